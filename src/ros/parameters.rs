//! The node's parameters: one table of their names, their meanings and where each is kept.

use std::path::Path;
use std::str::FromStr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nalgebra::Vector3;
use rclrs::{MandatoryParameter, Node, ParameterValue as Value, ReadOnlyParameter, log_warn};

use super::overrides::Override;
use super::{NodeError, lock};
use crate::format::{AttachedText, ProblemFile, read_problem};
use crate::input::{find_name, locate, parse_number};
use crate::mpc::{Interface, Options, WhenIdle};
use crate::solver::{SettingsError, choice};

choice! {
    /// The commands that are streamed beside the trajectory.
    Commands "commands" {
        /// None.
        #[default]
        None = "none",
        /// Position, velocity, effort, kp and kd, for motors with a servo of their own.
        Motor = "motor",
        /// The whole torque, with the servo run here.
        Torque = "torque",
    }
}

/// The value of every parameter.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Config {
    pub end_effector: String,
    pub robot_description: String,
    pub problem: String,
    pub rate: f64,
    pub commands: Commands,
    pub command_rate: f64,
    pub kd: Vec<f64>,
    pub damping_in_effort: bool,
    pub options: Options,
    pub scene: SceneConfig,
}

/// The parameters of keeping clear.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct SceneConfig {
    pub collisions: bool,
    pub margin: f64,
    /// Minus infinity for none.
    pub floor: f64,
    pub srdf: String,
    pub attached: String,
    pub folded: Vec<f64>,
    pub cloud_resolution: f64,
    pub cloud_padding: f64,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            end_effector: String::new(),
            robot_description: String::new(),
            problem: String::new(),
            rate: 100.0,
            commands: Commands::None,
            command_rate: 500.0,
            kd: Vec::new(),
            damping_in_effort: false,
            options: Options::default(),
            scene: SceneConfig {
                collisions: true,
                margin: 0.005,
                floor: f64::NEG_INFINITY,
                srdf: String::new(),
                attached: String::new(),
                folded: Vec::new(),
                cloud_resolution: 0.02,
                cloud_padding: 0.03,
            },
        }
    }
}

struct Entry {
    name: &'static str,
    /// Whether it can be changed while the node runs.
    live: bool,
    about: &'static str,
    field: fn(&mut Config) -> &mut dyn Field,
}

macro_rules! table {
    ($($name:literal $when:ident $($field:ident).+ $about:literal,)+) => {
        &[$(Entry { name: $name, live: $when, about: $about, field: |config| &mut config.$($field).+ },)+]
    };
}

