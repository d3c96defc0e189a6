//! An invariant extended Kalman filter of an IMU and the places of the feet.
//!
//! The error is a rotation θ of the whole world, and what is then left of each vector:
//! x = exp(θ) x̂ + ξ. So a foot's place relative to the IMU does not depend on θ, and the filter
//! never comes to believe that it knows the heading.

use nalgebra::{DMatrix, DVector, Isometry3, UnitQuaternion, Vector3};

use super::Imu;
use super::tuning::*;
use crate::dynamics::GRAVITY;

type Vector = Vector3<f64>;

/// Where each part of the error starts.
const TURN: usize = 0;
const FORCE: usize = 3;
const SPIN: usize = 6;
const VELOCITY: usize = 9;
const POSITION: usize = 12;
const FEET: usize = 15;

const DOWN: Vector = Vector::new(0.0, 0.0, -GRAVITY);

/// The IMU's motion in the world, and its biases.
#[derive(Clone, Copy, Default)]
pub(super) struct Motion {
    pub rotation: UnitQuaternion<f64>,
    pub position: Vector,
    pub velocity: Vector,
    pub force_bias: Vector,
    pub spin_bias: Vector,
}

impl Motion {
    /// Integrates a sample that holds for `dt`.
    pub fn advance(&mut self, imu: &Imu, dt: f64) {
        let half = UnitQuaternion::new((imu.angular_velocity - self.spin_bias) * (0.5 * dt));
        let middle = self.rotation * half;
        let gain = (middle * (imu.linear_acceleration - self.force_bias) + DOWN) * dt;
        self.position += (self.velocity + 0.5 * gain) * dt;
        self.velocity += gain;
        self.rotation = middle * half;
        self.rotation.renormalize_fast();
    }

    pub fn pose(&self) -> Isometry3<f64> {
        Isometry3::from_parts(self.position.into(), self.rotation)
    }
}

pub(super) struct Filter {
    pub motion: Motion,
    feet: Vec<Vector>,
    covariance: DMatrix<f64>,
    error: DVector<f64>,
    column: DVector<f64>,
}

impl Filter {
    pub fn new(feet: usize) -> Self {
        let size = FEET + 3 * feet;
        Self {
            motion: Motion::default(),
            feet: vec![Vector::zeros(); feet],
            covariance: DMatrix::zeros(size, size),
            error: DVector::zeros(size),
            column: DVector::zeros(size),
        }
    }

    /// Starts at the origin and about at rest, knowing nothing of the feet.
    pub fn start(&mut self, imu: &Imu) {
        let level = UnitQuaternion::rotation_between(&imu.linear_acceleration, &Vector::z());
        let upside_down = || UnitQuaternion::new(Vector::x() * std::f64::consts::PI);
        self.motion = Motion {
            rotation: level.unwrap_or_else(upside_down),
            ..Motion::default()
        };
        self.covariance.fill(0.0);
        self.feet.fill(Vector::zeros());
        let spreads = [FIRST_ERROR.0, FORCE_BIAS.0, SPIN_BIAS.0, FIRST_ERROR.1];
        for (part, spread) in [TURN, FORCE, SPIN, VELOCITY].into_iter().zip(spreads) {
            self.loosen(part, spread * spread);
        }
        self.covariance[(TURN + 2, TURN + 2)] = 0.0;
        (0..self.feet.len()).for_each(|foot| self.move_foot(foot, Vector::zeros(), 1e2));
    }

