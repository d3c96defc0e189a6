//! Shapes as few enough triangles to draw.

use std::collections::{BTreeSet, HashMap};
use std::f64::consts::{PI, TAU};

use nalgebra::{Isometry3, Point3, Vector3};
use serde_json::{Value, json};

use crate::geometry::Shape;

type Triangle = [Vector3<f64>; 3];

/// The triangles of a shape at a pose. A plane is a square of this half side.
pub(super) fn triangles(shape: &Shape, pose: &Isometry3<f64>, plane: f64) -> Vec<Triangle> {
    let ball = |radius: f64, half: f64| {
        let rim = |n: u32| (PI * f64::from(n) / 10.0).sin_cos();
        let lower = (0..=5)
            .map(rim)
            .map(|(sin, cos)| [radius * sin, -radius * cos - half]);
        let upper = (5..=10)
            .map(rim)
            .map(|(sin, cos)| [radius * sin, -radius * cos + half]);
        turned(&lower.chain(upper).collect::<Vec<_>>(), 24)
    };
    let tube = |radius: f64, half: f64, sides| {
        turned(
            &[[0.0, -half], [radius, -half], [radius, half], [0.0, half]],
            sides,
        )
    };
    let block = |size: Vector3<f64>| {
        tube(0.5f64.sqrt(), 0.5, 4)
            .into_iter()
            .map(move |face| face.map(|p| p.component_mul(&size)))
    };
    let local = match *shape {
        Shape::Box { size } => block(size).collect(),
        Shape::Cylinder { radius, length } => tube(radius, 0.5 * length, 24),
        Shape::Capsule { radius, length } => ball(radius, 0.5 * length),
        Shape::Sphere { radius } => ball(radius, 0.0),
        Shape::Plane => turned(&[[plane * 2f64.sqrt(), 0.0], [0.0, 0.0]], 4),
        Shape::Mesh(ref mesh) => mesh.triangles().to_vec(),
        Shape::Points {
            ref centres,
            radius,
        } => {
            let cube = |&centre| {
                block(Vector3::repeat(2.0 * radius)).map(move |face| face.map(|p| p + centre))
            };
            centres
                .iter()
                .step_by(centres.len() / 10_000 + 1)
                .flat_map(cube)
                .collect()
        }
    };
    let placed = |corner| (pose * Point3::from(corner)).coords;
    local.into_iter().map(|face| face.map(placed)).collect()
}

/// The surface that a profile of radii and heights makes about z.
fn turned(profile: &[[f64; 2]], sides: u32) -> Vec<Triangle> {
    let at = |[radius, height]: [f64; 2], side: u32| {
        let (sin, cos) = (TAU * (f64::from(side) + 0.5) / f64::from(sides)).sin_cos();
        Vector3::new(radius * cos, radius * sin, height)
    };
    let band = |ends: &[[f64; 2]]| {
        let (low, high) = (ends[0], ends[1]);
        (0..sides).flat_map(move |n| {
            [
                [at(low, n), at(low, n + 1), at(high, n + 1)],
                [at(low, n), at(high, n + 1), at(high, n)],
            ]
        })
    };
    profile.windows(2).flat_map(band).collect()
}

/// `{points, faces}` as flat lists, the points in tenths of a millimetre. Corners that share a cell
/// of a grid become one, and the grid grows coarser until at most `most` faces are left.
pub(super) fn drawing(triangles: &[Triangle], most: usize) -> Value {
    let mut cell = 1e-4;
    loop {
        let (mut places, mut sums) = (HashMap::new(), Vec::new());
        let mut merged = |corner: Vector3<f64>| {
            let key: [i64; 3] = corner.map(|x| (x / cell).round() as i64).into();
            let place = *places.entry(key).or_insert(sums.len());
            sums.resize(places.len(), (Vector3::zeros(), 0.0));
            sums[place] = (sums[place].0 + corner, sums[place].1 + 1.0);
            place
        };
        let sorted = triangles.iter().map(|face| {
            let mut face = face.map(&mut merged);
            face.sort_unstable();
            face
        });
        let faces: BTreeSet<_> = sorted.filter(|[a, b, c]| a != b && b != c).collect();
        if faces.len() <= most {
            let points = sums.iter().flat_map(|(sum, count)| {
                <[i64; 3]>::from(sum.map(|x| (1e4 * x / count).round() as i64))
            });
            return json!({"points": points.collect::<Vec<_>>(), "faces": faces.iter().flatten().collect::<Vec<_>>()});
        }
        cell *= (faces.len() as f64 / most as f64).sqrt().max(1.4);
    }
}
