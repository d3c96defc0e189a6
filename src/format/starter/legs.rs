//! Which frames of a robot are its feet, and a posture that it can stand in.

use nalgebra::{Isometry3, Point3, Vector3};

use super::tool::says;
use crate::dynamics::Kinematics;
use crate::dynamics::ik::{FrameGoal, InverseKinematics, Orientation};
use crate::geometry::{MeshCache, Shape};
use crate::model::{FrameId, Robot};

/// Words in the names of feet, the surest first.
const FEET: [&str; 4] = ["sole", "foot", "toe", "ankle"];
/// A standing leg's share of its full length: a quadruped's, and a biped's.
const STRETCH: [f64; 2] = [0.74, 0.95];
/// The radians that the search for a posture bends a knee by at first.
const BENT: f64 = 0.8;
/// What is this many metres above a foot's lowest point is still its sole.
const TREAD: f64 = 0.01;

/// The last frame of each leg, if the robot has four legs or two with ankles.
pub(super) fn find_feet(robot: &Robot) -> Option<Vec<FrameId>> {
    FEET.iter().find_map(|word| {
        let named = (0..robot.frames.len())
            .map(FrameId)
            .filter(|&frame| says(robot.frame_name(frame), &[word]));
        let mut named: Vec<_> = named.map(|frame| (robot.chain(frame), frame)).collect();
        let reach = |frame: FrameId| robot.frames[frame.0].placement.translation.vector.norm();
        named.sort_by(|a, b| {
            b.0.len()
                .cmp(&a.0.len())
                .then(reach(b.1).total_cmp(&reach(a.1)))
        });
        let mut legs: Vec<(Vec<usize>, FrameId)> = Vec::new();
        for (joints, frame) in named.into_iter().filter(|(joints, _)| joints.len() >= 3) {
            if !legs.iter().any(|leg| leg.0.contains(&joints[0])) {
                legs.push((joints, frame));
            }
        }
        let stands = legs.len() == 4 || legs.len() == 2 && legs.iter().all(|leg| leg.0.len() >= 5);
        legs.sort_by_key(|leg| leg.1.0);
        stands.then(|| legs.into_iter().map(|leg| leg.1).collect())
    })
}

/// A biped's foot, which is taken to be level with every joint at zero.
pub(super) struct Sole {
    /// Its middle, with the world's axes, in the foot's frame.
    pub placement: Isometry3<f64>,
    pub size: [f64; 2],
    /// Whether the URDF's shapes gave it.
    pub is_measured: bool,
}

pub(super) struct Stance {
    /// The configuration, with the feet at a height of zero.
    pub q: Vec<f64>,
    /// For a biped.
    pub soles: Vec<Sole>,
}

impl Stance {
    /// For a robot that floats. `None` if its legs do not hang down, or cannot bend.
    pub fn new(robot: &Robot, feet: &[FrameId]) -> Option<Self> {
        let (mut kinematics, rest, is_biped) = (
            Kinematics::new(robot),
            vec![0.0; robot.nv()],
            feet.len() == 2,
        );
        let mut q = vec![0.0; robot.nq()];
        q[6] = 1.0;
        kinematics.set_state(&q, &rest);
        let height = |joint: usize| {
            let frame = robot
                .frames
                .iter()
                .position(|frame| frame.body > 0 && robot.bodies[frame.body].joint == joint);
            frame.map_or(0.0, |frame| {
                kinematics.frame_pose(FrameId(frame)).translation.z
            })
        };
        let (mut goals, mut soles, mut ground) = (Vec::new(), Vec::new(), f64::MIN);
        for &frame in feet {
            let (joints, pose) = (robot.chain(frame), kinematics.frame_pose(frame));
            let (hip, ankle) = (
                height(*joints.last()?),
                if is_biped {
                    height(joints[0])
                } else {
                    pose.translation.z
                },
            );
            let off_middle = |joint: usize| (2.0 * height(joint) - hip - ankle).abs();
            let knee = *joints
                .iter()
                .min_by(|&&a, &&b| off_middle(a).total_cmp(&off_middle(b)))?;
            let middle = 0.5 * (robot.joints[knee].lower + robot.joints[knee].upper);
            // Knees that may bend either way point at each other.
            q[7 + knee] = BENT.copysign(if middle.abs() > 0.1 {
                middle
            } else if is_biped {
                1.0
            } else {
                -pose.translation.x
            });
            soles.extend(is_biped.then(|| sole(robot, frame, &kinematics, hip - ankle)));
            let under = soles
                .last()
                .map_or(pose, |sole: &Sole| pose * sole.placement)
                .translation
                .vector;
            ground = ground.max(under.z + (1.0 - STRETCH[usize::from(is_biped)]) * (hip - ankle));
            let orientation = if is_biped {
                Orientation::Rotation(pose.rotation)
            } else {
                Orientation::Free
            };
            goals.push((
                FrameGoal {
                    frame,
                    position: Some(pose.translation.vector),
                    orientation,
                },
                under,
            ));
        }
        for (q, joint) in q[7..].iter_mut().zip(&robot.joints) {
            *q = q.clamp(joint.lower, joint.upper);
        }
        let middle = goals.iter().map(|(_, under)| under.x).sum::<f64>() / feet.len() as f64;
        let mut search = InverseKinematics::for_goals(robot, feet.len());
        // The feet go under the centre of mass, which moves with them.
        for _ in 0..4 {
            let ahead = kinematics.com().x - middle;
            let placed = goals.iter().map(|(goal, under)| FrameGoal {
                position: goal
                    .position
                    .map(|at| at + Vector3::new(ahead, 0.0, ground - under.z)),
                ..*goal
            });
            search.begin(robot, placed, &q, InverseKinematics::THOROUGH);
            search.resume(robot, None).filter(|miss| miss.is_hit())?;
            q.copy_from_slice(search.posture());
            kinematics.set_state(&q, &rest);
        }
        q[2] = -ground;
        (ground < -0.01).then_some(Self { q, soles })
    }
}

