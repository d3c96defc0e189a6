//! The robot's state, pieced together from readings as drivers send them.

use std::f64::consts::TAU;

use nalgebra::{Isometry3, UnitQuaternion, Vector6};

use super::plan::{base_pose, set_base_pose};
use super::tuning::reading::*;
use super::{MeasurementError, unit};
use crate::model::Robot;

/// The latest reading of each coordinate, laid out as [`Robot`] says.
#[derive(Debug)]
pub struct Measurement {
    pub(crate) q: Vec<f64>,
    pub(crate) v: Vec<f64>,
    joints: Vec<Channel>,
    base: Option<Reading>,
    /// The velocity that the positions show.
    shown: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
struct Channel {
    reading: Reading,
    lower: f64,
    upper: f64,
    speed: f64,
    unit: f64,
    wraps: bool,
}

/// When a coordinate was last read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    /// On the controller's clock.
    pub time: f64,
    /// As the driver gave it.
    stamp: Option<f64>,
}

impl Reading {
    pub const NEVER: Self = Self {
        time: f64::NEG_INFINITY,
        stamp: None,
    };

    /// The reading that follows this one. A stamp that stands still is no news of the robot.
    pub fn next(self, stamp: Option<f64>, now: f64) -> Self {
        let time = match stamp {
            Some(stamp) if (stamp - now).abs() <= MAX_SKEW => stamp,
            Some(_) if stamp == self.stamp => self.time,
            _ => now,
        };
        Self { time, stamp }
    }
}

impl Measurement {
    /// A measurement in which nothing is known yet.
    pub fn new(robot: &Robot) -> Self {
        let channels = robot.joints().iter().map(|joint| Channel {
            reading: Reading::NEVER,
            lower: joint.lower,
            upper: joint.upper,
            speed: joint.velocity_limit,
            unit: unit(joint),
            wraps: !joint.prismatic && joint.lower.is_infinite() && joint.upper.is_infinite(),
        });
        Self {
            q: vec![0.0; robot.nq()],
            v: vec![0.0; robot.nv()],
            joints: channels.collect(),
            base: robot.is_floating().then_some(Reading::NEVER),
            shown: vec![0.0; robot.nv()],
        }
    }

    /// Takes a joint's reading, which arrived at `now`.
    ///
    /// A velocity that is absent, or that the limit or the positions rule out, is taken from the
    /// positions. An absent stamp is `now`. A continuous joint is unwrapped.
    pub fn set_joint(
        &mut self,
        joint: usize,
        position: f64,
        velocity: Option<f64>,
        stamp: Option<f64>,
        now: f64,
    ) -> Result<(), MeasurementError> {
        let count = self.joints.len();
        let channel = (self.joints.get_mut(joint)).ok_or(MeasurementError::NoSuchCoordinate)?;
        let (at_q, at_v) = (self.q.len() - count + joint, self.v.len() - count + joint);
        let (q, v) = (&mut self.q[at_q], &mut self.v[at_v]);
        if !position.is_finite() {
            return Err(MeasurementError::NotFinite);
        }
        let (lower, upper) = (channel.lower.max(-1e6), channel.upper.min(1e6));
        let glitch = GLITCH * channel.unit;
        if !(lower - glitch..=upper + glitch).contains(&position) {
            return Err(MeasurementError::OutsideLimits(position));
        }
        let reading = channel.reading.next(stamp, now);
        let elapsed = reading.time - channel.reading.time;
        let mut step = position - *q;
        if channel.wraps && elapsed.is_finite() {
            step -= TAU * (step / TAU).round();
        }
        if step.abs() > glitch + OVERSPEED * channel.speed.min(JUMP_SPEED) * elapsed.abs() {
            return Err(MeasurementError::Jump(step));
        }
        let fastest = OVERSPEED * channel.speed.min(TOP_SPEED);
        let shown = show(&mut self.shown[at_v], step, elapsed, fastest);
        *v = believe(velocity, shown, fastest, channel.unit);
        *q += step;
        channel.reading = reading;
        Ok(())
    }

