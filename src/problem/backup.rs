//! The last problem that was accepted, to go back to when a change is refused.

use std::mem::discriminant;

use super::{Cost, Phase, Problem, Term, Weight};

/// Keeping it up to date allocates only for a kind of part that it has not held before.
pub(super) struct Backup {
    pub problem: Problem,
    /// Phases that a longer schedule has left behind.
    spare: Vec<Phase>,
}

impl Backup {
    pub fn new(problem: &Problem) -> Self {
        let mut problem = problem.clone();
        problem.scene.folded.reserve(problem.start_q.len());
        // A horizon that moves on has a phase more at some times than at others.
        let mut spare = vec![problem.phases[0].clone(); 2];
        problem.phases.reserve(spare.len());
        spare.reserve(problem.phases.len());
        for phase in problem.phases.iter_mut().chain(&mut spare) {
            phase.contacts.reserve(problem.contacts.len());
        }
        Self { problem, spare }
    }

    /// Becomes equal to `from`. What a control loop changes is copied in place.
    pub fn keep(&mut self, from: &Problem) {
        self.keep_phases(&from.phases);
        let to = &mut self.problem;
        to.start_q.clone_from(&from.start_q);
        to.start_v.clone_from(&from.start_v);
        to.load.clone_from(&from.load);
        to.limits = from.limits;
        to.scene.geometry.clone_from(&from.scene.geometry);
        to.scene.obstacles.clone_from(&from.scene.obstacles);
        to.scene.folded.clone_from(&from.scene.folded);
        (to.scene.margin, to.scene.may_start_in_contact) =
            (from.scene.margin, from.scene.may_start_in_contact);
        copy_costs(&mut to.costs, &from.costs);
        copy_costs(&mut to.endpoint_costs, &from.endpoint_costs);
        copy_terms(&mut to.endpoint_constraints, &from.endpoint_constraints);
        for (to, from) in to.inequalities.iter_mut().zip(&from.inequalities) {
            copy_term(&mut to.term, &from.term);
            to.bounds.clone_from(&from.bounds);
        }
        for (to, from) in to.contacts.iter_mut().zip(&from.contacts) {
            (to.damping, to.friction, to.sole) = (from.damping, from.friction, from.sole);
            (to.rigid, to.surface) = (from.rigid, from.surface);
        }
        for (to, from) in to.robot.joints.iter_mut().zip(&from.robot.joints) {
            (to.lower, to.upper, to.armature, to.damping) =
                (from.lower, from.upper, from.armature, from.damping);
            (to.velocity_limit, to.effort_limit) = (from.velocity_limit, from.effort_limit);
            to.acceleration_limit = from.acceleration_limit;
        }
        if to != from {
            *self = Self::new(from);
        }
    }

    fn keep_phases(&mut self, from: &[Phase]) {
        let phases = &mut self.problem.phases;
        phases.append(&mut self.spare);
        for (i, from) in from.iter().enumerate().take(phases.len()) {
            let kinds = |cost: &Cost| (discriminant(&cost.term), discriminant(&cost.weight));
            let shape = |term: &Term| (discriminant(term), discriminant(term.whole()));
            let same = |to: &[Term], from: &[Term]| to.iter().map(shape).eq(from.iter().map(shape));
            let alike = |to: &Phase| {
                to.costs.iter().map(kinds).eq(from.costs.iter().map(kinds))
                    && same(&to.constraints, &from.constraints)
                    && same(&to.along, &from.along)
            };
            let offset = phases[i..].iter().position(alike).unwrap_or(0);
            phases.swap(i, i + offset);
            let to = &mut phases[i];
            (to.impact, to.steps, to.dt, to.auto_dt) =
                (from.impact, from.steps, from.dt, from.auto_dt);
            to.contacts.clone_from(&from.contacts);
            copy_costs(&mut to.costs, &from.costs);
            copy_terms(&mut to.constraints, &from.constraints);
            copy_terms(&mut to.along, &from.along);
            (to.guess.position, to.guess.rotation) = (from.guess.position, from.guess.rotation);
            to.guess.joints.clone_from(&from.guess.joints);
        }
        self.spare
            .extend(phases.drain(from.len().min(phases.len())..));
    }
}

fn copy_costs(to: &mut [Cost], from: &[Cost]) {
    for (to, from) in to.iter_mut().zip(from) {
        copy_term(&mut to.term, &from.term);
        match (&mut to.weight, &from.weight) {
            (Weight::Rows(to), Weight::Rows(from)) => to.clone_from(from),
            (to, from) => *to = from.clone(),
        }
    }
}

fn copy_terms(to: &mut [Term], from: &[Term]) {
    (to.iter_mut().zip(from)).for_each(|(to, from)| copy_term(to, from));
}

fn copy_term(to: &mut Term, from: &Term) {
    match (to, from) {
        (Term::Posture(to), Term::Posture(from)) => to.clone_from(from),
        (Term::Rows(to, kept), Term::Rows(from, rows)) => {
            copy_term(to, from);
            kept.clone_from(rows);
        }
        (to, from) => *to = from.clone(),
    }
}
