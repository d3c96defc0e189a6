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
use crate::solver::Pin;

/// A problem as the solver is to take it: with a penalty, the endpoint's constraints are costs.
#[derive(Clone, Copy)]
pub(super) struct Posed<'a> {
    pub problem: &'a Problem,
    pub penalty: Option<&'a Weight>,
}

/// Nodes that have the same terms. A phase's first node is the last state of the one before, and has
/// that one's rows along the way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Kind {
    /// One past the last phase for the last node.
    pub phase: usize,
    pub opens: bool,
}

impl Kind {
    pub fn index(self) -> usize {
        2 * self.phase + usize::from(!self.opens)
    }

    /// All those of a problem, in the order of their indices.
    pub fn all(problem: &Problem) -> impl Iterator<Item = Self> + use<> {
        (0..=2 * problem.phases.len()).map(|index| Self {
            phase: index / 2,
            opens: index % 2 == 0,
        })
    }
}

/// What a term is there for.
#[derive(Clone, Copy)]
pub(super) enum Role<'a> {
    Cost(&'a Weight),
    Bounded(&'a Inequality),
    /// It is zero. This is its place in its list.
    Met(List, usize),
}

/// A list of terms that must be zero.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum List {
    Constraints(usize),
    Along(usize),
    Endpoint,
}

impl std::fmt::Display for List {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Constraints(phase) => write!(out, "phases[{phase}].constraints"),
            Self::Along(phase) => write!(out, "phases[{phase}].along"),
            Self::Endpoint => out.write_str("endpoint.constraints"),
        }
    }
}

impl<'a> Posed<'a> {
    pub fn terms(self, kind: Kind) -> impl Iterator<Item = (&'a Term, Role<'a>)> {
        let Problem {
            phases,
            inequalities,
            endpoint_constraints,
            ..
        } = self.problem;
        let bounded =
            (inequalities.iter()).map(|inequality| (&inequality.term, Role::Bounded(inequality)));
        let before = kind.phase.checked_sub(usize::from(kind.opens));
        let is_end = kind.phase == phases.len() && self.penalty.is_none();
        let lists = [
            before
                .filter(|_| kind.opens)
                .map(|phase| (List::Constraints(phase), &phases[phase].constraints)),
            before.map(|phase| (List::Along(phase), &phases[phase].along)),
            is_end.then_some((List::Endpoint, endpoint_constraints)),
        ];
        let met = lists.into_iter().flatten().flat_map(|(list, terms)| {
            (terms.iter().enumerate()).map(move |(index, term)| (term, Role::Met(list, index)))
        });
        (self
            .costs(kind.phase)
            .map(|(term, weight)| (term, Role::Cost(weight))))
        .chain(bounded)
        .chain(met)
    }

    /// Those terms with the signals of all their rows, which are none for an excess over limits.
    pub fn signals(
        self,
        kind: Kind,
        layout: &Layout,
    ) -> impl Iterator<Item = (&'a Term, Role<'a>, Option<Range>)> {
        let (mut output, layout) = (layout.efforts().end, *layout);
        self.terms(kind).map(move |(term, role)| {
            if !term.is_task() {
                return (term, role, layout.signals_of(term));
            }
            let first = output;
            output += term.whole().rows(self.problem, &[]);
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
            (self.problem.endpoint_constraints.iter()).map(move |term| (term, weight))
        });
        lists
            .into_iter()
            .flatten()
            .map(|cost| (&cost.term, &cost.weight))
            .chain(penalized)
    }

    /// The terms whose rows are outputs, whole, each with its first row among them.
    pub fn tasks(self, kind: Kind, layout: &Layout) -> impl Iterator<Item = (&'a Term, usize)> {
        let mut end = layout.efforts().end - layout.shape.first_output();
        let tasks = self.terms(kind).filter(|entry| entry.0.is_task());
        tasks.map(move |(term, _)| {
            let first = end;
            end += term.whole().rows(self.problem, &[]);
            (term.whole(), first)
        })
    }

    pub fn layout(self, kind: Kind) -> Layout {
        let (robot, phase) = (&self.problem.robot, self.problem.phases.get(kind.phase));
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
        let tasks = self.terms(kind).filter(|cost| cost.0.is_task());
        let ny = motors
            + SLOTS * usize::from(self.problem.limits.collisions)
            + tasks
                .map(|cost| cost.0.whole().rows(self.problem, &[]))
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
            let goals = self
                .terms(kind)
                .filter(|(_, role)| matches!(role, Role::Met(List::Endpoint, _)));
            let nh = goals.map(|(term, _)| term.rows(self.problem, &[])).sum();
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
            Self::Rows(whole, _) => whole.source(),
        }
    }

    pub(super) fn is_task(&self) -> bool {
        self.source() == Source::Kinematics
    }

    /// For each of its rows, the signal and the value at which the row is zero. `signals` are the
    /// whole term's.
    pub(super) fn pins(&self, signals: Option<Range>) -> impl Iterator<Item = Pin> {
        let Range { start, end } = signals.unwrap_or_default();
        let count = match self {
            Self::Rows(_, rows) if end > start => rows.len(),
            _ => end - start,
        };
        (0..count).map(|row| self.kept(row)).map(move |row| Pin {
            signal: start + row,
            target: if let Self::Posture(targets) = self.whole() {
                targets[row]
            } else {
                0.0
            },
        })
    }
}

impl Phase {
    /// The factors of v′ = v + kick·a and q′ = q ⊕ drift·v′.
    pub(super) fn kick_and_drift(&self) -> (f64, f64) {
        if self.impact {
            (1.0, 0.0)
        } else {
            (self.dt, self.drift.unwrap_or(self.dt))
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
