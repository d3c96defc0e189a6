//! Making a way quicker. A change is timed first, and proven clear only if it would gain.

use super::{ROOM, Search};
use crate::geometry::Checker;

/// How many random changes are tried.
const ROUNDS: usize = 64;
/// The least share of the time that is worth a proof.
const GAIN: f64 = 0.005;

impl Search {
    /// One round. Says whether more follow.
    pub(super) fn shorten(&mut self, checker: &mut Checker, round: usize) -> bool {
        match round {
            0 | ROUNDS => self.drop_corners(checker),
            _ if self.way.len() == 2 => return false,
            _ if round.is_multiple_of(8) => self.change_goal(checker),
            _ if round.is_multiple_of(2) => self.cut_across(checker),
            _ => self.ease_corner(checker),
        }
        round < ROUNDS
    }

    /// Goes from each posture straight to the furthest that it can.
    fn drop_corners(&mut self, checker: &mut Checker) {
        let mut from = 0;
        while from + 2 < self.way.len() {
            let mut to = self.way.len() - 1;
            while to > from + 1 && !self.replace(checker, from, 0, to, -GAIN) {
                to -= 1 + (to - from) / 8;
            }
            from += 1;
        }
    }

    /// Joins two random points of different legs.
    fn cut_across(&mut self, checker: &mut Checker) {
        let first = self.random.usize(..self.way.len() - 2);
        let second = self.random.usize(first + 1..self.way.len() - 1);
        self.way.time();
        self.q
            .copy_from_slice(self.way.at(first, self.random.f64()));
        self.target
            .copy_from_slice(self.way.at(second, self.random.f64()));
        self.replace(checker, first, 2, second + 1, GAIN);
    }

    /// Moves some joints of a corner towards the line between its neighbours.
    fn ease_corner(&mut self, checker: &mut Checker) {
        let corner = self.random.usize(1..self.way.len() - 1);
        let [before, at, after] =
            [corner - 1, corner, corner + 1].map(|index| self.way.point(index));
        let length = |to: &[f64]| {
            to.iter()
                .zip(at)
                .map(|(a, b)| (a - b) * (a - b))
                .sum::<f64>()
                .sqrt()
        };
        let (share, pull) = (
            length(before) / (length(before) + length(after) + 1e-12),
            (1.5 * self.random.f64()).min(1.0),
        );
        let floats = self.q.len() > self.velocity.len();
        for (index, x) in self.q.iter_mut().enumerate() {
            let moves = self.random.bool() && !(floats && (3..7).contains(&index));
            let line = before[index] + share * (after[index] - before[index]);
            *x = at[index]
                + if moves {
                    pull * (line - at[index])
                } else {
                    0.0
                };
        }
        self.replace(checker, corner - 1, 1, corner + 1, GAIN);
    }

    /// Goes from a random corner straight to a random goal posture.
    fn change_goal(&mut self, checker: &mut Checker) {
        let (nq, from) = (self.q.len(), self.random.usize(1..self.way.len() - 1));
        let goal = self.random.usize(..self.goal_times.len());
        if self.goal_times[goal].1 {
            self.q.copy_from_slice(&self.goals[goal * nq..][..nq]);
            self.replace(checker, from, 1, self.way.len(), GAIN);
        }
    }

    /// Puts the first `count` of `q` and `target` between two postures of the way, in place of those
    /// there, if that gains this share of its time and is clear.
    fn replace(
        &mut self,
        checker: &mut Checker,
        from: usize,
        count: usize,
        to: usize,
        gain: f64,
    ) -> bool {
        let Self { way, trial, .. } = self;
        trial.clear();
        let new = [&self.q[..], &self.target].into_iter().take(count);
        let fits = trial.extend(
            way.points(0..from + 1)
                .chain(new)
                .chain(way.points(to..way.len())),
        );
        if !fits || trial.time() > (1.0 - gain) * way.time() {
            return false;
        }
        // With two new postures, the legs to and from them lie on the old way.
        let legs = if count == 2 {
            from + 1..from + 2
        } else {
            from..(from + count + 1).min(trial.len() - 1)
        };
        if trial
            .points(from + 1..from + 1 + count)
            .any(|q| checker.within(q, ROOM).is_some())
        {
            return false;
        }
        for leg in legs {
            let swept = checker.sweep_within(trial.point(leg), trial.point(leg + 1), ROOM);
            self.work += checker.looks();
            if swept.is_err() {
                return false;
            }
        }
        std::mem::swap(way, trial);
        true
    }
}
