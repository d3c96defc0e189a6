//! What a user asks of a robot: the in-memory form of a problem file.

use nalgebra::{UnitQuaternion, Vector3};

use super::Scene;
use crate::model::{FrameId, Joint, Robot};

/// A motion to plan: a robot, where it starts, what it pays and where it must end.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// The robot.
    pub robot: Robot,
    /// The first configuration.
    pub start_q: Vec<f64>,
    /// The first velocity.
    pub start_v: Vec<f64>,
    /// The contacts that phases may use.
    pub contacts: Vec<Contact>,
    /// Costs of every timed step.
    pub costs: Vec<Cost>,
    /// Which limits are hard.
    pub limits: Limits,
    /// Further hard limits.
    pub inequalities: Vec<Inequality>,
    /// The horizon.
    pub phases: Vec<Phase>,
    /// Terms that are zero at the last state. Their rows may depend on each other.
    pub endpoint_constraints: Vec<Term>,
    /// Costs of the last state.
    pub endpoint_costs: Vec<Cost>,
    /// A constant generalized force that the motors must also supply, such as an estimated
    /// disturbance: M·a + b + damping·v + load = S·effort + JᵀF. Empty, or one for each velocity.
    pub load: Vec<f64>,
    /// What the limit on collisions keeps apart.
    pub scene: Scene,
}

impl Problem {
    /// The robot at rest with every coordinate zero, and no phase, cost or goal yet.
    pub fn new(robot: Robot) -> Self {
        let mut start_q = vec![0.0; robot.nq()];
        if robot.is_floating() {
            start_q[6] = 1.0;
        }
        Self {
            start_q,
            start_v: vec![0.0; robot.nv()],
            robot,
            contacts: Vec::new(),
            costs: Vec::new(),
            limits: Limits::default(),
            inequalities: Vec::new(),
            phases: Vec::new(),
            endpoint_constraints: Vec::new(),
            endpoint_costs: Vec::new(),
            load: Vec::new(),
            scene: Scene::default(),
        }
    }

    /// A joint whose start breaks a hard limit on its position or its velocity.
    pub(super) fn joint_outside_limits(&self) -> Option<&Joint> {
        let states = self.start_q.iter().rev().zip(self.start_v.iter().rev());
        let joints = self.robot.joints.iter().rev().zip(states);
        let mut outside = joints.filter(|(joint, (q, v))| {
            self.limits.joint && !(joint.lower..=joint.upper).contains(q)
                || self.limits.velocity && v.abs() > joint.velocity_limit
        });
        outside.next_back().map(|(joint, _)| joint)
    }

    /// Whether any phase has rows that must be zero.
    pub fn has_waypoints(&self) -> bool {
        (self.phases.iter()).any(|phase| !(phase.constraints.is_empty() && phase.along.is_empty()))
    }

    pub(crate) fn last_state_of(&self, phase: usize) -> usize {
        self.phases[..=phase].iter().map(|phase| phase.steps).sum()
    }

    /// The terms that are zero at the last state of a phase.
    pub(crate) fn goals_of(&self, phase: usize) -> impl Iterator<Item = &Term> + Clone {
        let is_last = phase + 1 == self.phases.len();
        let (endpoint, phase) = (
            self.endpoint_constraints.iter().filter(move |_| is_last),
            &self.phases[phase],
        );
        endpoint.chain(&phase.constraints).chain(&phase.along)
    }

    /// The phase of each node, in order.
    pub(crate) fn node_phases(&self) -> impl Iterator<Item = &Phase> {
        (self.phases.iter()).flat_map(|phase| std::iter::repeat_n(phase, phase.steps))
    }
}

/// A frame that the ground, or a bar, holds still.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Contact {
    /// Its name in results.
    pub name: String,
    /// The frame that is held.
    pub frame: FrameId,
    /// What is held.
    pub kind: ContactKind,
    /// The rate, in 1/s, at which a slip dies out.
    pub damping: f64,
    /// The friction coefficient. Without one, the contact has no cone.
    pub friction: Option<f64>,
    /// A pose contact's length and width, which bound its centre of pressure and its yaw moment.
    pub sole: Option<[f64; 2]>,
    /// Whether the frame stays exactly where it is at the contact's first step. If not, only its
    /// acceleration is held, and a touchdown needs an impact.
    pub rigid: bool,
    /// The rotation of the ground under it, which turns its cone and its sole.
    pub surface: UnitQuaternion<f64>,
}

impl Contact {
    /// A contact with no damping and no cone.
    pub fn new(name: impl Into<String>, frame: FrameId, kind: ContactKind) -> Self {
        Self {
            name: name.into(),
            frame,
            kind,
            damping: 0.0,
            friction: None,
            sole: None,
            rigid: false,
            surface: UnitQuaternion::identity(),
        }
    }

    /// The number of its cone's rows: 5, 17 with a sole, or none without friction.
    pub(crate) fn cone_rows(&self) -> usize {
        match (self.friction, self.sole) {
            (None, _) => 0,
            (Some(_), None) => 5,
            (Some(_), Some(_)) => 17,
        }
    }
}

