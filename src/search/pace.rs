//! How fast each coordinate may go.

use crate::model::Robot;

/// What stands in for a limit that is absent: a speed in m/s or rad/s, and the time to reach it.
const BRISK: f64 = 3.0;
const RAMP: f64 = 0.15;

/// The greatest speed and acceleration of each coordinate of a velocity. All are finite.
#[derive(Clone)]
pub(crate) struct Pace(Vec<[f64; 2]>);

impl Pace {
    pub(super) fn new(robot: &Robot) -> Self {
        // A floating base has no limits of its own, and little to push with.
        let mut pace = Self(vec![[BRISK; 2]; robot.nv()]);
        pace.take_limits(robot);
        pace
    }

    pub(super) fn take_limits(&mut self, robot: &Robot) {
        for (pace, joint) in self.0.iter_mut().rev().zip(robot.joints.iter().rev()) {
            *pace = match [joint.velocity_limit, joint.acceleration_limit]
                .map(|limit| Some(limit).filter(|x| x.is_finite()))
            {
                [Some(speed), push] => [speed, push.unwrap_or(speed / RAMP)],
                [None, Some(push)] => [BRISK.max(push), push],
                [None, None] => [BRISK, BRISK / RAMP],
            }
            .map(|limit| limit.max(1e-9));
        }
    }

    /// The least time for a move at full speed.
    pub fn cruise(&self, step: &[f64]) -> f64 {
        (step.iter().zip(&self.0)).fold(0.0, |time, (x, [speed, _])| time.max(x.abs() / speed))
    }

    /// Cuts an acceleration down to the limits.
    pub fn clamp(&self, acceleration: &mut [f64]) {
        for (x, [_, push]) in acceleration.iter_mut().zip(&self.0) {
            *x = x.clamp(-push, *push);
        }
    }

    /// The least time for a change of velocity.
    pub fn change(&self, by: impl Iterator<Item = f64>) -> f64 {
        by.zip(&self.0)
            .fold(0.0, |time, (x, [_, push])| time.max(x.abs() / push))
    }
}