    /// Integrates a sample over `dt`. It differs by `change` from the one before, which is
    /// `period` older.
    pub fn predict(&mut self, imu: &Imu, change: &Imu, period: f64, dt: f64) {
        let (motion, feet) = (self.motion, &self.feet);
        // Each vector of the state, whose error turns with the gyroscope's.
        let vectors = || {
            let own = [motion.velocity, motion.position].into_iter();
            (VELOCITY..).step_by(3).zip(own.chain(feet.iter().copied()))
        };
        // P ← F P Fᵀ, as F on the columns of P and then on those of its transpose.
        for _ in 0..2 {
            for mut column in self.covariance.column_iter_mut() {
                let part = |at| Vector::from(column.fixed_rows::<3>(at));
                let turn = motion.rotation * part(SPIN) * -dt;
                let gain = (DOWN.cross(&part(TURN)) - motion.rotation * part(FORCE)) * dt;
                let travel = (part(VELOCITY) + 0.5 * gain) * dt;
                let turned = vectors().map(|(at, vector)| (at, vector.cross(&turn)));
                for (at, step) in turned.chain([(TURN, turn), (VELOCITY, gain), (POSITION, travel)])
                {
                    let mut part = column.fixed_rows_mut::<3>(at);
                    part += step;
                }
            }
            self.covariance.transpose_mut();
        }
        let density = |noise: f64, change: &Vector| {
            noise * noise + (ALIASING * change.norm()).powi(2) * period
        };
        for axis in [Vector::x(), Vector::y(), Vector::z()] {
            self.column.fill(0.0);
            let turned = vectors().map(|(at, vector)| (at, vector.cross(&axis)));
            for (at, step) in turned.chain([(TURN, axis)]) {
                self.column.fixed_rows_mut::<3>(at).copy_from(&step);
            }
            let variance = density(SPIN_NOISE, &change.angular_velocity) * dt;
            (self.covariance).ger(variance, &self.column, &self.column, 1.0);
        }
        self.doubt_velocity(density(FORCE_NOISE, &change.linear_acceleration) * dt);
        self.loosen(FORCE, FORCE_BIAS.1.powi(2) * dt);
        self.loosen(SPIN, SPIN_BIAS.1.powi(2) * dt);
        self.motion.advance(imu, dt);
    }

    pub fn doubt_velocity(&mut self, variance: f64) {
        self.loosen(VELOCITY, variance);
    }

    /// A foot has moved by `step`, give or take this variance.
    pub fn move_foot(&mut self, foot: usize, step: Vector, variance: f64) {
        self.feet[foot] += step;
        self.loosen(FEET + 3 * foot, variance);
    }

    /// Corrects the state by where each foot is in the IMU's frame.
    pub fn correct(&mut self, places: impl Iterator<Item = Vector>, variance: f64) {
        let (pose, covariance) = (self.motion.pose(), &mut self.covariance);
        self.error.fill(0.0);
        for (foot, place) in places.enumerate() {
            let miss = pose.rotation * place + pose.translation.vector - self.feet[foot];
            for (axis, miss) in miss.iter().enumerate() {
                let (plus, minus) = (FEET + 3 * foot + axis, POSITION + axis);
                (covariance.column(plus)).sub_to(&covariance.column(minus), &mut self.column);
                let weight = (self.column[plus] - self.column[minus] + variance).recip();
                let news = miss - (self.error[plus] - self.error[minus]);
                self.error.axpy(weight * news, &self.column, 1.0);
                covariance.ger(-weight, &self.column, &self.column, 1.0);
            }
        }
        covariance.fill_upper_triangle_with_lower_triangle();
        let part = |at| Vector::from(self.error.fixed_rows::<3>(at));
        let (turn, motion) = (UnitQuaternion::new(part(TURN)), &mut self.motion);
        motion.rotation = turn * motion.rotation;
        motion.force_bias += part(FORCE);
        motion.spin_bias += part(SPIN);
        let vectors = [&mut motion.velocity, &mut motion.position].into_iter();
        for (at, vector) in (VELOCITY..).step_by(3).zip(vectors.chain(&mut self.feet)) {
            // The group's exponential, to second order: the parts are large far from the origin.
            *vector = turn * *vector + part(at) + 0.5 * part(TURN).cross(&part(at));
        }
    }

    /// The greatest variance of the velocity along the world's axes.
    pub fn velocity_variance(&self) -> f64 {
        let each = (VELOCITY..POSITION).map(|at| self.covariance[(at, at)]);
        each.fold(0.0, f64::max)
    }

    fn loosen(&mut self, part: usize, variance: f64) {
        (part..part + 3).for_each(|at| self.covariance[(at, at)] += variance);
    }
}
