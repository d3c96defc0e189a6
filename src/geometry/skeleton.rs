//! Where a robot's bodies are, how fast they move, and the straight way between two postures.

use nalgebra::{Isometry3, UnitQuaternion};

use super::{Pose, Vector, pose_of};
use crate::model::{JointKind, Robot};
use crate::spatial::{Jacobian, V3, lie};

/// A robot's bodies, each in a frame whose z is its joint's axis.
pub(super) struct Skeleton {
    pub floating: bool,
    pub bones: Vec<Bone>,
    pub nq: usize,
    pub nv: usize,
}

pub(super) struct Bone {
    pub parent: usize,
    pub placement: Pose,
    pub prismatic: bool,
    /// Its coordinate's place in a velocity.
    pub column: usize,
    pub ratio: f64,
    offset: f64,
    /// From the body's own frame to this one.
    pub from_body: Isometry3<f64>,
}

/// A body's angular velocity, and the velocity of its point at the world's origin.
#[derive(Clone, Copy, Default)]
pub(super) struct Twist {
    pub linear: Vector,
    pub angular: Vector,
}

impl Skeleton {
    pub fn new(robot: &Robot) -> Self {
        let mut bones: Vec<Bone> = Vec::new();
        for body in &robot.bodies {
            let flip = UnitQuaternion::from_scaled_axis(Vector::x() * std::f64::consts::PI);
            // The shortest turn loses digits near a half turn, so start from the nearer pole.
            let pole = if body.axis.z < 0.0 {
                flip
            } else {
                UnitQuaternion::identity()
            };
            let (from, to) = (pole * Vector::z(), body.axis);
            let rest = UnitQuaternion::from_quaternion(nalgebra::Quaternion::from_parts(
                1.0 + from.dot(&to),
                from.cross(&to),
            ));
            let turn = Isometry3::from_parts(Default::default(), rest * pole);
            let above = bones
                .get(body.parent)
                .map_or(Isometry3::identity(), |bone| bone.from_body);
            bones.push(Bone {
                parent: body.parent,
                placement: pose_of(&(above * body.placement * turn)),
                prismatic: body.kind == JointKind::Prismatic,
                column: robot.nv() - robot.joints.len() + body.joint,
                ratio: body.ratio,
                offset: body.offset,
                from_body: turn.inverse(),
            });
        }
        Self {
            floating: robot.floating,
            bones,
            nq: robot.nq(),
            nv: robot.nv(),
        }
    }

