//! What both programs do: read the command line, spin a node, and end on a signal.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rclrs::{
    Context, CreateBasicExecutor, Executor, InitOptions, IntoNodeOptions, Node, ParameterValue,
    SpinOptions,
};

use super::NodeError;
use super::error::with_source;
use super::overrides::{self, Override};

/// A program's `main`: prints its usage, or runs it and tells why it failed.
#[doc(hidden)]
pub fn main(name: &str, usage: &str, run: fn(Vec<String>) -> Result<(), NodeError>) -> ExitCode {
    let arguments = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    let arguments: Vec<_> = arguments.collect();
    if matches!(arguments.get(1).map(String::as_str), Some("-h" | "--help")) {
        println!("{usage}");
        return ExitCode::SUCCESS;
    }
    match run(arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{name}: {error}");
            ExitCode::from(error.exit_code())
        }
    }
}

pub(super) struct Process {
    pub node: Node,
    executor: Executor,
    overrides: Vec<Override>,
    ending: Arc<AtomicBool>,
}

impl Process {
    pub fn new(name: &str, arguments: Vec<String>) -> Result<Self, NodeError> {
        let ending = Arc::new(AtomicBool::new(false));
        let signalled = ending.clone();
        ctrlc::set_handler(move || signalled.store(true, Ordering::Relaxed))
            .map_err(|error| NodeError::System(error.to_string()))?;
        let overrides = overrides::read(&arguments)?;
        let context = Context::new(arguments, InitOptions::default())
            .map_err(|error| NodeError::Arguments(with_source(&error)))?;
        let executor = context.create_basic_executor();
        Ok(Self {
            node: create_node(&executor, name, &overrides)?,
            executor,
            overrides,
            ending,
        })
    }

    /// The parameters that were given for this node.
    pub fn given(&self) -> Vec<&Override> {
        let name = self.node.fully_qualified_name();
        (self.overrides.iter().filter(|one| one.is_for(&name))).collect()
    }

    /// Runs the callbacks while `serve` does, whose flag is raised when it should end.
    pub fn spin_during(
        self,
        serve: impl FnOnce(&AtomicBool) -> Result<(), NodeError>,
    ) -> Result<(), NodeError> {
        let (mut executor, stopper) = (self.executor, self.ending.clone());
        let spinner = std::thread::spawn(move || {
            // Without callbacks the node is deaf, even to a stop.
            let _at_last = Raise(&stopper);
            executor.spin(SpinOptions::default())
        });
        let outcome = serve(&self.ending);
        // A halt that comes before the executor has started to spin is lost, so it is repeated.
        while !spinner.is_finished() {
            self.node.commands().halt_spinning();
            std::thread::sleep(Duration::from_millis(2));
        }
        let panicked = |_| NodeError::System("a callback panicked".into());
        let failure = spinner.join().map_err(panicked)?.into_iter().next();
        outcome.and(failure.map_or(Ok(()), |error| Err(error.into())))
    }
}

/// rclrs reads `use_sim_time` by itself, before the node's name is known and by its own rules.
fn create_node(
    executor: &Executor,
    program: &str,
    overrides: &[Override],
) -> Result<Node, NodeError> {
    let choices = || overrides.iter().filter(|one| one.name == "use_sim_time");
    if !choices().all(|one| matches!(one.value, Some(ParameterValue::Bool(_)))) {
        return Err(NodeError::parameter(
            "use_sim_time",
            "must be true or false",
        ));
    }
    let node = executor.create_node(program)?;
    let name = node.fully_qualified_name();
    let last = choices().rfind(|one| one.is_for(&name));
    let simulated = last.is_some_and(|one| one.value == Some(ParameterValue::Bool(true)));
    if simulated == matches!(node.get_clock().clock_type(), rclrs::ClockType::RosTime) {
        return Ok(node);
    }
    drop(node);
    let rule = format!("use_sim_time:={simulated}");
    Ok(executor.create_node(program.arguments(["--ros-args", "-p", &rule]))?)
}

/// Raises a flag when it is dropped.
pub(super) struct Raise<'a>(pub &'a AtomicBool);

impl Drop for Raise<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}
