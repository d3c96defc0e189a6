//! What the model lacks, estimated from how far the servo lets each joint stray.
//!
//! Under τ = effort + kp (position − q), a steady disturbance d leaves the error (d − load)/kp.
//! Integrating that error into the load cancels it at `disturbance_rate` if kp is known, and
//! sooner or later if kp is only guessed.

use nalgebra::DMatrix;

use super::tuning::disturbance::*;
use super::{Interface, Options, legs, unit};
use crate::dynamics::RigidBody;
use crate::problem::Problem;

pub(super) struct Disturbance {
    joints: Vec<Estimate>,
    /// The effort to add to each joint's.
    pub load: Vec<f64>,
    /// The position to add to each joint's, where the servo takes no effort.
    pub offset: Vec<f64>,
}

struct Estimate {
    guessed_kp: f64,
    largest_load: f64,
    unit: f64,
    /// 1, but less once the joint has been seen to ring, and 0 for a leg that stands.
    gain: f64,
    /// The signed peaks of the error's present swing, and of the one before it.
    swings: [f64; 2],
    /// How long the present swing has lasted.
    swing_time: f64,
    /// The load and the offset when the joint was last on its plan.
    trusted: [f64; 2],
}

impl Disturbance {
    pub fn new(problem: &Problem) -> Self {
        let robot = &problem.robot;
        let mut mass = DMatrix::zeros(robot.nv(), robot.nv());
        RigidBody::new(robot).mass_matrix(&problem.start_q, &mut mass);
        let base = robot.nv() - robot.joints().len();
        let heaviest = (robot.joints().iter().enumerate())
            .map(|(index, joint)| mass[(base + index, base + index)] * unit(joint).powi(2))
            .fold(0.0, f64::max);
        let estimates = robot.joints().iter().map(|joint| Estimate {
            guessed_kp: (joint.effort_limit / (FULL_EFFORT_ERROR * unit(joint)))
                .min(heaviest * (HIGHEST_FREQUENCY / unit(joint)).powi(2)),
            largest_load: LARGEST_SHARE * joint.effort_limit,
            unit: unit(joint),
            gain: 1.0,
            swings: [0.0; 2],
            swing_time: 0.0,
            trusted: [0.0; 2],
        });
        let mut joints: Vec<_> = estimates.collect();
        // Legs that stand form closed chains, in which integrators would fight each other.
        legs(problem).for_each(|joint| joints[joint].gain = 0.0);
        Self {
            load: vec![0.0; joints.len()],
            offset: vec![0.0; joints.len()],
            joints,
        }
    }

    /// Takes the planned position minus the measured one, which has lasted `dt`.
    pub fn observe(&mut self, joint: usize, error: f64, dt: f64, resting: bool, options: &Options) {
        let estimate = &mut self.joints[joint];
        estimate.adapt_gain(error, dt, resting);
        let step = estimate.gain * options.disturbance_rate * error * dt;
        let furthest = options.max_deviation * estimate.unit;
        let (load, offset) = (&mut self.load[joint], &mut self.offset[joint]);
        if error.abs() < TRUSTED_ERROR * estimate.unit {
            estimate.trusted = [*load, *offset];
        }
        match options.interface {
            Interface::Effort | Interface::Gazebo => {
                let kp = options.kp.get(joint).unwrap_or(&estimate.guessed_kp);
                let largest = estimate.largest_load.min(kp * furthest);
                *load = (*load + kp * step).clamp(-largest, largest);
            }
            // In motion the error is mostly the servo's lag, which no offset cures.
            Interface::Position if resting => {
                let largest = LARGEST_OFFSET * furthest;
                *offset = (*offset + step).clamp(-largest, largest);
            }
            Interface::Position => {}
        }
    }

    /// Forgets what was learnt while joints were held off their plan.
    pub fn unwind(&mut self) {
        for (j, estimate) in self.joints.iter().enumerate() {
            [self.load[j], self.offset[j]] = estimate.trusted;
        }
    }

    /// Keeps each load, whatever wrote it, to its share of the motor's effort.
    pub fn bound(&mut self) {
        for (load, estimate) in self.load.iter_mut().zip(&self.joints) {
            *load = load.clamp(-estimate.largest_load, estimate.largest_load);
        }
    }
}

impl Estimate {
    /// Halves the gain whenever a swing of the error fails to die down, since the servo is
    /// then much softer than was guessed. An error that stays on one side gives the gain back.
    fn adapt_gain(&mut self, error: f64, dt: f64, resting: bool) {
        let [present, last] = self.swings;
        let noise = self.unit * SMALLEST_SWING[usize::from(!resting)];
        if error * present >= 0.0 {
            self.swings[0] = error.signum() * error.abs().max(present.abs());
            self.swing_time += dt;
            if self.swing_time > LONGEST_SWING && error.abs() > noise {
                (self.gain, self.swing_time) = ((2.0 * self.gain).min(1.0), 0.0);
            }
        } else if error.abs() > noise {
            let recent = self.swing_time < LONGEST_SWING;
            if recent && last.abs() > noise && present.abs() > RINGING * last.abs() {
                self.gain = (0.5 * self.gain).max(LEAST_GAIN.min(self.gain));
            }
            self.swings = [error, if recent { present } else { 0.0 }];
            self.swing_time = 0.0;
        }
    }
}
