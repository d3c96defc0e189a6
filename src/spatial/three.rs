//! Vectors and matrices of three dimensions.

use nalgebra::{Matrix3, Vector3};

use super::{Six, linear};
use crate::simd::Lanes;

#[derive(Clone, Copy)]
pub(crate) struct V3<T> {
    pub x: T,
    pub y: T,
    pub z: T,
}
linear!(V3 { x, y, z });

impl<T: Lanes> V3<T> {
    #[inline(always)]
    pub fn new(x: T, y: T, z: T) -> Self {
        Self { x, y, z }
    }

    #[inline(always)]
    pub fn zero() -> Self {
        Self::new(T::zero(), T::zero(), T::zero())
    }

    #[inline(always)]
    pub fn splat(v: &Vector3<f64>) -> Self {
        Self::new(T::splat(v.x), T::splat(v.y), T::splat(v.z))
    }

    #[inline(always)]
    pub fn from_slice(from: &[T]) -> Self {
        Self::new(from[0], from[1], from[2])
    }

    #[inline(always)]
    pub fn array(self) -> [T; 3] {
        [self.x, self.y, self.z]
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Vector3<f64> {
        Vector3::new(
            self.x.lanes()[lane],
            self.y.lanes()[lane],
            self.z.lanes()[lane],
        )
    }

    #[inline(always)]
    pub fn set_lane(&mut self, lane: usize, v: &Vector3<f64>) {
        self.x.lanes_mut()[lane] = v.x;
        self.y.lanes_mut()[lane] = v.y;
        self.z.lanes_mut()[lane] = v.z;
    }

    #[inline(always)]
    pub fn dot(self, b: Self) -> T {
        self.x.mul_add(b.x, self.y.mul_add(b.y, self.z * b.z))
    }

    /// `self · b + c`
    #[inline(always)]
    pub fn dot_add(self, b: Self, c: T) -> T {
        self.x
            .mul_add(b.x, self.y.mul_add(b.y, self.z.mul_add(b.z, c)))
    }

    #[inline(always)]
    pub fn cross(self, b: Self) -> Self {
        Self::new(
            self.z.neg_mul_add(b.y, self.y * b.z),
            self.x.neg_mul_add(b.z, self.z * b.x),
            self.y.neg_mul_add(b.x, self.x * b.y),
        )
    }

    /// `self × b + c`
    #[inline(always)]
    pub fn cross_add(self, b: Self, c: Self) -> Self {
        Self::new(
            self.z.neg_mul_add(b.y, self.y.mul_add(b.z, c.x)),
            self.x.neg_mul_add(b.z, self.z.mul_add(b.x, c.y)),
            self.y.neg_mul_add(b.x, self.x.mul_add(b.y, c.z)),
        )
    }

    /// `self · factor + c`
    #[inline(always)]
    pub fn mul_add(self, factor: T, c: Self) -> Self {
        Self::new(
            self.x.mul_add(factor, c.x),
            self.y.mul_add(factor, c.y),
            self.z.mul_add(factor, c.z),
        )
    }
}

/// A matrix, by its columns.
#[derive(Clone, Copy)]
pub(crate) struct M3<T> {
    pub x: V3<T>,
    pub y: V3<T>,
    pub z: V3<T>,
}
linear!(M3 { x, y, z });

impl<T: Lanes> M3<T> {
    #[inline(always)]
    pub fn splat(m: &Matrix3<f64>) -> Self {
        let m = &m.data.0;
        Self {
            x: V3::splat(&m[0].into()),
            y: V3::splat(&m[1].into()),
            z: V3::splat(&m[2].into()),
        }
    }

