//! The controller's options and their defaults.

use std::time::Duration;

use nalgebra::Vector3;

use crate::solver::{Factorization, Settings, SettingsError, choice};

choice! {
    /// What part of a goal's pose counts.
    GoalKind "goal_kind" {
        /// The position and the rotation.
        #[default]
        Pose = "pose",
        /// The position alone, for arms of three or four joints.
        Position = "position",
        /// The position and the direction of one axis, for arms of five joints.
        Pointing = "pointing",
    }
}

choice! {
    /// What the robot's servo reads of a plan.
    Interface "interface" {
        /// Positions, velocities and efforts. The disturbance is cancelled through the efforts.
        #[default]
        Effort = "effort",
        /// No efforts. A steady error is cancelled through the positions.
        Position = "position",
        /// As `Effort`, for Gazebo's own trajectory controller, which does not interpolate.
        Gazebo = "gazebo",
    }
}

choice! {
    /// What the robot is sent while there is no goal to move to.
    WhenIdle "when_idle" {
        /// A plan to stay where it is.
        #[default]
        Hold = "hold",
        /// Nothing, so that another commander can use its servo.
        Release = "release",
    }
}

choice! {
    /// What becomes of a goal that the robot cannot reach.
    OutOfReach "out_of_reach" {
        /// The robot moves to the nearest pose.
        #[default]
        Nearest = "nearest",
        /// The goal is refused.
        Refuse = "refuse",
    }
}

choice! {
    /// What a legged robot does with its feet.
    Gait "gait" {
        /// They stay where they are.
        #[default]
        Stand = "stand",
        /// A quadruped trots when it must, and stands when it need not.
        Trot = "trot",
    }
}

/// Factors on the weights of the problem's running costs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Weights {
    /// On `posture`.
    pub posture: f64,
    /// On `velocity`.
    pub velocity: f64,
    /// On `acceleration`.
    pub acceleration: f64,
    /// On `effort`.
    pub effort: f64,
}

/// How to control. The defaults are meant for an arm of any size.
///
/// For a sliding joint, 0.25 m stands for each radian.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The solver's settings for each cycle. Its `penalty` applies to the goal alone.
    pub solver: Settings,
    /// Whether every limit is hard, or only those that the problem names.
    pub hard_limits: bool,
    /// Factors on the problem's weights.
    pub weights: Weights,
    /// What part of a goal's pose counts.
    pub goal_kind: GoalKind,
    /// The end effector's axis that [`GoalKind::Pointing`] aims.
    pub pointing_axis: Vector3<f64>,
    /// What becomes of a goal out of reach.
    pub out_of_reach: OutOfReach,
    /// What the servo reads.
    pub interface: Interface,
    /// The share of the velocity limits that plans may use, above 0 and at most 1.
    pub speed_scale: f64,
    /// The joint acceleration, in rad/s² at full speed, that arrival times are chosen for.
    pub acceleration: f64,
    /// The shortest plan, in seconds, while a stream of goals is tracked.
    pub tracking_horizon: f64,
    /// How far, in radians, a joint may lag before its plan waits for it.
    pub max_deviation: f64,
    /// The age, in seconds, at which a measurement is stale and the robot is stopped.
    pub state_timeout: f64,
    /// How fast, in 1/s, a steady error is cancelled. 0 turns the estimate off.
    pub disturbance_rate: f64,
    /// The servo's position gain for each joint. If empty, it is guessed from the model.
    pub kp: Vec<f64>,
    /// What the robot is sent while there is no goal to move to.
    pub when_idle: WhenIdle,
    /// Whether the servo blends from its own state to a plan that starts ahead, as
    /// `joint_trajectory_controller` does. A robot that is off its plan is then sent such plans.
    pub blend: bool,
    /// Whether the servo is given the plan a sample at a time, and keeps the last when no more
    /// reach it. The plan of an arm that halts in mid-move then starts afresh from the measurement.
    pub streamed: bool,
    /// How near, in metres, the measured end effector must be to have arrived.
    pub position_tolerance: f64,
    /// The same of its orientation, in radians.
    pub orientation_tolerance: f64,
    /// The seconds without headway after which a goal is given up.
    pub blocked_timeout: f64,
    /// What a legged robot does with its feet. It cannot be changed later.
    pub gait: Gait,
    /// The seconds that a foot swings for. This and the next two follow from the robot's size by default.
    pub step_time: Option<f64>,
    /// How high a foot is lifted, in metres.
    pub swing_height: Option<f64>,
    /// The greatest forward speed of a walk, in m/s, which the sideways and turning speeds scale with.
    pub max_speed: Option<f64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            solver: Settings {
                tolerance: 1e-3,
                max_iterations: 15,
                time_budget: Some(Duration::from_millis(15)),
                ..Settings::default()
            },
            hard_limits: true,
            weights: Weights {
                posture: 1.0,
                velocity: 1.0,
                acceleration: 1.0,
                effort: 1.0,
            },
            goal_kind: GoalKind::default(),
            pointing_axis: Vector3::z(),
            out_of_reach: OutOfReach::default(),
            interface: Interface::default(),
            speed_scale: 1.0,
            acceleration: 6.0,
            tracking_horizon: 0.2,
            max_deviation: 0.1,
            state_timeout: 0.2,
            disturbance_rate: 3.0,
            kp: Vec::new(),
            when_idle: WhenIdle::default(),
            blend: false,
            streamed: false,
            position_tolerance: 2e-3,
            orientation_tolerance: 0.02,
            blocked_timeout: 3.0,
            gait: Gait::default(),
            step_time: None,
            swing_height: None,
            max_speed: None,
        }
    }
}

