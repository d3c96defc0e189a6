//! Spatial inertias, and the Coriolis operator that their derivatives need.

use super::{Six, Sym3, V3, linear};
use crate::simd::Lanes;

/// An inertia about the origin, in which form inertias add.
#[derive(Clone, Copy)]
pub(crate) struct SpatialInertia<T> {
    pub mass: T,
    /// Mass times the centre of mass.
    pub moment: V3<T>,
    pub rotational: Sym3<T>,
}
linear!(SpatialInertia {
    mass,
    moment,
    rotational
});

impl<T: Lanes> SpatialInertia<T> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self {
            mass: T::zero(),
            moment: V3::zero(),
            rotational: Sym3::zero(),
        }
    }

    #[inline(always)]
    pub fn apply(&self, v: Six<T>) -> Six<T> {
        Six::new(
            v.ang.cross_add(self.moment, v.lin * self.mass),
            self.moment.cross_add(v.lin, self.rotational.apply(v.ang)),
        )
    }
}

/// The operator B ν = I(ν × v) + ν ×* I v + v ×* I ν of an inertia I at the twist v. It depends
/// on ν's angular part alone, and those of several bodies add.
#[derive(Clone, Copy)]
pub(crate) struct Coriolis<T> {
    /// I v
    pub momentum: Six<T>,
    /// The rate of change of the rotational inertia.
    rate: Sym3<T>,
}
linear!(Coriolis { momentum, rate });

impl<T: Lanes> Coriolis<T> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self {
            momentum: Six::zero(),
            rate: Sym3::zero(),
        }
    }

    #[inline(always)]
    pub fn new(inertia: &SpatialInertia<T>, v: Six<T>) -> Self {
        let columns = inertia.rotational.columns();
        let (x, y, z) = (
            v.ang.cross(columns.x),
            v.ang.cross(columns.y),
            v.ang.cross(columns.z),
        );
        let turning = Sym3 {
            diagonal: V3::new(x.x + x.x, y.y + y.y, z.z + z.z),
            off: V3::new(y.z + z.y, z.x + x.z, x.y + y.x),
        };
        let sliding = Sym3::zero()
            .add_outer(v.lin, inertia.moment)
            .add_outer(inertia.moment, v.lin);
        Self {
            momentum: inertia.apply(v),
            rate: turning + sliding.complement(),
        }
    }

    /// B ν, from ν's angular part.
    #[inline(always)]
    pub fn apply(&self, turn: V3<T>) -> Six<T> {
        Six::new(
            (turn + turn).cross(self.momentum.lin),
            turn.cross_add(self.momentum.ang, self.rate.apply(turn)),
        )
    }

    /// The angular part of Bᵀ s. The linear part is zero.
    #[inline(always)]
    pub fn apply_transposed(&self, s: Six<T>) -> V3<T> {
        let spin = self.momentum.ang.cross_add(s.ang, self.rate.apply(s.ang));
        self.momentum.lin.cross_add(s.lin + s.lin, spin)
    }
}
