//! A problem file's obstacles, attached shapes and SRDF.

use std::path::Path;

use nalgebra::{Isometry3, Vector3};

use super::schema::{Document, ShapeEntry, ShapeWord};
use super::terms::{Built, at, rotation};
use super::values::{AllOrEach, Named, Number, plain};
use crate::geometry::{Attached, Geometry, GeometryOptions, MeshCache, Obstacle, Obstacles, Shape};
use crate::input::locate;
use crate::model::Robot;
use crate::problem::Problem;

/// Gives the problem its scene. Unless collisions are among its limits, no file is opened.
pub(super) fn set_scene(problem: &mut Problem, document: &Document, folder: &Path) -> Built<()> {
    let (section, counts) = (&document.robot, problem.limits.collisions);
    if !counts && !document.obstacles.0.is_empty() {
        return Err(at("obstacles")(
            "they count only with `collisions` among the `limits`",
        ));
    }
    let mut meshes = counts.then(MeshCache::default);
    let mut options = GeometryOptions::default();
    let (key, robot) = ("robot.attached", &problem.robot);
    options.attached = attached(key, &section.attached, robot, folder, meshes.as_mut())?;
    let Some(meshes) = &mut meshes else {
        return Ok(());
    };
    problem.scene.obstacles = obstacles(&document.obstacles, folder, meshes)?;
    if let Some(srdf) = &section.srdf {
        let path = locate(srdf, folder).map_err(at("robot.srdf"))?;
        options.read_srdf(path).map_err(at("robot.srdf"))?;
    }
    problem.scene.geometry = Some(Geometry::new(&problem.robot, &options).map_err(at("robot"))?);
    problem.scene.margin = document.margin.map_or(0.0, |margin| margin.0);
    Ok(())
}

fn attached(
    key: &str,
    entries: &Named<ShapeEntry>,
    robot: &Robot,
    folder: &Path,
    mut meshes: Option<&mut MeshCache>,
) -> Built<Vec<Attached>> {
    let mut all = Vec::new();
    for (name, entry) in &entries.0 {
        let key = format!("{key}.{name}");
        let parent = (entry.parent.as_ref()).ok_or_else(|| at(&key)("needs a `parent`"))?;
        let parent = robot.frame(parent).map_err(at(&format!("{key}.parent")))?;
        let placed = shape(&key, entry, folder, meshes.as_deref_mut())?;
        all.extend(placed.map(|(shape, pose)| Attached::new(name, parent, shape, pose)));
    }
    Ok(all)
}

/// The text of a `robot.attached` that stands alone, and may be empty.
#[cfg(feature = "ros")]
pub(crate) struct AttachedText(Named<ShapeEntry>);

#[cfg(feature = "ros")]
impl AttachedText {
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = if text.trim().is_empty() { "{}" } else { text };
        (super::yaml::parse(Path::new(""), text).map(Self)).map_err(|error| error.cause)
    }

    pub fn read(&self, robot: &Robot) -> Result<Vec<Attached>, String> {
        let meshes = &mut MeshCache::default();
        attached("attached", &self.0, robot, Path::new(""), Some(meshes)).map_err(|e| e.to_string())
    }
}

/// A shape and its pose. A mesh is none without `meshes` to open it.
fn shape(
    key: &str,
    entry: &ShapeEntry,
    folder: &Path,
    meshes: Option<&mut MeshCache>,
) -> Built<Option<(Shape, Isometry3<f64>)>> {
    let takes: &[&str] = match entry.kind {
        ShapeWord::Box => &["size"],
        ShapeWord::Cylinder | ShapeWord::Capsule => &["radius", "length"],
        ShapeWord::Sphere => &["radius"],
        ShapeWord::Plane => &[],
        ShapeWord::Mesh => &["file", "scale"],
    };
    for (name, is_given) in [
        ("size", entry.size.is_some()),
        ("radius", entry.radius.is_some()),
        ("length", entry.length.is_some()),
        ("file", entry.file.is_some()),
        ("scale", entry.scale.is_some()),
    ] {
        if is_given && !takes.contains(&name) {
            return Err(at(key)(format!("this `type` has no `{name}`")));
        } else if !is_given && takes.contains(&name) && name != "scale" {
            return Err(at(key)(format!("needs a `{name}`")));
        }
    }
    let [radius, length] =
        [entry.radius, entry.length].map(|given| given.map_or(0.0, |Number(x)| x));
    let shape = match entry.kind {
        ShapeWord::Box => Shape::Box {
            size: entry.size.map_or([0.0; 3], plain).into(),
        },
        ShapeWord::Cylinder => Shape::Cylinder { radius, length },
        ShapeWord::Capsule => Shape::Capsule { radius, length },
        ShapeWord::Sphere => Shape::Sphere { radius },
        ShapeWord::Plane => Shape::Plane,
        ShapeWord::Mesh => {
            let scale = match entry.scale {
                None => Vector3::repeat(1.0),
                Some(AllOrEach::All(Number(scale))) => Vector3::repeat(scale),
                Some(AllOrEach::Each(each)) => plain(each).into(),
            };
            if !scale.iter().all(|x| x.is_normal()) {
                return Err(at(key)("`scale` must be finite, and not 0"));
            }
            let (Some(meshes), key) = (meshes, format!("{key}.file")) else {
                return Ok(None);
            };
            let path =
                locate(entry.file.as_deref().unwrap_or_default(), folder).map_err(at(&key))?;
            Shape::Mesh(meshes.mesh(path, scale).map_err(at(&key))?)
        }
    };
    let pose = Isometry3::from_parts(
        entry.position.map_or([0.0; 3], plain).into(),
        rotation(key, entry.rpy, entry.quaternion)?.unwrap_or_default(),
    );
    shape.check(&pose).map_err(at(key))?;
    Ok(Some((shape, pose)))
}

pub(super) fn obstacles(
    entries: &Named<ShapeEntry>,
    folder: &Path,
    meshes: &mut MeshCache,
) -> Built<Obstacles> {
    let mut list = Vec::new();
    for (name, entry) in &entries.0 {
        let key = format!("obstacles.{name}");
        if entry.parent.is_some() {
            return Err(at(&key)(
                "an obstacle stands in the world; one with a `parent` goes under `robot.attached`",
            ));
        }
        let placed = shape(&key, entry, folder, Some(meshes))?;
        list.extend(placed.map(|(shape, pose)| Obstacle::new(name, shape, pose)));
    }
    Obstacles::new(list).map_err(at("obstacles"))
}