impl Options {
    /// Checks that every option can be used.
    pub fn validate(&self) -> Result<(), SettingsError> {
        self.solver.validate()?;
        let ranges = [
            ("weights.posture", self.weights.posture, 0.0, 1e6),
            ("weights.velocity", self.weights.velocity, 0.0, 1e6),
            ("weights.acceleration", self.weights.acceleration, 1e-6, 1e6),
            ("weights.effort", self.weights.effort, 0.0, 1e6),
            ("speed_scale", self.speed_scale, 0.01, 1.0),
            ("acceleration", self.acceleration, 0.01, 1e3),
            ("tracking_horizon", self.tracking_horizon, 0.05, 5.0),
            ("max_deviation", self.max_deviation, 1e-3, 10.0),
            ("state_timeout", self.state_timeout, 0.01, 10.0),
            ("disturbance_rate", self.disturbance_rate, 0.0, 50.0),
            ("position_tolerance", self.position_tolerance, 1e-6, 10.0),
            (
                "orientation_tolerance",
                self.orientation_tolerance,
                1e-6,
                10.0,
            ),
            ("blocked_timeout", self.blocked_timeout, 0.1, 1e6),
            (
                "max_iterations",
                self.solver.max_iterations as f64,
                1.0,
                1e4,
            ),
        ];
        let gains = self.kp.iter().map(|&kp| ("kp", kp, 0.0, 1e9));
        let of_gait = [
            ("step_time", self.step_time, 0.05, 2.0),
            ("swing_height", self.swing_height, 1e-3, 2.0),
            ("max_speed", self.max_speed, 0.01, 20.0),
        ];
        let of_gait = (of_gait.into_iter())
            .filter_map(|(name, value, least, most)| Some((name, value?, least, most)));
        for (name, value, least, most) in ranges.into_iter().chain(gains).chain(of_gait) {
            if !(least..=most).contains(&value) {
                let cause = format!("must be from {least} to {most}, not {value}");
                return Err(SettingsError { name, cause });
            }
        }
        let refuse = |name, cause: &str| {
            let cause = cause.to_owned();
            Err(SettingsError { name, cause })
        };
        if !self.pointing_axis.norm().is_normal() {
            return refuse("pointing_axis", "must be finite, and not zero");
        }
        if self.gait == Gait::Trot && self.interface == Interface::Position {
            return refuse(
                "gait",
                "`trot` balances by its efforts, which `interface: position` drops",
            );
        }
        let schur = self.solver.factorization == Factorization::Schur;
        if schur && self.goal_kind == GoalKind::Pointing {
            let cause = "`schur` cannot solve the dependent rows of a pointing goal";
            return refuse("factorization", cause);
        }
        Ok(())
    }
}
