//! Tells from the measurement whether the robot has arrived, or makes no headway.

use super::tuning::watch::*;
use super::{Options, Outcome, legs, unit};
use crate::model::Joint;
use crate::problem::Problem;

/// How the robot is getting on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Headway {
    Good,
    /// It has stayed where it should end.
    There,
    /// There has been none for a while, and this is how the goal will end unless that changes.
    Lacking(Outcome),
    /// There has been none for `blocked_timeout`.
    None(Outcome),
}

/// The end effector's errors after its plan has ended, in tolerances.
#[derive(Clone, Copy)]
pub(super) struct Misses {
    /// From where it should end.
    pub target: f64,
    /// From where its plan ends.
    pub plan: f64,
}

pub(super) struct Watch {
    joints: Vec<Joint>,
    /// They sag under a load that no estimate cancels, so a steady error there shows no block.
    legs: Vec<usize>,
    /// For each joint that strains, since when, and at what position.
    strained: Vec<Option<(f64, f64)>>,
    /// When the miss last shrank, and to what.
    best: Option<(f64, f64)>,
    /// Since when it has been within the tolerances.
    inside: Option<f64>,
}

impl Watch {
    pub fn new(problem: &Problem) -> Self {
        let robot = &problem.robot;
        Self {
            joints: robot.joints().to_vec(),
            legs: legs(problem).collect(),
            strained: vec![None; robot.joints().len()],
            best: None,
            inside: None,
        }
    }

    pub fn reset(&mut self) {
        self.strained.fill(None);
        (self.best, self.inside) = (None, None);
    }

    /// `errors` are the joints' planned positions less their measured `positions`. `wary` says
    /// that nothing will correct the robot after it has arrived, or that it may yet drift out.
    pub fn observe(
        &mut self,
        now: f64,
        [positions, errors]: [&[f64]; 2],
        misses: Option<Misses>,
        wary: bool,
        options: &Options,
    ) -> Headway {
        let inside = misses.filter(|misses| misses.target <= 1.0);
        self.inside = inside.and(self.inside.or(Some(now)));
        if let Some((misses, since)) = inside.zip(self.inside) {
            self.best = None;
            let lingers = wary && misses.target > EXACT;
            let there = now - since >= if lingers { DWELL_TO_RELEASE } else { DWELL };
            return if there { Headway::There } else { Headway::Good };
        }
        let strain = self.strain(now, positions, errors, options);
        let halt = self.halt(now, errors, misses);
        let longest = [strain, halt].into_iter().flatten();
        match longest.min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((since, fault)) if now - since >= options.blocked_timeout => Headway::None(fault),
            Some((since, fault)) if now - since >= WARNING => Headway::Lacking(fault),
            _ => Headway::Good,
        }
    }

    /// The joint that has been on its leash without moving for longest, and since when.
    fn strain(
        &mut self,
        now: f64,
        positions: &[f64],
        errors: &[f64],
        options: &Options,
    ) -> Option<(f64, Outcome)> {
        for (j, joint) in self.joints.iter().enumerate() {
            let leash = options.max_deviation * unit(joint);
            let unmoved = |(_, at): &(f64, f64)| (positions[j] - at).abs() < STRAIN.1 * leash;
            let since = self.strained[j]
                .filter(unmoved)
                .or(Some((now, positions[j])));
            self.strained[j] = since.filter(|_| errors[j].abs() >= STRAIN.0 * leash);
        }
        let each = self.strained.iter().enumerate();
        let each = each.filter_map(|(j, strained)| Some(((*strained)?.0, Outcome::Blocked(j))));
        each.min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// Since when the robot has come no nearer after its plan, and what is to blame.
    fn halt(&mut self, now: f64, errors: &[f64], misses: Option<Misses>) -> Option<(f64, Outcome)> {
        let best = self.best.take();
        let misses = misses?;
        let best = best.filter(|(_, least)| misses.target > HEADWAY * least);
        let (since, _) = *self.best.insert(best.unwrap_or((now, misses.target)));
        let each = (self.joints.iter().zip(errors)).map(|(joint, e)| e.abs() / unit(joint));
        let (joint, error) = each.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let fault = match error > STUCK && !self.legs.contains(&joint) {
            true => Outcome::Blocked(joint),
            false => Outcome::Missed(Some(joint).filter(|_| misses.plan > 1.0)),
        };
        Some((since, fault))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mpc::test_arm;

    /// The headway after `seconds`, in which the elbow's position and error and the miss are `at` each time.
    fn after(seconds: f64, wary: bool, at: impl Fn(f64) -> (f64, f64, Option<f64>)) -> Headway {
        let (mut watch, options) = (Watch::new(&test_arm()), Options::default());
        let times = (0..=(100.0 * seconds) as u32).map(|step| 0.01 * f64::from(step));
        let verdicts = times.map(|now| {
            let (position, error, miss) = at(now);
            let [q, e] = [position, error].map(|x| [0.0, 0.0, x, 0.0, 0.0, 0.0]);
            let misses = miss.map(|plan| Misses { target: plan, plan });
            watch.observe(now, [&q, &e], misses, wary, &options)
        });
        verdicts.last().unwrap()
    }

    #[test]
    fn a_joint_on_its_leash_is_blocked_only_if_it_stands() {
        let (stands, blocked) = (|_| (0.0, 0.1, None), Outcome::Blocked(2));
        assert_eq!(after(0.4, false, stands), Headway::Good);
        assert_eq!(after(1.0, false, stands), Headway::Lacking(blocked));
        assert_eq!(after(3.1, false, stands), Headway::None(blocked));
        assert_eq!(after(9.0, false, |t| (0.05 * t, 0.1, None)), Headway::Good);
    }

    #[test]
    fn after_the_plan_the_miss_must_shrink() {
        let shrinks = |t: f64| (0.0, 0.01, Some(1e3 * (-t).exp()));
        assert_eq!(after(5.0, false, shrinks), Headway::Good);
        assert_eq!(after(8.0, false, shrinks), Headway::There);
        let missed = Headway::None(Outcome::Missed(Some(2)));
        assert_eq!(after(3.1, false, |_| (0.0, 0.01, Some(2.0))), missed);
        let blocked = Headway::None(Outcome::Blocked(2));
        assert_eq!(after(3.1, false, |_| (0.0, 0.05, Some(9.0))), blocked);
    }

    #[test]
    fn a_robot_is_corrected_before_it_is_let_go() {
        let near = |_| (0.0, 0.0, Some(0.5));
        assert_eq!(after(0.1, false, near), Headway::There);
        assert_eq!(after(0.1, true, near), Headway::Good);
        assert_eq!(after(0.6, true, near), Headway::There);
    }
}
