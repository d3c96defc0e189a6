//! Where a robot's quantities stand among a node's signals and rows.
//!
//! ```text
//! x = (q, v)          a floating base has its position in world axes, then three unused places
//! u = (a, λ, thrusts) an impact has the jump of velocity for a, and impulses for λ
//! y = (motor torques, the rows of terms on frames, the slots of collision rows)
//! h = (rows of the equation of motion that no motor takes, contact rows)
//! ```

use super::clearance::SLOTS;
use super::{Cost, Inequality, Phase, Problem, Term, Weight};
use crate::lq::Shape;

/// A problem as the solver is to take it: with a penalty, the endpoint's constraints are costs.
#[derive(Clone, Copy)]
pub(super) struct Posed<'a> {
    pub problem: &'a Problem,
    pub penalty: Option<&'a Weight>,
}

/// What a term is there for.
#[derive(Clone, Copy)]
pub(super) enum Role<'a> {
    Cost(&'a Weight),
    Bounded(&'a Inequality),
}

impl<'a> Posed<'a> {
    /// The terms of a phase's nodes; past the last phase, the last node's. Constraints aside.
    pub fn terms(self, phase: usize) -> impl Iterator<Item = (&'a Term, Role<'a>)> {
        let bounded = self
            .problem
            .inequalities
            .iter()
            .map(|inequality| (&inequality.term, Role::Bounded(inequality)));
        self.costs(phase)
            .map(|(term, weight)| (term, Role::Cost(weight)))
            .chain(bounded)
    }

    /// Those terms with their signals, which are none for an excess over limits.
    pub fn signals(
        self,
        phase: usize,
        layout: &Layout,
    ) -> impl Iterator<Item = (&'a Term, Role<'a>, Option<Range>)> {
        let (mut output, layout) = (layout.efforts().end, *layout);
        self.terms(phase).map(move |(term, role)| {
            if term.source() != Source::Kinematics {
                return (term, role, layout.signals_of(term));
            }
            let first = output;
            output += term.rows(self.problem, &[]);
            (term, role, Some(first..output))
        })
    }

    fn costs(self, phase: usize) -> impl Iterator<Item = (&'a Term, &'a Weight)> {
        let lists: [&[Cost]; 2] = match self.problem.phases.get(phase) {
            Some(phase) if phase.impact => [&[], &phase.costs],
            Some(phase) => [&self.problem.costs, &phase.costs],
            None => [&[], &self.problem.endpoint_costs],
        };
        let penalty = self.penalty.filter(|_| phase == self.problem.phases.len());
        let penalized = penalty.into_iter().flat_map(|weight| {
            self.problem
                .endpoint_constraints
                .iter()
                .map(move |term| (term, weight))
        });
        lists
            .into_iter()
            .flatten()
            .map(|cost| (&cost.term, &cost.weight))
            .chain(penalized)
    }

    pub fn constraints(self) -> &'a [Term] {
        if self.penalty.is_some() {
            &[]
        } else {
            &self.problem.endpoint_constraints
        }
    }

    /// The terms whose rows are outputs, each with its first row among them.
    pub fn tasks(self, phase: usize, layout: &Layout) -> impl Iterator<Item = (&'a Term, usize)> {
        let outputs = layout.shape.first_output();
        let tasks = self
            .signals(phase, layout)
            .filter(|entry| entry.0.is_task());
        tasks.filter_map(move |(term, _, signals)| Some((term, signals?.start - outputs)))
    }

    pub fn layout(self, index: usize) -> Layout {
        let (robot, phase) = (&self.problem.robot, self.problem.phases.get(index));
        let nv = robot.nv();
        let timed = phase.is_some_and(|phase| !phase.impact);
        let forces =
            Term::ContactForce.rows(self.problem, phase.map_or(&[], |phase| &phase.contacts));
        let (rotors, motors) = if timed {
            (
                robot.rotors.len(),
                robot.effort_count() - robot.rotors.len(),
            )
        } else {
            (0, 0)
        };
        let tasks = self.terms(index).filter(|cost| cost.0.is_task());
        let ny = motors
            + SLOTS * usize::from(self.problem.limits.collisions)
            + tasks
                .map(|cost| cost.0.rows(self.problem, &[]))
                .sum::<usize>();
        let shape = if phase.is_some() {
            Shape {
                nx: 2 * nv,
                nu: nv + forces + rotors,
                ny,
                nh: nv - motors + forces,
                next: 2 * nv,
            }
        } else {
            let nh = self
                .constraints()
                .iter()
                .map(|term| term.rows(self.problem, &[]))
                .sum();
            Shape {
                nx: 2 * nv,
                nu: 0,
                ny,
                nh,
                next: 0,
            }
        };
        Layout {
            shape,
            timed,
            nv,
            base: nv - robot.joints.len(),
            forces,
            rotors,
            motors,
        }
    }
}

