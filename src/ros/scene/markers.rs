//! Obstacles from markers, and markers from obstacles.

use std::collections::HashMap;
use std::path::Path;

use nalgebra::{Isometry3, Translation3, Vector3};
use ros_env::geometry_msgs::msg::rmw as geometry;
use ros_env::std_msgs::msg::rmw::ColorRGBA;
use ros_env::visualization_msgs::msg::rmw::{Marker, MarkerArray};

use super::items::{Item, Items, Key, Shapes, rigid};
use crate::geometry::{Attached, Mesh, Obstacles, Shape};
use crate::input::locate;
use crate::model::Robot;
use crate::ros::messages::{frame_name, isometry, pose};

/// A plane is drawn as a slab of this side and thickness, in metres.
const SLAB: (f64, f64) = (4.0, 0.01);
/// Red, green and blue.
const OF_OBSTACLES: [f32; 3] = [0.9, 0.5, 0.15];
const OF_ATTACHED: [f32; 3] = [0.55, 0.3, 0.8];
/// Beyond this many meshes, those that were read are forgotten.
const KEPT_MESHES: usize = 64;

/// Reads markers as rviz does.
#[derive(Default)]
pub(super) struct Reader {
    /// A scene is often sent again and again, and its meshes take long to read.
    meshes: HashMap<(String, [u64; 3]), Mesh>,
}

impl Reader {
    /// False for a marker that has no volume, such as a label, and so is no obstacle.
    pub fn apply(&mut self, marker: &Marker, items: &mut Items, now: f64) -> bool {
        let space = marker.ns.to_string();
        let key = Key::Marker(space.clone(), marker.id);
        let shapes = match marker.action {
            Marker::ADD => self.shapes(marker),
            Marker::DELETE => None,
            Marker::DELETEALL => {
                let is_meant = |other: &str| space.is_empty() || other == space;
                items.remove_all(|key, _| matches!(key, Key::Marker(other, _) if is_meant(other)));
                return true;
            }
            action => Some(Err(format!("there is no action {action}"))),
        };
        let Some(shapes) = shapes else {
            items.remove(&key);
            return marker.action == Marker::DELETE;
        };
        let frame = frame_name(&marker.header.frame_id);
        let mut item = Item::new(frame, rigid(isometry(&marker.pose)), shapes);
        let lifetime = f64::from(marker.lifetime.sec) + 1e-9 * f64::from(marker.lifetime.nanosec);
        if lifetime > 0.0 {
            item.expires = now + lifetime;
        }
        item.follows = marker.frame_locked;
        items.insert(key, item);
        true
    }

    fn shapes(&mut self, marker: &Marker) -> Option<Shapes> {
        let size = Vector3::new(marker.scale.x, marker.scale.y, marker.scale.z).abs();
        let points = || marker.points.iter().map(|p| Vector3::new(p.x, p.y, p.z));
        let scale = Vector3::new(marker.scale.x, marker.scale.y, marker.scale.z);
        // An oval is taken as the round shape that holds it.
        let shape = match marker.type_ {
            Marker::CUBE => Ok(Shape::Box { size }),
            Marker::SPHERE => Ok(Shape::Sphere {
                radius: 0.5 * size.max(),
            }),
            Marker::CYLINDER => Ok(Shape::Cylinder {
                radius: 0.5 * size.xy().max(),
                length: size.z,
            }),
            Marker::SPHERE_LIST => Ok(Shape::Points {
                centres: points().collect(),
                radius: 0.5 * size.max(),
            }),
            Marker::CUBE_LIST => {
                let cube = |at| (Shape::Box { size }, Translation3::from(at).into());
                return Some(Ok(points().map(cube).collect()));
            }
            Marker::TRIANGLE_LIST if marker.points.is_empty() => return Some(Ok(Vec::new())),
            Marker::TRIANGLE_LIST => {
                let corners: Vec<_> = points().map(|at| at.component_mul(&scale)).collect();
                match corners.as_chunks() {
                    (triangles, []) => Mesh::new(triangles.to_vec()).map_err(|e| e.to_string()),
                    _ => Err("its points do not come in threes".into()),
                }
                .map(Shape::Mesh)
            }
            Marker::MESH_RESOURCE => self.mesh(marker.mesh_resource.to_string(), scale),
            _ => return None,
        };
        Some(
            match size.iter().all(|x| x.is_finite()) && size.max() > 0.0 {
                true => shape.map(|shape| vec![(shape, Isometry3::identity())]),
                false => Err("its `scale` is zero, or not finite".into()),
            },
        )
    }

