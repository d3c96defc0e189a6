//! A node's inequalities, grouped so that a pass over them need not ask each what kind it is.

use std::ops::Range;

use crate::lq::{Entry, Stage};
use crate::matrix::{add_scaled, dot};

/// The inequality `coefficients · signals[first..][..len] ≤ limit`, on 1, 3 or 6 signals. One that
/// spans several must lie in the state and the control.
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

    pub fn excess(&self, signals: &[f64]) -> f64 {
        dot(&signals[self.first..][..self.len], &self.coefficients) - self.limit
    }
}

/// Consecutive bounds that start at the signal `first`.
#[derive(Clone, Copy)]
struct Group {
    kind: Kind,
    first: usize,
    count: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A lower and an upper bound on each of some consecutive signals.
    Sides,
    /// Bounds on this many same signals, such as a cone's faces.
    Faces(usize),
}

/// Lists that go with it have a number for each bound, in order.
#[derive(Default)]
pub(crate) struct Bounds {
    all: Vec<Bound>,
    groups: Vec<Group>,
}

/// Calls a function of faces with their number of signals as a constant.
macro_rules! with_len {
    ($len:expr, $function:ident($($argument:expr),+)) => {
        match $len {
            1 => $function::<1>($($argument),+),
            3 => $function::<3>($($argument),+),
            _ => $function::<6>($($argument),+),
        }
    };
}

impl Bounds {
    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Bound> {
        self.all.iter()
    }

    pub(super) fn reserve(&mut self, count: usize) {
        self.all.reserve(count.saturating_sub(self.all.len()));
        self.groups.reserve(count.saturating_sub(self.groups.len()));
    }

    pub(super) fn clear(&mut self) {
        self.all.clear();
        self.groups.clear();
    }

    pub fn push(&mut self, bound: Bound) {
        assert!(matches!(bound.len, 1 | 3 | 6));
        let (kind, first) = (Kind::Faces(bound.len), bound.first);
        let sign_before = self.all.last().map(|before| before.coefficients[0]);
        self.all.push(bound);
        let is_like = |group: &&mut Group| (group.kind, group.first) == (kind, first);
        let Some(last) = self.groups.last_mut().filter(is_like) else {
            return self.groups.push(Group {
                kind,
                first,
                count: 1,
            });
        };
        last.count += 1;
        if (bound.len, last.count, sign_before, bound.coefficients[0]) != (1, 2, Some(-1.0), 1.0) {
            return;
        }
        last.kind = Kind::Sides;
        if let [.., before, _] = &mut self.groups[..]
            && (before.kind, before.first + before.count / 2) == (Kind::Sides, first)
        {
            before.count += 2;
            self.groups.pop();
        }
    }

    /// Gives the hard bounds that are `chosen` this compliance.
    pub fn soften(&mut self, compliance: f64, chosen: impl Fn(&Bound) -> bool) {
        for bound in &mut self.all {
            if bound.compliance == 0.0 && chosen(bound) {
                bound.compliance = compliance;
            }
        }
    }

    /// Each group with its places in the lists.
    #[inline(always)]
    fn groups(&self) -> impl Iterator<Item = (Group, Range<usize>)> {
        let mut end = 0;
        self.groups.iter().map(move |&group| {
            end += group.count;
            (group, end - group.count..end)
        })
    }

    /// Writes each bound's left side.
    pub(super) fn apply(&self, signals: &[f64], sides: &mut [f64]) {
        for (group, places) in self.groups() {
            let (signals, sides) = (&signals[group.first..], &mut sides[places.clone()]);
            match group.kind {
                Kind::Sides => {
                    for (pair, &signal) in sides.as_chunks_mut().0.iter_mut().zip(signals) {
                        *pair = [-signal, signal];
                    }
                }
                Kind::Faces(len) => with_len!(len, apply(&self.all[places], signals, sides)),
            }
        }
    }

    /// Adds each left side's gradient times its force.
    pub(super) fn pull(&self, forces: &[f64], gradient: &mut [f64]) {
        for (group, places) in self.groups() {
            let (gradient, forces) = (&mut gradient[group.first..], &forces[places.clone()]);
            match group.kind {
                Kind::Sides => {
                    for (slope, [lower, upper]) in gradient.iter_mut().zip(forces.as_chunks().0) {
                        *slope += upper - lower;
                    }
                }
                Kind::Faces(len) => with_len!(len, pull(&self.all[places], forces, gradient)),
            }
        }
    }

    /// Adds the cost ½ weight · (the left side's change)² of each bound.
    pub(super) fn stiffen(&self, weights: &[f64], stage: &mut Stage) {
        for (group, places) in self.groups() {
            let weights = &weights[places.clone()];
            match group.kind {
                Kind::Sides => {
                    let own = stage.weights[group.first..].iter_mut();
                    for (weight, [lower, upper]) in own.zip(weights.as_chunks().0) {
                        *weight += lower + upper;
                    }
                }
                Kind::Faces(len) => with_len!(len, stiffen(&self.all[places], weights, stage)),
            }
        }
    }

    /// The entries that `stiffen` adds to a stage.
    pub(super) fn entry_count(&self) -> usize {
        let entries = |group: &Group| match group.kind {
            Kind::Sides => 0,
            Kind::Faces(len) => len * (len - 1) / 2,
        };
        self.groups.iter().map(entries).sum()
    }
}

impl Extend<Bound> for Bounds {
    fn extend<I: IntoIterator<Item = Bound>>(&mut self, bounds: I) {
        bounds.into_iter().for_each(|bound| self.push(bound));
    }
}

#[inline(always)]
fn apply<const LEN: usize>(faces: &[Bound], signals: &[f64], sides: &mut [f64]) {
    let signals = &signals[..LEN];
    for (side, face) in sides.iter_mut().zip(faces) {
        *side = (0..LEN).map(|i| face.coefficients[i] * signals[i]).sum();
    }
}

#[inline(always)]
fn pull<const LEN: usize>(faces: &[Bound], forces: &[f64], gradient: &mut [f64]) {
    let mut sum = [0.0; LEN];
    for (face, &force) in faces.iter().zip(forces) {
        add_scaled(&mut sum, force, &face.coefficients);
    }
    add_scaled(&mut gradient[..LEN], 1.0, &sum);
}

#[inline(always)]
fn stiffen<const LEN: usize>(faces: &[Bound], weights: &[f64], stage: &mut Stage) {
    let (mut block, first) = ([[0.0; LEN]; LEN], faces[0].first);
    for (face, weight) in faces.iter().zip(weights) {
        for (row, coefficient) in block.iter_mut().zip(&face.coefficients) {
            add_scaled(row, weight * coefficient, &face.coefficients);
        }
    }
    for (i, row) in block.iter().enumerate() {
        stage.weights[first + i] += row[i];
        for (j, &value) in row[..i].iter().enumerate() {
            let (i, j) = ((first + i) as u32, (first + j) as u32);
            stage.entries.push(Entry { i, j, value });
        }
    }
}
