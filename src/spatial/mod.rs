//! Vectors, twists and inertias over any lane type; the exponential and logarithm of rotations.

mod inertia;
pub(crate) mod lie;
mod six;
mod three;
mod turn;

pub(crate) use inertia::{Coriolis, SpatialInertia};
pub(crate) use six::Six;
pub(crate) use three::{M3, Sym3, V3};
pub(crate) use turn::{Jacobian, turned};

/// Implements sums, differences and scaling field by field.
macro_rules! linear {
    ($type:ident { $($field:ident),+ }) => {
        impl<T: Lanes> std::ops::Add for $type<T> {
            type Output = Self;
            #[inline(always)]
            fn add(self, other: Self) -> Self {
                Self { $($field: self.$field + other.$field),+ }
            }
        }
        impl<T: Lanes> std::ops::Sub for $type<T> {
            type Output = Self;
            #[inline(always)]
            fn sub(self, other: Self) -> Self {
                Self { $($field: self.$field - other.$field),+ }
            }
        }
        impl<T: Lanes> std::ops::Mul<T> for $type<T> {
            type Output = Self;
            #[inline(always)]
            fn mul(self, factor: T) -> Self {
                Self { $($field: self.$field * factor),+ }
            }
        }
        impl<T: Lanes> std::ops::AddAssign for $type<T> {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }
        impl<T: Lanes> std::ops::SubAssign for $type<T> {
            #[inline(always)]
            fn sub_assign(&mut self, other: Self) {
                *self = *self - other;
            }
        }
    };
}
use linear;
