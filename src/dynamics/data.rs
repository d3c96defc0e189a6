//! The scratch that the algorithms share.
//!
//! Everything is in world axes, about the base's origin, so that a robot far from the world's
//! origin loses no digits.

use super::Tree;
use super::tree::Site;
use crate::simd::Lanes;
use crate::spatial::{Coriolis, M3, Six, SpatialInertia, V3};

pub(crate) struct Data<T> {
    /// Where the base is.
    pub origin: V3<T>,
    /// The upward acceleration that stands for gravity.
    pub lift: V3<T>,
    pub links: Vec<LinkData<T>>,
    /// Each link with all its descendants.
    pub subtrees: Vec<Subtree<T>>,
    pub freedoms: Vec<FreedomData<T>>,
}

#[derive(Clone, Copy)]
pub(crate) struct LinkData<T> {
    pub rotation: M3<T>,
    pub position: V3<T>,
    pub velocity: Six<T>,
    /// The spatial acceleration, `lift` included.
    pub acceleration: Six<T>,
    pub inertia: SpatialInertia<T>,
}

#[derive(Clone, Copy)]
pub(crate) struct Subtree<T> {
    /// The wrench that its joint must supply.
    pub force: Six<T>,
    pub inertia: SpatialInertia<T>,
    pub coriolis: Coriolis<T>,
}

/// A freedom's axis S, and what a change of its coordinate does to every link below it.
///
/// Seen from a frame that moves with those links, a change of position alters each twist v by the
/// same ν and each acceleration by α + ν × v. A change of velocity does the same with S for ν.
#[derive(Clone, Copy)]
pub(crate) struct FreedomData<T> {
    pub axis: Six<T>,
    /// ν for a change of position.
    pub twist_by_q: Six<T>,
    /// α for a change of position.
    pub acceleration_by_q: Six<T>,
    /// α for a change of velocity.
    pub acceleration_by_v: Six<T>,
    /// The change of its subtree's wrench, in the fixed frame, by position, velocity and acceleration.
    pub force_by: [Six<T>; 3],
}

impl<T: Lanes> Data<T> {
    #[inline(always)]
    pub fn new(tree: &Tree) -> Self {
        let (zero, inertia) = (Six::zero(), SpatialInertia::zero());
        let rotation = M3::splat(&nalgebra::Matrix3::identity());
        let link = LinkData {
            rotation,
            position: V3::zero(),
            velocity: zero,
            acceleration: zero,
            inertia,
        };
        let freedom = FreedomData {
            axis: zero,
            twist_by_q: zero,
            acceleration_by_q: zero,
            acceleration_by_v: zero,
            force_by: [zero; 3],
        };
        Self {
            origin: V3::zero(),
            lift: V3::zero(),
            links: vec![link; tree.links.len()],
            subtrees: vec![
                Subtree {
                    force: zero,
                    inertia,
                    coriolis: Coriolis::zero()
                };
                tree.links.len()
            ],
            freedoms: vec![freedom; tree.freedoms.len()],
        }
    }

    /// A site's origin, from the base's.
    #[inline(always)]
    pub fn point(&self, site: &Site) -> V3<T> {
        let link = &self.links[site.link];
        link.position + link.rotation.apply(V3::splat(&site.translation))
    }

    #[inline(always)]
    pub fn rotation(&self, site: &Site) -> M3<T> {
        self.links[site.link]
            .rotation
            .compose(&M3::splat(&site.rotation))
    }
}

/// One row of a Jacobian, by configuration (in its tangent space), velocity and acceleration.
/// Algorithms add to it.
pub(crate) struct Row<'a, T> {
    pub q: &'a mut [T],
    pub v: &'a mut [T],
    pub a: &'a mut [T],
}
