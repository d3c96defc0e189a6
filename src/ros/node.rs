//! The node's life: start, the planning loop, and a clean end.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use rclrs::{
    Context, CreateBasicExecutor, Executor, InitOptions, IntoNodeOptions, IntoPrimitiveOptions,
    Node, ParameterValue, SpinOptions, ToLogParams, log_error, log_info, log_warn,
};

use super::clock::Clock;
use super::commands::CommandStream;
use super::error::with_source;
use super::inbox::{Listener, Request, WARN_EVERY};
use super::outputs::Outputs;
use super::overrides::{self, Override};
use super::parameters::{Config, Parameters, check_names};
use super::{NodeError, lock};
use crate::format::read_problem;
use crate::input::locate;
use crate::mpc::{Controller, GoalKind, Measurement, Options, arm_problem};
use crate::problem::Problem;

/// The longest that any wait goes without looking for a signal.
const LONGEST_SLEEP: Duration = Duration::from_millis(20);
/// The time that the last messages are given to leave.
const LINGER: Duration = Duration::from_millis(100);
/// The longest that streamed commands go on braking after a signal.
const LONGEST_STOP: Duration = Duration::from_secs(1);

/// Runs `mpc_node` with this command line, the program's name first, until SIGINT or SIGTERM.
pub fn run(arguments: Vec<String>) -> Result<(), NodeError> {
    let ending = Arc::new(AtomicBool::new(false));
    let signalled = ending.clone();
    ctrlc::set_handler(move || signalled.store(true, Ordering::Relaxed))
        .map_err(|error| NodeError::System(error.to_string()))?;
    let overrides = overrides::read(&arguments)?;
    let context = Context::new(arguments, InitOptions::default())
        .map_err(|error| NodeError::Arguments(with_source(&error)))?;
    let mut executor = context.create_basic_executor();
    let node = create_node(&executor, &overrides)?;
    let name = node.fully_qualified_name();
    let given: Vec<_> = overrides.iter().filter(|one| one.is_for(&name)).collect();
    check_names(&node, &given)?;
    let (config, problem) = configure(&given)?;
    let parameters = Parameters::declare(&node, config.clone())?;

    let stopper = ending.clone();
    let spinner = std::thread::spawn(move || {
        let errors = executor.spin(SpinOptions::default());
        stopper.store(true, Ordering::Relaxed);
        errors
    });
    let outcome = serve(&node, &config, problem, &parameters, &ending);
    // A halt that comes before the executor has started to spin is lost, so it is repeated.
    while !spinner.is_finished() {
        node.commands().halt_spinning();
        std::thread::sleep(Duration::from_millis(2));
    }
    let panicked = |_| NodeError::System("a callback panicked".into());
    let failure = spinner.join().map_err(panicked)?.into_iter().next();
    outcome.and(failure.map_or(Ok(()), |error| Err(error.into())))
}

/// rclrs reads `use_sim_time` by itself, before the node's name is known and by its own rules.
fn create_node(executor: &Executor, overrides: &[Override]) -> Result<Node, NodeError> {
    let choices = || overrides.iter().filter(|one| one.name == "use_sim_time");
    if !choices().all(|one| matches!(one.value, Some(ParameterValue::Bool(_)))) {
        return Err(NodeError::parameter(
            "use_sim_time",
            "must be true or false",
        ));
    }
    let node = executor.create_node("mpc_node")?;
    let name = node.fully_qualified_name();
    let last = choices().rfind(|one| one.is_for(&name));
    let simulated = last.is_some_and(|one| one.value == Some(ParameterValue::Bool(true)));
    if simulated == matches!(node.get_clock().clock_type(), rclrs::ClockType::RosTime) {
        return Ok(node);
    }
    drop(node);
    let rule = format!("use_sim_time:={simulated}");
    Ok(executor.create_node("mpc_node".arguments(["--ros-args", "-p", &rule]))?)
}

/// The parameters, over the defaults and over the choices of the problem file, if there is one.
fn configure(given: &[&Override]) -> Result<(Config, Option<Problem>), NodeError> {
    let config = Config::default().with(given)?;
    if config.problem.is_empty() {
        return Ok((config, None));
    }
    let file = locate(&config.problem, Path::new(""))
        .and_then(|path| read_problem(path).map_err(|error| error.to_string()))
        .map_err(|cause| NodeError::parameter("problem", cause))?;
    let mut stated = Config::default();
    let cycle = std::mem::replace(&mut stated.options.solver, file.settings);
    let solver = &mut stated.options.solver;
    // The file's budget is for one solve from cold, not for a cycle.
    (solver.max_iterations, solver.time_budget) = (cycle.max_iterations, cycle.time_budget);
    solver.tolerance = cycle.tolerance;
    Ok((stated.with(given)?, Some(file.problem)))
}

/// The URDF from the parameter, or else from the topic. `None` if the node must end first.
fn description(
    node: &Node,
    config: &Config,
    ending: &AtomicBool,
) -> Result<Option<String>, NodeError> {
    if !config.robot_description.is_empty() {
        return Ok(Some(config.robot_description.clone()));
    }
    let (sender, texts) = mpsc::channel();
    let _subscription = node.create_subscription(
        "robot_description".transient_local().keep_last(1),
        move |text: ros_env::std_msgs::msg::rmw::String| drop(sender.send(text.data.to_string())),
    )?;
    while !ending.load(Ordering::Relaxed) {
        if let Ok(text) = texts.recv_timeout(LONGEST_SLEEP) {
            return Ok(Some(text));
        }
        log_info!(
            node.logger().throttle(WARN_EVERY),
            "waiting for the robot_description topic"
        );
    }
    Ok(None)
}

