//! Rough convex outlines of a URDF's links, for drawing. What cannot be read is left out.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};
use std::path::Path;

use nalgebra::{Point3, Vector3};

use super::mesh;
use super::urdf::{Tag, robot_element};
use crate::input::locate;

const MAX_SHAPES: usize = 2000;
const MAX_MESH_BYTES: u64 = 128 << 20;

/// Points in a link's frame, whose convex hull stands for one of its shapes.
pub(crate) type Outline = Vec<Point3<f64>>;

/// Each link's visual shapes or, if one of them cannot be read, its collision shapes.
pub(crate) fn outlines(urdf: &str, folder: &Path) -> HashMap<String, Vec<Outline>> {
    let mut found = HashMap::new();
    let Ok(robot) = robot_element(urdf) else {
        return found;
    };
    let (mut room, mut budget) = (MAX_SHAPES, MAX_MESH_BYTES);
    for link in robot.all("link").flat_map(Tag::owner) {
        let mut read = |kind| -> Option<Vec<Outline>> {
            let shapes = link
                .all(kind)
                .take(room)
                .map(|shape| outline(shape, folder, &mut budget));
            shapes
                .collect::<Option<Vec<_>>>()
                .filter(|shapes| !shapes.is_empty())
        };
        if let Some(shapes) = read("visual").or_else(|| read("collision")) {
            room -= shapes.len();
            found.insert(link.owner.to_owned(), shapes);
        }
    }
    found
}

fn outline(shape: Tag, folder: &Path, budget: &mut u64) -> Option<Outline> {
    let geometry = shape.child("geometry")?;
    let points: Vec<Vector3<f64>> = if let Some(block) = geometry.child("box") {
        let size = Vector3::from(block.numbers::<3>("size").ok()??);
        let corner =
            |n: usize| Vector3::from_fn(|axis, _| size[axis] * ((n >> axis & 1) as f64 - 0.5));
        (0..8).map(corner).collect()
    } else if let Some(tube) = geometry.child("cylinder").or(geometry.child("capsule")) {
        let (radius, length) = (
            tube.number("radius", 0.0).ok()?,
            tube.number("length", 0.0).ok()?,
        );
        let rim = |n: u32| {
            let (sin, cos) = (TAU * f64::from(n / 2) / 16.0).sin_cos();
            Vector3::new(
                radius * cos,
                radius * sin,
                length * (f64::from(n % 2) - 0.5),
            )
        };
        (0..32).map(rim).collect()
    } else if let Some(ball) = geometry.child("sphere") {
        let radius = ball.number("radius", 0.0).ok()?;
        directions(40).map(|direction| radius * direction).collect()
    } else {
        let tag = geometry.child("mesh")?;
        let scale = Vector3::from(tag.numbers("scale").ok()?.unwrap_or([1.0; 3]));
        let path = locate(tag.element.attribute("filename")?, folder).ok()?;
        let extremes = extremes(&mesh::vertices(&path, budget)?)?;
        extremes
            .iter()
            .map(|point| point.component_mul(&scale))
            .collect()
    };
    let origin = shape.origin().ok()?;
    Some(
        points
            .into_iter()
            .map(|point| origin * Point3::from(point))
            .collect(),
    )
}

/// Unit vectors spread evenly, on a golden-angle spiral.
fn directions(count: u32) -> impl Iterator<Item = Vector3<f64>> {
    (0..count).map(move |n| {
        let z = (2.0 * f64::from(n) + 1.0) / f64::from(count) - 1.0;
        let (sin, cos) = (PI * (3.0 - 5f64.sqrt()) * f64::from(n)).sin_cos();
        Vector3::new(cos, sin, 0.0) * (1.0 - z * z).sqrt() + Vector3::z() * z
    })
}

/// The vertices that lie furthest in each of many directions.
fn extremes(vertices: &[Vector3<f64>]) -> Option<Vec<Vector3<f64>>> {
    let mut found = Vec::new();
    for direction in directions(100) {
        let reaches = vertices
            .iter()
            .map(|vertex| (vertex.dot(&direction), vertex));
        let (_, vertex) = reaches
            .filter(|(reach, _)| reach.is_finite())
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        if !found.contains(vertex) {
            found.push(*vertex);
        }
    }
    Some(found)
}
