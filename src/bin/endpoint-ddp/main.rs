//! The `endpoint-ddp` command.

mod arguments;
mod init;
mod inspect;
mod log;
mod solve;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use endpoint_ddp::format;

use arguments::{Arguments, Command};

/// Bad input, or a file that cannot be written: exit 2.
type Failure = Box<dyn std::error::Error>;

fn main() -> ExitCode {
    run(Arguments::parse().command).unwrap_or_else(|failure| {
        terminal::complain(&failure.to_string());
        ExitCode::from(2)
    })
}

fn run(command: Command) -> Result<ExitCode, Failure> {
    match command {
        Command::Solve(arguments) => return solve::run(&arguments),
        Command::Inspect { urdf, srdf } => inspect::run(&urdf, srdf.as_deref())?,
        Command::Init(arguments) => init::run(&arguments)?,
        Command::Expand { problem } => terminal::print(&format::expand_problem(problem)?)?,
        Command::Schema => terminal::print(&format::problem_schema())?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(
                shell,
                &mut Arguments::command(),
                "endpoint-ddp",
                &mut script,
            );
            terminal::print(&String::from_utf8(script)?)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
