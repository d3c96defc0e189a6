//! A node's costs, inequalities and waypoint rows, as functions of its signals.

use super::Pin;
use crate::lq::{Entry, Stage};
use crate::matrix::{add_scaled, largest, sum_of};

/// The inequality `coefficients · signals[first..] ≤ limit`. One that spans several signals must
/// lie in the state and the control.
#[derive(Clone, Copy)]
pub(crate) struct Bound {
    pub first: usize,
    pub len: usize,
    pub coefficients: [f64; 6],
    pub limit: f64,
    /// 0 for a hard bound. A soft one costs excess² / (2 · compliance).
    pub compliance: f64,
}

impl Bound {
    /// `sign · signal ≤ sign · limit`
    pub fn on(signal: usize, sign: f64, limit: f64) -> Self {
        Self {
            first: signal,
            len: 1,
            coefficients: [sign, 0.0, 0.0, 0.0, 0.0, 0.0],
            limit: sign * limit,
            compliance: 0.0,
        }
    }

    /// The left side.
    #[inline(always)]
    pub fn apply(&self, signals: &[f64]) -> f64 {
        if self.len == 1 {
            return self.coefficients[0] * signals[self.first];
        }
        signals[self.first..][..self.len]
            .iter()
            .zip(&self.coefficients)
            .map(|(e, c)| e * c)
            .sum()
    }

    #[inline(always)]
    pub fn excess(&self, signals: &[f64]) -> f64 {
        self.apply(signals) - self.limit
    }

    /// Adds `force` times the left side's gradient.
    #[inline(always)]
    pub fn push(&self, force: f64, gradient: &mut [f64]) {
        if self.len == 1 {
            gradient[self.first] += force * self.coefficients[0];
        } else {
            add_scaled(
                &mut gradient[self.first..][..self.len],
                force,
                &self.coefficients,
            );
        }
    }
}

/// The cost ½ Σ weight·(signal − target)² + constant, bounds and pins.
#[derive(Default)]
pub(crate) struct Terms {
    weights: Vec<f64>,
    targets: Vec<f64>,
    constant: f64,
    pub bounds: Vec<Bound>,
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
        self.bounds
            .reserve(bounds.saturating_sub(self.bounds.len()));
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

    /// Runs of bounds on the same signals, such as a cone's faces. A bound on one signal stands alone.
    fn runs(&self) -> impl Iterator<Item = &[Bound]> {
        self.bounds
            .chunk_by(|a, b| a.len > 1 && (a.first, a.len) == (b.first, b.len))
    }

    /// The most entries that the bounds add to a stage.
    pub fn entry_count(&self) -> usize {
        self.runs()
            .map(|run| run[0].len * (run[0].len - 1) / 2)
            .sum()
    }

    /// Adds the cost ½ weight · (the left side's change)² of each bound.
    pub fn stiffen(&self, weights: &[f64], stage: &mut Stage) {
        let mut weights = weights.iter();
        for run in self.runs() {
            let Bound { first, len, .. } = run[0];
            if len == 1 {
                stage.weights[first] += weights
                    .next()
                    .map_or(0.0, |weight| weight * run[0].coefficients[0].powi(2));
                continue;
            }
            let mut block = [[0.0; 6]; 6];
            for (bound, weight) in run.iter().zip(&mut weights) {
                for (row, coefficient) in block[..len].iter_mut().zip(bound.coefficients) {
                    add_scaled(row, weight * coefficient, &bound.coefficients);
                }
            }
            for (i, row) in block[..len].iter().enumerate() {
                stage.weights[first + i] += row[i];
                let entry = |j: usize| Entry {
                    i: (first + i) as u32,
                    j: (first + j) as u32,
                    value: row[j],
                };
                stage.entries.extend((0..i).map(entry));
            }
        }
    }

    /// Without the soft bounds'.
    pub fn cost(&self, signals: &[f64]) -> f64 {
        let (weights, targets) = (
            &self.weights[..signals.len()],
            &self.targets[..signals.len()],
        );
        0.5 * sum_of(signals.len(), |i| {
            weights[i] * (signals[i] - targets[i]) * (signals[i] - targets[i])
        }) + self.constant
    }

    pub fn heaviest(&self) -> f64 {
        largest(&self.weights)
    }

    /// Σ weight·step²
    pub fn curvature(&self, step: &[f64]) -> f64 {
        sum_of(step.len().min(self.weights.len()), |i| {
            self.weights[i] * step[i] * step[i]
        })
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
