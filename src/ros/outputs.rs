//! What the node reports of each cycle.

use std::time::{Duration, Instant};

use rclrs::{
    IntoPrimitiveOptions, Logger, Node, Publisher, RclrsError, ToLogParams, log_info, log_warn,
};
use ros_env::diagnostic_msgs::msg::rmw::{DiagnosticArray, DiagnosticStatus, KeyValue};
use ros_env::endpoint_ddp::msg::rmw::{SolverStatus, TrackingError};
use ros_env::geometry_msgs::msg::rmw::PoseStamped;
use ros_env::nav_msgs::msg::rmw::Path;
use ros_env::std_msgs::msg::rmw::Header;

use super::WARN_EVERY;
use super::clock::Clock;
use super::exchange::Record;
use super::messages::pose;
use crate::dynamics::Kinematics;
use crate::model::{FrameId, Robot};
use crate::mpc::{Explanation, Plan, State};
use crate::solver::Status;

/// The seconds between paths, which are only for people to look at.
const PATH_PERIOD: f64 = 0.05;
/// Diagnostics go by the wall clock, so that they also tell of a simulated one that stands still.
const DIAGNOSTICS_PERIOD: Duration = Duration::from_secs(1);

pub(super) struct Outputs {
    errors: Publisher<TrackingError>,
    statuses: Publisher<SolverStatus>,
    paths: Publisher<Path>,
    diagnostics: Publisher<DiagnosticArray>,
    status: SolverStatus,
    /// The frame that plans are made in.
    pub world: String,
    name: String,
    frame: FrameId,
    kinematics: Kinematics,
    last_path: f64,
    last_diagnosis: Instant,
    state: Option<State>,
    /// Of the refusals in `status`, the controller's and the callbacks'.
    refused: [u64; 2],
    robot: Robot,
    clock: Clock,
    logger: Logger,
}

impl Outputs {
    pub fn new(
        node: &Node,
        robot: &Robot,
        frame: FrameId,
        clock: &Clock,
    ) -> Result<Self, RclrsError> {
        Ok(Self {
            errors: node.create_publisher("~/tracking_error")?,
            statuses: node.create_publisher("~/status")?,
            paths: node.create_publisher("~/path".keep_last(1))?,
            diagnostics: node.create_publisher("/diagnostics")?,
            status: SolverStatus::default(),
            world: robot.root_link().to_owned(),
            name: node.fully_qualified_name(),
            frame,
            kinematics: Kinematics::new(robot),
            last_path: f64::NEG_INFINITY,
            last_diagnosis: Instant::now(),
            state: None,
            refused: [0; 2],
            robot: robot.clone(),
            clock: clock.clone(),
            logger: node.logger().clone(),
        })
    }

    fn header(&self, time: f64) -> Header {
        Header {
            stamp: self.clock.stamp(time),
            frame_id: self.world.as_str().into(),
        }
    }

    fn path(&mut self, plan: &Plan, now: f64) -> Result<(), RclrsError> {
        if (now - self.last_path).abs() < PATH_PERIOD || self.paths.get_subscription_count()? == 0 {
            return Ok(());
        }
        self.last_path = now;
        let header = self.header(now);
        let poses = plan.points().iter().map(|point| {
            self.kinematics.set_state(&point.q, &point.v);
            PoseStamped {
                pose: pose(&self.kinematics.frame_pose(self.frame)),
                header: self.header(point.time),
            }
        });
        let poses = poses.collect();
        self.paths.publish(Path { header, poses })
    }

    /// Takes up how many goals one of the two sources has refused, and its latest cause.
    fn count_refusals(&mut self, source: usize, count: u64, cause: impl FnOnce() -> String) {
        if std::mem::replace(&mut self.refused[source], count) == count {
            return;
        }
        let (logger, cause) = (self.logger.throttle(Duration::from_millis(100)), cause());
        log_warn!(logger, "refused a goal: {cause}");
        self.status.goals_refused = self.refused.iter().sum();
        self.status.refusal = cause.into();
    }

    /// The goals that never reached the controller.
    pub fn note_refusals(&mut self, (count, cause): &(u64, String)) {
        self.count_refusals(1, *count, || cause.clone());
    }

