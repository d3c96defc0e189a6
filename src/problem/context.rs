//! A problem with all that is derived from it and stays constant through a solve.

use super::layout::{Kind, Layout, List, Posed, Role};
use super::objective::{state_terms, yield_to_start};
use super::task::Task;
use super::{Problem, Weight, batch};
use crate::dynamics::{Curvature, Hold, Tree};
use crate::lq::Shape;
use crate::solver::{Pin, Size, Terms};

/// A horizon that moves on has more phases at some times than at others.
pub(super) const SPARE_PHASES: usize = 2;

/// `holds` has an entry for each phase and one for the last node, `layouts` and `terms` have one for
/// each [`Kind`], and there may be spare ones.
pub(super) struct Context {
    pub problem: Problem,
    penalty: Option<Weight>,
    /// Whether the limits that the start breaks yield.
    lenient: bool,
    pub tree: Tree,
    /// For each node.
    pub phase_of: Vec<usize>,
    kinds: Vec<usize>,
    layouts: Vec<Layout>,
    /// What the kernels have room for: the largest node, and the most contact rows.
    pub largest: Shape,
    pub most_forces: usize,
    pub holds: Vec<Vec<Hold>>,
    terms: Vec<Terms>,
    /// The endpoint's rows, among the last node's signals.
    pub goal: Vec<Pin>,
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
            kinds: Vec::new(),
            layouts: Vec::with_capacity(2 * slots),
            largest: Shape::default(),
            most_forces: 0,
            holds: vec![Vec::new(); slots],
            terms: (0..2 * slots).map(|_| Terms::default()).collect(),
            goal: Vec::new(),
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
        let pins = context
            .terms
            .iter()
            .map(|terms| terms.pins.len())
            .max()
            .unwrap_or(0);
        for terms in &mut context.terms {
            terms.reserve(signals, bounds, pins);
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

    pub fn kind(&self, node: usize) -> Kind {
        let phase = self.phase_of[node];
        Kind {
            phase,
            opens: node == 0 || self.phase_of[node - 1] != phase,
        }
    }

    pub fn terms(&self, node: usize) -> &Terms {
        &self.terms[self.kinds[node]]
    }

    pub fn size(&self, node: usize) -> Size {
        let phase = self.phase_of[node];
        let is_impact = (self.problem.phases.get(phase)).is_some_and(|phase| phase.impact);
        let passes = if is_impact { 3 } else { 1 };
        let base = usize::from(self.tree.floating) * batch::CURVATURE_ENTRIES;
        Size {
            shape: self.layout(node).shape,
            pins: self.terms(node).pins.len(),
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
        &self.layouts[self.kinds[node]]
    }

    /// Takes up the problem, whose robot has the same tree. It allocates nothing while that fits.
    pub fn refresh(&mut self) {
        let (problem, robot) = (&self.problem, &self.problem.robot);
        let posed = Posed {
            problem,
            penalty: self.penalty.as_ref(),
        };
        self.layouts.clear();
        self.layouts
            .extend(Kind::all(problem).map(|kind| posed.layout(kind)));
        self.phase_of.clear();
        self.kinds.clear();
        let steps = problem.phases.iter().map(|phase| phase.steps).chain([1]);
        for (phase, step) in steps
            .enumerate()
            .flat_map(|(phase, steps)| (0..steps).map(move |step| (phase, step)))
        {
            self.phase_of.push(phase);
            self.kinds.push(
                Kind {
                    phase,
                    opens: step == 0,
                }
                .index(),
            );
        }
        (self.terms).resize_with(self.layouts.len().max(self.terms.len()), Terms::default);
        (self.holds).resize_with(self.holds.len().max(problem.phases.len() + 1), Vec::new);
        self.goal.clear();
        for ((kind, layout), terms) in Kind::all(problem).zip(&self.layouts).zip(&mut self.terms) {
            state_terms(posed, kind, layout, terms);
            if self.lenient {
                yield_to_start(problem, layout, terms);
            }
            for (term, role, signals) in posed
                .signals(kind, layout)
                .filter(|_| layout.shape.next == 0)
            {
                if let Role::Met(List::Endpoint, _) = role {
                    self.goal.extend(term.pins(signals));
                }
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
                    rigid: contact.rigid && !phase.impact,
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

    /// As `refresh`, where nothing has changed but the load and the length of a first phase of one step.
    pub fn refresh_first_step(&mut self) {
        let (kind, problem) = (self.kind(0), &self.problem);
        let penalty = self.penalty.as_ref();
        state_terms(
            Posed { problem, penalty },
            kind,
            &self.layouts[0],
            &mut self.terms[0],
        );
        self.load[..problem.load.len()].copy_from_slice(&problem.load);
    }

    /// Writes numbers that stay the same for as long as each signal, row and bound keeps its
    /// meaning, given that the robot's bodies and frames do.
    pub fn fingerprint(&self, out: &mut Vec<usize>) {
        let (posed, problem) = (self.posed(), &self.problem);
        let limits = problem.limits;
        out.clear();
        for terms in &self.terms[..self.layouts.len()] {
            out.extend([terms.bounds.len(), terms.pins.len()]);
            out.extend(terms.pins.iter().map(|pin| pin.signal));
        }
        out.extend(self.goal.iter().map(|pin| pin.signal));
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
            out.extend([
                contact.frame.0,
                contact.kind.size(),
                contact.cone_rows(),
                usize::from(contact.rigid),
            ]);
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
        for kind in Kind::all(problem) {
            out.push(usize::MAX);
            for (term, _) in posed.terms(kind) {
                out.extend(term.word().bytes().map(usize::from));
                out.extend(Task::of(term, &self.tree).filter_map(Task::link));
            }
        }
    }
}
