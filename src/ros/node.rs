//! The node's life: start, its threads, and a clean end.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread::{Builder, Scope, ScopedJoinHandle};
use std::time::Duration;

use rclrs::{IntoPrimitiveOptions, Node, ToLogParams, log_info, log_warn};

use super::action::Calls;
use super::clerk::Clerk;
use super::clock::Clock;
use super::commands::CommandStream;
use super::cycle::Cycle;
use super::exchange::Exchange;
use super::frames::Frames;
use super::inbox::{Inbox, listen};
use super::log::{Failures, Forwarder};
use super::outputs::Outputs;
use super::overrides::Override;
use super::parameters::{Commands, Config, Parameters, check_names, problem_file};
use super::process::{Process, Raise};
use super::scene::{Shapes, Shared, Surveyor};
use super::twists::Twists;
use super::{LONGEST_SLEEP, NodeError, WARN_EVERY};
use crate::format::ProblemFile;
use crate::model::{Robot, RobotOptions};
use crate::mpc::{Controller, Gait, GoalKind, arm_problem};
use crate::problem::Problem;

/// The time that the last messages are given to leave.
const LINGER: Duration = Duration::from_millis(100);

/// Runs `mpc_node` with this command line, the program's name first, until SIGINT or SIGTERM.
pub fn run(arguments: Vec<String>) -> Result<(), NodeError> {
    let process = Process::new("mpc_node", arguments)?;
    let (node, given) = (process.node.clone(), process.given());
    check_names(&node, &given)?;
    let (config, file) = configure(&node, &given)?;
    let parameters = Parameters::declare(&node, config.clone())?;
    process.spin_during(|ending| serve(&node, &config, file, &parameters, ending))
}

/// The parameters, over the defaults and over the choices of the problem file, if there is one.
fn configure(node: &Node, given: &[&Override]) -> Result<(Config, Option<ProblemFile>), NodeError> {
    let mut config = Config::default().with(given)?;
    if given.iter().all(|one| one.name != "blend") {
        config.options.blend = config.can_blend() && feeds_trajectory_controller(node)?;
    }
    if config.problem.is_empty() {
        return Ok((config, None));
    }
    let file = problem_file(&config.problem)?;
    let mut stated = Config::default();
    stated.options.blend = config.options.blend;
    stated.scene.margin = stated.scene.margin.max(file.problem.scene.margin);
    let cycle = std::mem::replace(&mut stated.options.solver, file.settings.clone());
    let solver = &mut stated.options.solver;
    // The file's budget is for one solve from cold, not for a cycle.
    (solver.max_iterations, solver.time_budget) = (cycle.max_iterations, cycle.time_budget);
    solver.tolerance = cycle.tolerance;
    Ok((stated.with(given)?, Some(file)))
}

