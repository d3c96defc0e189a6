//! Convex solids: what every shape is taken as, or broken into.

use std::sync::Arc;

use super::hull::Hull;
use super::{Pose, Shape, Vector};

#[derive(Clone)]
pub(super) enum Core {
    /// Of the solid's `half`. A ball's is a point, and a capsule's a line.
    Box,
    Cylinder,
    Triangle([Vector; 3]),
    Hull(Arc<Hull>),
    /// Below z = 0.
    HalfSpace,
}

/// All within `skin` of a core, which lies within `half` of its origin along each axis.
#[derive(Clone)]
pub(super) struct Solid {
    pub core: Core,
    pub half: Vector,
    pub skin: f64,
    /// The solid lies within this of its origin.
    pub radius: f64,
}

impl Solid {
    pub fn rounded_box(half: Vector, skin: f64) -> Self {
        let radius = half.norm() + skin;
        Self {
            core: Core::Box,
            half,
            skin,
            radius,
        }
    }

    /// A shape's solid, or its hull, and where that has its origin in the shape's frame.
    pub fn of(shape: &Shape) -> Option<(Self, Vector)> {
        let solid = match *shape {
            Shape::Box { size } => Self::rounded_box(0.5 * size, 0.0),
            Shape::Sphere { radius } => Self::rounded_box(Vector::zeros(), radius),
            Shape::Capsule { radius, length } => {
                Self::rounded_box(Vector::z() * (0.5 * length), radius)
            }
            Shape::Cylinder { radius, length } => Self {
                core: Core::Cylinder,
                half: Vector::new(radius, radius, 0.5 * length),
                skin: 0.0,
                radius: radius.hypot(0.5 * length),
            },
            Shape::Plane => Self {
                core: Core::HalfSpace,
                half: Vector::repeat(f64::INFINITY),
                skin: 0.0,
                radius: f64::INFINITY,
            },
            Shape::Mesh(ref mesh) => {
                return Some(Self::around(
                    mesh.triangles().as_flattened(),
                    |points, centre| {
                        Core::Hull(Arc::new(Hull::new(
                            points.iter().map(|p| p - centre).collect(),
                        )))
                    },
                ));
            }
            Shape::Points { .. } => return None,
        };
        Some((solid, Vector::zeros()))
    }

    pub fn triangle(corners: [Vector; 3]) -> (Self, Vector) {
        Self::around(&corners, |_, centre| {
            Core::Triangle(corners.map(|p| p - centre))
        })
    }

    fn around(points: &[Vector], core: impl FnOnce(&[Vector], Vector) -> Core) -> (Self, Vector) {
        let (low, high) = (points.iter()).fold((points[0], points[0]), |(low, high), p| {
            (low.inf(p), high.sup(p))
        });
        let centre = 0.5 * (low + high);
        let square = points
            .iter()
            .map(|p| (p - centre).norm_squared())
            .fold(0.0, f64::max);
        let solid = Self {
            core: core(points, centre),
            half: 0.5 * (high - low),
            skin: 0.0,
            radius: square.sqrt(),
        };
        (solid, centre)
    }

    /// The core's furthest point along a direction. A half-space has none, and gives its origin.
    #[inline]
    pub fn support(&self, along: &Vector) -> Vector {
        let half = &self.half;
        match &self.core {
            Core::Box => half.zip_map(along, f64::copysign),
            Core::Cylinder => {
                let across = (along.x * along.x + along.y * along.y).sqrt();
                let scale = if across > 0.0 { half.x / across } else { 0.0 };
                Vector::new(along.x * scale, along.y * scale, half.z.copysign(along.z))
            }
            Core::Triangle([a, b, c]) => {
                let further =
                    |p: &Vector, q: &Vector| if (p - q).dot(along) >= 0.0 { *p } else { *q };
                further(&further(a, b), c)
            }
            Core::Hull(hull) => hull.support(along),
            Core::HalfSpace => Vector::zeros(),
        }
    }

    /// The way to a point from the nearest point of a simple solid that holds the core.
    #[inline]
    pub fn away(&self, point: &Vector) -> Vector {
        let beyond = |x: f64, half: f64| (x.abs() - half).max(0.0).copysign(x);
        match self.core {
            Core::HalfSpace => Vector::z() * point.z.max(0.0),
            Core::Cylinder => {
                let across = (point.x * point.x + point.y * point.y).sqrt();
                let share = if across > self.half.x {
                    1.0 - self.half.x / across
                } else {
                    0.0
                };
                Vector::new(
                    point.x * share,
                    point.y * share,
                    beyond(point.z, self.half.z),
                )
            }
            _ => point.zip_map(&self.half, beyond),
        }
    }
}

/// A solid in the world.
#[derive(Clone, Copy)]
pub(super) struct Placed<'a> {
    pub solid: &'a Solid,
    pub pose: &'a Pose,
}

impl Placed<'_> {
    #[inline]
    pub fn centre(self) -> Vector {
        self.pose.translation.vector
    }

    #[inline]
    pub fn support(self, along: &Vector) -> Vector {
        let turn = self.pose.rotation.matrix();
        turn * self.solid.support(&turn.tr_mul(along)) + self.centre()
    }

    /// [`Solid::away`] of a point in the world, in the solid's own axes.
    #[inline]
    pub fn away(self, point: &Vector) -> Vector {
        self.solid
            .away(&self.pose.rotation.matrix().tr_mul(&(point - self.centre())))
    }

    /// Whether a ball is plainly further than `reach`.
    #[inline]
    pub fn is_beyond(self, centre: &Vector, radius: f64, reach: f64) -> bool {
        let least = (radius + self.solid.skin + reach).max(0.0);
        self.away(centre).norm_squared() > least * least
    }
}
