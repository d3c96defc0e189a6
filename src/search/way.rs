//! Straight legs between postures, and two ways to time them from rest to rest.
//!
//! A *flowing* motion keeps moving through the corners, and takes about as long as an optimized one
//! will. It would have to round them to keep its acceleration limits. A *halting* motion stops at
//! each corner: it is slower, but keeps both its limits and its way.

use super::Pace;
use crate::geometry::{difference, interpolate};
use crate::model::Robot;

const MAX_POINTS: usize = 256;

#[derive(Clone)]
pub(crate) struct Way {
    nq: usize,
    nv: usize,
    pace: Pace,
    points: Vec<f64>,
    len: usize,
    /// Of the last timing: each leg's step, its time, and the time of each corner's change of speed.
    steps: Vec<f64>,
    times: Vec<f64>,
    blends: Vec<f64>,
    q: Vec<f64>,
}

impl Way {
    pub(super) fn new(robot: &Robot) -> Self {
        let (nq, nv) = (robot.nq(), robot.nv());
        Self {
            nq,
            nv,
            pace: Pace::new(robot),
            points: vec![0.0; MAX_POINTS * nq],
            len: 0,
            steps: vec![0.0; MAX_POINTS * nv],
            times: vec![0.0; MAX_POINTS],
            blends: vec![0.0; MAX_POINTS],
            q: vec![0.0; nq],
        }
    }

    pub(super) fn take_limits(&mut self, robot: &Robot) {
        self.pace.take_limits(robot);
    }

    pub fn pace(&self) -> &Pace {
        &self.pace
    }

    /// The number of postures: the start, the corners and the goal.
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn point(&self, index: usize) -> &[f64] {
        &self.points[index * self.nq..][..self.nq]
    }

    pub fn points(&self, range: std::ops::Range<usize>) -> impl Iterator<Item = &[f64]> {
        range.map(|index| self.point(index))
    }

    pub(super) fn clear(&mut self) {
        self.len = 0;
    }