fn serve(
    node: &Node,
    config: &Config,
    problem: Option<Problem>,
    parameters: &Parameters,
    ending: &AtomicBool,
) -> Result<(), NodeError> {
    let (source, problem) = match problem {
        Some(problem) => ("problem", Ok(problem)),
        None => match description(node, config, ending)? {
            Some(urdf) => (
                "robot_description",
                arm_problem(&urdf, &config.end_effector),
            ),
            None => return Ok(()),
        },
    };
    let controller = problem
        .and_then(|problem| Controller::new(problem, &config.end_effector, config.options.clone()))
        .map_err(|error| NodeError::setup(source, error))?;
    introduce(node, &controller);
    let (robot, clock) = (controller.robot(), Clock::new(node));
    let (listener, stream) = (
        Listener::new(node, robot, &clock)?,
        CommandStream::new(node, robot, config)?,
    );
    let inbox = &*listener.inbox;
    let mut planning = Planning {
        outputs: Outputs::new(
            node,
            robot,
            controller.end_effector(),
            config.options.interface,
            &clock,
        )?,
        measurement: Measurement::new(robot),
        options: config.options.clone(),
        requests: Vec::new(),
        stream: stream.as_ref(),
        listener: &listener,
        clock: &clock,
        controller,
        parameters,
        node,
    };
    std::thread::scope(|scope| {
        let streamer = (stream.as_ref()).map(|stream| scope.spawn(|| stream.run(inbox, &clock)));
        // Also after a panic, or the scope would wait for ever on a robot that is still driven.
        let guard = EndOfStream(stream.as_ref());
        let outcome = planning.run(config.rate.recip(), ending);
        drop(guard);
        let streamed = streamer.and_then(|thread| thread.join().ok());
        std::thread::sleep(LINGER);
        Ok(outcome.and(streamed.unwrap_or(Ok(())))?)
    })
}

struct EndOfStream<'a>(Option<&'a CommandStream>);

impl Drop for EndOfStream<'_> {
    fn drop(&mut self) {
        self.0.inspect(|stream| stream.end());
    }
}

fn introduce(node: &Node, controller: &Controller) {
    let (robot, logger) = (controller.robot(), node.logger());
    let names: Vec<_> = robot.joints().iter().map(|joint| &*joint.name).collect();
    let hand = robot.frame_name(controller.end_effector());
    log_info!(
        logger,
        "driving `{hand}` with the joints {}",
        names.join(", ")
    );
    for warning in robot.warnings() {
        log_warn!(logger, "{warning}");
    }
    if robot.nv() < 6 && controller.options().goal_kind == GoalKind::Pose {
        log_warn!(
            logger,
            "{} joints reach few poses; consider goal_kind: position or pointing",
            robot.nv()
        );
    }
}

struct Planning<'a> {
    controller: Controller,
    measurement: Measurement,
    requests: Vec<Request>,
    /// The options that were last asked for.
    options: Options,
    outputs: Outputs,
    listener: &'a Listener,
    stream: Option<&'a CommandStream>,
    parameters: &'a Parameters,
    clock: &'a Clock,
    node: &'a Node,
}

impl Planning<'_> {
    /// Cycles once a period of the node's clock, and leaves the robot a plan that stops it.
    fn run(&mut self, period: f64, ending: &AtomicBool) -> Result<(), rclrs::RclrsError> {
        let (mut due, mut last) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        while !ending.load(Ordering::Relaxed) {
            let now = self.clock.now();
            if last == f64::NEG_INFINITY && !self.clock.is_set() {
                self.outputs.await_clock()?;
                std::thread::park_timeout(LONGEST_SLEEP);
            } else if now < last || now > last && now >= due - 1e-6 {
                // A few lost cycles are made up, so that the rate holds on a busy machine.
                let on_schedule = now > last && now < due + 4.0 * period;
                (due, last) = (period + if on_schedule { due } else { now }, now);
                lock(&self.listener.inbox).due = due - 1e-6;
                self.cycle()?;
            } else {
                self.outputs.diagnose(now, false)?;
                let wait = Duration::from_secs_f64((due - now).max(2e-4));
                std::thread::park_timeout(wait.min(LONGEST_SLEEP));
            }
        }
        lock(&self.listener.inbox).requests.push(Request::Stop);
        self.cycle()?;
        let began = Instant::now();
        let braking = || self.clock.now() < self.controller.report().arrival;
        while self.stream.is_some() && braking() && began.elapsed() < LONGEST_STOP {
            std::thread::sleep(LONGEST_SLEEP);
        }
        Ok(())
    }

    fn cycle(&mut self) -> Result<(), rclrs::RclrsError> {
        if let Some(options) = self.parameters.changed_from(&self.options) {
            self.options = options.clone();
            if let Err(error) = self.controller.set_options(options) {
                log_error!(self.node.logger(), "the old parameters stand: {error}");
            }
        }
        {
            let inbox = &mut *lock(&self.listener.inbox);
            self.measurement.clone_from(&inbox.measurement);
            self.outputs.world.clone_from(&inbox.world);
            std::mem::swap(&mut self.requests, &mut inbox.requests);
        }
        for request in self.requests.drain(..) {
            match request {
                // The controller's report tells of a refusal.
                Request::Goal(goal, received) => _ = self.controller.set_goal(goal, received),
                Request::Refused(cause) => self.outputs.refuse(&cause),
                Request::Stop => self.controller.stop(),
            }
        }
        self.controller.solve(self.clock.now(), &self.measurement);
        let now = self.clock.now();
        if let Some(plan) = self.controller.commit(now) {
            self.outputs.plan(plan)?;
            self.stream.inspect(|stream| stream.follow(plan));
        }
        self.outputs
            .report(&self.controller, &self.measurement, now)
    }
}
