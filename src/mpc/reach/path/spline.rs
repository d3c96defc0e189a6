//! The cubic spline through postures, from rest to rest: the motion of least acceleration.

use crate::model::Robot;
use crate::mpc::Plan;
use crate::mpc::plan::blend;
use crate::mpc::reach::Cycle;
use crate::mpc::reach::sketch::Sketch;
use crate::mpc::tuning::path::{MOST_SEGMENTS, ROUNDS, SEGMENT_STEPS, SPLINE_STEP, SWEEPS};
use crate::mpc::tuning::reach::SHORTEST_MOVE;
use crate::mpc::tuning::sketch::MOST_STEPS;

pub(super) struct Spline {
    /// A configuration's length, and where its joints begin.
    nq: usize,
    base: usize,
    /// For each knot, a configuration, and the velocities laid out like it.
    knots: Vec<f64>,
    rates: Vec<f64>,
    segments: Vec<Segment>,
    /// Each segment's time, and what that is before any goal's own time is waited for.
    spans: Vec<f64>,
    needed: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
struct Segment {
    /// Whether it ends at a goal, and that goal's time.
    is_goal: bool,
    due: Option<f64>,
    /// If its straight way is known to be clear, how often it has been halved since.
    halvings: Option<usize>,
}

impl Spline {
    pub fn new(robot: &Robot) -> Self {
        let (nq, most) = (robot.nq(), MOST_SEGMENTS + 1);
        Self {
            nq,
            base: nq - robot.joints().len(),
            knots: Vec::with_capacity(most * nq),
            rates: vec![0.0; most * nq],
            segments: Vec::with_capacity(MOST_SEGMENTS),
            spans: vec![0.0; most],
            needed: vec![0.0; most],
        }
    }

    pub fn begin(&mut self, start: &[f64]) {
        self.segments.clear();
        self.knots.clear();
        self.knots.extend(start);
    }

    /// Adds a goal's knot, at these positions of the joints.
    pub fn add(&mut self, posture: &[f64], due: Option<f64>) {
        self.knots.extend_from_within(..self.base);
        self.knots.extend(posture);
        self.segments.push(Segment {
            is_goal: true,
            due,
            halvings: None,
        });
    }

    pub fn knot(&self, index: usize) -> &[f64] {
        &self.knots[index * self.nq..][..self.nq]
    }

    /// The segment that the last draft is in, `time` after its start.
    pub fn segment_at(&self, mut time: f64) -> usize {
        let earlier = self.spans[..self.segments.len() - 1].iter();
        earlier
            .take_while(|span| {
                time -= **span;
                time >= 0.0
            })
            .count()
    }

    pub fn halvings(&self, segment: usize) -> Option<usize> {
        self.segments[segment].halvings
    }

    /// Leads a segment through the corners of a way that is clear. False if there is no room.
    pub fn bend<'a>(&mut self, segment: usize, corners: impl Iterator<Item = &'a [f64]>) -> bool {
        self.segments[segment].halvings = Some(0);
        (segment..).zip(corners).all(|(segment, corner)| {
            self.split(segment)
                .map(|knot| knot.copy_from_slice(corner))
                .is_some()
        })
    }

    /// Adds a knot halfway along a segment's straight way. False if there is no room.
    pub fn halve(&mut self, segment: usize) -> bool {
        self.segments[segment]
            .halvings
            .iter_mut()
            .for_each(|count| *count += 1);
        self.split(segment).is_some()
    }

    /// Gives the new knot, which is halfway.
    fn split(&mut self, segment: usize) -> Option<&mut [f64]> {
        if self.segments.len() == MOST_SEGMENTS {
            return None;
        }
        let (nq, halvings) = (self.nq, self.segments[segment].halvings);
        self.segments.insert(
            segment,
            Segment {
                halvings,
                ..Segment::default()
            },
        );
        self.knots
            .extend_from_within(segment * nq..(segment + 1) * nq);
        let later = &mut self.knots[(segment + 1) * nq..];
        later.rotate_right(nq);
        let (knot, next) = later.split_at_mut(nq);
        blend(knot, next, 0.5);
        Some(knot)
    }

    /// A joint's position, velocity and acceleration at a share of a segment.
    fn state(&self, segment: usize, joint: usize, s: f64) -> [f64; 3] {
        let (at, span) = (segment * self.nq + self.base + joint, self.spans[segment]);
        let mean = (self.knots[at + self.nq] - self.knots[at]) / span;
        let (from, to) = (self.rates[at], self.rates[at + self.nq]);
        let (square, cube) = (3.0 * mean - 2.0 * from - to, from + to - 2.0 * mean);
        [
            self.knots[at] + span * s * (from + s * (square + s * cube)),
            from + s * (2.0 * square + 3.0 * s * cube),
            (2.0 * square + 6.0 * s * cube) / span,
        ]
    }