/// Where a term's rows come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    /// They are signals already.
    Positions,
    Velocities,
    Accelerations,
    Efforts,
    Forces,
    /// They are outputs, which `task` works out.
    Kinematics,
    /// They are the excess over some bounds.
    Excess(Bounded),
}

/// A family of bounds, which may be hard or a cost.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Bounded {
    Positions,
    Velocities,
    Accelerations,
    Efforts,
    Cones,
}

impl Term {
    pub(super) fn source(&self) -> Source {
        match self {
            Self::Posture(_) => Source::Positions,
            Self::Velocity => Source::Velocities,
            Self::Acceleration => Source::Accelerations,
            Self::Effort => Source::Efforts,
            Self::ContactForce => Source::Forces,
            Self::Position(..)
            | Self::Rotation(..)
            | Self::Pose(..)
            | Self::Pointing(..)
            | Self::FrameVelocity(_)
            | Self::Com(_) => Source::Kinematics,
            Self::JointLimits => Source::Excess(Bounded::Positions),
            Self::VelocityLimits => Source::Excess(Bounded::Velocities),
            Self::AccelerationLimits => Source::Excess(Bounded::Accelerations),
            Self::EffortLimits => Source::Excess(Bounded::Efforts),
            Self::ContactCone => Source::Excess(Bounded::Cones),
        }
    }

    pub(super) fn is_task(&self) -> bool {
        self.source() == Source::Kinematics
    }

    /// The signal at which one of its rows is zero.
    pub(super) fn target(&self, row: usize) -> f64 {
        let Self::Posture(targets) = self else {
            return 0.0;
        };
        targets[row]
    }
}

impl Phase {
    /// The factors of v′ = v + kick·a and q′ = q ⊕ drift·v′.
    pub(super) fn kick_and_drift(&self) -> (f64, f64) {
        if self.impact {
            (1.0, 0.0)
        } else {
            (self.dt, self.dt)
        }
    }
}

/// The counts of one kind of node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Layout {
    pub shape: Shape,
    /// Whether it is a step that takes time.
    pub timed: bool,
    pub nv: usize,
    /// The base's freedoms: 6 or 0.
    pub base: usize,
    pub forces: usize,
    pub rotors: usize,
    pub motors: usize,
}

type Range = std::ops::Range<usize>;

impl Layout {
    /// The rows of a term that are signals already.
    pub fn signals_of(&self, term: &Term) -> Option<Range> {
        match term.source() {
            Source::Positions => Some(self.joint_positions()),
            Source::Velocities => Some(self.velocities()),
            Source::Accelerations if self.timed => Some(self.accelerations()),
            Source::Accelerations => Some(0..0),
            Source::Efforts => Some(self.efforts()),
            Source::Forces => Some(self.contact_forces()),
            Source::Kinematics | Source::Excess(_) => None,
        }
    }

    pub fn joint_positions(&self) -> Range {
        self.base..self.nv
    }

    pub fn velocities(&self) -> Range {
        self.nv..2 * self.nv
    }

    pub fn accelerations(&self) -> Range {
        2 * self.nv..3 * self.nv
    }

    pub fn contact_forces(&self) -> Range {
        3 * self.nv..3 * self.nv + self.forces
    }

    /// Thrusts end the control and torques begin the outputs, so the efforts are one range.
    pub fn efforts(&self) -> Range {
        let outputs = self.shape.first_output();
        outputs - self.rotors..outputs + self.motors
    }

    /// The first contact row of h.
    pub fn first_contact_row(&self) -> usize {
        self.nv - self.motors
    }
}
