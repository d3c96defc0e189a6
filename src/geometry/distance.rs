//! The distance between two convex solids, by Gilbert, Johnson and Keerthi's descent.
//!
//! Along any unit direction n, min n·a − max n·b is a lower bound on the signed distance, and any
//! point of A − B gives an upper one. Most questions are settled by the first n that is tried, so
//! the descent stops as soon as its caller has heard enough.

use super::convex::{Core, Placed};
use super::{Vector, depth};

/// Distances are found to within this, in metres.
pub(super) const PRECISION: f64 = 1e-7;
const MAX_STEPS: usize = 64;

/// What is known of the signed distance between two solids.
#[derive(Clone, Copy, Debug)]
pub(super) struct Separation {
    /// The gap along `normal`, which the distance is never below.
    pub lower: f64,
    pub upper: f64,
    /// A unit vector from the second solid to the first.
    pub normal: Vector,
    /// The first solid's point that is nearest the second, or deepest in it.
    pub point: Vector,
}

/// A point of A − B, and the point of A that it comes from.
#[derive(Clone, Copy, Default)]
pub(super) struct Corner {
    pub apart: Vector,
    pub on_first: Vector,
}

impl Corner {
    /// The point of the cores' difference that lies least far along `normal`.
    #[inline]
    pub fn least(first: Placed, second: Placed, normal: &Vector) -> Self {
        let on_first = first.support(&-normal);
        Self {
            apart: on_first - second.support(normal),
            on_first,
        }
    }
}

/// A fair first direction from `second` to `first`.
#[inline]
pub(super) fn first_normal(first: Placed, second: Placed) -> Vector {
    let away = match first.solid.radius < second.solid.radius {
        true => second.pose.rotation * second.away(&first.centre()),
        false => -(first.pose.rotation * first.away(&second.centre())),
    };
    (away
        .try_normalize(1e-9)
        .or_else(|| (first.centre() - second.centre()).try_normalize(1e-9)))
    .unwrap_or(Vector::z())
}

/// Narrows the bounds, from the unit direction `normal`, until they meet or are `enough`.
/// Only `second` may be a half-space.
#[inline]
pub(super) fn separate(
    first: Placed,
    second: Placed,
    mut normal: Vector,
    enough: impl Fn(&Separation) -> bool,
) -> Separation {
    let skins = first.solid.skin + second.solid.skin;
    let is_plane = matches!(second.solid.core, Core::HalfSpace);
    if is_plane {
        normal = second.pose.rotation.matrix().column(2).into();
    }
    let corner = Corner::least(first, second, &normal);
    let lower = corner.apart.dot(&normal) - skins;
    let mut known = Separation {
        lower,
        upper: if is_plane {
            lower
        } else {
            corner.apart.norm() - skins
        },
        normal,
        point: corner.on_first,
    };
    let (mut simplex, mut nearest) = (
        Simplex {
            corners: [corner; 4],
            len: 1,
        },
        corner,
    );
    for _ in 0..MAX_STEPS {
        let length = known.upper + skins;
        if known.upper - known.lower < PRECISION || enough(&known) {
            break;
        } else if length < PRECISION {
            depth::deepen(first, second, &mut known, &enough);
            break;
        }
        normal = nearest.apart / length;
        let corner = Corner::least(first, second, &normal);
        let lower = corner.apart.dot(&normal) - skins;
        if lower > known.lower {
            (known.lower, known.normal) = (lower, normal);
            if known.upper - lower < PRECISION || enough(&known) {
                break;
            }
        }
        nearest = simplex.add(corner);
        let upper = nearest.apart.norm() - skins;
        if upper >= known.upper {
            // Rounding has the last word. If the cores seem to overlap, look from inside.
            if known.lower + skins < 0.0 {
                depth::deepen(first, second, &mut known, &enough);
            }
            break;
        }
        (known.upper, known.point) = (upper, nearest.on_first);
    }
    known.point -= known.normal * first.solid.skin;
    known
}

struct Simplex {
    corners: [Corner; 4],
    len: usize,
}

impl Simplex {
    /// Adds a corner, keeps those that span the point nearest the origin, and returns that point.
    fn add(&mut self, new: Corner) -> Corner {
        let [a, b, c, _] = self.corners;
        let (corners, weights) = match self.len {
            1 => {
                let share = along_edge(&new.apart, &a.apart);
                ([new, a, a], [1.0 - share, share, 0.0])
            }
            2 => ([new, a, b], on_triangle(&new.apart, &a.apart, &b.apart)),
            _ => {
                let volume = (a.apart - new.apart)
                    .cross(&(b.apart - new.apart))
                    .dot(&(c.apart - new.apart));
                let mut best = (f64::INFINITY, ([new; 3], [1.0, 0.0, 0.0]));
                for (p, q) in [(a, b), (b, c), (c, a)] {
                    // The origin is on the inner side of this face if the sign is the volume's.
                    if p.apart.cross(&q.apart).dot(&new.apart) * volume < 0.0
                        && volume.abs() > 1e-18
                    {
                        continue;
                    }
                    let [u, v, w] = on_triangle(&new.apart, &p.apart, &q.apart);
                    let square = (new.apart * u + p.apart * v + q.apart * w).norm_squared();
                    if square < best.0 {
                        best = (square, ([new, p, q], [u, v, w]));
                    }
                }
                if best.0 == f64::INFINITY {
                    return Corner {
                        apart: Vector::zeros(),
                        ..new
                    };
                }
                best.1
            }
        };
        let mut nearest = Corner::default();
        self.len = 0;
        for (corner, weight) in corners
            .into_iter()
            .zip(weights)
            .filter(|(_, weight)| *weight > 0.0)
        {
            nearest.apart += corner.apart * weight;
            nearest.on_first += corner.on_first * weight;
            self.corners[self.len] = corner;
            self.len += 1;
        }
        nearest
    }
}

/// The share of the way from `a` to `b` that is nearest the origin.
fn along_edge(a: &Vector, b: &Vector) -> f64 {
    let edge = b - a;
    let square = edge.norm_squared();
    if square > 0.0 {
        (-a.dot(&edge) / square).clamp(0.0, 1.0)
    } else {
        0.0
    }
}

/// The corners' weights at a triangle's point that is nearest the origin.
pub(super) fn on_triangle(a: &Vector, b: &Vector, c: &Vector) -> [f64; 3] {
    let normal = (b - a).cross(&(c - a));
    let areas =
        [b.cross(&(c - b)), c.cross(&(a - c)), a.cross(&(b - a))].map(|area| area.dot(&normal));
    let whole: f64 = areas.iter().sum();
    if areas.iter().all(|&area| area > 0.0) {
        return areas.map(|area| area / whole);
    }
    let (corners, mut best) = ([a, b, c], (f64::INFINITY, [1.0, 0.0, 0.0]));
    for (i, j, opposite) in [(0, 1, 2), (2, 0, 1), (1, 2, 0)] {
        if areas[opposite] <= 0.0 || whole < 1e-24 {
            let share = along_edge(corners[i], corners[j]);
            let square = corners[i].lerp(corners[j], share).norm_squared();
            if square < best.0 {
                best = (square, [0.0; 3]);
                (best.1[i], best.1[j]) = (1.0 - share, share);
            }
        }
    }
    best.1
}