    /// The rotation of a unit quaternion `[x, y, z, w]`.
    #[inline(always)]
    pub fn from_quaternion(q: &[T]) -> Self {
        let (x, y, z, w, one) = (q[0], q[1], q[2], q[3], T::splat(1.0));
        let (x2, y2, z2) = (x + x, y + y, z + z);
        Self {
            x: V3::new(one - y * y2 - z * z2, x * y2 + w * z2, x * z2 - w * y2),
            y: V3::new(x * y2 - w * z2, one - x * x2 - z * z2, y * z2 + w * x2),
            z: V3::new(x * z2 + w * y2, y * z2 - w * x2, one - x * x2 - y * y2),
        }
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Matrix3<f64> {
        Matrix3::from_columns(&[self.x.lane(lane), self.y.lane(lane), self.z.lane(lane)])
    }

    /// `diagonal · 1 + [cross]`
    #[inline(always)]
    pub fn skewed(diagonal: T, cross: V3<T>) -> Self {
        Self {
            x: V3::new(diagonal, cross.z, -cross.y),
            y: V3::new(-cross.z, diagonal, cross.x),
            z: V3::new(cross.y, -cross.x, diagonal),
        }
    }

    /// The matrix of `v × ·`
    #[inline(always)]
    pub fn cross(v: V3<T>) -> Self {
        Self::skewed(T::zero(), v)
    }

    /// Adds `a bᵀ`.
    #[inline(always)]
    pub fn add_outer(self, a: V3<T>, b: V3<T>) -> Self {
        Self {
            x: a.mul_add(b.x, self.x),
            y: a.mul_add(b.y, self.y),
            z: a.mul_add(b.z, self.z),
        }
    }

    #[inline(always)]
    pub fn transpose(&self) -> Self {
        let Self { x, y, z } = self;
        Self {
            x: V3::new(x.x, y.x, z.x),
            y: V3::new(x.y, y.y, z.y),
            z: V3::new(x.z, y.z, z.z),
        }
    }

    #[inline(always)]
    pub fn rows(&self) -> [[T; 3]; 3] {
        let Self { x, y, z } = self.transpose();
        [x.array(), y.array(), z.array()]
    }

    #[inline(always)]
    pub fn set_lane(&mut self, lane: usize, m: &Matrix3<f64>) {
        self.x.set_lane(lane, &m.data.0[0].into());
        self.y.set_lane(lane, &m.data.0[1].into());
        self.z.set_lane(lane, &m.data.0[2].into());
    }

    #[inline(always)]
    pub fn apply(&self, v: V3<T>) -> V3<T> {
        self.x.mul_add(v.x, self.y.mul_add(v.y, self.z * v.z))
    }

    #[inline(always)]
    pub fn apply_transposed(&self, v: V3<T>) -> V3<T> {
        V3::new(self.x.dot(v), self.y.dot(v), self.z.dot(v))
    }

    /// Both parts of a twist or wrench, in this rotation's own axes.
    #[inline(always)]
    pub fn localize(&self, six: Six<T>) -> Six<T> {
        Six::new(
            self.apply_transposed(six.lin),
            self.apply_transposed(six.ang),
        )
    }

    /// The reverse of `localize`.
    #[inline(always)]
    pub fn globalize(&self, six: Six<T>) -> Six<T> {
        Six::new(self.apply(six.lin), self.apply(six.ang))
    }

    #[inline(always)]
    pub fn compose(&self, other: &Self) -> Self {
        Self {
            x: self.apply(other.x),
            y: self.apply(other.y),
            z: self.apply(other.z),
        }
    }
}

/// A symmetric matrix.
#[derive(Clone, Copy)]
pub(crate) struct Sym3<T> {
    /// xx, yy, zz
    pub diagonal: V3<T>,
    /// yz, zx, xy
    pub off: V3<T>,
}
linear!(Sym3 { diagonal, off });

impl<T: Lanes> Sym3<T> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self {
            diagonal: V3::zero(),
            off: V3::zero(),
        }
    }

    /// Adds `a bᵀ`, taking each off-diagonal entry from one side: sums of these must be symmetric.
    #[inline(always)]
    pub fn add_outer(self, a: V3<T>, b: V3<T>) -> Self {
        let (d, o) = (self.diagonal, self.off);
        Self {
            diagonal: V3::new(
                a.x.mul_add(b.x, d.x),
                a.y.mul_add(b.y, d.y),
                a.z.mul_add(b.z, d.z),
            ),
            off: V3::new(
                a.y.mul_add(b.z, o.x),
                a.z.mul_add(b.x, o.y),
                a.x.mul_add(b.y, o.z),
            ),
        }
    }

    /// `trace · 1 − self`, which turns a second moment into a rotational inertia.
    #[inline(always)]
    pub fn complement(self) -> Self {
        let d = self.diagonal;
        Self {
            diagonal: V3::new(d.y + d.z, d.z + d.x, d.x + d.y),
            off: V3::zero() - self.off,
        }
    }

    #[inline(always)]
    pub fn columns(&self) -> M3<T> {
        let (d, o) = (self.diagonal, self.off);
        M3 {
            x: V3::new(d.x, o.z, o.y),
            y: V3::new(o.z, d.y, o.x),
            z: V3::new(o.y, o.x, d.z),
        }
    }

    #[inline(always)]
    pub fn apply(&self, v: V3<T>) -> V3<T> {
        self.columns().apply(v)
    }
}
