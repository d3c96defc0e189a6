//! The least gaps along one step of a plan, as linear functions of where the step ends.
//!
//! The posture at the share s of a step is q − (1 − s)·step. So a pair's least gap along it has the
//! gradient g by q, and −(1 − s)·g by the step, where g is the distance's gradient at that posture.

use super::checker::{Checker, Other, Pair, Scene};
use super::distance::Separation;
use super::sweep::Drift;
use super::{Geometry, Vector};
use crate::matrix::dot;

/// A step is looked at in pieces over which no point moves further than this, in metres.
const PIECE: f64 = 0.45;
const MAX_PIECES: usize = 16;
/// Inside a piece, a least gap is looked for if it may be below the first number. It is found to
/// within the second, and a tenth of itself.
const NEAR: f64 = 0.02;
const PRECISION: f64 = 1e-4;
const MAX_REFINEMENTS: usize = 5;
const MAX_DIPS: usize = 12;
/// Rows whose gradients differ by less than this share say the same.
const ALIKE: f64 = 0.06;

/// The few least of the rows that were offered, no two alike.
#[derive(Clone)]
pub(crate) struct Rows {
    /// How far each pair is above its cushion, in metres.
    pub gaps: Vec<f64>,
    pub pairs: Vec<Pair>,
    /// For each, the gradient by the end and then that by the step, laid out as two velocities.
    gradients: Vec<f64>,
    width: usize,
    capacity: usize,
    reach: f64,
    /// Room for the gradients at both ends of a bracket, and between them.
    spare: [Vec<f64>; 3],
    dips: Vec<(Pair, Sample)>,
}

/// A pair at one share of the step.
#[derive(Clone, Copy)]
struct Sample {
    share: f64,
    gap: f64,
    /// The gap's derivative by the share.
    slope: f64,
}

/// Whether two gradients are nearly the same.
pub(crate) fn are_alike(a: &[f64], b: &[f64]) -> bool {
    let (aa, ab, bb) = (dot(a, a), dot(a, b), dot(b, b));
    aa - 2.0 * ab + bb <= ALIKE * ALIKE * aa
}

impl Rows {
    pub fn new(nv: usize, capacity: usize) -> Self {
        Self {
            gaps: Vec::with_capacity(capacity),
            pairs: Vec::with_capacity(capacity),
            gradients: vec![0.0; capacity * 2 * nv],
            width: 2 * nv,
            capacity,
            reach: 0.0,
            spare: [(); 3].map(|()| vec![0.0; 2 * nv]),
            dips: Vec::with_capacity(MAX_DIPS),
        }
    }

    pub fn gradient(&self, row: usize) -> &[f64] {
        &self.gradients[row * self.width..][..self.width]
    }

    /// Keeps a row if it is among the least, in place of a greater one that is like it.
    pub fn offer(&mut self, pair: Pair, gap: f64, gradient: &[f64]) {
        let count = self.gaps.len();
        let greatest = || (0..count).max_by(|&a, &b| self.gaps[a].total_cmp(&self.gaps[b]));
        let twin = (0..count).find(|&row| are_alike(self.gradient(row), gradient));
        let row = match twin.or_else(|| greatest().filter(|_| count == self.capacity)) {
            _ if gap >= self.reach || gap.is_nan() => return,
            Some(row) if self.gaps[row] <= gap => return,
            Some(row) => row,
            None => {
                self.gaps.push(gap);
                self.pairs.push(pair);
                count
            }
        };
        (self.gaps[row], self.pairs[row]) = (gap, pair);
        self.gradients[row * self.width..][..self.width].copy_from_slice(gradient);
        if self.gaps.len() == self.capacity {
            self.reach = self.gaps.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        }
    }
}

impl Scene {
    /// Writes the gradient of a pair's distance, at a share of the step.
    fn gradient(&self, pair: Pair, known: &Separation, share: f64, out: &mut [f64]) {
        let (model, (by_end, by_step)) = (self.model(), out.split_at_mut(out.len() / 2));
        by_end.fill(0.0);
        let mut push = |part: usize, force: Vector| {
            (model.skeleton).push(
                &self.bodies,
                model.parts[part].body,
                &known.point,
                &force,
                by_end,
            );
        };
        push(pair.part, known.normal);
        if let Other::Part { pair } = pair.other {
            push(model.pairs[pair].parts[1], -known.normal);
        }
        for (by_step, by_end) in by_step.iter_mut().zip(by_end) {
            *by_step = (share - 1.0) * *by_end;
        }
    }
}

/// Whether a distance is known well enough for a row.
fn is_sharp(known: &Separation) -> bool {
    known.upper - known.lower < 1e-6 + 2e-3 * known.lower.abs()
}

impl Checker {
    /// Finds the rows of the straight way between two configurations that are below `reach`.
    /// A `fineness` above 1 looks that many times as often.
    pub(crate) fn find_rows(
        &mut self,
        from: &[f64],
        to: &[f64],
        reach: f64,
        fineness: f64,
        rows: &mut Rows,
    ) {
        rows.gaps.clear();
        rows.pairs.clear();
        rows.reach = reach;
        self.sweep.prepare(self.scene.model(), from, to);
        let pieces = ((fineness * self.sweep.fastest() / PIECE).ceil() as usize)
            .clamp(1, MAX_PIECES * fineness as usize);
        let (h, mut spare) = (1.0 / pieces as f64, std::mem::take(&mut rows.spare));
        for piece in (1..=pieces).rev() {
            self.look_back(from, piece as f64 * h, h, rows, &mut spare[0]);
            while let Some((pair, after)) = rows.dips.pop() {
                self.find_dip(from, pair, after, h, rows, &mut spare);
            }
        }
        rows.spare = spare;
    }