const LIVE: bool = true;
const FIXED: bool = false;
const TABLE: &[Entry] = table![
    "end_effector" FIXED end_effector "The frame that goes to the goal",
    "robot_description" FIXED robot_description "URDF text; without it or `problem`, the topic is waited for",
    "problem" FIXED problem "A problem file for the robot, contacts, costs, limits and horizon",
    "rate" FIXED rate "Plans a second",
    "dynamics" LIVE options.solver.dynamics "inverse or forward",
    "factorization" LIVE options.solver.factorization "null-qr, null-lu or schur",
    "penalty" LIVE options.solver.penalty "Above 0, the goal is an endpoint cost of this weight",
    "max_iterations" LIVE options.solver.max_iterations "The most iterations in a cycle",
    "time_budget" LIVE options.solver.time_budget "The most seconds of solving in a cycle; 0 for no bound",
    "hard_limits" LIVE options.hard_limits "Whether every limit is hard, or only those that the problem names",
    "weights.posture" LIVE options.weights.posture "A factor on the posture cost",
    "weights.velocity" LIVE options.weights.velocity "A factor on the velocity cost",
    "weights.acceleration" LIVE options.weights.acceleration "A factor on the acceleration cost",
    "weights.effort" LIVE options.weights.effort "A factor on the effort cost",
    "goal_kind" LIVE options.goal_kind "pose, position or pointing",
    "pointing_axis" LIVE options.pointing_axis "The end effector's axis that a pointing goal aims",
    "out_of_reach" LIVE options.out_of_reach "nearest or refuse",
    "speed_scale" LIVE options.speed_scale "The share of the velocity limits that plans may use",
    "acceleration" LIVE options.acceleration "The joint acceleration that arrival times are chosen for",
    "tracking_horizon" LIVE options.tracking_horizon "The shortest plan, in seconds, while a stream is tracked",
    "max_deviation" LIVE options.max_deviation "How far a joint may lag before its plan waits for it",
    "state_timeout" LIVE options.state_timeout "The age, in seconds, at which a measurement is stale",
    "disturbance_rate" LIVE options.disturbance_rate "How fast, in 1/s, a steady error is cancelled",
    "when_idle" LIVE options.when_idle "hold, or release to send nothing while there is no goal",
    "position_tolerance" LIVE options.position_tolerance "How near, in metres, the end effector must be to have arrived",
    "orientation_tolerance" LIVE options.orientation_tolerance "The same in radians",
    "blocked_timeout" LIVE options.blocked_timeout "The seconds without headway after which a goal is given up",
    "gait" FIXED options.gait "stand, or trot for a quadruped that steps when it must",
    "step_time" LIVE options.step_time "The seconds that a foot swings for; 0 to go by the robot's size",
    "swing_height" LIVE options.swing_height "How high a foot is lifted, in metres; 0 to go by the robot's size",
    "max_speed" LIVE options.max_speed "The greatest forward speed of a walk, in m/s; 0 to go by the robot's size",
    "collisions" FIXED scene.collisions "Whether the robot keeps clear of itself and of obstacles",
    "margin" LIVE scene.margin "The least distance to an obstacle, in metres",
    "floor" LIVE scene.floor "The height below which all is solid; minus infinity for none",
    "srdf" FIXED scene.srdf "An SRDF file with pairs of links that may touch",
    "attached" LIVE scene.attached "Tools and loads, as the YAML text of a problem file's `robot.attached`",
    "folded" FIXED scene.folded "A posture in which links may overlap, such as the robot's home",
    "cloud_resolution" FIXED scene.cloud_resolution "The side, in metres, of the cells that a cloud fills",
    "cloud_padding" LIVE scene.cloud_padding "How near the robot, in metres, a cloud's point is the robot's own",
    "interface" FIXED options.interface "What the trajectory's reader takes: effort, position or gazebo",
    "blend" FIXED options.blend "Whether the trajectory's reader blends, as joint_trajectory_controller does",
    "commands" FIXED commands "What is streamed on ~/commands: none, motor or torque",
    "command_rate" FIXED command_rate "Streamed commands a second",
    "kp" FIXED options.kp "The servo's position gain for each joint",
    "kd" FIXED kd "The servo's velocity gain for each joint",
    "damping_in_effort" FIXED damping_in_effort "Whether the trajectory's efforts include kd × velocity, for motors that get no velocity",
];

/// Parameters that ROS itself gives to nodes.
const OF_ROS: &[&str] = &[
    "use_sim_time",
    "qos_overrides.",
    "start_type_description_service",
];

impl Config {
    /// These values, with the parameters that were given to the node on top.
    pub fn with(mut self, given: &[&Override]) -> Result<Self, NodeError> {
        for entry in TABLE {
            if let Some(found) = given.iter().rfind(|found| found.name == entry.name) {
                let value = found
                    .value
                    .as_ref()
                    .ok_or("has no value of a type that ROS has".into());
                let set = value.and_then(|value| (entry.field)(&mut self).set(value));
                set.map_err(|cause| NodeError::parameter(entry.name, cause))?;
            }
        }
        self.options.streamed = self.commands == Commands::Motor && !self.damping_in_effort;
        self.validate()?;
        Ok(self)
    }

    /// False where the trajectory's reader cannot be `joint_trajectory_controller`.
    pub fn can_blend(&self) -> bool {
        self.commands == Commands::None && self.options.interface != Interface::Gazebo
    }

