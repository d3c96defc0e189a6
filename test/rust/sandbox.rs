//! A scratch folder with the built-in arm's files, for tests to edit.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use endpoint_ddp::format::{FileError, ProblemFile, read_problem};
use tempfile::TempDir;

pub const URDF: &str = include_str!("../../config/arm.urdf");
pub const PROBLEM: &str = include_str!("../../config/arm.yaml");

/// The arm afloat, with every kind of node, term and key.
pub const HOPPER: &str = include_str!("hopper.yaml");

pub type Edits<'a> = &'a [(&'a str, &'a str)];

/// Replaces the first place of each text, which must be there.
pub fn edited(text: &str, edits: Edits) -> String {
    edits.iter().fold(text.to_owned(), |text, (old, new)| {
        assert!(text.contains(old), "no `{old}` to replace");
        text.replacen(old, new, 1)
    })
}

/// Asserts that an error's message has this text.
#[track_caller]
pub fn assert_says(error: &impl ToString, expected: &str) {
    let said = error.to_string();
    assert!(
        said.contains(expected),
        "`{said}` does not say `{expected}`"
    );
}

pub struct Sandbox(TempDir);

impl Sandbox {
    /// A folder with `arm.urdf` and `arm.yaml`, whose own name has an accent and a space.
    pub fn new() -> Self {
        let sandbox = Self(TempDir::with_prefix("bras articulé ").unwrap());
        sandbox.write("arm.urdf", URDF);
        sandbox.write("arm.yaml", PROBLEM);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub fn file_count(&self) -> usize {
        fs::read_dir(self.0.path()).unwrap().count()
    }

    /// Writes a problem as `arm.yaml`, and reads it.
    pub fn problem(&self, text: impl AsRef<[u8]>) -> Result<ProblemFile, FileError> {
        read_problem(self.write("arm.yaml", text))
    }

    /// The command in this folder, where it finds no other program and no package.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_endpoint-ddp"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        command.env("PATH", self.path("bin"));
        command
            .env_remove("ROS_PACKAGE_PATH")
            .env_remove("AMENT_PREFIX_PATH");
        command
    }

    /// Runs a shell script in this folder, with the command as `$0`.
    #[track_caller]
    pub fn script(&self, script: &str, code: i32) -> String {
        let mut shell = Command::new("sh");
        shell.args(["-c", script, env!("CARGO_BIN_EXE_endpoint-ddp")]);
        finish(shell.current_dir(self.0.path()), code)
    }

    #[track_caller]
    pub fn run(&self, arguments: &str, code: i32) -> String {
        finish(&mut self.command(arguments), code)
    }
}

/// Runs a command and checks its exit code. Returns standard error after exit 2, else the output.
#[track_caller]
pub fn finish(command: &mut Command, code: i32) -> String {
    let output = command.output().unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert_eq!(
        output.status.code(),
        Some(code),
        "{command:?}\n{out}{errors}"
    );
    if code == 2 { errors } else { out }
}
