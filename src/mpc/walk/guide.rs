//! Where the body should go: a point on the ground that obeys the order, and that the costs draw
//! the base after. It balances nothing.

use nalgebra::{Isometry2, Isometry3, Translation3, UnitComplex, UnitQuaternion, Vector3};

use super::anatomy::Anatomy;
use super::ground::{Ground, place_under, turn};
use crate::mpc::tuning::walk::guide::*;
use crate::mpc::{Options, top_speed};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Order {
    Stand,
    /// Forward, sideways and turning speeds, until a time.
    Drive(Vector3<f64>, f64),
    /// To stand at this place.
    Go(Isometry2<f64>),
}

/// What the robot can do, forward, sideways and in turning.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    top: Vector3<f64>,
    acceleration: Vector3<f64>,
    size: f64,
    beat: f64,
}

impl Pace {
    pub fn new(anatomy: &Anatomy, options: &Options) -> Self {
        let (size, beat, joints) = (anatomy.size, anatomy.beat, anatomy.robot.joints());
        let speeds = anatomy
            .legs
            .iter()
            .flatten()
            .map(|&j| top_speed(&joints[j]));
        let own = (TOP_SPEED * anatomy.speed())
            .min(speeds.fold(f64::INFINITY, f64::min) * size * SPEED_OF_JOINTS);
        let shares = Vector3::new(1.0, SIDEWAYS, TURNING / anatomy.extent.norm());
        Self {
            top: shares * options.max_speed.unwrap_or(own) * options.speed_scale,
            acceleration: shares * ACCELERATION * anatomy.speed() / beat,
            size,
            beat,
        }
    }

    /// The speed of a walk to a goal.
    pub fn cruise(&self) -> f64 {
        CRUISE * self.top.x
    }

    /// The share of what the robot can do that these speeds take.
    pub fn share(&self, speeds: &Vector3<f64>) -> f64 {
        speeds.component_div(&self.top).norm()
    }

    /// The speeds that lead to a place, which is given as the robot sees it.
    fn toward(&self, place: &Isometry2<f64>) -> Vector3<f64> {
        let way = place.translation.vector;
        // It faces a place that is far, and turns to the place's own heading as it comes near.
        let far = (way.norm() / self.size - NEAR.0) / (NEAR.1 - NEAR.0);
        let bearing = UnitComplex::new(way.y.atan2(way.x));
        let facing = place.rotation.slerp(&bearing, far.clamp(0.0, 1.0));
        let wanted = way.push(facing.angle()) / (APPROACH * self.beat);
        let (mut travel, mut turning) = (wanted.xy().push(0.0), Vector3::z() * wanted.z);
        for part in [&mut travel, &mut turning] {
            *part /= (self.share(part) / CRUISE).max(1.0);
        }
        travel + turning
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Guide {
    pub time: f64,
    pub place: Isometry2<f64>,
    /// In its own axes.
    pub speeds: Vector3<f64>,
    /// What is left of the lean that the robot set out with: a height, and a turn in its own axes.
    rise: f64,
    lean: Vector3<f64>,
}

impl Guide {
    /// At rest where the base is.
    pub fn new(time: f64, base: &Isometry3<f64>, anatomy: &Anatomy, ground: &Ground) -> Self {
        let place = place_under(&(base * anatomy.carriage.inverse()));
        let upright = ground.base_at(anatomy, &place);
        Self {
            time,
            place,
            speeds: Vector3::zeros(),
            rise: base.translation.z - upright.translation.z,
            lean: (upright.rotation.inverse() * base.rotation).scaled_axis(),
        }
    }

    /// Goes on to `time`, at this share of its speeds.
    pub fn advance(&mut self, time: f64, order: &Order, pace: &Pace, share: f64) {
        let dt = (time - self.time).max(0.0);
        let wanted = match order {
            Order::Stand => Vector3::zeros(),
            Order::Drive(speeds, _) => *speeds,
            Order::Go(place) => pace.toward(&self.place.inv_mul(place)),
        };
        let change = wanted / pace.share(&wanted).max(1.0) - self.speeds;
        let needed = change.component_div(&pace.acceleration).norm();
        let change = change * if needed > dt { dt / needed } else { 1.0 };
        let step = (self.speeds + 0.5 * change) * dt * share;
        let half = UnitComplex::new(0.5 * step.z);
        self.place *= Isometry2::new(half * step.xy(), step.z);
        self.place.rotation.renormalize();
        let left = (-dt / (STRAIGHTENING * pace.beat)).exp();
        (self.rise, self.lean) = (self.rise * left, self.lean * left);
        (self.time, self.speeds) = (self.time + dt, self.speeds + change);
    }

    /// Comes back to within its leash of the robot.
    pub fn wait_for(&mut self, robot: &Isometry2<f64>, size: f64) {
        let ahead = robot.inv_mul(&self.place);
        let way = ahead.translation.vector.cap_magnitude(LEASH * size);
        let angle = ahead.rotation.angle().clamp(-LEASH, LEASH);
        self.place = robot * Isometry2::new(way, angle);
    }

    /// The pose that the base should have.
    pub fn base(&self, anatomy: &Anatomy, ground: &Ground) -> Isometry3<f64> {
        let lift = Translation3::new(0.0, 0.0, self.rise);
        lift * ground.base_at(anatomy, &self.place) * UnitQuaternion::from_scaled_axis(self.lean)
    }
}

/// The move on level ground that takes one place to another.
pub(super) fn carry(from: &Isometry2<f64>, to: &Isometry2<f64>) -> Isometry3<f64> {
    let flat = to * from.inverse();
    let shift = flat.translation.vector.push(0.0);
    Isometry3::from_parts(shift.into(), turn(flat.rotation.angle()))
}