    fn mesh(&mut self, address: String, scale: Vector3<f64>) -> Result<Shape, String> {
        let key = (address, scale.map(f64::to_bits).into());
        if let Some(mesh) = self.meshes.get(&key) {
            return Ok(Shape::Mesh(mesh.clone()));
        }
        let mesh = Mesh::read(locate(&key.0, Path::new(""))?, scale).map_err(|e| e.to_string())?;
        if self.meshes.len() == KEPT_MESHES {
            self.meshes.clear();
        }
        self.meshes.insert(key, mesh.clone());
        Ok(Shape::Mesh(mesh))
    }
}

/// All that counts, in place of what was shown before. Each marker's text is its name.
pub(super) fn show(
    obstacles: &Obstacles,
    world: &str,
    attached: &[Attached],
    robot: &Robot,
) -> MarkerArray {
    let mut markers = vec![Marker {
        action: Marker::DELETEALL,
        ..Default::default()
    }];
    let standing = (obstacles.list().iter()).map(|it| (&it.name, &it.shape, &it.pose, None));
    let carried = (attached.iter()).map(|it| (&it.name, &it.shape, &it.pose, Some(it.parent)));
    for (name, shape, at, parent) in standing.chain(carried) {
        let (space, [r, g, b]) = match parent {
            None => ("obstacles", OF_OBSTACLES),
            Some(_) => ("attached", OF_ATTACHED),
        };
        for (type_, scale, height, points) in drawings(shape) {
            let [x, y, z] = scale.into();
            let mut marker = Marker {
                ns: space.into(),
                id: markers.len() as i32,
                type_,
                pose: pose(&(at * Translation3::new(0.0, 0.0, height))),
                scale: geometry::Vector3 { x, y, z },
                color: ColorRGBA { r, g, b, a: 0.6 },
                frame_locked: true,
                points: points.iter().map(point).collect(),
                text: name.as_str().into(),
                ..Default::default()
            };
            marker.header.frame_id = parent.map_or(world, |it| robot.frame_name(it)).into();
            markers.push(marker);
        }
    }
    MarkerArray {
        markers: markers.into(),
    }
}

fn point(at: &Vector3<f64>) -> geometry::Point {
    let [x, y, z] = (*at).into();
    geometry::Point { x, y, z }
}

/// A marker's type, scale, shift along z, and points.
type Drawing<'a> = (i32, Vector3<f64>, f64, &'a [Vector3<f64>]);

fn drawings(shape: &Shape) -> Vec<Drawing<'_>> {
    let ball = |radius: f64, at| (Marker::SPHERE, Vector3::repeat(2.0 * radius), at, &[][..]);
    let rod = |radius: f64, length| {
        let scale = Vector3::new(2.0 * radius, 2.0 * radius, length);
        (Marker::CYLINDER, scale, 0.0, &[][..])
    };
    vec![match *shape {
        Shape::Box { size } => (Marker::CUBE, size, 0.0, &[][..]),
        Shape::Cylinder { radius, length } => rod(radius, length),
        Shape::Capsule { radius, length } => {
            let [low, high] = [-0.5, 0.5].map(|end| ball(radius, end * length));
            return vec![low, rod(radius, length), high];
        }
        Shape::Sphere { radius } => ball(radius, 0.0),
        Shape::Plane => {
            let scale = Vector3::new(SLAB.0, SLAB.0, SLAB.1);
            (Marker::CUBE, scale, -0.5 * SLAB.1, &[][..])
        }
        Shape::Mesh(ref mesh) => {
            let corners = mesh.triangles().as_flattened();
            (Marker::TRIANGLE_LIST, Vector3::repeat(1.0), 0.0, corners)
        }
        Shape::Points {
            ref centres,
            radius,
        } => (Marker::SPHERE_LIST, ball(radius, 0.0).1, 0.0, &centres[..]),
    }]
}