/// What a contact holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ContactKind {
    /// The frame's origin, by a force.
    Point,
    /// The whole frame, by a wrench.
    Pose,
}

impl ContactKind {
    /// The number of rows: 3 or 6.
    pub fn size(self) -> usize {
        match self {
            Self::Point => 3,
            Self::Pose => 6,
        }
    }
}

/// The limits that hold as hard inequalities.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Joint positions, at every state but the first.
    pub joint: bool,
    /// Joint velocities, at every state but the first.
    pub velocity: bool,
    /// Torques and thrusts, at every timed step.
    pub effort: bool,
    /// Friction and wrench cones, at every timed step.
    pub cone: bool,
    /// Joint accelerations, at every timed step.
    pub acceleration: bool,
    /// Nothing in [`Problem::scene`] touches, at the nodes or on the straight ways between them.
    pub collisions: bool,
}

impl Limits {
    /// The limits on positions, velocities, efforts and cones.
    pub const ALL: Self = Self {
        joint: true,
        velocity: true,
        effort: true,
        cone: true,
        acceleration: false,
        collisions: false,
    };
}

/// Hard bounds on a term's rows, such as a floor under a frame's height.
///
/// One on the state holds at every state but the first. One on `Acceleration` or `Effort` holds at
/// every timed step.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Inequality {
    /// Its name among the limits that bind.
    pub name: String,
    /// The rows. The contact terms and the `…Limits` terms cannot be bounded.
    pub term: Term,
    /// For each row, its least and its greatest value. Either may be infinite.
    pub bounds: Vec<[f64; 2]>,
}

impl Inequality {
    /// Keeps each row of `term` within its `bounds`.
    pub fn new(name: impl Into<String>, term: Term, bounds: Vec<[f64; 2]>) -> Self {
        Self {
            name: name.into(),
            term,
            bounds,
        }
    }
}

/// Steps that share their contacts and costs, or one impact.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Phase {
    /// Whether this is an impact: one node that takes no time.
    pub impact: bool,
    /// The number of nodes; 1 for an impact.
    pub steps: usize,
    /// The length of each step in seconds; 0 for an impact.
    pub dt: f64,
    /// Whether a solve sets `dt` itself, to a short one that the hard limits allow.
    pub auto_dt: bool,
    /// Indices into [`Problem::contacts`].
    pub contacts: Vec<usize>,
    /// Costs beside the problem's own.
    pub costs: Vec<Cost>,
    /// Terms that are zero at its last state: a waypoint.
    pub constraints: Vec<Term>,
    /// Terms that are zero at the state after each of its steps.
    pub along: Vec<Term>,
    /// A hint of where the phase ends.
    pub guess: Waypoint,
    /// The time over which the new velocity moves the positions, where that is not `dt`. The mean
    /// of this step's length and the next one's keeps uneven steps of second order.
    pub(crate) drift: Option<f64>,
}

impl Phase {
    /// `steps` steps of `dt` seconds, with no contact.
    pub fn timed(steps: usize, dt: f64) -> Self {
        Self {
            impact: false,
            steps,
            dt,
            auto_dt: false,
            contacts: Vec::new(),
            costs: Vec::new(),
            constraints: Vec::new(),
            along: Vec::new(),
            guess: Waypoint::default(),
            drift: None,
        }
    }

    /// `steps` steps whose length the planner picks, with no contact.
    pub fn auto(steps: usize) -> Self {
        Self {
            auto_dt: true,
            ..Self::timed(steps, 0.05)
        }
    }

    /// An impact that stops these of [`Problem::contacts`].
    pub fn impact(contacts: Vec<usize>) -> Self {
        Self {
            impact: true,
            contacts,
            ..Self::timed(1, 0.0)
        }
    }
}

/// Where the plain guess has the robot at the end of a phase. What is `None` stays as it was.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Waypoint {
    /// The base's position.
    pub position: Option<Vector3<f64>>,
    /// The base's rotation.
    pub rotation: Option<UnitQuaternion<f64>>,
    /// Pairs of a joint's index and its position.
    pub joints: Vec<(usize, f64)>,
}

/// The cost ½ Σ weight·r² of a term's rows r.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// The rows.
    pub term: Term,
    /// Their weight.
    pub weight: Weight,
}

impl Cost {
    /// A cost whose weight is one number, or a `Vec` of one for each row.
    pub fn new(term: Term, weight: impl Into<Weight>) -> Self {
        let weight = weight.into();
        Self { term, weight }
    }
}

/// The weight of a term's rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Weight {
    /// The same for all rows.
    Uniform(f64),
    /// One for each row.
    Rows(Vec<f64>),
}

impl From<f64> for Weight {
    fn from(weight: f64) -> Self {
        Self::Uniform(weight)
    }
}

impl From<Vec<f64>> for Weight {
    fn from(weights: Vec<f64>) -> Self {
        Self::Rows(weights)
    }
}