    /// The factor on a segment's time that would bring it just inside the bounds.
    fn strain(&self, segment: usize, bounds: &[(f64, f64)]) -> f64 {
        let each = bounds.iter().enumerate().map(|(j, (speed, push))| {
            let [first, last] = [0.0, 1.0].map(|s| self.state(segment, j, s)[2]);
            // The speed peaks where the acceleration, which is linear, changes sign.
            let peak = (first / (first - last)).clamp(0.0, 1.0);
            let speeds = [0.0, peak, 1.0].map(|s| self.state(segment, j, s)[1].abs() / speed);
            let hardest = (first.abs().max(last.abs()) / push).sqrt();
            speeds.into_iter().fold(hardest, f64::max)
        });
        each.fold(0.0, f64::max)
    }

    /// Finds the knots' velocities by Gauss-Seidel sweeps. A `tame` spline is monotone in each
    /// joint and segment (Fritsch and Carlson), so it overshoots no knot and no limit.
    fn fit(&mut self, tame: bool) {
        let (nq, count) = (self.nq, self.segments.len());
        self.rates.fill(0.0);
        for at in (0..SWEEPS).flat_map(|_| nq..count * nq) {
            let (before, after) = (self.spans[at / nq - 1], self.spans[at / nq]);
            let early = (self.knots[at] - self.knots[at - nq]) / before;
            let late = (self.knots[at + nq] - self.knots[at]) / after;
            let pull = after * (3.0 * early - self.rates[at - nq])
                + before * (3.0 * late - self.rates[at + nq]);
            self.rates[at] = pull / (2.0 * (before + after));
            if tame {
                let (least, most) = (early.max(late).min(0.0), early.min(late).max(0.0));
                self.rates[at] = self.rates[at].min(3.0 * most).max(3.0 * least);
            }
        }
    }

    /// Gives the segments their needed times, slowed so that no goal is passed before its own.
    fn wait_for(&mut self, mut begins: f64) {
        self.spans.copy_from_slice(&self.needed);
        let mut first = 0;
        let segments = self.segments.iter().enumerate();
        for (index, due) in segments.filter_map(|(index, it)| Some((index, it.due?))) {
            let spans = &mut self.spans[first..=index];
            let time: f64 = spans.iter().sum();
            let slowing = ((due - begins) / time).max(1.0);
            spans.iter_mut().for_each(|span| *span *= slowing);
            if slowing > 1.0 {
                (first, begins) = (index + 1, due);
            }
        }
    }

    /// Lengthens each segment that is too hard, until none is.
    fn time(&mut self, cycle: &Cycle, how: (f64, bool), bounds: &[(f64, f64)]) {
        let ((stretch, tame), count) = (how, self.segments.len());
        self.needed.fill(SHORTEST_MOVE);
        for round in 0..=ROUNDS {
            self.wait_for(cycle.start.time);
            self.fit(tame);
            let mut worst = 1.0_f64;
            for segment in 0..count {
                let strain = (stretch * self.strain(segment, bounds)).max(1.0);
                if strain > 1.0 {
                    self.needed[segment] = self.spans[segment] * strain.sqrt();
                }
                worst = worst.max(strain);
            }
            if round == ROUNDS {
                self.spans.iter_mut().for_each(|span| *span *= worst);
                self.rates.iter_mut().for_each(|rate| *rate /= worst);
            }
        }
    }

    /// Adds the steps to `out`, and the time of each goal to `times`. `how` is the factor on the
    /// least time, and whether to be tame.
    pub fn draft(
        &mut self,
        cycle: &Cycle,
        how: (f64, bool),
        sketch: &mut Sketch,
        out: &mut Plan,
        times: &mut Vec<f64>,
    ) {
        // A robot that has been let go is measured anew in each cycle.
        self.knots[..self.nq].copy_from_slice(&cycle.start.q);
        self.time(cycle, how, sketch.bounds(cycle));
        let (spans, mut begins) = (&self.spans[..self.segments.len()], 0.0);
        let spare = (MOST_STEPS - SEGMENT_STEPS * spans.len()) as f64;
        let density = (spare / spans.iter().sum::<f64>()).min(SPLINE_STEP.recip());
        for (segment, span) in spans.iter().enumerate() {
            let steps = SEGMENT_STEPS + (span * density) as usize;
            for s in (1..=steps).map(|step| step as f64 / steps as f64) {
                sketch.add(cycle, begins + s * span, out, |j| self.state(segment, j, s));
            }
            begins += span;
            if self.segments[segment].is_goal {
                times.push(cycle.start.time + begins);
            }
        }
    }
}