    /// Says whether there was room.
    pub(super) fn extend<'a>(&mut self, points: impl IntoIterator<Item = &'a [f64]>) -> bool {
        for point in points {
            if self.len == MAX_POINTS {
                return false;
            }
            self.points[self.len * self.nq..][..self.nq].copy_from_slice(point);
            self.len += 1;
        }
        true
    }

    /// Makes it the one leg between two postures.
    pub fn set(&mut self, ends: [&[f64]; 2]) {
        self.clear();
        self.extend(ends);
    }

    pub(super) fn reverse(&mut self) {
        let used = &mut self.points[..self.len * self.nq];
        used.reverse();
        used.chunks_exact_mut(self.nq).for_each(<[f64]>::reverse);
    }

    fn step(&self, leg: usize) -> &[f64] {
        &self.steps[leg * self.nv..][..self.nv]
    }

    fn find_steps(&mut self) {
        for leg in 0..self.len - 1 {
            let (from, to) = self.points[leg * self.nq..][..2 * self.nq].split_at(self.nq);
            difference(from, to, &mut self.steps[leg * self.nv..][..self.nv]);
        }
    }

    /// The seconds that the flowing motion takes.
    ///
    /// Each leg has one velocity, which changes to the next's at full acceleration about their
    /// corner. A leg that is too short for its two changes is slowed, and all are looked at again.
    pub fn time(&mut self) -> f64 {
        const ROUNDS: usize = 24;
        self.find_steps();
        let legs = self.len - 1;
        for leg in 0..legs {
            self.times[leg] = self.pace.cruise(self.step(leg)).max(1e-9);
        }
        for round in 0..=ROUNDS {
            for corner in 0..=legs {
                let rate = |leg: usize| {
                    if leg < legs {
                        (self.step(leg), self.times[leg].recip())
                    } else {
                        (self.step(0), 0.0)
                    }
                };
                let ((before, slow), (after, fast)) = (rate(corner.wrapping_sub(1)), rate(corner));
                self.blends[corner] = self
                    .pace
                    .change(before.iter().zip(after).map(|(a, b)| b * fast - a * slow));
            }
            let lack =
                |leg: usize| 0.5 * (self.blends[leg] + self.blends[leg + 1]) / self.times[leg];
            let worst = (0..legs).map(lack).fold(1.0, f64::max);
            if worst < 1.02 || round == ROUNDS {
                // Slowing all by √worst makes every change fit.
                self.times[..legs]
                    .iter_mut()
                    .for_each(|time| *time *= worst.sqrt());
                self.blends[..=legs]
                    .iter_mut()
                    .for_each(|time| *time /= worst.sqrt());
                break;
            }
            for (time, blends) in self.times[..legs].iter_mut().zip(self.blends.windows(2)) {
                *time *= (0.5 * (blends[0] + blends[1]) / *time)
                    .max(1.0)
                    .sqrt()
                    .sqrt();
            }
        }
        self.times[..legs].iter().sum::<f64>() + 0.5 * (self.blends[0] + self.blends[legs])
    }

    /// Visits the flowing motion's postures at the ends of `count` equal steps, and returns the
    /// step's least length.
    pub fn flow(&mut self, count: usize, mut visit: impl FnMut(&[f64])) -> f64 {
        let (dt, legs) = (self.time() / count as f64, self.len - 1);
        for step in 1..=count {
            let time = step as f64 * dt;
            // The sum of the legs' shares, each rising from 0 to 1 with rounded ends.
            let (mut corner, mut along) = (0.5 * self.blends[0], 0.0);
            for leg in 0..legs {
                let next = corner + self.times[leg];
                along += (ramp(time - corner, self.blends[leg])
                    - ramp(time - next, self.blends[leg + 1]))
                    / self.times[leg];
                corner = next;
            }
            let along = if step == count { legs as f64 } else { along };
            let leg = (along as usize).min(legs - 1);
            visit(self.at(leg, (along - leg as f64).clamp(0.0, 1.0)));
        }
        dt
    }

    /// The same for the halting motion, which has each corner at the end of a step. There is none
    /// with fewer steps than legs.
    pub fn halt(&mut self, count: usize, mut visit: impl FnMut(&[f64])) -> Option<f64> {
        self.find_steps();
        let legs = self.len - 1;
        let mut counts = [1; MAX_POINTS];
        for leg in 0..legs {
            let push = self.pace.change(self.step(leg).iter().copied());
            self.times[leg] = self.pace.cruise(self.step(leg)).max(push.sqrt()).max(1e-9);
            self.blends[leg] = push / self.times[leg];
        }
        let dt = |leg: usize, counts: &[usize]| {
            (self.times[leg] + self.blends[leg]) / counts[leg] as f64
        };
        let slowest = |counts: &[usize]| {
            (0..legs)
                .max_by(|&a, &b| dt(a, counts).total_cmp(&dt(b, counts)))
                .unwrap_or(0)
        };
        for _ in 0..count.checked_sub(legs)? {
            counts[slowest(&counts)] += 1;
        }
        let dt = dt(slowest(&counts), &counts);
        for (leg, &count) in counts[..legs].iter().enumerate() {
            let (cruise, blend) = (self.times[leg], self.blends[leg]);
            for step in 1..=count {
                let time = (cruise + blend) * step as f64 / count as f64 - 0.5 * blend;
                let share = (ramp(time, blend) - ramp(time - cruise, blend)) / cruise;
                visit(self.at(leg, if step == count { 1.0 } else { share }));
            }
        }
        Some(dt)
    }

    /// The posture at a share of a leg, after a timing.
    pub(super) fn at(&mut self, leg: usize, share: f64) -> &[f64] {
        let from = &self.points[leg * self.nq..][..self.nq];
        interpolate(
            from,
            &self.steps[leg * self.nv..][..self.nv],
            share,
            &mut self.q,
        );
        &self.q
    }
}

/// max(t, 0), with its corner rounded by a parabola of this width.
fn ramp(t: f64, width: f64) -> f64 {
    if 2.0 * t.abs() < width {
        (t + 0.5 * width).powi(2) / (2.0 * width)
    } else {
        t.max(0.0)
    }
}
