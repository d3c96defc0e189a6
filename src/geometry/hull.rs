//! A convex hull that finds its furthest vertex in a few steps.

use parry3d_f64::math::Vector as Point;
use parry3d_f64::transformation::try_convex_hull;

use super::Vector;

/// Directions fall into this many cells along each side of a cube's face.
const CELLS: usize = 8;

/// The furthest vertex in a direction is found by climbing along edges, from that of its cell.
pub(super) struct Hull {
    pub vertices: Vec<Vector>,
    /// Vertex i's neighbours are `neighbours[first[i]..first[i + 1]]`.
    first: Vec<u32>,
    neighbours: Vec<u32>,
    /// Empty where there are no edges to trust, and every vertex is tried.
    starts: Vec<u32>,
}

impl Hull {
    /// The hull of at least one point.
    pub fn new(mut points: Vec<Vector>) -> Self {
        points.sort_unstable_by_key(|point| <[u64; 3]>::from(point.map(f64::to_bits)));
        points.dedup();
        let given: Vec<_> = points.iter().map(|p| Point::new(p.x, p.y, p.z)).collect();
        let built = try_convex_hull(&given)
            .ok()
            .filter(|(vertices, _)| !vertices.is_empty());
        let hull = built.map(|(vertices, faces)| {
            let vertices = vertices.iter().map(|p| Vector::new(p.x, p.y, p.z));
            Self::from_faces(vertices.collect(), &faces)
        });
        // Rounding can spoil the hull of a flat or thin mesh, and then nothing may be left out.
        hull.filter(|hull| hull.holds(&points)).unwrap_or(Self {
            vertices: points,
            first: Vec::new(),
            neighbours: Vec::new(),
            starts: Vec::new(),
        })
    }

    fn from_faces(vertices: Vec<Vector>, faces: &[[u32; 3]]) -> Self {
        let mut edges: Vec<_> = (faces.iter())
            .flat_map(|&[a, b, c]| [(a, b), (b, a), (b, c), (c, b), (c, a), (a, c)])
            .collect();
        edges.sort_unstable();
        edges.dedup();
        let first = (0..=vertices.len() as u32)
            .map(|vertex| edges.partition_point(|edge| edge.0 < vertex) as u32);
        let starts =
            (0..6 * CELLS * CELLS).map(|cell| furthest(&vertices, &direction(cell, 0.5)) as u32);
        Self {
            first: first.collect(),
            neighbours: edges.iter().map(|edge| edge.1).collect(),
            starts: starts.collect(),
            vertices,
        }
    }

    /// Whether climbing reaches as far as the points do, in a spread of directions.
    fn holds(&self, points: &[Vector]) -> bool {
        (0..6 * CELLS * CELLS).step_by(7).all(|cell| {
            let along = direction(cell, 0.01);
            (points[furthest(points, &along)] - self.support(&along)).dot(&along) < 1e-7
        })
    }

    #[inline]
    pub fn support(&self, along: &Vector) -> Vector {
        let Some(&start) = self.starts.get(cell(along)) else {
            return self.vertices[furthest(&self.vertices, along)];
        };
        let (mut at, mut reach) = (start as usize, self.vertices[start as usize].dot(along));
        loop {
            let from = at;
            for &next in &self.neighbours[self.first[from] as usize..self.first[from + 1] as usize]
            {
                let further = self.vertices[next as usize].dot(along);
                if further > reach {
                    (at, reach) = (next as usize, further);
                }
            }
            if at == from {
                return self.vertices[at];
            }
        }
    }
}

fn furthest(points: &[Vector], along: &Vector) -> usize {
    let mut best = (0, f64::NEG_INFINITY);
    for (index, point) in points.iter().enumerate() {
        let reach = point.dot(along);
        if reach > best.1 {
            best = (index, reach);
        }
    }
    best.0
}

#[inline]
fn cell(along: &Vector) -> usize {
    let [x, y, z] = (*along).into();
    let (axis, main, u, v) = if x.abs() >= y.abs() && x.abs() >= z.abs() {
        (0, x, y, z)
    } else if y.abs() >= z.abs() {
        (1, y, z, x)
    } else {
        (2, z, x, y)
    };
    let (half, scale) = (0.5 * CELLS as f64, 0.5 * CELLS as f64 / main.abs());
    let place = |x: f64| ((x * scale + half) as u32 as usize).min(CELLS - 1);
    ((2 * axis + usize::from(main < 0.0)) * CELLS + place(u)) * CELLS + place(v)
}

/// The direction that lies the share `within` across a cell.
fn direction(cell: usize, within: f64) -> Vector {
    let (face, u, v) = (cell / (CELLS * CELLS), cell / CELLS % CELLS, cell % CELLS);
    let across = |place: usize| 2.0 * (place as f64 + within) / CELLS as f64 - 1.0;
    let (axis, mut along) = (face / 2, Vector::zeros());
    along[axis] = if face % 2 == 0 { 1.0 } else { -1.0 };
    (along[(axis + 1) % 3], along[(axis + 2) % 3]) = (across(u), across(v));
    along
}
