//! A problem with all that is derived from it and stays constant through a solve.

use super::layout::{Layout, Posed};
use super::objective::{state_terms, yield_to_start};
use super::task::Task;
use super::{Problem, Weight, integrator};
use crate::dynamics::{Curvature, Hold, Tree};
use crate::lq::Shape;
use crate::solver::{Size, Terms};

/// A horizon that moves on has more phases at some times than at others.
pub(super) const SPARE_PHASES: usize = 2;

/// Lists with an entry for each phase have one more, for the last node, and may have spare ones.
pub(super) struct Context {
    pub problem: Problem,
    penalty: Option<Weight>,
    /// Whether the limits that the start breaks yield.
    lenient: bool,
    pub tree: Tree,
    /// For each node.
    pub phase_of: Vec<usize>,
    pub layouts: Vec<Layout>,
    /// What the kernels have room for: the largest node, and the most contact rows.
    pub largest: Shape,
    pub most_forces: usize,
    pub holds: Vec<Vec<Hold>>,
    terms: Vec<Terms>,
    /// The first node's, which differ from its phase's.
    first_terms: Terms,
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
        let slots = problem.phases.len() + 1 + SPARE_PHASES;
        let mut context = Self {
            tree: Tree::new(&problem.robot),
            phase_of: Vec::new(),
            layouts: Vec::with_capacity(slots),
            largest: Shape::default(),
            most_forces: 0,
            holds: vec![Vec::new(); slots],
            terms: (0..slots).map(|_| Terms::default()).collect(),
            first_terms: Terms::default(),
            armature: Vec::new(),
            damping: Vec::new(),
            load: Vec::new(),
            rotor_wrenches: Vec::new(),
            problem,
            penalty: penalty.map(Weight::Uniform),
            lenient: false,
        };
        context.refresh();
        for layout in &context.layouts {
            context.largest = context.largest.max(layout.shape);
            context.most_forces = context.most_forces.max(layout.forces);
        }
        let bounds = context.terms.iter().map(|terms| terms.bounds.len());
        let (signals, bounds) = (context.largest.signals(), bounds.max().unwrap_or(0));
        for terms in context.terms.iter_mut().chain([&mut context.first_terms]) {
            terms.reserve(signals, bounds);
        }
        let contacts = context.holds.iter().map(Vec::len).max().unwrap_or(0);
        (context.holds.iter_mut()).for_each(|holds| holds.reserve(contacts - holds.len()));
        context
    }

    /// Whether the kernels have room for the problem as it now stands.
    pub fn fits(&self) -> bool {
        let fits = |layout: &Layout| {
            layout.shape.max(self.largest) == self.largest && layout.forces <= self.most_forces
        };
        self.layouts.iter().all(fits)
    }

    pub fn terms(&self, node: usize) -> &Terms {
        match node {
            0 => &self.first_terms,
            _ => &self.terms[self.phase_of[node]],
        }
    }

    pub fn size(&self, node: usize) -> Size {
        let phase = self.phase_of[node];
        let is_impact = (self.problem.phases.get(phase)).is_some_and(|phase| phase.impact);
        let passes = if is_impact { 3 } else { 1 };
        let base = usize::from(self.tree.floating) * integrator::CURVATURE_ENTRIES;
        Size {
            shape: self.layouts[phase].shape,
            curvature: passes * Curvature::<f64>::capacity(&self.tree, &self.holds[phase]) + base,
            bounds: self.terms(node).bounds.len(),
            entries: self.terms(node).entry_count(),
        }
    }

    pub fn sizes(&self) -> impl ExactSizeIterator<Item = Size> {
        (0..self.phase_of.len()).map(|node| self.size(node))
    }

    /// Lets the limits that the start breaks yield, or makes them hard again.
    pub fn set_lenient(&mut self, lenient: bool) {
        self.lenient = lenient;
        self.refresh();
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

    /// Takes up the problem, whose robot has the same tree. It allocates nothing while that fits.
    pub fn refresh(&mut self) {
        let (problem, robot) = (&self.problem, &self.problem.robot);
        let (posed, kinds) = (
            Posed {
                problem,
                penalty: self.penalty.as_ref(),
            },
            problem.phases.len() + 1,
        );
        self.layouts.clear();
        self.layouts
            .extend((0..kinds).map(|phase| posed.layout(phase)));
        self.phase_of.clear();
        for (index, phase) in problem.phases.iter().enumerate() {
            self.phase_of
                .extend(std::iter::repeat_n(index, phase.steps));
        }
        self.phase_of.push(kinds - 1);
        self.terms
            .resize_with(kinds.max(self.terms.len()), Terms::default);
        self.holds.resize_with(self.terms.len(), Vec::new);
        state_terms(posed, 0, &self.layouts[0], true, &mut self.first_terms);
        for (phase, (layout, terms)) in self.layouts.iter().zip(&mut self.terms).enumerate() {
            state_terms(posed, phase, layout, false, terms);
            if self.lenient {
                yield_to_start(problem, layout, terms);
            }
        }
        self.holds.iter_mut().for_each(Vec::clear);
        for (phase, holds) in problem.phases.iter().zip(&mut self.holds) {
            for contact in phase.contacts.iter().map(|&index| &problem.contacts[index]) {
                let first = holds.last().map_or(0, |hold| hold.rows().end);
                holds.push(Hold {
                    site: *self.tree.site(contact.frame),
                    size: contact.kind.size(),
                    first,
                    damping: contact.damping,
                    offset: None,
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
    }

    /// Writes numbers that stay the same for as long as each signal, row and bound keeps its
    /// meaning, given that the robot's bodies and frames do.
    pub fn fingerprint(&self, out: &mut Vec<usize>) {
        let (posed, problem) = (self.posed(), &self.problem);
        let limits = problem.limits;
        out.clear();
        let terms = self.terms[..self.layouts.len()]
            .iter()
            .chain([&self.first_terms]);
        out.extend(terms.map(|terms| terms.bounds.len()));
        out.extend(
            [
                limits.joint,
                limits.velocity,
                limits.effort,
                limits.cone,
                limits.acceleration,
            ]
            .map(usize::from),
        );
        for joint in &problem.robot.joints {
            out.push(usize::from(joint.actuated));
            out.extend(
                [
                    joint.lower,
                    joint.upper,
                    joint.velocity_limit,
                    joint.acceleration_limit,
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
