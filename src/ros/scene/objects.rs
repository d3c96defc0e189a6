//! Obstacles from `moveit_msgs/CollisionObject`.

use std::panic::{AssertUnwindSafe, catch_unwind};

use nalgebra::{Isometry3, UnitQuaternion, Vector3};
use rclrs::{ArrayValue, BoundedSequenceValue, DynamicMessageView as View, Value};

use super::items::{Item, Items, Key, Locate, rigid};
use crate::geometry::{Mesh, Shape};
use crate::ros::dynamic::{byte, each, frame, isometry, part, text, vector};

const ADD: u8 = 0;
const REMOVE: u8 = 1;
const APPEND: u8 = 2;
const MOVE: u8 = 3;
const UNREADABLE: &str = "a field is missing, or a number is not finite";

/// A shape in the frame of its pose.
type Read = Result<(Shape, Isometry3<f64>), String>;
type Reader = fn(&View) -> Option<Read>;

/// One message.
pub(super) struct Change {
    id: String,
    operation: u8,
    item: Item,
    /// The poses of the shapes, which a move may give without them.
    poses: Vec<Isometry3<f64>>,
}

fn pose(message: &View) -> Option<Isometry3<f64>> {
    isometry(message, ["position", "orientation"]).map(rigid)
}

impl Change {
    pub fn read(message: &View) -> Self {
        let (mut poses, mut shapes) = (Vec::new(), Vec::new());
        let kinds: [(_, _, Reader); 3] = [
            ("primitives", "primitive_poses", primitive),
            ("meshes", "mesh_poses", mesh),
            ("planes", "plane_poses", plane),
        ];
        let listed = kinds.into_iter().try_for_each(|(kind, places, read)| {
            let places: Vec<_> = each(message, places, pose)?
                .into_iter()
                .collect::<Option<_>>()?;
            for (index, one) in each(message, kind, read)?.into_iter().enumerate() {
                let place = places.get(index).copied().unwrap_or_default();
                shapes.push(one?.map(|(shape, inner)| (shape, place * inner)));
            }
            poses.extend(places);
            Some(())
        });
        let origin = listed.and_then(|()| pose(&part(message, "pose")?));
        let item = match origin.zip(frame(message)) {
            Some((origin, frame)) => Item::new(frame, origin, shapes.into_iter().collect()),
            None => Item::in_world(Err(UNREADABLE.into())),
        };
        Self {
            id: text(message, "id").unwrap_or_default(),
            operation: byte(message, "operation").unwrap_or(u8::MAX),
            item,
            poses,
        }
    }

    pub fn apply(self, items: &mut Items, locate: Locate) {
        let Self { id, mut item, .. } = self;
        if self.operation == REMOVE && id.is_empty() {
            return items.remove_all(|key, _| matches!(key, Key::Object(_)));
        }
        let key = Key::Object(id);
        match (self.operation, items.remove(&key)) {
            (REMOVE, _) | (MOVE, None) => return,
            (APPEND, Some(mut old)) => {
                old.append(item, locate);
                return items.insert(key, old);
            }
            (MOVE, Some(old)) => {
                item.shapes = item.shapes.and(old.shapes);
                let shapes = item.shapes.iter_mut().flatten();
                (shapes.zip(self.poses)).for_each(|(shape, pose)| shape.1 = pose);
                return items.insert(key, item);
            }
            (ADD | APPEND, _) => {}
            (operation, _) => item.shapes = Err(format!("there is no operation {operation}")),
        }
        // MoveIt takes a lone shape's pose for its object's, which is what a move then replaces.
        if let Ok([(_, pose)]) = item.shapes.as_deref_mut()
            && item.pose == Isometry3::identity()
        {
            std::mem::swap(pose, &mut item.pose);
        }
        items.insert(key, item);
    }
}

/// A cone is taken as the cylinder that holds it.
fn primitive(message: &View) -> Option<Read> {
    let Value::BoundedSequence(BoundedSequenceValue::DoubleBoundedSequence(sizes)) =
        message.get("dimensions")?
    else {
        return None;
    };
    let shape = match (byte(message, "type")?, &sizes[..]) {
        (1, &[x, y, z]) => Shape::Box {
            size: Vector3::new(x, y, z),
        },
        (2, &[radius, ..]) => Shape::Sphere { radius },
        (3 | 4, &[length, radius, ..]) => Shape::Cylinder { radius, length },
        (kind, sizes) => {
            let count = sizes.len();
            return Some(Err(format!(
                "a primitive of type {kind} with {count} dimensions cannot be used"
            )));
        }
    };
    Some(Ok((shape, Isometry3::identity())))
}

/// rclrs 0.8 panics at a list of messages that takes under 24 bytes, and has no way to ask first.
fn mesh(message: &View) -> Option<Read> {
    let too_small = "a mesh of one triangle cannot be read; list that triangle twice";
    catch_unwind(AssertUnwindSafe(|| whole_mesh(message))).unwrap_or(Some(Err(too_small.into())))
}

fn whole_mesh(message: &View) -> Option<Read> {
    let vertices = each(message, "vertices", vector)?;
    let triangles = each(message, "triangles", |triangle| {
        let Value::Array(ArrayValue::Uint32Array(&[a, b, c])) = triangle.get("vertex_indices")?
        else {
            return None;
        };
        let [a, b, c] = [a, b, c].map(|index| *vertices.get(index as usize)?);
        Some([a?, b?, c?])
    })?;
    let mesh = match triangles.into_iter().collect() {
        Some(triangles) => Mesh::new(triangles).map_err(|error| error.to_string()),
        None => Err("a triangle's corner is missing, or not finite".into()),
    };
    Some(mesh.map(|mesh| (Shape::Mesh(mesh), Isometry3::identity())))
}

/// Solid where a·x + b·y + c·z + d is below zero.
fn plane(message: &View) -> Option<Read> {
    let Value::Array(ArrayValue::DoubleArray(&[a, b, c, d])) = message.get("coef")? else {
        return None;
    };
    let normal = Vector3::new(a, b, c);
    if !normal.norm().is_normal() {
        return Some(Err("a plane has no normal".into()));
    }
    let over = UnitQuaternion::from_axis_angle(&Vector3::x_axis(), std::f64::consts::PI);
    let turn = UnitQuaternion::rotation_between(&Vector3::z(), &normal).unwrap_or(over);
    let foot = normal * (-d / normal.norm_squared());
    Some(Ok((Shape::Plane, Isometry3::from_parts(foot.into(), turn))))
}
