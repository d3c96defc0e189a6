//! Recognizing a xacro macro, and having the `xacro` program expand it.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::xml::Element;
use crate::input::decode;

const PATIENCE: Duration = Duration::from_secs(60);

/// The first line at which expanding would change the robot's links or joints.
pub(super) fn first_macro(robot: &Element) -> Option<usize> {
    robot.children.iter().find_map(|child| {
        let read = ["link", "joint"].contains(&child.name.as_str());
        (read || child.name.starts_with("xacro:"))
            .then(|| macro_in(child))
            .flatten()
    })
}

fn macro_in(element: &Element) -> Option<usize> {
    // Generated files often keep `$(find …)` in the paths of their meshes.
    if ["visual", "collision"].contains(&element.name.as_str()) {
        return None;
    }
    let substitutes = |(_, value): &(String, String)| value.contains("${") || value.contains("$(");
    if element.name.starts_with("xacro:") || element.attributes.iter().any(substitutes) {
        return Some(element.line);
    }
    element.children.iter().find_map(macro_in)
}

/// What `xacro` makes of a file, if that is at most `limit` bytes.
pub(super) fn expand(path: &Path, limit: usize) -> Result<String, String> {
    run(path, limit as u64).unwrap_or_else(|error| {
        Err(match error.kind() {
            io::ErrorKind::NotFound => "this is xacro, not URDF, and `xacro` is not installed; \
                 source ROS 2 or run `pip install xacro`, and it will be expanded"
                .into(),
            _ => format!("`xacro` cannot be run: {error}"),
        })
    })
}

fn run(path: &Path, limit: u64) -> io::Result<Result<String, String>> {
    let (output, errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
    let mut child = Command::new("xacro")
        .arg(std::path::absolute(path)?)
        .stdin(Stdio::null())
        .stdout(output.try_clone()?)
        .stderr(errors.try_clone()?)
        .spawn()?;
    let began = Instant::now();
    let status = loop {
        let status = child.try_wait()?;
        if began.elapsed() > PATIENCE || output.metadata()?.len() > limit {
            child.kill()?;
            child.wait()?;
            let (seconds, size) = (PATIENCE.as_secs(), limit >> 20);
            return Ok(Err(format!("`xacro` went past {seconds} s or {size} MiB")));
        }
        match status {
            Some(status) => break status,
            None => std::thread::sleep(Duration::from_millis(10)),
        }
    };
    Ok(if status.success() {
        decode(&contents(output, limit)?).map_err(|cause| format!("the output of `xacro` {cause}"))
    } else {
        let said = contents(errors, 2000)?;
        Err(format!(
            "`xacro` failed: {}",
            String::from_utf8_lossy(&said).trim()
        ))
    })
}

fn contents(mut file: File, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}
