//! The cubic spline through postures, from rest to rest: the motion of least acceleration.

use crate::model::Robot;
use crate::mpc::reach::Cycle;
use crate::mpc::reach::sketch::Sketch;
use crate::mpc::tuning::path::{FEWEST_STEPS, ROUNDS, SPLINE_STEP, SWEEPS};
use crate::mpc::tuning::reach::SHORTEST_MOVE;
use crate::mpc::tuning::sketch::MOST_STEPS;
use crate::mpc::{Goal, Plan};

pub(super) struct Spline {
    /// A configuration's length, and where its joints begin.
    nq: usize,
    base: usize,
    /// For each knot, a configuration, and the velocities laid out like it.
    knots: Vec<f64>,
    rates: Vec<f64>,
    /// Each segment's time, and what that is before any goal's own time is waited for.
    spans: Vec<f64>,
    needed: Vec<f64>,
}

impl Spline {
    pub fn new(robot: &Robot) -> Self {
        let (nq, most) = (robot.nq(), Goal::MAX_POSES + 1);
        Self {
            nq,
            base: nq - robot.joints().len(),
            knots: Vec::with_capacity(most * nq),
            rates: vec![0.0; most * nq],
            spans: vec![0.0; most],
            needed: vec![0.0; most],
        }
    }

    pub fn begin(&mut self, start: &[f64]) {
        self.knots.clear();
        self.knots.extend(start);
    }

    /// Adds a knot at these positions of the joints.
    pub fn add(&mut self, posture: &[f64]) {
        self.knots.extend_from_within(..self.base);
        self.knots.extend(posture);
    }

    pub fn segments(&self) -> usize {
        self.knots.len() / self.nq - 1
    }

    pub fn last(&self) -> &[f64] {
        &self.knots[self.knots.len() - self.nq..]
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
        let (nq, count) = (self.nq, self.segments());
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
    fn wait_for(&mut self, goals: &[Goal], mut begins: f64) {
        self.spans.copy_from_slice(&self.needed);
        let mut first = 0;
        for (index, due) in (goals.iter().enumerate()).filter_map(|(i, it)| Some((i, it.time?))) {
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
    fn time(&mut self, cycle: &Cycle, goals: &[Goal], how: (f64, bool), bounds: &[(f64, f64)]) {
        let ((stretch, tame), count) = (how, self.segments());
        self.needed.fill(SHORTEST_MOVE);
        for round in 0..=ROUNDS {
            self.wait_for(goals, cycle.start.time);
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

    /// Adds the steps to `out`, and the time of each knot to `times`. `how` is the factor on the
    /// least time, and whether to be tame.
    pub fn draft(
        &mut self,
        cycle: &Cycle,
        goals: &[Goal],
        how: (f64, bool),
        sketch: &mut Sketch,
        out: &mut Plan,
        times: &mut Vec<f64>,
    ) {
        // A robot that has been let go is measured anew in each cycle.
        self.knots[..self.nq].copy_from_slice(&cycle.start.q);
        self.time(cycle, goals, how, sketch.bounds(cycle));
        let (spans, mut begins) = (&self.spans[..self.segments()], 0.0);
        let spare = (MOST_STEPS - FEWEST_STEPS * spans.len()) as f64;
        let density = (spare / spans.iter().sum::<f64>()).min(SPLINE_STEP.recip());
        for (segment, span) in spans.iter().enumerate() {
            let steps = FEWEST_STEPS + (span * density) as usize;
            for s in (1..=steps).map(|step| step as f64 / steps as f64) {
                sketch.add(cycle, begins + s * span, out, |j| self.state(segment, j, s));
            }
            begins += span;
            times.push(cycle.start.time + begins);
        }
    }
}
