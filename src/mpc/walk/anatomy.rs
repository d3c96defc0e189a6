//! A quadruped's legs, stance and size, from which every number of its gait follows.

use nalgebra::{DMatrix, Isometry2, Matrix6, UnitQuaternion, Vector2, Vector3};

use super::ground::{heading, turn};
use crate::dynamics::{GRAVITY, Kinematics, RigidBody};
use crate::model::{FrameId, Robot};
use crate::mpc::plan::base_pose;
use crate::problem::{ContactKind, Problem, ProblemError};

/// Feet are counted as the problem's phase lists its contacts.
pub(super) const FEET: usize = 4;

pub(super) struct Anatomy {
    pub robot: Robot,
    pub root: FrameId,
    pub feet: [FrameId; FEET],
    /// Each leg's joints, from the foot up.
    pub legs: [Vec<usize>; FEET],
    /// The diagonal pairs.
    pub pairs: [[usize; 2]; 2],
    /// The joints' positions in the problem's start, which is the stance. All below is in that.
    pub posture: Vec<f64>,
    /// Where it stands: under the base, and facing as that does.
    pub place: Isometry2<f64>,
    /// The height of the feet.
    pub ground: f64,
    /// The feet as seen from that place, their middle, and how far they reach from the middle.
    pub spots: [Vector2<f64>; FEET],
    pub middle: Vector2<f64>,
    pub extent: Vector2<f64>,
    /// The base's height over the feet, and its rotation without the heading.
    pub height: f64,
    pub carriage: UnitQuaternion<f64>,
    /// The unit of length: the height of the centre of mass.
    pub size: f64,
    /// The unit of time: √(size / g), in which a pendulum of that length swings through a radian.
    pub beat: f64,
    /// The whole robot's inertia, in the base's axes.
    pub inertia: Matrix6<f64>,
}

fn refusal(key: &str, cause: &str) -> ProblemError {
    ProblemError::invalid(key, format!("`gait: trot` {cause}"))
}

impl Anatomy {
    /// For a problem that the controller accepts.
    pub fn new(problem: &Problem, end_effector: FrameId) -> Result<Self, ProblemError> {
        let (robot, feet) = (&problem.robot, find_feet(problem)?);
        let legs = feet.map(|foot| robot.chain(foot));
        let owners = |joint: &usize| legs.iter().filter(|leg| leg.contains(joint)).count();
        if (legs.iter()).any(|leg| leg.len() < 3 || leg.iter().any(|joint| owners(joint) > 1)) {
            let cause = "needs each foot on a leg of its own, with three joints or more";
            return Err(refusal("contacts", cause));
        }
        if robot
            .chain(end_effector)
            .iter()
            .any(|joint| owners(joint) > 0)
        {
            let cause = "needs an end effector on the base or on an arm, not on a leg";
            return Err(refusal("end_effector", cause));
        }

        let (mut kinematics, base) = (Kinematics::new(robot), base_pose(&problem.start_q));
        kinematics.set_state(&problem.start_q, &problem.start_v);
        let points = feet.map(|foot| kinematics.frame_pose(foot).translation.vector);
        let centre = points.iter().sum::<Vector3<f64>>() / FEET as f64;
        let place = Isometry2::new(base.translation.vector.xy(), heading(&base.rotation));
        let seen = |point: Vector3<f64>| place.inverse_transform_point(&point.xy().into()).coords;
        let (spots, middle, size) = (
            points.map(seen),
            seen(centre),
            kinematics.com().z - centre.z,
        );
        let corner = |sides: [bool; 2]| {
            let lies = |spot: &Vector2<f64>| [spot.x > middle.x, spot.y > middle.y] == sides;
            spots.iter().position(lies)
        };
        let corners = [[true, true], [false, false], [true, false], [false, true]].map(corner);
        let level = points.iter().all(|it| (it.z - centre.z).abs() < 0.2 * size);
        let ([Some(a), Some(b), Some(c), Some(d)], true) = (corners, level) else {
            let cause = "needs a posture that stands, with a foot under each corner of the robot";
            return Err(refusal("start", cause));
        };
        let offsets = spots.iter().map(|spot| (spot - middle).abs());
        let mut mass = DMatrix::zeros(robot.nv(), robot.nv());
        RigidBody::new(robot).mass_matrix(&problem.start_q, &mut mass);
        Ok(Self {
            robot: robot.clone(),
            root: robot.frame(robot.root_link()).unwrap_or(FrameId(0)),
            pairs: [[a, b], [c, d]],
            posture: problem.start_q[7..].to_vec(),
            extent: offsets.sum::<Vector2<f64>>() / FEET as f64,
            ground: centre.z,
            height: base.translation.z - centre.z,
            carriage: turn(-place.rotation.angle()) * base.rotation,
            beat: (size / GRAVITY).sqrt(),
            inertia: mass.fixed_view::<6, 6>(0, 0).into(),
            feet,
            legs,
            place,
            spots,
            middle,
            size,
        })
    }

    pub fn is_leg(&self, joint: usize) -> bool {
        self.legs.iter().any(|leg| leg.contains(&joint))
    }

    /// In newtons.
    pub fn weight(&self) -> f64 {
        self.inertia[(0, 0)] * GRAVITY
    }

    /// The unit of speed.
    pub fn speed(&self) -> f64 {
        self.size / self.beat
    }

    /// Where the robot stands, if these are its feet.
    pub fn place_of(&self, feet: &[Vector3<f64>; FEET]) -> Isometry2<f64> {
        let centre = (feet.iter().sum::<Vector3<f64>>() / FEET as f64).xy();
        let (mut sine, mut cosine) = (0.0, 0.0);
        for (spot, foot) in self.spots.iter().zip(feet) {
            let (from, to) = (spot - self.middle, foot.xy() - centre);
            (sine, cosine) = (sine + from.perp(&to), cosine + from.dot(&to));
        }
        Isometry2::new(centre, sine.atan2(cosine)) * Isometry2::new(-self.middle, 0.0)
    }

    pub fn feet_in(&self, kinematics: &Kinematics) -> [Vector3<f64>; FEET] {
        (self.feet).map(|foot| kinematics.frame_pose(foot).translation.vector)
    }
}

fn find_feet(problem: &Problem) -> Result<[FrameId; FEET], ProblemError> {
    if !problem.robot.is_floating() {
        let cause = "needs a problem file with a floating base and four feet";
        return Err(refusal("robot.base", cause));
    }
    let contacts = problem.phases[0].contacts.iter();
    let contacts = contacts.map(|&index| &problem.contacts[index]);
    let points = contacts.map(|it| (it.kind == ContactKind::Point).then_some(it.frame));
    let feet = points.collect::<Option<Vec<_>>>();
    (feet.and_then(|feet| feet.try_into().ok()))
        .ok_or_else(|| refusal("phases[0].contacts", "needs four point contacts"))
}
