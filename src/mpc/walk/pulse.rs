//! Tells when the legs' readings have frozen under fresh stamps, as they do when a cable is out.

use super::anatomy::Anatomy;
use crate::mpc::Measurement;

pub(super) struct Pulse {
    positions: Vec<f64>,
    time: f64,
    /// The seconds for which feet should have swung since a leg's reading last changed.
    pub missed: f64,
}

impl Pulse {
    pub fn new(anatomy: &Anatomy) -> Self {
        Self {
            positions: anatomy.posture.clone(),
            time: f64::INFINITY,
            missed: 0.0,
        }
    }

    /// `swings` says whether the robot's plan has a foot in the air at `now`.
    pub fn take(&mut self, anatomy: &Anatomy, measurement: &Measurement, now: f64, swings: bool) {
        let (positions, mut legs) = (measurement.positions(), anatomy.legs.iter().flatten());
        let elapsed = (now - std::mem::replace(&mut self.time, now)).max(0.0);
        if legs.any(|&joint| positions[joint] != self.positions[joint]) {
            self.missed = 0.0;
        } else if swings {
            self.missed += elapsed;
        }
        self.positions.copy_from_slice(positions);
    }
}
