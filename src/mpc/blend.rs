//! Keeps a servo from jumping onto a plan that its robot has left.
//!
//! A trajectory controller goes straight to a trajectory that has begun, and blends to one that
//! starts ahead. When it is switched on, it starts from where the robot is. So while the robot is
//! adrift of its plan, trajectories start far enough ahead, and plans are slow enough, for that
//! blend to keep to the velocity limits.
//!
//! A stream of commands has nothing that blends. Its arm counts as adrift only once a joint has
//! been seen to halt, and then the plan comes back to the arm, and is slow until that follows it.

use super::reference::Reference;
use super::tuning::blend::*;
use super::{Interface, Measurement, Options, Point, pace, top_speed};
use crate::model::Joint;
use crate::problem::Problem;

pub(super) struct Blend {
    joints: Vec<Joint>,
    /// Legs sag under their load, so a plan that started from their measurement would sink.
    is_arm: bool,
    /// Until this time plans are slow, and no trajectory that is blended to starts.
    pub join: f64,
    /// Each joint's velocity between its last two readings. Drivers leave a stale one in messages.
    pub velocity: Vec<f64>,
    smoothed: Vec<f64>,
    motions: Vec<Motion>,
    /// The time and position of each joint's last reading.
    last: Vec<(f64, f64)>,
    planned: Point,
}

impl Blend {
    pub fn new(problem: &Problem) -> Self {
        let joints = problem.robot.joints().to_vec();
        Self {
            is_arm: !problem.robot.is_floating(),
            join: f64::NEG_INFINITY,
            velocity: vec![0.0; joints.len()],
            smoothed: vec![0.0; joints.len()],
            motions: vec![Motion::default(); joints.len()],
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
                self.motions[j].follow(position - before, dt);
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
        if !(options.blend || options.streamed && self.is_arm) {
            return false;
        }
        // The gap is in seconds at full speed, and the others are paces.
        let (mut gap, mut shared, mut slip, mut halt) = (0f64, 0f64, 0f64, 0f64);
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
            if error * v[j].signum() > LATE * v[j].abs() {
                halt = halt.max(self.motions[j].lost(v[j]) / top);
            }
        }
        if !options.blend && now >= self.join && halt < HALT {
            return false;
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

    /// When a trajectory that is sent at `now` starts.
    pub fn start(&self, options: &Options, now: f64) -> f64 {
        match options.blend {
            true => now.max(self.join),
            false => now,
        }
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

/// A joint's velocities between the readings that differ. Any other may be a driver's repeat.
#[derive(Clone, Default)]
struct Motion {
    /// The seconds since the reading changed.
    still: f64,
    /// The last two, since one alone may be slow by its stamp.
    latest: [f64; 2],
    /// The greatest speeds of late, forward and backward.
    reached: [f64; 2],
}

impl Motion {
    fn follow(&mut self, step: f64, dt: f64) {
        self.still += dt;
        self.reached = self.reached.map(|speed| speed * (-dt / MEMORY).exp());
        if step != 0.0 {
            let v = step / std::mem::take(&mut self.still);
            self.latest = [v, self.latest[0]];
            self.reached = [self.reached[0].max(v), self.reached[1].max(-v)];
        }
    }

    /// How much of the `planned` velocity it had, and has no more. A joint that friction is slow to
    /// let go has lost none.
    fn lost(&self, planned: f64) -> f64 {
        let had = self.reached[usize::from(planned < 0.0)].min(planned.abs());
        let [last, former] = self.latest.map(|v| v * planned.signum());
        had - last.max(former).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_speed_is_forgotten_while_the_reading_stands_still() {
        let mut motion = Motion::default();
        for step in [-0.01, -0.01, -1e-4, -1e-4] {
            motion.follow(step, 0.01);
        }
        assert!(motion.lost(-1.0) > 0.9);
        (0..200).for_each(|_| motion.follow(0.0, 0.01));
        assert!(motion.lost(-1.0) < 0.01);
    }
}
