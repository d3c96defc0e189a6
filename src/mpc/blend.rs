//! Keeps a trajectory controller from jumping onto a plan that its robot has left.
//!
//! Such a controller goes straight to a trajectory that has begun, and blends to one that starts
//! ahead. When it is switched on, it starts from where the robot is. So while the robot is adrift
//! of its plan, trajectories start far enough ahead, and plans are slow enough, for that blend to
//! keep to the velocity limits.

use super::reference::Reference;
use super::tuning::blend::*;
use super::{Interface, Measurement, Options, Point, pace, top_speed};
use crate::model::Joint;
use crate::problem::Problem;

pub(super) struct Blend {
    joints: Vec<Joint>,
    /// No trajectory starts before this time.
    pub join: f64,
    /// Each joint's velocity between its last two readings. Drivers leave a stale one in messages.
    pub velocity: Vec<f64>,
    smoothed: Vec<f64>,
    /// The time and position of each joint's last reading.
    last: Vec<(f64, f64)>,
    planned: Point,
}

impl Blend {
    pub fn new(problem: &Problem) -> Self {
        let joints = problem.robot.joints().to_vec();
        Self {
            join: f64::NEG_INFINITY,
            velocity: vec![0.0; joints.len()],
            smoothed: vec![0.0; joints.len()],
            last: vec![(f64::NEG_INFINITY, 0.0); joints.len()],
            planned: Point::new(problem),
            joints,
        }
    }

    /// Follows the joints' velocities.
    pub fn read(&mut self, measurement: &Measurement) {
        for (j, &position) in measurement.positions().iter().enumerate() {
            let time = measurement.joint_time(j);
            let (then, before) = std::mem::replace(&mut self.last[j], (time, position));
            if time != then {
                let dt = (time - then).abs();
                self.velocity[j] = (position - before) / dt;
                let kept = (-dt / SMOOTHING).exp();
                self.smoothed[j] = kept * self.smoothed[j] + (1.0 - kept) * self.velocity[j];
            }
        }
    }

    /// Puts off the join if the robot is adrift. Says whether its plan is then too fast to join.
    pub fn compare(
        &mut self,
        measurement: &Measurement,
        reference: &Reference,
        options: &Options,
        now: f64,
    ) -> bool {
        // The gap is in seconds at full speed, and the others are paces.
        let (mut gap, mut shared, mut slip) = (0f64, 0f64, 0f64);
        self.planned.time = f64::NAN;
        for (j, joint) in self.joints.iter().enumerate() {
            if measurement.joint_time(j) != self.planned.time {
                reference.sample(measurement.joint_time(j), &mut self.planned);
            }
            let ([q, v, _], measured) = (self.planned.joints(), self.smoothed[j]);
            let error = q[j] + reference.disturbance.offset[j] - measurement.positions()[j];
            let top = top_speed(joint);
            gap = gap.max(error.abs() / top);
            shared = shared.max((measured * v[j].signum()).min(v[j].abs()) / top);
            slip = slip.max((self.velocity[j] - v[j]).abs().min((measured - v[j]).abs()) / top);
        }
        let falls = options.interface != Interface::Position && slip > SLIP;
        if gap <= TICK + if falls { 0.0 } else { LAG * shared } {
            return false;
        }
        // A robot that coasts leaves the controller's setpoint behind while its plan brakes.
        let coasting = pace(&self.joints, &self.velocity).min(pace(&self.joints, &self.smoothed));
        let gap = gap + COAST * (coasting.min(1.0) - CRAWL).max(0.0);
        self.join = self.join.max(now + SHORTEST.max(STRETCH * gap));
        reference.sample(now, &mut self.planned);
        pace(&self.joints, self.planned.joints()[1]) > TOO_FAST
    }

    /// Whether the robot may still be drifting after a blend.
    pub fn is_recent(&self, now: f64) -> bool {
        now < self.join + AFTERMATH
    }

    /// The share of the velocity limits that plans may use at `now`.
    pub fn speed(&self, options: &Options, now: f64) -> f64 {
        match now < self.join {
            true => options.speed_scale.min(CRAWL),
            false => options.speed_scale,
        }
    }
}
