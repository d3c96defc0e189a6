//! Which feet are down when. Time is cut into equal slots, and the solver has a node for each.

use super::anatomy::FEET;
use crate::mpc::tuning::walk::{SLOTS_A_STEP, STEPS_AHEAD};

/// What a foot does in a slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Stands,
    /// It is this many slots into its swing.
    Swings(i64),
    /// The last slot of a swing, in which it comes to rest and bears nothing yet.
    Lands,
}

/// The diagonal pairs step in turn from the slot `first`, and all feet stand from `end` on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Schedule {
    /// When slot 0 begins, and how long each lasts.
    pub origin: f64,
    pub dt: f64,
    pub pairs: [[usize; 2]; 2],
    pub first: i64,
    pub end: i64,
}

impl Schedule {
    /// One with no step.
    pub fn standing(origin: f64, step_time: f64, pairs: [[usize; 2]; 2]) -> Self {
        Self {
            origin,
            dt: step_time / SLOTS_A_STEP as f64,
            pairs,
            first: 0,
            end: 0,
        }
    }

    pub fn time(&self, slot: i64) -> f64 {
        self.origin + slot as f64 * self.dt
    }

    pub fn slot(&self, time: f64) -> i64 {
        ((time - self.origin) / self.dt + 1e-6).floor() as i64
    }

    /// The pair that is off the ground, if one is.
    pub fn lifted(&self, slot: i64) -> Option<[usize; 2]> {
        let step = (slot - self.first) / SLOTS_A_STEP;
        (self.first..self.end)
            .contains(&slot)
            .then(|| self.pairs[step as usize % 2])
    }

    pub fn roles(&self, slot: i64) -> [Role; FEET] {
        let (mut roles, into) = ([Role::Stands; FEET], (slot - self.first) % SLOTS_A_STEP);
        for foot in self.lifted(slot).into_iter().flatten() {
            roles[foot] = match into + 1 == SLOTS_A_STEP {
                true => Role::Lands,
                false => Role::Swings(into),
            };
        }
        roles
    }

    /// Puts the stop off as far as the horizon allows. A robot that has been told to stand by
    /// `slot`, as `promised` says, needs a slot on all its feet to lift any.
    pub fn put_off(&mut self, slot: i64, promised: i64) {
        if slot >= promised {
            self.first = slot + 1;
        }
        let taken = (slot - self.first).max(0) / SLOTS_A_STEP;
        self.end = self.first + (taken + STEPS_AHEAD) * SLOTS_A_STEP;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mpc::tuning::walk::NODES;

    #[test]
    fn the_pairs_take_turns_and_the_horizon_always_ends_on_all_feet() {
        let mut schedule = Schedule::standing(3.0, 0.25, [[0, 3], [1, 2]]);
        for slot in 0..100 {
            let before = schedule;
            schedule.put_off(slot, before.end);
            assert_eq!(
                schedule.roles(slot),
                before.roles(slot),
                "the present stays"
            );
            assert!(schedule.lifted(slot + NODES as i64 - 2).is_none());
            assert_eq!(schedule.slot(schedule.time(slot)), slot);
        }
        let lifted = [0, 1, 5, 6, 11].map(|slot| schedule.lifted(slot));
        let (one, other) = (Some([0, 3]), Some([1, 2]));
        assert_eq!(lifted, [None, one, one, other, one]);
        assert_eq!(schedule.roles(5)[..2], [Role::Lands, Role::Stands]);
    }
}
