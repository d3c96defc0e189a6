//! The shape of a problem file. The doc comments here are what editors show beside each key.

use schemars::{JsonSchema, generate::SchemaSettings};
use serde::Deserialize;

use super::values::{AllOrEach, Count, Named, Number, Step};
use crate::solver::{Dynamics, Factorization, Hessian, Rollout, VectorPath};

/// The JSON Schema of problem files, for editors.
pub fn problem_schema() -> String {
    let schema = SchemaSettings::draft07()
        .into_generator()
        .into_root_schema_for::<Document>();
    format!("{:#}\n", schema.as_value())
}

pub(super) type PerJoint = AllOrEach<Named<Number>>;

/// A motion for endpoint-ddp to plan. Units are SI.
#[derive(Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a problem: a map with `format`, `robot` and `phases`"
)]
#[schemars(title = "endpoint-ddp problem", extend("anyOf" = [{"required": ["phases"]}, {"required": ["gait"]}]))]
pub(super) struct Document {
    /// The version of this format.
    #[schemars(extend("const" = 1))]
    pub format: Count,
    pub robot: RobotSection,
    #[serde(default)]
    pub start: Start,
    /// Frames that phases may hold still, by name.
    #[serde(default)]
    pub contacts: Named<ContactEntry>,
    /// Shapes in the world, by name. They need `collisions` among the limits.
    #[serde(default)]
    pub obstacles: Named<ShapeEntry>,
    /// The least distance to an obstacle. The default is 0.
    pub margin: Option<Number>,
    /// The length of a step in seconds, or `auto` for a short one that the hard limits allow. A phase may have its own.
    pub dt: Option<Step>,
    /// Terms added to every timed step.
    #[serde(default)]
    pub costs: Vec<TermEntry>,
    /// The limits that hold as hard inequalities.
    #[serde(default)]
    pub limits: Vec<LimitWord>,
    /// The horizon: runs of timed steps, and impacts.
    pub phases: Option<Vec<PhaseEntry>>,
    pub gait: Option<GaitEntry>,
    pub endpoint: Option<Endpoint>,
    #[serde(default)]
    pub solver: SolverSection,
}

