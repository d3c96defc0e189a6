//! Triangles from STL, OBJ and COLLADA files.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use nalgebra::Vector3;

use super::shape::MAX_LENGTH;
use super::{GeometryError, collada};
use crate::input::{FileError, decode};

const MAX_BYTES: u64 = 128 << 20;

pub(super) type Triangle = [Vector3<f64>; 3];

/// A surface of triangles, in metres. Clones share them.
#[derive(Clone, PartialEq)]
pub struct Mesh(Arc<[Triangle]>);

impl std::fmt::Debug for Mesh {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Mesh of {} triangles", self.0.len())
    }
}

impl Mesh {
    /// The most triangles of one mesh.
    pub const MAX_TRIANGLES: usize = 1_000_000;

    /// A mesh of these triangles, which need not be closed or face any way.
    pub fn new(triangles: Vec<[Vector3<f64>; 3]>) -> Result<Self, GeometryError> {
        Self::checked(triangles).map_err(|cause| GeometryError::Invalid(format!("a mesh {cause}")))
    }

    /// Reads an STL, OBJ or COLLADA file, by its ending, and scales it along each axis.
    pub fn read(path: impl AsRef<Path>, scale: Vector3<f64>) -> Result<Self, FileError> {
        let path = path.as_ref();
        let mut triangles = triangles(path).map_err(|cause| FileError::new(path, cause))?;
        for corner in triangles.as_flattened_mut() {
            corner.component_mul_assign(&scale);
        }
        Self::checked(triangles).map_err(|cause| FileError::new(path, cause))
    }

    /// Its triangles, each by its corners.
    pub fn triangles(&self) -> &[[Vector3<f64>; 3]] {
        &self.0
    }

    fn checked(triangles: Vec<Triangle>) -> Result<Self, String> {
        let mut numbers = triangles.as_flattened().iter().flatten();
        if triangles.is_empty() {
            Err("has no triangle".into())
        } else if triangles.len() > Self::MAX_TRIANGLES {
            Err(too_many())
        } else if !numbers.all(|x| x.abs() <= MAX_LENGTH) {
            Err(format!("has a corner that is not within {MAX_LENGTH:e} m"))
        } else {
            Ok(Self(triangles.into()))
        }
    }
}

pub(super) fn too_many() -> String {
    format!(
        "has more triangles than the limit of {}",
        Mesh::MAX_TRIANGLES
    )
}

fn triangles(path: &Path) -> Result<Vec<Triangle>, String> {
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    let read = match ending.to_str() {
        Some("stl") => stl,
        Some("obj") => obj,
        Some("dae") => |bytes: &[u8]| collada::triangles(&decode(bytes)?),
        _ => return Err("a mesh must be a .stl, .obj or .dae file".into()),
    };
    let unreadable = |error: io::Error| format!("cannot be read: {error}");
    let found = path.metadata().map_err(unreadable)?;
    if !found.is_file() {
        return Err("is not a file".into());
    } else if found.len() > MAX_BYTES {
        return Err(format!(
            "is larger than the limit of {} MiB",
            MAX_BYTES >> 20
        ));
    }
    let mut bytes = Vec::with_capacity(found.len() as usize);
    (File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes)))
        .map_err(unreadable)?;
    if bytes.starts_with(b"version https://git-lfs") {
        return Err("is a Git LFS pointer, not the mesh; run `git lfs pull`".into());
    }
    read(&bytes)
}

/// `mesh-loader` does not look at a binary file's count, and would take a cut one for whole.
fn stl(bytes: &[u8]) -> Result<Vec<Triangle>, String> {
    const HEADER: usize = 80;
    let counted = bytes.get(HEADER..).and_then(<[u8]>::split_first_chunk::<4>);
    let counts =
        counted.map(|(count, rest)| (u32::from_le_bytes(*count) as usize, rest.len() / 50));
    let text = (counts
        .is_none_or(|(said, held)| said != held)
        .then(|| decode(bytes).ok()))
    .flatten();
    let scene = match (text, counts) {
        (Some(text), _) => {
            // Its reader of text wants lower-case ASCII, and a name on the first line.
            let text = text
                .to_ascii_lowercase()
                .replace(|c: char| !c.is_ascii(), "_");
            let (first, rest) = text.trim_start().split_once('\n').unwrap_or_default();
            let last = rest.trim_end().lines().next_back().unwrap_or_default();
            if !first.starts_with("solid") {
                return Err("is not an STL file".into());
            } else if !last.trim_start().starts_with("endsolid") {
                return Err("is cut short: it does not end with `endsolid`".into());
            }
            mesh_loader::stl::from_slice(format!("solid mesh\n{rest}\n").as_bytes())
        }
        (None, None) => return Err("is cut short: it has no whole header".into()),
        (None, Some((said, held))) if held < said => {
            return Err(format!(
                "is cut short: it holds {held} of its {said} triangles"
            ));
        }
        (None, Some((_, held))) if held > Mesh::MAX_TRIANGLES => return Err(too_many()),
        (None, Some((said, held))) => {
            // Some writers leave the count at 0, pad the file, or start its header with `solid`.
            let mut bytes = bytes[..HEADER + 4 + 50 * if said == 0 { held } else { said }].to_vec();
            bytes[..HEADER].fill(0);
            mesh_loader::stl::from_slice(&bytes)
        }
    };
    Ok(scene
        .map_err(broken)?
        .meshes
        .iter()
        .flat_map(faces)
        .collect())
}

fn obj(bytes: &[u8]) -> Result<Vec<Triangle>, String> {
    let no_materials = |_: &Path| Err::<Vec<u8>, _>(io::ErrorKind::NotFound.into());
    let text = decode(bytes)?;
    let scene =
        mesh_loader::obj::from_slice(text.as_bytes(), None, no_materials).map_err(broken)?;
    // The format has no count and no end mark. A cut shows only in a last face that lacks corners.
    let mut last = text
        .lines()
        .next_back()
        .unwrap_or_default()
        .split_whitespace();
    if last.next() == Some("f") && last.count() < 3 {
        return Err("is cut short: its last face is not whole".into());
    }
    Ok(scene.meshes.iter().flat_map(faces).collect())
}

pub(super) fn broken(error: impl std::fmt::Display) -> String {
    format!("is broken or cut short: {error}")
}

pub(super) fn faces(mesh: &mesh_loader::Mesh) -> impl Iterator<Item = Triangle> {
    let corner = |index: u32| Vector3::from(mesh.vertices[index as usize]).cast();
    mesh.faces.iter().map(move |face| face.map(corner))
}