    fn validate(&self) -> Result<(), SettingsError> {
        let require = |holds: bool, name, cause: &str| {
            let cause = cause.to_owned();
            holds.then_some(()).ok_or(SettingsError { name, cause })
        };
        let cause = "is required: the name of the frame that goes to the goal";
        require(!self.end_effector.is_empty(), "end_effector", cause)?;
        let both = !self.problem.is_empty() && !self.robot_description.is_empty();
        require(
            !both,
            "problem",
            "names its own robot, so leave out `robot_description`",
        )?;
        for (name, rate) in [("rate", self.rate), ("command_rate", self.command_rate)] {
            require(
                (1.0..=2000.0).contains(&rate),
                name,
                "must be from 1 to 2000",
            )?;
        }
        let (kp, kd) = (&self.options.kp, &self.kd);
        require(
            kd.iter().all(|kd| (0.0..=1e9).contains(kd)),
            "kd",
            "must be from 0 to 1e9",
        )?;
        if self.commands != Commands::None {
            require(
                !kp.is_empty(),
                "kp",
                "is required when commands are streamed",
            )?;
            require(kd.len() == kp.len(), "kd", "needs as many numbers as `kp`")?;
        }
        let cause = "is for joint_trajectory_controller, not for streamed commands or Gazebo's own";
        require(self.can_blend() || !self.options.blend, "blend", cause)?;
        let fits = self.commands == Commands::Motor || !self.damping_in_effort;
        require(fits, "damping_in_effort", "needs `commands: motor`")?;
        let is_servo = self.commands == Commands::Torque;
        let releases = self.options.when_idle == WhenIdle::Release;
        let cause = "must be `hold` with streamed torques, since the node is then the servo";
        require(!(is_servo && releases), "when_idle", cause)?;
        let scene = &self.scene;
        for (name, value, least, most) in [
            ("margin", scene.margin, 0.0, 1.0),
            ("cloud_resolution", scene.cloud_resolution, 0.005, 1.0),
            ("cloud_padding", scene.cloud_padding, 0.0, 1.0),
        ] {
            let cause = format!("must be from {least} to {most} m, not {value}");
            require((least..=most).contains(&value), name, &cause)?;
        }
        let is_height = scene.floor.abs() <= 1e6 || scene.floor == f64::NEG_INFINITY;
        require(
            is_height,
            "floor",
            "must be a height in metres, or minus infinity for none",
        )?;
        require(
            scene.folded.iter().all(|x| x.abs() <= 1e6),
            "folded",
            "must be finite",
        )?;
        if let Err(cause) = AttachedText::parse(&scene.attached) {
            require(false, "attached", &cause)?;
        }
        self.options.validate()
    }
}

/// Reads what the parameter `problem` names.
pub(super) fn problem_file(address: &str) -> Result<ProblemFile, NodeError> {
    locate(address, Path::new(""))
        .and_then(|path| read_problem(path).map_err(|error| error.to_string()))
        .map_err(|cause| NodeError::parameter("problem", cause))
}

/// Refuses an unknown parameter that is meant for this node, and warns of one that may not be.
pub(super) fn check_names(node: &Node, given: &[&Override]) -> Result<(), NodeError> {
    let names: Vec<_> = TABLE.iter().map(|entry| entry.name).collect();
    check_known(node, given, &names)
}

/// The same for any node, whose parameters have these names.
pub(super) fn check_known(
    node: &Node,
    given: &[&Override],
    names: &[&str],
) -> Result<(), NodeError> {
    for found in given {
        match find_name("parameter", &found.name, names.iter().copied()) {
            Err(_) if OF_ROS.iter().any(|name| found.name.starts_with(name)) => {}
            Err(unknown) if found.is_shared() => log_warn!(node.logger(), "ignored: {unknown}"),
            Err(unknown) => return Err(NodeError::parameter(&found.name, unknown)),
            Ok(_) => {}
        }
    }
    Ok(())
}

/// The declared parameters, which last as long as this does.
pub(super) struct Parameters {
    config: Arc<Mutex<Config>>,
    _live: Vec<MandatoryParameter<Value>>,
    _fixed: Vec<ReadOnlyParameter<Value>>,
}