/// The robot, and what its URDF does not say.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a map with `urdf`")]
pub(super) struct RobotSection {
    /// A URDF or xacro file: a path from this file's folder, or a package:// address.
    pub urdf: String,
    /// Whether the root link is fixed to the world (the default) or floats.
    pub base: Option<Base>,
    /// Joints to weld, each with its position.
    #[serde(default)]
    pub locked: Named<Number>,
    /// Joints with no motor.
    #[serde(default)]
    pub passive: Vec<String>,
    /// Rotor inertia, for all joints or by name. The default is 0.
    pub armature: Option<PerJoint>,
    /// Viscous damping, for all joints or by name. The default is the URDF's.
    pub damping: Option<PerJoint>,
    /// The greatest torque or force, for all joints or by name; 0 is no limit.
    pub effort_limit: Option<PerJoint>,
    /// The greatest speed, for all joints or by name; 0 is no limit.
    pub velocity_limit: Option<PerJoint>,
    /// The greatest acceleration, for all joints or by name; 0, the default, is no limit.
    pub acceleration_limit: Option<PerJoint>,
    /// An SRDF, whose `disable_collisions` pairs may touch: a path or a package:// address.
    pub srdf: Option<String>,
    /// Tools and loads, by name: shapes that are fixed to their `parent`.
    #[serde(default)]
    pub attached: Named<ShapeEntry>,
    /// More frames, by name. Every link is a frame already.
    #[serde(default)]
    pub frames: Named<FrameEntry>,
    /// Propellers on a floating base.
    #[serde(default)]
    pub rotors: Vec<RotorEntry>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Base {
    Fixed,
    Floating,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a map with `parent`")]
pub(super) struct FrameEntry {
    /// A link, or a frame above this one.
    pub parent: String,
    /// The origin in the parent.
    pub position: Option<[Number; 3]>,
    /// Roll, pitch and yaw in the parent.
    pub rpy: Option<[Number; 3]>,
    /// [x, y, z, w], in place of rpy.
    pub quaternion: Option<[Number; 4]>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a map with `position` and `torque_ratio`"
)]
pub(super) struct RotorEntry {
    /// Where the thrust acts, in the base's frame.
    pub position: [Number; 3],
    /// The direction of the thrust. The default is [0, 0, 1].
    pub axis: Option<[Number; 3]>,
    /// Moment about the axis for each newton of thrust.
    pub torque_ratio: Number,
    /// The greatest thrust.
    pub max_thrust: Option<Number>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a shape such as {type: sphere, radius: 0.1}"
)]
pub(super) struct ShapeEntry {
    #[serde(rename = "type")]
    pub kind: ShapeWord,
    /// For an attached shape: the frame that carries it.
    pub parent: Option<String>,
    /// For box: the lengths of its sides.
    pub size: Option<[Number; 3]>,
    /// For cylinder, capsule and sphere.
    pub radius: Option<Number>,
    /// For cylinder and capsule: along z.
    pub length: Option<Number>,
    /// For mesh: an STL, OBJ or COLLADA file, by a path or a package:// address.
    pub file: Option<String>,
    /// For mesh: one factor, or one for each axis. The default is 1.
    pub scale: Option<AllOrEach<[Number; 3]>>,
    /// Its origin. A plane is solid below its own z = 0.
    pub position: Option<[Number; 3]>,
    /// Its roll, pitch and yaw.
    pub rpy: Option<[Number; 3]>,
    /// [x, y, z, w], in place of rpy.
    pub quaternion: Option<[Number; 4]>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum ShapeWord {
    Box,
    Cylinder,
    Capsule,
    Sphere,
    Plane,
    Mesh,
}

/// The first state. What is left out is zero.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a map such as {joints: {name: 0.5}}"
)]
pub(super) struct Start {
    /// A floating base's position.
    pub position: Option<[Number; 3]>,
    /// A floating base's roll, pitch and yaw.
    pub rpy: Option<[Number; 3]>,
    /// [x, y, z, w], in place of rpy.
    pub quaternion: Option<[Number; 4]>,
    /// Joint positions.
    pub joints: Option<PerJoint>,
    /// Joint velocities.
    pub velocities: Option<PerJoint>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a map with `frame` and `type`")]
pub(super) struct ContactEntry {
    /// The frame that is held.
    pub frame: String,
    /// Whether a force holds the frame's origin, or a wrench the whole frame.
    #[serde(rename = "type")]
    pub kind: ContactWord,
    /// The rate, in 1/s, at which a slip dies out. The default is 0.
    pub damping: Option<Number>,
    /// The friction coefficient. Without one, the contact has no cone.
    pub friction: Option<Number>,
    /// The length and width of a pose contact's sole.
    pub sole: Option<[Number; 2]>,
    /// Whether the frame stays exactly where the contact begins. A touchdown then needs no impact.
    #[serde(default)]
    pub rigid: bool,
    /// The roll, pitch and yaw of the ground under it, which turn its cone and its sole.
    pub surface: Option<[Number; 3]>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum ContactWord {
    Point,
    Pose,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum LimitWord {
    JointLimits,
    VelocityLimits,
    AccelerationLimits,
    EffortLimits,
    ContactCone,
    Collisions,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a map with `steps` or `impact`")]
pub(super) struct PhaseEntry {
    /// The number of timed steps.
    pub steps: Option<Count>,
    /// The length of a step in seconds, in place of the problem's.
    pub dt: Option<Step>,
    /// The contacts that hold through these steps.
    pub contacts: Option<Vec<String>>,
    /// In place of steps: one node that takes no time, and stops these contacts.
    pub impact: Option<Vec<String>>,
    /// Terms beside the problem's own.
    #[serde(default)]
    pub costs: Vec<TermEntry>,
    /// Terms that are zero at the phase's last state: a waypoint.
    #[serde(default)]
    pub constraints: Vec<TermEntry>,
    /// Terms that are zero at the state after each of its steps.
    #[serde(default)]
    pub along: Vec<TermEntry>,
    #[serde(default)]
    pub guess: GuessEntry,
}

/// In place of `phases`: a legged robot's way to a place. It also gives the `contacts`, `dt`, `costs` and `endpoint` that are left out.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a map with `type` and `feet`")]
pub(super) struct GaitEntry {
    #[serde(rename = "type")]
    pub kind: GaitWord,
    /// Names of `contacts` or, with no such section, frames. Those on one link are one foot.
    pub feet: Vec<String>,
    /// Where the base ends: [x, y] or [x, y, z].
    pub to: Option<Vec<Number>>,
    /// The base's heading there.
    pub yaw: Option<Number>,
    /// How often each foot steps. The default suits the distance.
    pub cycles: Option<Count>,
    /// The seconds that a foot is in the air.
    pub swing: Option<Number>,
    /// How high a foot is lifted.
    pub lift: Option<Number>,
    /// For feet that are frames: the friction coefficient. The default is 0.6.
    pub friction: Option<Number>,
    /// For feet that are frames: a sole's length and width, which make them pose contacts.
    pub sole: Option<[Number; 2]>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum GaitWord {
    Stand,
    Walk,
    Trot,
    Bound,
    Jump,
    Steps,
}

/// What a gait stands for.
#[derive(Deserialize)]
pub(super) struct Expansion {
    pub contacts: Option<Named<ContactEntry>>,
    pub dt: Option<Step>,
    pub costs: Option<Vec<TermEntry>>,
    pub phases: Vec<PhaseEntry>,
    pub endpoint: Option<Endpoint>,
}

/// A hint of where the phase ends.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a map such as {joints: {name: 0.5}}"
)]
pub(super) struct GuessEntry {
    /// A floating base's position.
    pub position: Option<[Number; 3]>,
    /// A floating base's roll, pitch and yaw.
    pub rpy: Option<[Number; 3]>,
    /// [x, y, z, w], in place of rpy.
    pub quaternion: Option<[Number; 4]>,
    /// Joint positions.
    pub joints: Option<PerJoint>,
}

/// What is asked of the last state.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a map with `constraints` or `costs`"
)]
pub(super) struct Endpoint {
    /// Terms that are zero there. Their rows may depend on each other.
    pub constraints: Vec<TermEntry>,
    /// Terms that are paid for there.
    pub costs: Vec<TermEntry>,
}

/// Rows r. As a cost they add ½ Σ weight·r²; as a constraint they are zero.
#[derive(Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a term such as {type: velocity, weight: 0.1}"
)]
pub(super) struct TermEntry {
    #[serde(rename = "type")]
    pub kind: TermWord,
    /// One number, or one for each row. A constraint has none.
    pub weight: Option<AllOrEach<Vec<Number>>>,
    /// The rows to keep, counted from 0. The default is all.
    pub rows: Option<Vec<Count>>,
    /// For posture: the target. The default is the start's.
    pub joints: Option<PerJoint>,
    /// For position, rotation, pose, pointing and frame_velocity: a link or an added frame.
    pub frame: Option<String>,
    /// For position, pose and com: the target in the world.
    pub position: Option<[Number; 3]>,
    /// For rotation and pose: the target's roll, pitch and yaw.
    pub rpy: Option<[Number; 3]>,
    /// [x, y, z, w], in place of rpy.
    pub quaternion: Option<[Number; 4]>,
    /// For pointing: an axis of the frame.
    pub axis: Option<[Number; 3]>,
    /// For pointing: where that axis points in the world.
    pub direction: Option<[Number; 3]>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum TermWord {
    Posture,
    Velocity,
    Acceleration,
    Effort,
    Position,
    Rotation,
    Pose,
    Pointing,
    FrameVelocity,
    Com,
    ContactForce,
    ContactCone,
    JointLimits,
    VelocityLimits,
    AccelerationLimits,
    EffortLimits,
}

/// Settings of the solver. The command's flags override them.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a map such as {dynamics: forward}"
)]
pub(super) struct SolverSection {
    /// Whether accelerations and forces (inverse) or efforts (forward) are decided.
    #[schemars(extend("enum" = Dynamics::WORDS))]
    pub dynamics: Option<String>,
    /// How equalities and the endpoint multiplier are solved for.
    #[schemars(extend("enum" = Factorization::WORDS))]
    pub factorization: Option<String>,
    /// How a trial step is taken.
    #[schemars(extend("enum" = Rollout::WORDS))]
    pub rollout: Option<String>,
    /// Which second derivatives the direction uses.
    #[schemars(extend("enum" = Hessian::WORDS))]
    pub hessian: Option<String>,
    /// The baseline: each endpoint constraint becomes a cost of this weight.
    pub penalty: Option<Number>,
    /// The KKT residual at which the solver stops.
    pub tolerance: Option<Number>,
    /// The most linearizations of the horizon.
    pub max_iterations: Option<Count>,
    /// The most seconds.
    pub time_budget: Option<Number>,
    /// The most threads.
    pub threads: Option<Count>,
    /// The segments that the horizon is solved in. By default it is split only where that wins.
    pub segments: Option<Count>,
    /// The vector instructions.
    #[schemars(extend("enum" = VectorPath::WORDS))]
    pub vector_path: Option<String>,
}
