//! A problem with all that is derived from it and stays constant through a solve.

use super::layout::{Layout, Posed};
use super::objective::state_terms;
use super::task::Task;
use super::{Problem, Weight};
use crate::dynamics::{Hold, Tree};
use crate::lq::Shape;
use crate::solver::Terms;

/// Lists with an entry for each phase have one more, for the last node.
pub(super) struct Context {
    pub problem: Problem,
    penalty: Option<Weight>,
    pub tree: Tree,
    /// For each node.
    pub phase_of: Vec<usize>,
    pub layouts: Vec<Layout>,
    pub largest: Shape,
    pub holds: Vec<Vec<Hold>>,
    pub terms: Vec<Terms>,
    /// The first node's, which differ from its phase's.
    pub first_terms: Terms,
    /// For each velocity coordinate.
    pub armature: Vec<f64>,
    pub damping: Vec<f64>,
    pub load: Vec<f64>,
    /// What a unit of each rotor's thrust does to the base.
    pub rotor_wrenches: Vec<[f64; 6]>,
}

impl Context {
    /// For a valid problem.
    pub fn new(problem: Problem, penalty: Option<f64>) -> Self {
        let (penalty, kinds) = (penalty.map(Weight::Uniform), problem.phases.len() + 1);
        let layouts: Vec<_> = (0..kinds)
            .map(|phase| {
                Posed {
                    problem: &problem,
                    penalty: penalty.as_ref(),
                }
                .layout(phase)
            })
            .collect();
        let phases = problem
            .phases
            .iter()
            .enumerate()
            .flat_map(|(i, phase)| std::iter::repeat_n(i, phase.steps));
        let mut context = Self {
            tree: Tree::new(&problem.robot),
            phase_of: phases.chain([kinds - 1]).collect(),
            largest: layouts
                .iter()
                .map(|layout| layout.shape)
                .fold(Shape::default(), Shape::max),
            layouts,
            holds: vec![Vec::new(); kinds],
            terms: (0..kinds).map(|_| Terms::default()).collect(),
            first_terms: Terms::default(),
            armature: Vec::new(),
            damping: Vec::new(),
            load: Vec::new(),
            rotor_wrenches: Vec::new(),
            problem,
            penalty,
        };
        context.refresh();
        context
    }

    pub fn posed(&self) -> Posed<'_> {
        Posed {
            problem: &self.problem,
            penalty: self.penalty.as_ref(),
        }
    }

    pub fn layout(&self, node: usize) -> &Layout {
        &self.layouts[self.phase_of[node]]
    }

    /// Takes up the problem's numbers. After the first time, it allocates nothing.
    /// Says whether each node has as many bounds as before, which a weight of zero can change.
    pub fn refresh(&mut self) -> bool {
        let (mut same, first) = (true, self.first_terms.bounds.len());
        let (problem, robot) = (&self.problem, &self.problem.robot);
        let posed = Posed {
            problem,
            penalty: self.penalty.as_ref(),
        };
        state_terms(posed, 0, &self.layouts[0], true, &mut self.first_terms);
        for (phase, (layout, terms)) in self.layouts.iter().zip(&mut self.terms).enumerate() {
            let before = terms.bounds.len();
            state_terms(posed, phase, layout, false, terms);
            same &= terms.bounds.len() == before;
        }
        for (phase, holds) in problem.phases.iter().zip(&mut self.holds) {
            holds.clear();
            for contact in phase.contacts.iter().map(|&index| &problem.contacts[index]) {
                let first = holds.last().map_or(0, |hold| hold.rows().end);
                holds.push(Hold {
                    site: *self.tree.site(contact.frame),
                    size: contact.kind.size(),
                    first,
                    damping: contact.damping,
                });
            }
        }
        for list in [&mut self.armature, &mut self.damping, &mut self.load] {
            list.clear();
            list.resize(robot.nv(), 0.0);
        }
        self.load[..problem.load.len()].copy_from_slice(&problem.load);
        for (joint, column) in robot.joints.iter().zip(self.tree.base_size()..) {
            (self.armature[column], self.damping[column]) = (joint.armature, joint.damping);
        }
        self.rotor_wrenches.clear();
        self.rotor_wrenches.extend(robot.rotors.iter().map(|rotor| {
            let moment = rotor.position.cross(&rotor.axis) + rotor.axis * rotor.torque_ratio;
            [
                rotor.axis.x,
                rotor.axis.y,
                rotor.axis.z,
                moment.x,
                moment.y,
                moment.z,
            ]
        }));
        same && first == self.first_terms.bounds.len()
    }

    /// Writes numbers that stay the same for as long as the problem fits this context and a
    /// workspace made for it, given that the robot's bodies and frames do.
    pub fn fingerprint(&self, out: &mut Vec<usize>) {
        let (posed, problem) = (self.posed(), &self.problem);
        let limits = problem.limits;
        out.clear();
        out.extend([limits.joint, limits.velocity, limits.effort, limits.cone].map(usize::from));
        for joint in &problem.robot.joints {
            out.extend([joint.actuated, joint.armature > 0.0].map(usize::from));
            out.extend(
                [
                    joint.lower,
                    joint.upper,
                    joint.velocity_limit,
                    joint.effort_limit,
                ]
                .map(|limit| usize::from(limit.is_finite())),
            );
        }
        out.extend(
            problem
                .robot
                .rotors
                .iter()
                .map(|rotor| 2 + usize::from(rotor.max_thrust.is_finite())),
        );
        for contact in &problem.contacts {
            out.extend([contact.frame.0, contact.kind.size(), contact.cone_rows()]);
        }
        for phase in &problem.phases {
            out.extend([
                usize::MAX,
                phase.steps,
                usize::from(phase.impact),
                phase.contacts.len(),
            ]);
            out.extend(&phase.contacts);
        }
        for phase in 0..=problem.phases.len() + 1 {
            out.push(usize::MAX);
            let costs =
                (phase <= problem.phases.len()).then(|| posed.terms(phase).map(|cost| cost.0));
            let constraints = (phase > problem.phases.len()).then(|| posed.constraints().iter());
            for term in costs
                .into_iter()
                .flatten()
                .chain(constraints.into_iter().flatten())
            {
                out.extend(term.word().bytes().map(usize::from));
                out.extend(Task::of(term, &self.tree).filter_map(Task::link));
            }
        }
    }
}