/// Whether `~/trajectory` is remapped to the name that `joint_trajectory_controller` reads.
fn feeds_trajectory_controller(node: &Node) -> Result<bool, NodeError> {
    let topic = super::trajectory::open(node)?.topic_name();
    Ok(topic.ends_with("/joint_trajectory"))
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

/// The problem, the parameter that gave it, and its robot with no joint locked.
type Loaded = (Problem, &'static str, Option<Robot>);

/// `None` if the node must end first.
fn load(
    node: &Node,
    config: &Config,
    file: Option<ProblemFile>,
    ending: &AtomicBool,
) -> Result<Option<Loaded>, NodeError> {
    let mut unlocked = RobotOptions::default();
    if let Some(file) = file {
        unlocked.floating = file.problem.robot.is_floating();
        let whole = match &file.urdf {
            Some(path) => Robot::from_urdf_file(path, &unlocked),
            None => Robot::from_urdf(include_str!("../../config/arm.urdf"), &unlocked),
        };
        return Ok(Some((file.problem, "problem", whole.ok())));
    }
    let Some(urdf) = description(node, config, ending)? else {
        return Ok(None);
    };
    let source = "robot_description";
    let problem =
        arm_problem(&urdf, &config.end_effector).map_err(|e| NodeError::setup(source, e))?;
    Ok(Some((
        problem,
        source,
        Robot::from_urdf(&urdf, &unlocked).ok(),
    )))
}

fn serve(
    node: &Node,
    config: &Config,
    file: Option<ProblemFile>,
    parameters: &Parameters,
    ending: &AtomicBool,
) -> Result<(), NodeError> {
    let Some((mut problem, source, whole)) = load(node, config, file, ending)? else {
        return Ok(());
    };
    let mut shapes = Shapes::new(&problem, node.logger());
    let fixed = std::mem::take(&mut problem.scene.obstacles);
    shapes.fit(&mut problem, &config.scene)?;
    let controller = Controller::new(
        problem.clone(),
        &config.end_effector,
        config.options.clone(),
    )
    .map_err(|error| NodeError::setup(source, error))?;
    introduce(node, &controller);
    let (robot, frame, clock) = (&problem.robot, controller.end_effector(), Clock::new(node));
    let exchange = Arc::new(Exchange::new(&controller));
    let (frames, is_servo) = (
        Frames::new(robot, whole),
        config.commands == Commands::Torque,
    );
    let inbox = Arc::new(Mutex::new(Inbox::new(
        node, frames, is_servo, &exchange, &clock,
    )));
    let (calls, _server) = Calls::serve(node, &inbox, &exchange)?;
    let mut clerk = Clerk {
        outputs: Outputs::new(node, robot, frame, &clock)?,
        options: config.options.clone(),
        failures: Failures::default(),
        problem: &problem,
        inbox: &inbox,
        exchange: &exchange,
        clock: &clock,
        logger: node.logger(),
        calls,
        twists: (config.options.gait == Gait::Trot)
            .then(|| Twists::new(node, &inbox))
            .transpose()?,
        frame,
        parameters,
    };
    let mut stream = CommandStream::new(node, &controller, config)?;
    let mut cycle = Cycle::new(node, controller, stream.is_some(), &exchange, &clock)?;
    if config.damping_in_effort {
        cycle.trajectories.damping.clone_from(&config.kd);
    }
    let shared = Shared {
        parameters,
        inbox: &inbox,
        exchange: &exchange,
        clock: &clock,
        logger: node.logger(),
    };
    let survey = || Surveyor::new(node, (&problem, shapes, &config.scene), fixed, shared);
    let (mut surveyor, _obstacles) = config.scene.collisions.then(survey).transpose()?.unzip();
    let _handles = listen(node, &inbox)?;

    let (over, period) = (AtomicBool::new(false), config.rate.recip());
    std::thread::scope(|scope| {
        // A thread that ends, even by a panic, has the others brake and end too.
        let crew = Crew {
            scope,
            exchange: &exchange,
            ending,
        };
        let (over, exchange, clock) = (&over, &*exchange, &clock);
        let _at_last = Raise(over);
        let clerk = crew.start("clerk", || clerk.run(over))?;
        let stream = stream
            .as_mut()
            .map(|stream| crew.start("commands", || stream.run(exchange, clock, over)));
        let stream = stream.transpose()?;
        let surveyor = (surveyor.as_mut()).map(|it| crew.start("scene", || it.run(over)));
        let surveyor = surveyor.transpose()?;
        let cycled = crew.start("cycle", || cycle.run(period, ending))?.join();
        over.store(true, Ordering::Relaxed);
        let others = [Some(clerk), stream, surveyor].into_iter().flatten();
        let joined = others.map(ScopedJoinHandle::join).fold(cycled, Result::and);
        std::thread::sleep(LINGER);
        joined.map_err(|_| NodeError::System("a thread panicked".into()))
    })
}

/// Starts threads whose `tracing` events go to the clerk.
struct Crew<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    exchange: &'env Arc<Exchange>,
    ending: &'env AtomicBool,
}

impl<'scope> Crew<'scope, '_> {
    fn start(
        &self,
        name: &str,
        work: impl FnOnce() + Send + 'scope,
    ) -> Result<ScopedJoinHandle<'scope, ()>, NodeError> {
        let (forwarder, guard) = (Forwarder(self.exchange.clone()), Raise(self.ending));
        let started = Builder::new()
            .name(name.into())
            .spawn_scoped(self.scope, || {
                let _guard = guard;
                tracing::subscriber::with_default(forwarder, work);
            });
        started.map_err(|error| NodeError::System(error.to_string()))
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
