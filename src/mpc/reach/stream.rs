//! Goals that follow each other closely, read as samples of one moving goal.

use std::collections::VecDeque;

use nalgebra::{Isometry3, Matrix3, SMatrix, UnitQuaternion, Vector3, Vector6};

use crate::mpc::Goal;
use crate::mpc::tuning::LEVER;
use crate::mpc::tuning::stream::*;

pub(super) struct Stream {
    samples: VecDeque<(f64, Isometry3<f64>)>,
}

impl Stream {
    pub fn new() -> Self {
        let samples = VecDeque::with_capacity(CAPACITY);
        Self { samples }
    }

    pub fn clear(&mut self) {
        self.samples.clear();
    }

    /// Adds a goal that arrived at `now`. Returns whether it continues the samples before it.
    pub fn push(&mut self, goal: &Goal, now: f64) -> bool {
        let recent = goal.time.filter(|time| *time > now - LONGEST_GAP);
        let sample = (recent.unwrap_or(now), goal.pose);
        let continues = self.is_continued_by(&sample);
        if !continues {
            self.samples.clear();
        }
        let mut times = self.samples.iter().rev().map(|sample| sample.0);
        let repeats_time = times.next().is_some_and(|last| sample.0 <= last);
        if repeats_time || times.next().is_some_and(|t| sample.0 < t + SHORTEST_GAP) {
            self.samples.pop_back();
        } else if self.samples.len() == CAPACITY {
            self.samples.pop_front();
        }
        self.samples.push_back(sample);
        continues
    }

    fn is_continued_by(&self, (time, pose): &(f64, Isometry3<f64>)) -> bool {
        let mut earlier = self.samples.iter().rev();
        let Some((last_time, last)) = earlier.next() else {
            return false;
        };
        let gap = time - last_time;
        let on_course = |(before_time, before): &(f64, Isometry3<f64>)| {
            let expected = difference(before, last) * (gap / (last_time - before_time));
            (difference(last, pose) - expected).norm() <= JUMP.0 + 0.5 * JUMP.1 * gap * gap
        };
        (0.0..=LONGEST_GAP).contains(&gap) && earlier.next().is_none_or(on_course)
    }

    /// Whether the first sample is still to come at `time`.
    pub fn begins_after(&self, time: f64) -> bool {
        self.samples.front().is_some_and(|first| first.0 > time)
    }

    /// Where a plan that starts at `start` and lasts `horizon` must come to rest for its first part
    /// to follow the goal. `None` if the goal does not move, or the stream was over at `now`.
    ///
    /// A move to rest at G of least acceleration starts with a = 6 (G − x)/T² − 4 v/T. That is the
    /// goal's own acceleration, at its position and velocity, if G = g + ⅔ T ġ + ⅙ T² g̈.
    pub fn lead(&self, now: f64, start: f64, horizon: f64) -> Option<Isometry3<f64>> {
        let fewest = self.samples.len().checked_sub(FEWEST)?;
        let &(newest, origin) = self.samples.back()?;
        let period = (newest - self.samples[fewest].0) / (FEWEST - 1) as f64;
        if self.begins_after(start) || now > newest + SILENCE.0 + SILENCE.1 * period {
            return None;
        }
        // A parabola through the samples about `centre`, by least squares.
        let (centre, window) = (start.min(newest), WINDOW.max(FEWEST as f64 * period));
        let near = |sample: &&(f64, _)| (sample.0 - centre).abs() <= window;
        let origin = self.samples.iter().rfind(near).map_or(origin, |s| s.1);
        let mut gram = Matrix3::identity() * 1e-9;
        let mut moments = SMatrix::<f64, 3, 6>::zeros();
        for (time, pose) in self.samples.iter().filter(near) {
            let s = (time - centre) / window;
            let basis = Vector3::new(1.0, s, s * s);
            gram += basis * basis.transpose();
            moments += basis * difference(&origin, pose).transpose();
        }
        if moments.amax() < SAME {
            return None;
        }
        let parabola = gram.cholesky()?.solve(&moments);
        let (s, span) = ((start - centre) / window, horizon / window);
        let weights = Vector3::new(1.0, s, s * s)
            + Vector3::new(0.0, 1.0, 2.0 * s) * (2.0 / 3.0 * span)
            + Vector3::new(0.0, 0.0, 2.0) * (span * span / 6.0);
        let present = parabola.row(0).transpose();
        let lead = present + (parabola.tr_mul(&weights) - present).cap_magnitude(LONGEST_LEAD);
        let turn = UnitQuaternion::from_scaled_axis(lead.fixed_rows::<3>(3) / LEVER);
        let position = origin.translation.vector + lead.fixed_rows::<3>(0);
        Some(Isometry3::from_parts(
            position.into(),
            turn * origin.rotation,
        ))
    }
}

/// The shift and the turn from one pose to another, in world axes and in metres.
pub(super) fn difference(from: &Isometry3<f64>, to: &Isometry3<f64>) -> Vector6<f64> {
    let shift = to.translation.vector - from.translation.vector;
    let turn = (to.rotation * from.rotation.inverse()).scaled_axis() * LEVER;
    Vector6::new(shift.x, shift.y, shift.z, turn.x, turn.y, turn.z)
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    fn at(x: f64, time: f64) -> Goal {
        Goal::new(Isometry3::translation(x, 0.0, 0.0)).at(time)
    }

    #[test]
    fn the_lead_follows_its_formula_until_the_stream_ends() {
        let mut stream = Stream::new();
        for step in 0..=10 {
            let time = 0.02 * f64::from(step);
            assert_eq!(stream.push(&at(0.5 * time * time, time), time), step > 0);
        }
        let lead = stream.lead(0.2, 0.2, 0.3).unwrap().translation.x;
        assert_abs_diff_eq!(lead, 0.02 + 0.2 * 0.2 + 0.09 / 6.0, epsilon = 1e-6);
        assert_eq!(stream.lead(0.3, 0.3, 0.3), None);
        assert!(!stream.push(&at(0.2, 0.22), 0.22), "a jump starts anew");
    }
}