impl Weight {
    /// The weight of one row.
    pub(crate) fn at(&self, row: usize) -> f64 {
        match self {
            Self::Uniform(weight) => *weight,
            Self::Rows(weights) => weights[row],
        }
    }
}

/// Rows r that a cost shrinks or a constraint makes zero.
///
/// Those from `Acceleration` on need a step, so the endpoint cannot have them. An
/// impact has no acceleration or effort, and its contact forces are the impulses. The
/// `…Limits` terms and `ContactCone` are costs only.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Term {
    /// Joint positions minus these, one for each joint.
    Posture(Vec<f64>),
    /// The generalized velocity.
    Velocity,
    /// A frame's origin minus this point, in world axes.
    Position(FrameId, Vector3<f64>),
    /// log₃(R_targetᵀ R) of a frame.
    Rotation(FrameId, UnitQuaternion<f64>),
    /// The position rows, then the rotation rows.
    Pose(FrameId, Vector3<f64>, UnitQuaternion<f64>),
    /// A unit axis of the frame (the first vector), in world axes, minus a unit direction (the
    /// second): three rows that leave the turn about that axis free.
    Pointing(FrameId, Vector3<f64>, Vector3<f64>),
    /// A frame's twist in its own axes, linear first.
    FrameVelocity(FrameId),
    /// The centre of mass minus this point, without links welded to the world.
    Com(Vector3<f64>),
    /// Each joint's excess over its position limits.
    JointLimits,
    /// Each joint's excess over its velocity limit.
    VelocityLimits,
    /// The generalized acceleration.
    Acceleration,
    /// Rotor thrusts and motor torques.
    Effort,
    /// Every active contact's force or wrench.
    ContactForce,
    /// The excess over each active cone: 5 rows, or 17 with a sole.
    ContactCone,
    /// Each effort's excess over its limit.
    EffortLimits,
    /// Each joint's excess over its acceleration limit.
    AccelerationLimits,
    /// Only these rows of another term, counted from 0.
    Rows(Box<Term>, Vec<usize>),
}

impl Term {
    /// Keeps only these of its rows, counted from 0.
    pub fn only(self, rows: impl Into<Vec<usize>>) -> Self {
        Self::Rows(Box::new(self), rows.into())
    }

    /// The term with all its rows.
    pub(crate) fn whole(&self) -> &Self {
        let Self::Rows(whole, _) = self else {
            return self;
        };
        whole
    }

    /// The row of the whole term that is its row `row`.
    pub(crate) fn kept(&self, row: usize) -> usize {
        let Self::Rows(_, rows) = self else {
            return row;
        };
        rows[row]
    }

    /// The reverse, if it keeps that row.
    pub(crate) fn place_of(&self, row: usize) -> Option<usize> {
        let Self::Rows(_, rows) = self else {
            return Some(row);
        };
        rows.iter().position(|&kept| kept == row)
    }

    /// Its `type` in a problem file.
    pub(crate) fn word(&self) -> &'static str {
        match self {
            Self::Posture(_) => "posture",
            Self::Velocity => "velocity",
            Self::Position(..) => "position",
            Self::Rotation(..) => "rotation",
            Self::Pose(..) => "pose",
            Self::Pointing(..) => "pointing",
            Self::FrameVelocity(_) => "frame_velocity",
            Self::Com(_) => "com",
            Self::JointLimits => "joint_limits",
            Self::VelocityLimits => "velocity_limits",
            Self::Acceleration => "acceleration",
            Self::Effort => "effort",
            Self::ContactForce => "contact_force",
            Self::ContactCone => "contact_cone",
            Self::EffortLimits => "effort_limits",
            Self::AccelerationLimits => "acceleration_limits",
            Self::Rows(whole, _) => whole.word(),
        }
    }

    /// The frame that it is on, if any.
    pub(crate) fn frame(&self) -> Option<FrameId> {
        let (Self::Position(frame, _)
        | Self::Rotation(frame, _)
        | Self::Pose(frame, ..)
        | Self::Pointing(frame, ..)
        | Self::FrameVelocity(frame)) = self.whole()
        else {
            return None;
        };
        Some(*frame)
    }

    /// The number of its rows at a node with these of [`Problem::contacts`].
    pub(crate) fn rows(&self, problem: &Problem, contacts: &[usize]) -> usize {
        let robot = &problem.robot;
        let active = contacts.iter().map(|&index| &problem.contacts[index]);
        match self {
            Self::Posture(_)
            | Self::JointLimits
            | Self::VelocityLimits
            | Self::AccelerationLimits => robot.joints().len(),
            Self::Velocity | Self::Acceleration => robot.nv(),
            Self::Position(..) | Self::Rotation(..) | Self::Pointing(..) | Self::Com(_) => 3,
            Self::Pose(..) | Self::FrameVelocity(_) => 6,
            Self::Effort | Self::EffortLimits => robot.effort_count(),
            Self::ContactForce => active.map(|contact| contact.kind.size()).sum(),
            Self::ContactCone => active.map(Contact::cone_rows).sum(),
            Self::Rows(_, rows) => rows.len(),
        }
    }
}