/// The bottom of the shapes on a foot's body or, with none, a usual sole for a leg of this length.
fn sole(robot: &Robot, foot: FrameId, kinematics: &Kinematics, leg: f64) -> Sole {
    let (mut meshes, mut points, pose) = (
        MeshCache::default(),
        Vec::new(),
        kinematics.frame_pose(foot),
    );
    let links = (robot.frames.iter().zip(&robot.shapes).enumerate())
        .filter(|(_, (link, _))| link.body == robot.frames[foot.0].body);
    for (index, (_, shapes)) in links {
        for given in shapes.iter().flatten() {
            let placed = kinematics.frame_pose(FrameId(index)) * given.placement;
            points.extend(
                meshes
                    .shape(&given.outline)
                    .iter()
                    .flat_map(|shape| lowest_points(shape, &placed)),
            );
        }
    }
    let bottom = points
        .iter()
        .map(|point| point.z)
        .fold(f64::INFINITY, f64::min);
    points.retain(|point| point.z < bottom + TREAD);
    let corners = points
        .iter()
        .map(|&point| (point, point))
        .reduce(|a, b| (a.0.inf(&b.0), a.1.sup(&b.1)));
    let (middle, size) = corners.map_or(
        (pose.translation.vector, [0.25 * leg, 0.1 * leg]),
        |(least, most)| {
            let middle = 0.5 * (least + most);
            (
                Vector3::new(middle.x, middle.y, bottom),
                [most.x - least.x, most.y - least.y],
            )
        },
    );
    Sole {
        placement: pose.inverse() * Isometry3::from(middle),
        size,
        is_measured: corners.is_some(),
    }
}

/// Points in the world among which are those that a shape would stand on.
fn lowest_points(shape: &Shape, pose: &Isometry3<f64>) -> Vec<Vector3<f64>> {
    let place = |point: Vector3<f64>| (pose * Point3::from(point)).coords;
    let corners = |size: Vector3<f64>| {
        (0..8)
            .map(|corner| {
                place(Vector3::from_fn(|axis, _| {
                    size[axis] * (f64::from(corner >> axis & 1) - 0.5)
                }))
            })
            .collect()
    };
    match *shape {
        Shape::Box { size } => corners(size),
        Shape::Cylinder { radius, length } => {
            corners(Vector3::new(2.0 * radius, 2.0 * radius, length))
        }
        Shape::Capsule { radius, length } => [-0.5, 0.5]
            .map(|end| place(Vector3::z() * end * length) - Vector3::z() * radius)
            .into(),
        Shape::Sphere { radius } => vec![pose.translation.vector - Vector3::z() * radius],
        Shape::Mesh(ref mesh) => mesh
            .triangles()
            .iter()
            .flatten()
            .copied()
            .map(place)
            .collect(),
        Shape::Plane | Shape::Points { .. } => Vec::new(),
    }
}