    /// Publishes the tracking error, the status and the path.
    pub fn report(&mut self, record: &Record, state_timeout: f64) -> Result<(), RclrsError> {
        let (report, now) = (&record.report, record.now);
        if let Some(tracking) = &report.tracking {
            self.errors.publish(TrackingError {
                header: self.header(tracking.time),
                position_error: tracking.position_error,
                orientation_error: tracking.orientation_error,
                measured: pose(&tracking.measured),
                goal: pose(&tracking.goal),
            })?;
        }
        let cause = || report.refusal.map(|e| e.to_string()).unwrap_or_default();
        self.count_refusals(0, report.goals_refused, cause);

        let detail = match report.state {
            State::Waiting | State::Stale => missing(&self.robot, record, state_timeout),
            _ => Explanation::new(report.detail, report.joint, &self.robot).to_string(),
        };
        let (header, status) = (self.header(now), &mut self.status);
        status.header = header;
        (status.state, status.detail) = (report.state.word().into(), detail.as_str().into());
        status.arrival = self.clock.stamp(report.arrival);
        status.goals_accepted = report.goals_accepted;
        (status.failed_solves, status.late_solves) = (report.failed_solves, report.late_solves);
        status.disturbance = record.disturbance[..].into();
        if let Some(solve) = &report.solve {
            let finite = |x: f64| if x.is_finite() { x } else { f64::MAX };
            let early = report.feasible && solve.status != Status::Converged;
            status.solver_status = if early {
                "feasible"
            } else {
                solve.status.word()
            }
            .into();
            status.iterations = solve.iterations as u32;
            status.solve_seconds = solve.elapsed.as_secs_f64();
            [status.cost, status.endpoint_error, status.kkt_residual] =
                [solve.cost, solve.endpoint_error, solve.kkt_residual].map(finite);
        }
        self.statuses.publish(&self.status)?;

        let changed = self.state.replace(report.state) != Some(report.state);
        match report.state {
            State::Waiting => log_info!(self.logger.throttle(WARN_EVERY), "waiting: {detail}"),
            State::Stale if changed => log_warn!(&self.logger, "{detail}"),
            _ => {}
        }
        if let Some(plan) = record.sent.get() {
            self.path(plan, now)?;
        }
        self.diagnose(now, changed && level(report.state) != DiagnosticStatus::OK)
    }

    /// Tells, now and then, of a simulated clock that has not started.
    pub fn await_clock(&mut self) -> Result<(), RclrsError> {
        let detail = "use_sim_time is set, and /clock has not come";
        log_info!(
            self.logger.skip_first().throttle(WARN_EVERY),
            "waiting: {detail}"
        );
        (self.status.state, self.status.detail) = (State::Waiting.word().into(), detail.into());
        self.diagnose(0.0, false)
    }

    /// Publishes the latest status as a diagnosis, if one is due or `at_once`.
    pub fn diagnose(&mut self, now: f64, at_once: bool) -> Result<(), RclrsError> {
        if !at_once && self.last_diagnosis.elapsed() < DIAGNOSTICS_PERIOD {
            return Ok(());
        }
        self.last_diagnosis = Instant::now();
        let status = &self.status;
        let values = [
            ("detail", status.detail.to_string()),
            ("goals_refused", status.goals_refused.to_string()),
            ("refusal", status.refusal.to_string()),
            ("failed_solves", status.failed_solves.to_string()),
            ("late_solves", status.late_solves.to_string()),
            ("solver_status", status.solver_status.to_string()),
            ("solve_seconds", status.solve_seconds.to_string()),
        ];
        let values = values.into_iter().map(|(key, value)| KeyValue {
            key: key.into(),
            value: value.into(),
        });
        let diagnosis = DiagnosticStatus {
            level: level(self.state.unwrap_or_default()),
            name: self.name.as_str().into(),
            message: status.state.clone(),
            hardware_id: "none".into(),
            values: values.collect(),
        };
        self.diagnostics.publish(DiagnosticArray {
            header: self.header(now),
            status: vec![diagnosis].into(),
        })
    }
}

fn level(state: State) -> u8 {
    match state {
        State::Stale | State::Blocked => DiagnosticStatus::ERROR,
        State::Waiting | State::Unreachable | State::Recovering => DiagnosticStatus::WARN,
        State::Holding
        | State::Moving
        | State::Tracking
        | State::Walking
        | State::Arrived
        | State::Paused => DiagnosticStatus::OK,
    }
}

/// Names what has no fresh reading.
fn missing(robot: &Robot, record: &Record, timeout: f64) -> String {
    let (measurement, joints) = (&record.measurement, robot.joints().iter().enumerate());
    let old = |time: f64| (record.now - time).abs() > timeout;
    let joints = joints.filter(|(index, _)| old(measurement.joint_time(*index)));
    let base = measurement.base_time().filter(|time| old(*time));
    let names = joints.map(|(_, joint)| joint.name.as_str());
    let names: Vec<_> = base
        .map(|_| "the base (odom)")
        .into_iter()
        .chain(names)
        .collect();
    match names.is_empty() {
        true => "no leg's reading changes, though the robot was sent steps".into(),
        false => format!("no fresh reading of {}", names.join(", ")),
    }
}
