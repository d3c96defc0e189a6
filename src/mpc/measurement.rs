//! The robot's state, pieced together from readings as drivers send them.

use std::f64::consts::TAU;

use nalgebra::{Isometry3, UnitQuaternion, Vector6};

use super::plan::set_base_pose;
use super::{MeasurementError, unit};
use crate::model::Robot;

/// A stamp further than this from the reading's arrival, in seconds, is another clock's.
const MAX_SKEW: f64 = 0.15;
/// A reading this many radians beyond the possible is a glitch.
const GLITCH: f64 = 0.5;
/// The time constant, in seconds, of a velocity that is taken from positions.
const SMOOTHING: f64 = 0.01;

/// The latest reading of each coordinate, laid out as [`Robot`] says.
#[derive(Debug)]
pub struct Measurement {
    pub(crate) q: Vec<f64>,
    pub(crate) v: Vec<f64>,
    joints: Vec<Channel>,
    base: Option<Reading>,
}

#[derive(Clone, Copy, Debug)]
struct Channel {
    reading: Reading,
    lower: f64,
    upper: f64,
    speed: f64,
    glitch: f64,
    wraps: bool,
}

/// When a coordinate was last read.
#[derive(Clone, Copy, Debug)]
struct Reading {
    /// On the controller's clock.
    time: f64,
    /// As the driver gave it.
    stamp: Option<f64>,
}

impl Reading {
    const NEVER: Self = Self {
        time: f64::NEG_INFINITY,
        stamp: None,
    };

    /// The reading that follows this one. A stamp that stands still is no news of the robot.
    fn next(self, stamp: Option<f64>, now: f64) -> Self {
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
            glitch: GLITCH * unit(joint),
            wraps: !joint.prismatic && joint.lower.is_infinite() && joint.upper.is_infinite(),
        });
        Self {
            q: vec![0.0; robot.nq()],
            v: vec![0.0; robot.nv()],
            joints: channels.collect(),
            base: robot.is_floating().then_some(Reading::NEVER),
        }
    }

    /// Takes a joint's reading, which arrived at `now`.
    ///
    /// An absent velocity is taken from the positions, and an absent stamp is `now`. A continuous
    /// joint is unwrapped.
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
        if !(lower - channel.glitch..=upper + channel.glitch).contains(&position) {
            return Err(MeasurementError::OutsideLimits(position));
        }
        let reading = channel.reading.next(stamp, now);
        let elapsed = reading.time - channel.reading.time;
        let mut step = position - *q;
        if channel.wraps && elapsed.is_finite() {
            step -= TAU * (step / TAU).round();
        }
        if step.abs() > channel.glitch + 3.0 * channel.speed.min(10.0) * elapsed.abs() {
            return Err(MeasurementError::Jump(step));
        }
        *v = match velocity.filter(|velocity| velocity.abs() < 1e4) {
            Some(velocity) => velocity,
            None if elapsed == 0.0 => *v,
            None if (0.0..1.0).contains(&elapsed) => {
                (SMOOTHING * *v + step) / (SMOOTHING + elapsed)
            }
            None => 0.0,
        };
        *q += step;
        channel.reading = reading;
        Ok(())
    }

    /// Takes a floating base's pose in the world and its twist in its own axes, linear first.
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
        set_base_pose(&mut self.q, &pose);
        for (v, measured) in self.v.iter_mut().zip(&twist) {
            *v = if measured.is_finite() { *measured } else { 0.0 };
        }
        *reading = reading.next(stamp, now);
        Ok(())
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
    pub(super) fn time(&self) -> f64 {
        self.times().fold(f64::NEG_INFINITY, f64::max)
    }

    /// Whether every reading is within `timeout` of `now`.
    pub(crate) fn is_fresh(&self, now: f64, timeout: f64) -> bool {
        self.times().all(|time| (now - time).abs() <= timeout)
    }
}

impl Clone for Measurement {
    fn clone(&self) -> Self {
        Self {
            q: self.q.clone(),
            v: self.v.clone(),
            joints: self.joints.clone(),
            base: self.base,
        }
    }

    /// Allocates nothing between measurements of one robot.
    fn clone_from(&mut self, source: &Self) {
        self.q.clone_from(&source.q);
        self.v.clone_from(&source.v);
        self.joints.clone_from(&source.joints);
        self.base = source.base;
    }
}
