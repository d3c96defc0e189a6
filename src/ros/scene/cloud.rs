//! Obstacles from a depth camera: the cells of a grid that hold a point, less the robot's own.

use std::collections::BTreeSet;

use nalgebra::{Isometry3, Point3, Vector3};
use ros_env::sensor_msgs::msg::rmw::{PointCloud2, PointField};

use crate::geometry::{Checker, Geometry, Shape};
use crate::model::Robot;

/// How far a floating base may lean, in metres.
const LEAN: f64 = 0.5;

/// The side, in cells, of the block in which repeated cells are noticed at once.
const BLOCK: i32 = 32;

type Cell = [i32; 3];

/// What one camera has shown.
#[derive(Default)]
pub(super) struct Sight {
    cells: BTreeSet<Cell>,
}

/// The circumstances of one cloud.
pub(super) struct Shot<'a> {
    /// The camera in the world.
    pub camera: Isometry3<f64>,
    /// The robot's configuration at the cloud's stamp, and now.
    pub postures: [&'a [f64]; 2],
    /// The centre and the radius of the ball beyond which nothing counts.
    pub within: (Vector3<f64>, f64),
    pub resolution: f64,
    pub padding: f64,
}

/// No part of the robot comes further than this from its base.
pub(super) fn reach(robot: &Robot, geometry: &Geometry) -> f64 {
    let of_part = |part: &crate::geometry::Part| {
        let links = robot.bodies_above(part.body).map(|body| {
            let joint = &robot.joints()[body.joint];
            let travel = joint.lower.abs().max(joint.upper.abs()) * body.ratio.abs();
            let travel = travel + body.offset.abs();
            body.placement.translation.vector.norm() + if joint.prismatic { travel } else { 0.0 }
        });
        links.sum::<f64>() + part.reach()
    };
    let furthest = geometry.parts().iter().map(of_part).fold(0.0, f64::max);
    furthest + LEAN * f64::from(robot.is_floating())
}

impl Sight {
    /// Replaces what was seen. A point near the robot cannot be told from the robot, so there the
    /// cells stay as they were: an obstacle does not vanish as the arm comes near it.
    pub fn take(
        &mut self,
        cloud: &PointCloud2,
        shot: &Shot,
        checker: &mut Checker,
    ) -> Result<Shape, String> {
        let (size, (middle, reach)) = (shot.resolution, shot.within);
        let radius = 0.5 * 3f64.sqrt() * size;
        let cell = |at: &Vector3<f64>| Cell::from(at.map(|x| (x / size).floor() as i32));
        let centre = |cell: &Cell| Vector3::from(*cell).map(|x| (f64::from(x) + 0.5) * size);
        // Most points fall in a cell that one just before them did, and need not be sorted.
        let (mut cells, mut recent) = (Vec::new(), vec![None; BLOCK.pow(3) as usize]);
        for at in points(cloud)?.map(|point| (shot.camera * point).coords) {
            if (at - middle).norm_squared() <= reach * reach {
                let cell = cell(&at);
                let slot = cell
                    .iter()
                    .fold(0, |slot, x| BLOCK * slot + x.rem_euclid(BLOCK));
                if recent[slot as usize].replace(cell) != Some(cell) {
                    cells.push(cell);
                }
            }
        }
        cells.sort_unstable();
        cells.dedup();
        let mut apart = |mut centres: Vec<_>| {
            for q in shot.postures {
                checker.remove_own_points(q, shot.padding + radius, &mut centres);
            }
            centres
        };
        for gone in apart(self.cells.iter().map(centre).collect()) {
            self.cells.remove(&cell(&gone));
        }
        (self.cells).extend(apart(cells.iter().map(centre).collect()).iter().map(cell));
        let centres = self.cells.iter().map(centre).collect();
        Ok(Shape::Points { centres, radius })
    }
}

/// The points of a cloud. Those that a camera could not measure are NaN, or at its origin.
fn points(cloud: &PointCloud2) -> Result<impl Iterator<Item = Point3<f64>>, String> {
    let [width, height, step, row_step] =
        [cloud.width, cloud.height, cloud.point_step, cloud.row_step].map(|n| n as usize);
    let mut places = [(0, 0); 3];
    let height = if width == 0 { 0 } else { height };
    for (place, name) in places
        .iter_mut()
        .zip(["x", "y", "z"])
        .filter(|_| height > 0)
    {
        let field = cloud.fields.iter().find(|it| it.name.to_string() == name);
        *place = match field.map(|field| (field.offset as usize, field.datatype)) {
            Some((at, PointField::FLOAT32)) if at + 4 <= step => (at, 4),
            Some((at, PointField::FLOAT64)) if at + 8 <= step => (at, 8),
            _ => return Err(format!("its points have no floating-point field `{name}`")),
        };
    }
    // Some drivers leave the rows' step at zero.
    let row_step = row_step.max(width * step);
    let needed = row_step.saturating_mul(height);
    if cloud.data.len() < needed {
        let given = cloud.data.len();
        return Err(format!("it has {given} bytes, and its size needs {needed}"));
    }
    let number = move |point: &[u8], (at, size): (usize, usize)| {
        let mut bytes = [0; 8];
        bytes[..size].copy_from_slice(&point[at..at + size]);
        if cloud.is_bigendian {
            bytes[..size].reverse();
        }
        match (size, bytes) {
            (4, [a, b, c, d, ..]) => f32::from_le_bytes([a, b, c, d]).into(),
            _ => f64::from_le_bytes(bytes),
        }
    };
    let rows = (0..height).map(move |row| &cloud.data[row * row_step..][..width * step]);
    let all = rows.flat_map(move |row| row.chunks_exact(step));
    let all = all.map(move |point| Point3::from(places.map(|place| number(point, place))));
    Ok(all.filter(|point| point.coords.norm_squared().is_normal()))
}