    /// Takes a floating base's pose in the world and its twist in its own axes, linear first.
    ///
    /// A part of the twist that the poses rule out is taken from them.
    pub fn set_base(
        &mut self,
        mut pose: Isometry3<f64>,
        twist: Vector6<f64>,
        stamp: Option<f64>,
        now: f64,
    ) -> Result<(), MeasurementError> {
        let reading = self.base.as_mut();
        let reading = reading.ok_or(MeasurementError::NoSuchCoordinate)?;
        let mut numbers = pose.translation.vector.iter().chain(&pose.rotation.coords);
        pose.rotation = UnitQuaternion::try_new(*pose.rotation, 1e-6)
            .filter(|_| numbers.all(|x| x.abs() <= 1e9))
            .ok_or(MeasurementError::NotFinite)?;
        let next = reading.next(stamp, now);
        let moved = base_pose(&self.q).inv_mul(&pose);
        let (shift, turn) = (moved.translation.vector, moved.rotation.scaled_axis());
        for (at, step) in shift.iter().chain(&turn).enumerate() {
            let shown = show(
                &mut self.shown[at],
                *step,
                next.time - reading.time,
                TOP_SPEED,
            );
            self.v[at] = believe(Some(twist[at]), shown, TOP_SPEED, 1.0);
        }
        set_base_pose(&mut self.q, &pose);
        *reading = next;
        Ok(())
    }

    /// The joints' positions.
    pub(crate) fn positions(&self) -> &[f64] {
        &self.q[self.q.len() - self.joints.len()..]
    }

    /// The time of a joint's reading.
    pub(crate) fn joint_time(&self, joint: usize) -> f64 {
        self.joints[joint].reading.time
    }

    /// The time of the base's reading, if it floats.
    pub(crate) fn base_time(&self) -> Option<f64> {
        self.base.map(|reading| reading.time)
    }

    fn times(&self) -> impl Iterator<Item = f64> {
        let joints = self.joints.iter().map(|channel| channel.reading.time);
        joints.chain(self.base_time())
    }

    /// The time of the newest reading.
    pub(crate) fn time(&self) -> f64 {
        self.times().fold(f64::NEG_INFINITY, f64::max)
    }

    /// The time of the oldest.
    pub(super) fn oldest(&self) -> f64 {
        self.times().fold(f64::INFINITY, f64::min)
    }

    /// Whether every reading is within `timeout` of `now`.
    pub(crate) fn is_fresh(&self, now: f64, timeout: f64) -> bool {
        self.times().all(|time| (now - time).abs() <= timeout)
    }
}

/// Updates the velocity that a coordinate's positions show, by a `step` over `elapsed`.
fn show(shown: &mut f64, step: f64, elapsed: f64, fastest: f64) -> f64 {
    if !(0.0..LONGEST_GAP).contains(&elapsed) {
        *shown = 0.0;
    } else if elapsed > 0.0 {
        *shown = ((SMOOTHING * *shown + step) / (SMOOTHING + elapsed)).clamp(-fastest, fastest);
    }
    *shown
}

/// The velocity that was read, if it can be true.
fn believe(read: Option<f64>, shown: f64, fastest: f64, unit: f64) -> f64 {
    let credible = (CREDIBLE.0 * shown.abs() + CREDIBLE.1 * unit).min(fastest);
    read.filter(|read| read.abs() <= credible).unwrap_or(shown)
}

impl Clone for Measurement {
    fn clone(&self) -> Self {
        Self {
            q: self.q.clone(),
            v: self.v.clone(),
            joints: self.joints.clone(),
            base: self.base,
            shown: self.shown.clone(),
        }
    }

    /// Allocates nothing between measurements of one robot.
    fn clone_from(&mut self, source: &Self) {
        self.q.clone_from(&source.q);
        self.v.clone_from(&source.v);
        self.joints.clone_from(&source.joints);
        self.base = source.base;
        self.shown.clone_from(&source.shown);
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;
    use crate::model::RobotOptions;

    /// The last velocities of a joint and of the base, which move at `truth` and are read as `read`.
    fn believed(truth: f64, read: f64) -> [f64; 2] {
        let options = RobotOptions {
            floating: true,
            ..RobotOptions::default()
        };
        let robot = Robot::from_urdf(include_str!("../../config/arm.urdf"), &options).unwrap();
        let mut measurement = Measurement::new(&robot);
        for now in (0..100).map(|step| 0.002 * f64::from(step)) {
            let (pose, twist) = (
                Isometry3::translation(truth * now, 0.0, 0.0),
                Vector6::x() * read,
            );
            (measurement.set_joint(0, truth * now, Some(read), None, now)).unwrap();
            measurement.set_base(pose, twist, None, now).unwrap();
        }
        [measurement.v[6], measurement.v[0]]
    }

    #[test]
    fn an_impossible_velocity_is_taken_from_the_positions() {
        for read in [1e4, 9999.0, -40.0, 5.0, f64::NAN, f64::INFINITY] {
            assert_abs_diff_eq!(believed(0.2, read)[..], [0.2; 2][..], epsilon = 1e-6);
        }
    }

    #[test]
    fn a_possible_one_is_believed_even_past_the_limit() {
        assert_eq!(believed(0.0, 0.3), [0.3; 2]);
        assert_eq!(believed(4.0, 4.5), [4.5; 2]);
    }
}
