//! Twists and wrenches.

use super::{V3, linear};
use crate::simd::Lanes;

/// A twist (velocity of the point at the origin, then angular velocity) or a wrench (force, then
/// moment about the origin).
#[derive(Clone, Copy)]
pub(crate) struct Six<T> {
    pub lin: V3<T>,
    pub ang: V3<T>,
}
linear!(Six { lin, ang });

impl<T: Lanes> Six<T> {
    #[inline(always)]
    pub fn new(lin: V3<T>, ang: V3<T>) -> Self {
        Self { lin, ang }
    }

    #[inline(always)]
    pub fn zero() -> Self {
        Self::new(V3::zero(), V3::zero())
    }

    /// From three numbers, which are the linear part, or six.
    #[inline(always)]
    pub fn from_slice(from: &[T]) -> Self {
        Self::new(
            V3::from_slice(from),
            if from.len() > 3 {
                V3::from_slice(&from[3..])
            } else {
                V3::zero()
            },
        )
    }

    #[inline(always)]
    pub fn array(self) -> [T; 6] {
        [
            self.lin.x, self.lin.y, self.lin.z, self.ang.x, self.ang.y, self.ang.z,
        ]
    }

    #[inline(always)]
    pub fn dot(self, b: Self) -> T {
        self.lin.dot_add(b.lin, self.ang.dot(b.ang))
    }

    /// `self · factor + c`
    #[inline(always)]
    pub fn mul_add(self, factor: T, c: Self) -> Self {
        Self::new(
            self.lin.mul_add(factor, c.lin),
            self.ang.mul_add(factor, c.ang),
        )
    }

    /// The twist's product with a twist.
    #[inline(always)]
    pub fn cross(self, b: Self) -> Self {
        Self::new(
            self.ang.cross_add(b.lin, self.lin.cross(b.ang)),
            self.ang.cross(b.ang),
        )
    }

    /// The twist's product with a wrench, ×*.
    #[inline(always)]
    pub fn cross_wrench(self, f: Self) -> Self {
        Self::new(
            self.ang.cross(f.lin),
            self.ang.cross_add(f.ang, self.lin.cross(f.lin)),
        )
    }

    /// The twist, taken at `point` in place of the origin.
    #[inline(always)]
    pub fn at(self, point: V3<T>) -> Self {
        Self::new(self.ang.cross_add(point, self.lin), self.ang)
    }

    /// The wrench that acts at `point`, taken at the origin.
    #[inline(always)]
    pub fn acting_at(self, point: V3<T>) -> Self {
        Self::new(self.lin, point.cross_add(self.lin, self.ang))
    }

    /// `axis ×` both parts: the rate of change under a rotation.
    #[inline(always)]
    pub fn turned(self, axis: V3<T>) -> Self {
        Self::new(axis.cross(self.lin), axis.cross(self.ang))
    }
}
