//! `endpoint-ddp init`.

use std::fs;

use endpoint_ddp::format::{OutputFile, Starter};

use crate::arguments::Init;
use crate::{Failure, terminal};

pub fn run(arguments: &Init) -> Result<(), Failure> {
    let Init {
        urdf,
        frame,
        dir,
        force,
    } = arguments;
    let starter = Starter::new(urdf.as_deref(), frame.as_deref(), dir)?;
    for (path, text) in &starter.files {
        if !force && path.exists() && fs::read(path).ok().as_deref() != Some(text.as_bytes()) {
            let advice = "choose another --dir, or replace it with --force";
            return Err(format!("{}: exists already; {advice}", path.display()).into());
        }
    }
    fs::create_dir_all(dir)
        .map_err(|error| format!("{}: cannot be made: {error}", dir.display()))?;
    let mut said = String::new();
    for (path, text) in &starter.files {
        OutputFile::new(path)?
            .stage(|out| out.write_all(text.as_bytes()))?
            .commit()?;
        said += &format!("wrote {}\n", path.display());
    }
    said.extend(starter.notes.iter().map(|note| format!("{note}\n")));
    let problem = shell_word(&starter.files[0].0.to_string_lossy());
    Ok(terminal::print(&format!(
        "{said}The goal is for the frame `{}`. Next:\n  endpoint-ddp solve {problem} --report report.html\n",
        starter.frame
    ))?)
}

/// Text that a shell reads back as one word.
fn shell_word(text: &str) -> String {
    if text
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c))
    {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
