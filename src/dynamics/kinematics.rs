//! The passes from the root outward, in the order in which they must run.

use super::{Data, Tree};
use crate::simd::Lanes;
use crate::spatial::{M3, Six, SpatialInertia, Sym3, V3};

/// Every link's placement and every freedom's axis at the configuration `q`.
#[inline(always)]
pub(crate) fn place<T: Lanes>(tree: &Tree, q: &[T], data: &mut Data<T>) {
    let base = tree.base_size();
    if tree.floating {
        let rotation = M3::from_quaternion(&q[3..7]);
        data.origin = V3::from_slice(q);
        data.links[0].rotation = rotation;
        for (i, axis) in [rotation.x, rotation.y, rotation.z].into_iter().enumerate() {
            data.freedoms[i].axis = Six::new(axis, V3::zero());
            data.freedoms[i + 3].axis = Six::new(V3::zero(), axis);
        }
    }
    for (i, link) in tree.links.iter().enumerate().skip(1) {
        let (parent, ratio) = (&data.links[link.parent], T::splat(link.ratio));
        let coordinate = q[tree.freedoms[base + i - 1].column + usize::from(tree.floating)];
        let travel = coordinate.mul_add(ratio, T::splat(link.offset));
        let mut rotation = parent.rotation.compose(&M3::splat(&link.rotation));
        let mut position = parent.position + parent.rotation.apply(V3::splat(&link.translation));
        let direction = rotation.z * ratio;
        data.freedoms[base + i - 1].axis = if link.prismatic {
            position = rotation.z.mul_add(travel, position);
            Six::new(direction, V3::zero())
        } else {
            let (sin, cos) = travel.sin_cos();
            (rotation.x, rotation.y) = (
                rotation.x.mul_add(cos, rotation.y * sin),
                rotation.y * cos - rotation.x * sin,
            );
            Six::new(position.cross(direction), direction)
        };
        (data.links[i].rotation, data.links[i].position) = (rotation, position);
    }
}

/// Every link's own inertia.
#[inline(always)]
pub(crate) fn weigh<T: Lanes>(tree: &Tree, data: &mut Data<T>) {
    for (link, at) in tree
        .links
        .iter()
        .zip(&mut data.links)
        .skip(usize::from(!tree.floating))
    {
        let mass = T::splat(link.mass);
        let com = at.position + at.rotation.apply(V3::splat(&link.com));
        let (moment, spread) = (com * mass, V3::<T>::splat(&link.spread));
        let axes = at.rotation.compose(&M3::splat(&link.axes));
        let second = Sym3::zero()
            .add_outer(com, moment)
            .add_outer(axes.x, axes.x * spread.x)
            .add_outer(axes.y, axes.y * spread.y)
            .add_outer(axes.z, axes.z * spread.z);
        at.inertia = SpatialInertia {
            mass,
            moment,
            rotational: second.complement(),
        };
    }
}

/// The base's part of Σ S·rate.
#[inline(always)]
pub(crate) fn base_motion<T: Lanes>(tree: &Tree, rate: &[T], data: &Data<T>) -> Six<T> {
    if !tree.floating {
        return Six::zero();
    }
    let rotation = &data.links[0].rotation;
    Six::new(
        rotation.apply(V3::from_slice(rate)),
        rotation.apply(V3::from_slice(&rate[3..])),
    )
}

/// Every link's twist at the velocity `v`, and acceleration at `a` under `gravity`.
#[inline(always)]
pub(crate) fn propagate<T: Lanes>(tree: &Tree, v: &[T], a: &[T], gravity: f64, data: &mut Data<T>) {
    let base = tree.base_size();
    data.lift = V3::new(T::zero(), T::zero(), T::splat(gravity));
    data.links[0].velocity = base_motion(tree, v, data);
    data.links[0].acceleration = base_motion(tree, a, data) + Six::new(data.lift, V3::zero());
    for (i, link) in tree.links.iter().enumerate().skip(1) {
        let (parent, axis) = (&data.links[link.parent], data.freedoms[base + i - 1].axis);
        let column = tree.freedoms[base + i - 1].column;
        let relative = axis * v[column];
        let acceleration = axis.mul_add(
            a[column],
            parent.acceleration + parent.velocity.cross(relative),
        );
        (data.links[i].velocity, data.links[i].acceleration) =
            (parent.velocity + relative, acceleration);
    }
}

/// Every freedom's ν and α (see `FreedomData`).
#[inline(always)]
pub(crate) fn differentiate<T: Lanes>(tree: &Tree, data: &mut Data<T>) {
    for (freedom, at) in tree.freedoms.iter().zip(&mut data.freedoms) {
        if freedom.link == 0 {
            at.acceleration_by_q = Six::new(data.lift.cross(at.axis.ang), V3::zero());
            at.acceleration_by_v = data.links[0].velocity.cross(at.axis);
        } else {
            let parent = &data.links[tree.links[freedom.link].parent];
            let twist = parent.velocity.cross(at.axis);
            at.twist_by_q = twist;
            at.acceleration_by_q =
                parent.acceleration.cross(at.axis) + parent.velocity.cross(twist);
            at.acceleration_by_v = twist + twist;
        }
    }
}

/// Every subtree's inertia.
#[inline(always)]
pub(crate) fn compose_inertias<T: Lanes>(tree: &Tree, data: &mut Data<T>) {
    for (subtree, link) in data.subtrees.iter_mut().zip(&data.links) {
        subtree.inertia = link.inertia;
    }
    for (i, link) in tree.links.iter().enumerate().skip(1).rev() {
        let inertia = data.subtrees[i].inertia;
        data.subtrees[link.parent].inertia += inertia;
    }
}

/// The centre of mass of all that moves, in the world.
#[inline(always)]
pub(crate) fn centre_of_mass<T: Lanes>(tree: &Tree, data: &Data<T>) -> V3<T> {
    let mut moment = V3::zero();
    for link in &data.links {
        moment += link.inertia.moment;
    }
    moment.mul_add(T::splat(tree.mass.recip()), data.origin)
}

/// The centre of mass's velocity for a unit velocity of one freedom. Needs `compose_inertias`.
#[inline(always)]
pub(crate) fn centre_of_mass_rate<T: Lanes>(tree: &Tree, data: &Data<T>, freedom: usize) -> V3<T> {
    let inertia = &data.subtrees[tree.freedoms[freedom].link].inertia;
    inertia.apply(data.freedoms[freedom].axis).lin * T::splat(tree.mass.recip())
}
