//! The obstacles as they were announced, each in its own frame until that is found.

use std::collections::BTreeMap;

use nalgebra::{Isometry3, UnitQuaternion};

use crate::geometry::{Obstacle, Obstacles, Shape};
use crate::input::excerpt;

/// Shapes with their poses, or why they cannot be used.
pub(super) type Shapes = Result<Vec<(Shape, Isometry3<f64>)>, String>;
/// Gives a frame's pose in the world.
pub(super) type Locate<'a> = &'a dyn Fn(&str) -> Result<Isometry3<f64>, String>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Key {
    Floor,
    Marker(String, i32),
    Object(String),
    /// By its camera's frame.
    Cloud(String),
}

impl std::fmt::Display for Key {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Floor => out.write_str("floor"),
            Self::Marker(space, id) if space.is_empty() => write!(out, "marker {id}"),
            Self::Marker(space, id) => write!(out, "{} {id}", excerpt(space)),
            Self::Object(id) => write!(out, "{}", excerpt(id)),
            Self::Cloud(frame) => write!(out, "cloud of {}", excerpt(frame)),
        }
    }
}

pub(super) struct Item {
    pub frame: String,
    /// In that frame. Its shapes' poses are in this one.
    pub pose: Isometry3<f64>,
    pub shapes: Shapes,
    /// Whether it moves with its frame, or stays where that first was.
    pub follows: bool,
    pub expires: f64,
    /// The frame in the world.
    place: Option<Result<Isometry3<f64>, String>>,
}

impl Item {
    pub fn new(frame: String, pose: Isometry3<f64>, shapes: Shapes) -> Self {
        Self {
            frame,
            pose,
            shapes,
            follows: false,
            expires: f64::INFINITY,
            place: None,
        }
    }

    pub fn in_world(shapes: Shapes) -> Self {
        Self::new(String::new(), Isometry3::identity(), shapes)
    }

    /// Says whether it has moved, or has been found or lost.
    fn place(&mut self, locate: Locate) -> bool {
        if !self.follows && matches!(self.place, Some(Ok(_))) {
            return false;
        }
        let place = Some(locate(&self.frame));
        std::mem::replace(&mut self.place, place) != self.place
    }

    /// Its pose in the world, once it has been placed.
    fn origin(&self) -> Result<Isometry3<f64>, String> {
        Ok(self.place.clone().unwrap_or(Err(String::new()))? * self.pose)
    }

    /// Takes in another's shapes, where they are.
    pub fn append(&mut self, mut other: Self, locate: Locate) {
        self.place(locate);
        other.place(locate);
        let relative = match self.frame == other.frame && self.origin().is_err() {
            true => Ok(self.pose.inv_mul(&other.pose)),
            false => self
                .origin()
                .and_then(|it| Ok(it.inv_mul(&other.origin()?))),
        };
        self.shapes = self.shapes.clone().and_then(|mut shapes| {
            let (relative, more) = (relative?, other.shapes?.into_iter());
            shapes.extend(more.map(|(shape, pose)| (shape, relative * pose)));
            Ok(shapes)
        });
    }
}

/// A pose as it was sent, made rigid. As in rviz and MoveIt, a zero quaternion is no turn.
pub(super) fn rigid(mut pose: Isometry3<f64>) -> Isometry3<f64> {
    pose.rotation = match pose.rotation.coords.norm() < 1e-6 {
        true => UnitQuaternion::identity(),
        false => UnitQuaternion::new_normalize(*pose.rotation),
    };
    pose
}

#[derive(Default)]
pub(super) struct Items {
    all: BTreeMap<Key, Item>,
    changed: bool,
}

impl Items {
    pub fn insert(&mut self, key: Key, item: Item) {
        self.changed = true;
        self.all.insert(key, item);
    }

    pub fn remove(&mut self, key: &Key) -> Option<Item> {
        self.all.remove(key).inspect(|_| self.changed = true)
    }

    pub fn remove_all(&mut self, goes: impl Fn(&Key, &Item) -> bool) {
        let count = self.all.len();
        self.all.retain(|key, item| !goes(key, item));
        self.changed |= self.all.len() < count;
    }

    /// Brings the items to `now`, and says whether anything has changed since the last call.
    pub fn refresh(&mut self, now: f64, locate: Locate) -> bool {
        self.remove_all(|_, item| item.expires <= now);
        let mut changed = std::mem::take(&mut self.changed);
        (self.all.values_mut()).for_each(|item| changed |= item.place(locate));
        changed
    }

    /// Those that can be used, after the `fixed` ones, and the first fault of any that cannot.
    pub fn obstacles(&self, fixed: &Obstacles) -> (Obstacles, Option<String>) {
        let (mut list, mut fault) = (fixed.list().to_vec(), None);
        for (key, item) in &self.all {
            let name = key.to_string();
            let added = item.origin().and_then(|origin| {
                for (shape, pose) in item.shapes.as_ref()? {
                    shape.check(&(origin * pose))?;
                    list.push(Obstacle::new(&name, shape.clone(), origin * pose));
                }
                Ok(())
            });
            fault = fault.or(added
                .err()
                .map(|cause| format!("obstacle `{name}`: {cause}")));
        }
        match Obstacles::new(list) {
            Ok(obstacles) => (obstacles, fault),
            Err(error) => (fixed.clone(), Some(error.to_string())),
        }
    }
}