    /// Offers the rows at a share of the way, and notes the pairs that may be nearer within `h` before.
    fn look_back(
        &mut self,
        from: &[f64],
        share: f64,
        h: f64,
        rows: &mut Rows,
        gradient: &mut [f64],
    ) {
        self.sweep.look(&mut self.scene, from, share);
        let (scene, sweep, model) = (&self.scene, &self.sweep, self.scene.model());
        let mut consider = |pair: Pair, [a, b]: &[Drift; 2], rows: &mut Rows| {
            let (least, reach) = (self.allowances.of(pair).at(1.0), rows.reach);
            let is_far = |known: &Separation| {
                known.lower - least > reach.max(NEAR.min(reach) + a.closing(b, &known.normal))
            };
            let known = scene.separate(pair, |known| is_far(known) || is_sharp(known));
            if is_far(&known) {
                return;
            }
            scene.gradient(pair, &known, share, gradient);
            let (gap, slope) = (
                known.lower - least,
                dot(&gradient[..sweep.velocity.len()], &sweep.velocity),
            );
            rows.offer(pair, gap, gradient);
            let lowest = |sample: &Sample| sample.gap - sample.slope * h;
            let sample = Sample { share, gap, slope };
            if slope * h > PRECISION && lowest(&sample) < NEAR {
                if rows.dips.len() < MAX_DIPS {
                    rows.dips.push((pair, sample));
                } else if let Some(dip) = rows
                    .dips
                    .iter_mut()
                    .max_by(|a, b| a.1.gap.total_cmp(&b.1.gap))
                    .filter(|dip| dip.1.gap > gap)
                {
                    *dip = (pair, sample);
                }
            }
        };
        let range =
            |rows: &Rows, most: f64| super::CUSHION + rows.reach.max(NEAR.min(rows.reach) + most);
        for part in model.moving_parts() {
            let (drifts, margin) = (
                [sweep.in_world(scene, part, h), Drift::default()],
                self.allowances.margin,
            );
            scene.near_part(part, margin + range(rows, drifts[0].most), |pair| {
                consider(pair, &drifts, rows);
                Some(margin + range(rows, drifts[0].most))
            });
        }
        for (index, own) in model.pairs.iter().enumerate() {
            if let Some(pair) = scene.own_pair(index, range(rows, sweep.most_between(own, h))) {
                consider(pair, &sweep.between(scene, own, h), rows);
            }
        }
    }

    fn sample(&mut self, from: &[f64], pair: Pair, share: f64, gradient: &mut [f64]) -> Sample {
        super::interpolate(from, &self.sweep.velocity, share, &mut self.sweep.q);
        self.scene.place(&self.sweep.q);
        let known = self.scene.separate(pair, is_sharp);
        self.scene.gradient(pair, &known, share, gradient);
        let velocity = &self.sweep.velocity;
        Sample {
            share,
            gap: known.lower - self.allowances.of(pair).at(1.0),
            slope: dot(&gradient[..velocity.len()], velocity),
        }
    }

    /// Offers a pair's least gap within `h` before a sample, if it lies inside that piece.
    ///
    /// Past a corner the distance's direction swings fast. The mean of the rows on both sides that
    /// has no slope is the gap of the volume that the shape sweeps, whose direction does not.
    fn find_dip(
        &mut self,
        from: &[f64],
        pair: Pair,
        mut after: Sample,
        h: f64,
        rows: &mut Rows,
        [falling, rising, middle]: &mut [Vec<f64>; 3],
    ) {
        let mut before = self.sample(from, pair, after.share - h, falling);
        if before.slope * h > -PRECISION {
            return;
        }
        let mut has_rising = false;
        for round in 0..=MAX_REFINEMENTS {
            let width = after.share - before.share;
            let crossing = ((before.gap - after.gap + after.slope * width)
                / (after.slope - before.slope))
                .clamp(0.1 * width, 0.9 * width);
            let (upper, weight) = (
                before.gap.min(after.gap),
                after.slope / (after.slope - before.slope),
            );
            let lower = weight * (before.gap + before.slope * crossing)
                + (1.0 - weight) * (after.gap + after.slope * (crossing - width));
            if lower > NEAR {
                return;
            } else if upper - lower < PRECISION + 0.1 * upper.abs() || round == MAX_REFINEMENTS {
                if !has_rising {
                    self.sample(from, pair, after.share, rising);
                }
                for ((mean, falling), rising) in middle.iter_mut().zip(&*falling).zip(&*rising) {
                    *mean = weight * falling + (1.0 - weight) * rising;
                }
                return rows.offer(pair, lower.min(upper), middle);
            }
            let found = self.sample(from, pair, before.share + crossing, middle);
            if found.slope > 0.0 {
                (after, has_rising) = (found, true);
                std::mem::swap(rising, middle);
            } else {
                before = found;
                std::mem::swap(falling, middle);
            }
        }
    }
}

impl Geometry {
    /// For each coordinate of a velocity, about how far a unit of it can move a shape's point.
    pub(crate) fn levers(&self, q: &[f64]) -> Vec<f64> {
        let (mut sweep, mut to) = (super::sweep::Sweep::new(&self.0), q.to_vec());
        let lever = |column| {
            let unit: Vec<_> = (0..self.0.skeleton.nv)
                .map(|at| f64::from(at == column))
                .collect();
            super::interpolate(q, &unit, 1.0, &mut to);
            sweep.prepare(&self.0, q, &to);
            sweep.fastest()
        };
        (0..self.0.skeleton.nv).map(lever).collect()
    }
}
