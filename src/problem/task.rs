//! The rows of terms on frames and the centre of mass, with their first and second derivatives.

use std::ops::Range;

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::Term;
use crate::dynamics::kinematics::{centre_of_mass, centre_of_mass_rate};
use crate::dynamics::{Curvature, Data, Site, Tree};
use crate::simd::Lanes;
use crate::spatial::{Jacobian, M3, Six, V3};

/// Three rows of a term.
#[derive(Clone, Copy)]
pub(super) enum Task<'a> {
    Position(&'a Site, &'a Vector3<f64>),
    Rotation(&'a Site, &'a UnitQuaternion<f64>),
    Pointing(&'a Site, &'a Vector3<f64>, &'a Vector3<f64>),
    LinearVelocity(&'a Site),
    AngularVelocity(&'a Site),
    Com(&'a Vector3<f64>),
}

/// The kinematics of some nodes, of which `lanes` have the task.
pub(super) struct At<'a, T> {
    pub tree: &'a Tree,
    pub data: &'a Data<T>,
    pub lanes: Range<usize>,
}

impl<'a> Task<'a> {
    /// A term's rows, three at a time. A term that is no task has none.
    pub fn of(term: &'a Term, tree: &'a Tree) -> impl Iterator<Item = Self> {
        let site = |frame| tree.site(frame);
        let parts = match term.whole() {
            Term::Position(frame, at) => [Some(Self::Position(site(*frame), at)), None],
            Term::Rotation(frame, to) => [Some(Self::Rotation(site(*frame), to)), None],
            Term::Pose(frame, at, to) => [
                Self::Position(site(*frame), at),
                Self::Rotation(site(*frame), to),
            ]
            .map(Some),
            Term::Pointing(frame, axis, to) => [Some(Self::Pointing(site(*frame), axis, to)), None],
            Term::FrameVelocity(frame) => {
                [Self::LinearVelocity, Self::AngularVelocity].map(|part| Some(part(site(*frame))))
            }
            Term::Com(at) => [Some(Self::Com(at)), None],
            Term::Posture(_)
            | Term::Velocity
            | Term::Acceleration
            | Term::Effort
            | Term::ContactForce
            | Term::ContactCone
            | Term::JointLimits
            | Term::VelocityLimits
            | Term::AccelerationLimits
            | Term::EffortLimits
            | Term::Rows(..) => [None, None],
        };
        parts.into_iter().flatten()
    }

    /// The link whose supporting freedoms move the rows. The centre of mass depends on all.
    pub fn link(self) -> Option<usize> {
        match self {
            Self::Position(site, _) | Self::Rotation(site, _) | Self::Pointing(site, ..) => {
                Some(site.link)
            }
            Self::LinearVelocity(site) | Self::AngularVelocity(site) => Some(site.link),
            Self::Com(_) => None,
        }
    }

    #[inline(always)]
    pub fn residual<T: Lanes>(self, at: &At<'_, T>) -> V3<T> {
        let data = at.data;
        match self {
            Self::Position(site, target) => data.origin - V3::splat(target) + data.point(site),
            Self::Rotation(site, target) => {
                let back = M3::splat(target.inverse().to_rotation_matrix().matrix());
                back.compose(&data.rotation(site)).log()
            }
            Self::Pointing(site, axis, target) => {
                data.rotation(site).apply(V3::splat(axis)) - V3::splat(target)
            }
            Self::LinearVelocity(site) => data
                .rotation(site)
                .apply_transposed(data.links[site.link].velocity.at(data.point(site)).lin),
            Self::AngularVelocity(site) => data
                .rotation(site)
                .apply_transposed(data.links[site.link].velocity.ang),
            Self::Com(target) => centre_of_mass(at.tree, data) - V3::splat(target),
        }
    }

    /// Adds the Jacobian by (q, v) to three rows. `rows` is the task's residual.
    #[inline(always)]
    pub fn add_jacobian<T: Lanes>(self, at: &At<'_, T>, rows: V3<T>, jacobian: &mut [Vec<T>]) {
        let (tree, data) = (at.tree, at.data);
        match self {
            Self::Position(site, _) => {
                let point = data.point(site);
                for &k in &tree.links[site.link].support {
                    add_column(
                        jacobian,
                        tree.freedoms[k].column,
                        data.freedoms[k].axis.at(point).lin,
                    );
                }
            }
            Self::Com(_) => {
                for (k, freedom) in tree.freedoms.iter().enumerate() {
                    add_column(jacobian, freedom.column, centre_of_mass_rate(tree, data, k));
                }
            }
            Self::Rotation(site, _) => {
                let (rotation, slope) = (data.rotation(site), Jacobian::of_log(rows));
                for &k in &tree.links[site.link].support {
                    let turn = rotation.apply_transposed(data.freedoms[k].axis.ang);
                    add_column(jacobian, tree.freedoms[k].column, slope.apply(turn));
                }
            }
            Self::Pointing(site, _, target) => {
                for &k in &tree.links[site.link].support {
                    add_column(
                        jacobian,
                        tree.freedoms[k].column,
                        data.freedoms[k].axis.ang.cross(rows + V3::splat(target)),
                    );
                }
            }
            Self::LinearVelocity(site) | Self::AngularVelocity(site) => {
                let (rotation, point) = (data.rotation(site), data.point(site));
                for &k in &tree.links[site.link].support {
                    for (first, twist) in [
                        (0, data.freedoms[k].twist_by_q),
                        (tree.nv, data.freedoms[k].axis),
                    ] {
                        let part = if matches!(self, Self::LinearVelocity(_)) {
                            twist.at(point).lin
                        } else {
                            twist.ang
                        };
                        add_column(
                            jacobian,
                            first + tree.freedoms[k].column,
                            rotation.apply_transposed(part),
                        );
                    }
                }
            }
        }
        if tree.floating && matches!(self, Self::Position(..) | Self::Com(_)) {
            // The base's position is in world axes.
            for (i, row) in jacobian[..3].iter_mut().enumerate() {
                row[..3].fill(T::zero());
                row[i] = T::splat(1.0);
            }
        }
    }

    /// Adds the second derivatives of `weights · rows`. The weights are zero in other lanes.
    #[inline(always)]
    pub fn add_curvature<T: Lanes>(
        self,
        at: &At<'_, T>,
        rows: V3<T>,
        weights: V3<T>,
        curvature: &mut Curvature<T>,
    ) {
        let (tree, data) = (at.tree, at.data);
        match self {
            Self::Position(site, _) => {
                let point = data.point(site);
                for &k in &tree.links[site.link].support {
                    curvature.add_turn(k, data.freedoms[k].axis.at(point).lin.cross(weights));
                }
            }
            Self::Com(_) => {
                for k in 0..tree.freedoms.len() {
                    curvature.add_turn(k, centre_of_mass_rate(tree, data, k).cross(weights));
                }
            }
            Self::Rotation(site, _) => {
                let (rotation, mut map) = (data.rotation(site), M3::<T>::splat(&Matrix3::zeros()));
                for lane in at.lanes.clone() {
                    map.set_lane(
                        lane,
                        &rotation_error_curvature(
                            &rotation.lane(lane),
                            rows.lane(lane),
                            &weights.lane(lane),
                        ),
                    );
                }
                for &k in &tree.links[site.link].support {
                    curvature.add_turn(k, map.apply_transposed(data.freedoms[k].axis.ang));
                }
            }
            Self::Pointing(site, _, target) => {
                for &k in &tree.links[site.link].support {
                    curvature.add_turn(
                        k,
                        data.freedoms[k]
                            .axis
                            .ang
                            .cross(rows + V3::splat(target))
                            .cross(weights),
                    );
                }
            }
            Self::LinearVelocity(site) | Self::AngularVelocity(site) => {
                let (turned, zero) = (data.rotation(site).apply(weights), V3::zero());
                let wrench = if matches!(self, Self::LinearVelocity(_)) {
                    Six::new(turned, zero)
                } else {
                    Six::new(zero, turned)
                };
                for &k in &tree.links[site.link].support {
                    curvature.add_gradient(
                        tree,
                        data,
                        k,
                        wrench.acting_at(data.point(site)),
                        Six::zero(),
                    );
                }
            }
        }
    }
}

#[inline(always)]
pub(super) fn add_column<T: Lanes>(rows: &mut [Vec<T>], column: usize, entries: V3<T>) {
    rows[0][column] += entries.x;
    rows[1][column] += entries.y;
    rows[2][column] += entries.z;
}

/// The derivative, by a turn, of the gradient of `weights · error`, seen from the frame.
fn rotation_error_curvature(
    rotation: &Matrix3<f64>,
    error: Vector3<f64>,
    weights: &Vector3<f64>,
) -> Matrix3<f64> {
    let of_log = Jacobian::<f64>::of_log(V3::splat(&error));
    let own = (of_log.transposed_slope(V3::splat(weights))).compose(&of_log.matrix());
    rotation * own.lane(0) * rotation.transpose()
}
