//! How deep two convex solids overlap, by expanding a polytope inside their difference.

use super::Vector;
use super::convex::Placed;
use super::distance::{Corner, PRECISION, Separation, on_triangle};

const MAX_CORNERS: usize = 64;
const MAX_FACES: usize = 2 * MAX_CORNERS;

#[derive(Clone, Copy, Default)]
struct Face {
    corners: [u8; 3],
    /// A unit vector out of the polytope.
    outward: Vector,
    /// Of its plane, from the origin. It is negative while the origin is outside.
    height: f64,
}

struct Polytope {
    corners: [Corner; MAX_CORNERS],
    faces: [Face; MAX_FACES],
    face_count: usize,
}

/// Narrows what is `known` of two solids whose cores touch. Its lower bound stays a true one.
#[cold]
pub(super) fn deepen(
    first: Placed,
    second: Placed,
    known: &mut Separation,
    enough: &dyn Fn(&Separation) -> bool,
) {
    let skins = first.solid.skin + second.solid.skin;
    let furthest = |outward: &Vector, known: &mut Separation| {
        let corner = Corner::least(first, second, &-outward);
        let lower = -corner.apart.dot(outward) - skins;
        if lower > known.lower {
            (known.lower, known.normal) = (lower, -outward);
        }
        corner
    };
    // Four corners that span the difference, unless it is flat, when the depth is none.
    let across = |line: &Vector| {
        line.cross(&Vector::ith(line.iamin(), 1.0))
            .try_normalize(0.0)
    };
    let along = known.normal;
    let (a, b) = (furthest(&along, known), furthest(&-along, known));
    let mut either_way = |along: Vector| {
        let [p, q] = [along, -along].map(|along| furthest(&along, known));
        let [to_p, to_q] = [p, q].map(|corner| (corner.apart - a.apart).dot(&along).abs());
        (to_p.max(to_q) > PRECISION).then_some(if to_p > to_q { p } else { q })
    };
    let Some(c) = across(&(b.apart - a.apart)).and_then(&mut either_way) else {
        return;
    };
    let up = (b.apart - a.apart).cross(&(c.apart - a.apart));
    let Some(d) = up.try_normalize(0.0).and_then(either_way) else {
        return;
    };
    let mut polytope = Polytope {
        corners: [a; MAX_CORNERS],
        faces: [Face::default(); MAX_FACES],
        face_count: 0,
    };
    let rest = if up.dot(&(d.apart - a.apart)) < 0.0 {
        [b, c, d]
    } else {
        [c, b, d]
    };
    polytope.corners[1..4].copy_from_slice(&rest);
    let mut sound = [[0, 1, 2], [1, 0, 3], [2, 1, 3], [0, 2, 3]]
        .into_iter()
        .all(|face| polytope.add_face(face));

    for count in 4..MAX_CORNERS {
        let faces = polytope.faces[..polytope.face_count].iter();
        let Some(&face) = faces
            .min_by(|a, b| a.height.total_cmp(&b.height))
            .filter(|_| sound)
        else {
            return;
        };
        let corner = furthest(&face.outward, known);
        known.upper = known.upper.min(-face.height - skins).max(known.lower);
        let done = corner.apart.dot(&face.outward) - face.height < PRECISION || enough(known);
        if done || count + 1 == MAX_CORNERS {
            known.point = polytope.witness(&face);
            return;
        }
        polytope.corners[count] = corner;
        sound = polytope.grow(count as u8);
    }
}

impl Polytope {
    /// The first solid's point under the origin's foot on a face, or on one in the same plane.
    fn witness(&self, nearest: &Face) -> Vector {
        let level = self.faces[..self.face_count]
            .iter()
            .filter(|face| face.height < nearest.height + PRECISION);
        let feet = level.map(|face| {
            let [a, b, c] = face.corners.map(|corner| self.corners[usize::from(corner)]);
            let [u, v, w] = on_triangle(&a.apart, &b.apart, &c.apart);
            let miss = a.apart * u + b.apart * v + c.apart * w - nearest.outward * nearest.height;
            (
                miss.norm_squared(),
                a.on_first * u + b.on_first * v + c.on_first * w,
            )
        });
        feet.min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(self.corners[0].on_first, |foot| foot.1)
    }

    fn add_face(&mut self, corners: [u8; 3]) -> bool {
        let [a, b, c] = corners.map(|corner| self.corners[usize::from(corner)].apart);
        let outward = (b - a).cross(&(c - a)).try_normalize(1e-30);
        let Some((outward, slot)) = outward.zip(self.faces.get_mut(self.face_count)) else {
            return false;
        };
        *slot = Face {
            corners,
            outward,
            height: outward.dot(&a),
        };
        self.face_count += 1;
        true
    }

    /// Replaces the faces that a new corner sees by a cone from their rim.
    fn grow(&mut self, new: u8) -> bool {
        let apex = self.corners[usize::from(new)].apart;
        // Bit j of `edges[i]` stands for the edge from corner i to corner j.
        let mut edges = [0u64; MAX_CORNERS];
        for index in (0..self.face_count).rev() {
            let Face {
                corners: [a, b, c],
                outward,
                height,
            } = self.faces[index];
            if outward.dot(&apex) > height + 1e-12 {
                for (from, to) in [(a, b), (b, c), (c, a)] {
                    edges[usize::from(from)] |= 1 << to;
                }
                self.face_count -= 1;
                self.faces[index] = self.faces[self.face_count];
            }
        }
        for from in 0..new {
            let mut rest = edges[usize::from(from)];
            while rest != 0 {
                let to = rest.trailing_zeros() as u8;
                rest &= rest - 1;
                if edges[usize::from(to)] >> from & 1 == 0 && !self.add_face([from, to, new]) {
                    return false;
                }
            }
        }
        true
    }
}
