//! How long a move should take.

use nalgebra::DMatrix;

use super::tuning::timing::{FIRM, LEAST_SPARE, LONGEST, Vigour};
use super::{Options, Point, top_speed, unit};
use crate::dynamics::RigidBody;
use crate::model::Robot;

pub(super) struct Timing {
    body: RigidBody,
    mass: DMatrix<f64>,
    rest: Vec<f64>,
    gravity: Vec<f64>,
    /// Each joint's greatest speed and acceleration.
    bounds: Vec<(f64, f64)>,
}

impl Timing {
    pub fn new(robot: &Robot) -> Self {
        Self {
            body: RigidBody::new(robot),
            mass: DMatrix::zeros(robot.nv(), robot.nv()),
            rest: vec![0.0; robot.nv()],
            gravity: vec![0.0; robot.nv()],
            bounds: vec![(0.0, 0.0); robot.joints().len()],
        }
    }

    /// Finds the bounds of a move from `start`, for [`Timing::time_to_reach`]. `speed` is the share
    /// of the velocity limits that it may use.
    pub fn at(
        &mut self,
        robot: &Robot,
        options: &Options,
        start: &Point,
        vigour: Vigour,
        speed: f64,
    ) -> &Self {
        let acceleration = options.acceleration * options.speed_scale.powi(2);
        self.find_bounds(robot, acceleration, speed, start, vigour);
        self
    }

    fn find_bounds(
        &mut self,
        robot: &Robot,
        acceleration: f64,
        speed: f64,
        start: &Point,
        vigour: Vigour,
    ) {
        self.body.mass_matrix(&start.q, &mut self.mass);
        (self.body).inverse_dynamics(&start.q, &self.rest, &self.rest, &mut self.gravity);
        let base = robot.nv() - self.bounds.len();
        for (index, joint) in robot.joints().iter().enumerate() {
            let (at, limit) = (base + index, joint.effort_limit);
            let spare = (limit - self.gravity[at].abs()).max(LEAST_SPARE * limit);
            let wanted = vigour.acceleration * acceleration * unit(joint);
            let wanted = wanted.min(joint.acceleration_limit);
            let possible = vigour.effort * spare / self.mass[(at, at)];
            self.bounds[index] = (vigour.pace * top_speed(joint) * speed, wanted.min(possible));
        }
    }

    /// Each joint's greatest speed and acceleration.
    pub fn bounds(&self) -> &[(f64, f64)] {
        &self.bounds
    }

    /// The shortest time from `least` up in which a cubic takes each joint to rest at `posture`.
    pub fn time_to_reach(&self, start: &Point, posture: &[f64], least: f64) -> f64 {
        let [q, v, _] = start.joints();
        let fits = |time: f64| {
            (self.bounds.iter().enumerate()).all(|(joint, &(speed, acceleration))| {
                let (mean, v) = ((posture[joint] - q[joint]) / time, v[joint]);
                let (first, last) = (6.0 * mean - 4.0 * v, 2.0 * v - 6.0 * mean);
                // The speed peaks where the acceleration, which is linear, changes sign.
                let peak = match first * last < 0.0 {
                    true => v + 0.5 * first * first / (first - last),
                    false => v,
                };
                first.abs().max(last.abs()) <= acceleration * time
                    && peak.abs() <= speed.max(v.abs())
            })
        };
        let (mut short, mut long) = (least, least);
        while !fits(long) && long < LONGEST {
            (short, long) = (long, 1.25 * long);
        }
        while long - short > 1e-3 * least {
            let middle = 0.5 * (short + long);
            *(if fits(middle) { &mut long } else { &mut short }) = middle;
        }
        long
    }

    /// The time in which every joint can lose its speed.
    pub fn time_to_stop(&mut self, robot: &Robot, options: &Options, start: &Point) -> f64 {
        // A stop is as firm at a low speed scale as at full speed.
        self.find_bounds(robot, options.acceleration, 1.0, start, FIRM);
        let speeds = start.joints()[1].iter().zip(&self.bounds);
        speeds.fold(0.0, |time, (v, bound)| (v.abs() / bound.1).max(time))
    }
}