    /// A body, its parent and so on, without body 0.
    pub fn above(&self, body: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(body), |&body| Some(self.bones[body].parent))
            .take_while(|&body| body != 0)
    }

    /// How far a body's joint has turned or slid.
    #[inline]
    pub fn travel(&self, bone: &Bone, q: &[f64]) -> f64 {
        bone.ratio * q[bone.column + usize::from(self.floating)] + bone.offset
    }

    pub fn place(&self, q: &[f64], poses: &mut [Pose]) {
        if self.floating {
            poses[0] = Pose::from_parts(
                [q[0], q[1], q[2]].into(),
                lie::quaternion(&q[3..]).to_rotation_matrix(),
            );
        }
        for (index, bone) in self.bones.iter().enumerate().skip(1) {
            let (mut pose, travel) = (poses[bone.parent] * bone.placement, self.travel(bone, q));
            if bone.prismatic {
                pose.translation.vector += axis(&pose) * travel;
            } else {
                let ((sin, cos), turn) = (
                    crate::simd::Lanes::sin_cos(travel),
                    pose.rotation.matrix_mut_unchecked(),
                );
                let (x, y) = (turn.column(0).into_owned(), turn.column(1).into_owned());
                turn.set_column(0, &(x * cos + y * sin));
                turn.set_column(1, &(y * cos - x * sin));
            }
            poses[index] = pose;
        }
    }

    /// Each body's twist at the velocity `v`.
    pub fn propagate(&self, poses: &[Pose], v: &[f64], twists: &mut [Twist]) {
        if self.floating {
            let [linear, angular] =
                [0, 3].map(|at| poses[0].rotation * Vector::from_column_slice(&v[at..at + 3]));
            twists[0] = Twist {
                linear: linear + poses[0].translation.vector.cross(&angular),
                angular,
            };
        }
        for (index, bone) in self.bones.iter().enumerate().skip(1) {
            let (mut twist, rate) = (
                twists[bone.parent],
                axis(&poses[index]) * (bone.ratio * v[bone.column]),
            );
            if bone.prismatic {
                twist.linear += rate;
            } else {
                twist.linear += poses[index].translation.vector.cross(&rate);
                twist.angular += rate;
            }
            twists[index] = twist;
        }
    }

    /// Adds Jᵀ·force, for a force at a point of a body, to a vector that is laid out as a velocity.
    pub fn push(
        &self,
        poses: &[Pose],
        body: usize,
        point: &Vector,
        force: &Vector,
        out: &mut [f64],
    ) {
        let moment = |body: usize| (point - poses[body].translation.vector).cross(force);
        for index in self.above(body) {
            let bone = &self.bones[index];
            out[bone.column] += bone.ratio
                * axis(&poses[index]).dot(&if bone.prismatic {
                    *force
                } else {
                    moment(index)
                });
        }
        if self.floating {
            let wrench =
                [*force, moment(0)].map(|part| poses[0].rotation.inverse_transform_vector(&part));
            out.iter_mut()
                .zip(wrench.iter().flatten())
                .for_each(|(sum, part)| *sum += part);
        }
    }
}

#[inline]
fn axis(pose: &Pose) -> Vector {
    pose.rotation.matrix().column(2).into()
}

/// The velocity that leads from one configuration to another in unit time. A floating base is
/// told by the velocity being the shorter vector.
pub(crate) fn difference(from: &[f64], to: &[f64], out: &mut [f64]) {
    let skip = if from.len() > out.len() { 7 } else { 0 };
    if skip > 0 {
        let back = lie::quaternion(&from[3..]).inverse();
        let turn = lie::log(&(back * lie::quaternion(&to[3..])));
        let shift =
            back * (Vector::from_column_slice(&to[..3]) - Vector::from_column_slice(&from[..3]));
        out[..3].copy_from_slice(
            (Jacobian::<f64>::of_log(V3::splat(&turn))
                .matrix()
                .lane(0)
                .tr_mul(&shift))
            .as_slice(),
        );
        out[3..6].copy_from_slice(turn.as_slice());
    }
    for ((out, from), to) in out
        .iter_mut()
        .rev()
        .zip(from[skip..].iter().rev())
        .zip(to.iter().rev())
    {
        *out = to - from;
    }
}

/// The configuration from ⊕ share·velocity.
pub(crate) fn interpolate(from: &[f64], velocity: &[f64], share: f64, out: &mut [f64]) {
    let skip = if from.len() > velocity.len() { 7 } else { 0 };
    if skip > 0 {
        let [shift, turn] =
            [0, 3].map(|at| Vector::from_column_slice(&velocity[at..at + 3]) * share);
        let rotation = lie::quaternion(&from[3..]);
        let position = Vector::from_column_slice(&from[..3])
            + rotation
                * Jacobian::<f64>::of_exp(V3::splat(&turn))
                    .apply(V3::splat(&shift))
                    .lane(0);
        out[..3].copy_from_slice(position.as_slice());
        out[3..7].copy_from_slice(
            (rotation * UnitQuaternion::from_scaled_axis(turn))
                .coords
                .as_slice(),
        );
    }
    for ((out, from), rate) in out
        .iter_mut()
        .rev()
        .zip(from[skip..].iter().rev())
        .zip(velocity.iter().rev())
    {
        *out = from + share * rate;
    }
}