impl Parameters {
    /// Each is declared with a dynamic type, so that an integer serves for a double.
    pub fn declare(node: &Node, mut initial: Config) -> Result<Self, NodeError> {
        let config = Arc::new(Mutex::new(initial.clone()));
        let (mut live, mut fixed) = (Vec::new(), Vec::new());
        for entry in TABLE {
            let refused = |error| NodeError::parameter(entry.name, error);
            let builder = (node.declare_parameter(entry.name).ignore_override())
                .default((entry.field)(&mut initial).get())
                .description(entry.about);
            if !entry.live {
                fixed.push(builder.read_only().map_err(refused)?);
                continue;
            }
            let (read, written) = (config.clone(), config.clone());
            let builder = builder.validate(move |value| {
                let mut trial = lock(&read).clone();
                (entry.field)(&mut trial).set(value)?;
                trial.validate().map_err(|error| error.to_string())
            });
            let parameter = builder.mandatory().map_err(refused)?;
            parameter.on_change(move |value| {
                let set = (entry.field)(&mut lock(&written)).set(value);
                debug_assert!(set.is_ok(), "the value was validated");
            });
            live.push(parameter);
        }
        Ok(Self {
            config,
            _live: live,
            _fixed: fixed,
        })
    }

    pub fn scene(&self) -> SceneConfig {
        lock(&self.config).scene.clone()
    }

    /// The options, if they are no longer `known`.
    pub fn changed_from(&self, known: &Options) -> Option<Options> {
        let options = &lock(&self.config).options;
        (options != known).then(|| options.clone())
    }
}

/// A value that a parameter holds.
pub(super) trait Field {
    fn get(&self) -> Value;
    fn set(&mut self, value: &Value) -> Result<(), String>;
}

fn number(value: &Value) -> Result<f64, String> {
    match value {
        Value::Double(number) => Ok(*number),
        Value::Integer(number) => Ok(*number as f64),
        // YAML 1.1, which launch files follow, takes 1e4 for text.
        Value::String(text) => parse_number(text),
        _ => Err("must be a number".into()),
    }
}

fn numbers(value: &Value) -> Result<Vec<f64>, String> {
    match value {
        Value::DoubleArray(all) => Ok(all.to_vec()),
        Value::IntegerArray(all) => Ok(all.iter().map(|&number| number as f64).collect()),
        _ => Err("must be a list of numbers".into()),
    }
}

fn text(value: &Value) -> Result<&str, String> {
    match value {
        Value::String(text) => Ok(text),
        _ => Err("must be text".into()),
    }
}

fn word<T: FromStr<Err = SettingsError>>(value: &Value) -> Result<T, String> {
    text(value)?.parse().map_err(|e: SettingsError| e.cause)
}

/// Each type, with how it is shown and how it is read.
macro_rules! fields {
    ($($($kind:ty),+: $get:expr, $set:expr;)+) => {$($(
        impl Field for $kind {
            fn get(&self) -> Value {
                let get: fn(&Self) -> Value = $get;
                get(self)
            }

            fn set(&mut self, value: &Value) -> Result<(), String> {
                let set: fn(&Value) -> Result<Self, String> = $set;
                set(value).map(|value| *self = value)
            }
        }
    )+)+};
}

fields! {
    f64: |x| Value::Double(*x), number;
    String: |x| Value::String(x[..].into()), |value| text(value).map(str::to_owned);
    Vec<f64>: |x| Value::DoubleArray(x[..].into()), numbers;
    bool: |x| Value::Bool(*x), |value| match value {
        Value::Bool(value) => Ok(*value),
        _ => Err("must be true or false".into()),
    };
    usize: |x| Value::Integer(*x as i64), |value| match number(value)? {
        count if count >= 0.0 && count.fract() == 0.0 => Ok(count as usize),
        _ => Err("must be a whole number, and not negative".into()),
    };
    Vector3<f64>: |x| Value::DoubleArray(x.as_slice().into()), |value| match numbers(value)?[..] {
        [x, y, z] => Ok(Vector3::new(x, y, z)),
        _ => Err("must be three numbers".into()),
    };
    Option<f64>: |x| Value::Double(x.unwrap_or(0.0)), |value| {
        number(value).map(|number| (number != 0.0).then_some(number))
    };
    Option<Duration>: |x| Value::Double(x.unwrap_or_default().as_secs_f64()), |value| {
        let time = Duration::try_from_secs_f64(number(value)?);
        let time = time.map_err(|_| "must be a finite number of seconds, and not negative")?;
        Ok((!time.is_zero()).then_some(time))
    };
    Commands, crate::solver::Dynamics, crate::solver::Factorization, crate::mpc::GoalKind,
    crate::mpc::Gait, Interface, crate::mpc::OutOfReach, WhenIdle: |x| Value::String(x.word().into()), word;
}
