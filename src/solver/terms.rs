//! A node's costs, inequalities and waypoint rows, as functions of its signals.

use super::Pin;
use super::bounds::Bounds;
use crate::lq::Stage;
use crate::matrix::{largest, sum_of};

/// The cost ½ Σ weight·(signal − target)² + constant, bounds and pins.
#[derive(Default)]
pub(crate) struct Terms {
    weights: Vec<f64>,
    targets: Vec<f64>,
    constant: f64,
    pub bounds: Bounds,
    pub pins: Vec<Pin>,
}

impl Terms {
    /// Makes room for this many signals, bounds and pins.
    pub fn reserve(&mut self, signals: usize, bounds: usize, pins: usize) {
        self.pins.reserve(pins.saturating_sub(self.pins.len()));
        self.weights
            .reserve(signals.saturating_sub(self.weights.len()));
        self.targets
            .reserve(signals.saturating_sub(self.targets.len()));
        self.bounds.reserve(bounds);
    }

    /// Forgets every term, and keeps the memory.
    pub fn reset(&mut self, signals: usize) {
        for list in [&mut self.weights, &mut self.targets] {
            list.clear();
            list.resize(signals, 0.0);
        }
        self.constant = 0.0;
        self.bounds.clear();
        self.pins.clear();
    }

    /// Adds ½ weight·(signal − target)².
    pub fn add_square(&mut self, signal: usize, weight: f64, target: f64) {
        let (old, apart) = (self.weights[signal], target - self.targets[signal]);
        if weight > 0.0 {
            let share = weight / (old + weight);
            self.constant += 0.5 * old * share * apart * apart;
            self.targets[signal] += share * apart;
            self.weights[signal] += weight;
        }
    }

    /// The most entries that the bounds add to a stage.
    pub fn entry_count(&self) -> usize {
        self.bounds.entry_count()
    }

    /// Without the soft bounds'.
    pub fn cost(&self, signals: &[f64]) -> f64 {
        let lists = [&self.weights[..], &self.targets, signals];
        0.5 * sum_of(lists, |[weight, target, signal]| {
            weight * (signal - target).powi(2)
        }) + self.constant
    }

    pub fn heaviest(&self) -> f64 {
        largest(&self.weights)
    }

    /// Σ weight·step²
    pub fn curvature(&self, step: &[f64]) -> f64 {
        sum_of([&self.weights, step], |[weight, step]| weight * step * step)
    }

    /// Writes the cost's gradient, and makes its Gauss-Newton Hessian the stage's.
    pub fn expand(&self, signals: &[f64], gradient: &mut [f64], stage: &mut Stage) {
        stage.weights.copy_from_slice(&self.weights);
        stage.entries.clear();
        for (((slope, signal), weight), target) in gradient
            .iter_mut()
            .zip(signals)
            .zip(&self.weights)
            .zip(&self.targets)
        {
            *slope = weight * (signal - target);
        }
    }
}
