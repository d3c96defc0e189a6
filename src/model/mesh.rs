//! The vertices of STL and OBJ meshes, for drawing.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use nalgebra::Vector3;

/// Reads a mesh if it is a plain file within `budget` bytes, which it then uses up.
pub(super) fn vertices(path: &Path, budget: &mut u64) -> Option<Vec<Vector3<f64>>> {
    let keyword = match path.extension()?.to_ascii_lowercase().to_str()? {
        "stl" => "vertex",
        "obj" => "v",
        _ => return None,
    };
    let size = path.metadata().ok().filter(|found| found.is_file())?.len();
    *budget = budget.checked_sub(size)?;
    let mut bytes = Vec::new();
    File::open(path)
        .ok()?
        .take(size)
        .read_to_end(&mut bytes)
        .ok()?;
    Some(binary_stl(&bytes).unwrap_or_else(|| text(&String::from_utf8_lossy(&bytes), keyword)))
}

/// An 80-byte header, a count, and 50 bytes for each triangle: its normal, corners and two spare.
fn binary_stl(bytes: &[u8]) -> Option<Vec<Vector3<f64>>> {
    let (count, triangles) = bytes.get(80..)?.split_first_chunk::<4>()?;
    if triangles.len() / 50 != u32::from_le_bytes(*count) as usize {
        return None;
    }
    let corners =
        (triangles.chunks_exact(50)).flat_map(|triangle| triangle[12..48].chunks_exact(12));
    let point = |corner: &[u8]| {
        Vector3::from_iterator(
            corner
                .as_chunks()
                .0
                .iter()
                .map(|x| f32::from_le_bytes(*x).into()),
        )
    };
    Some(corners.map(point).collect())
}

fn text(text: &str, keyword: &str) -> Vec<Vector3<f64>> {
    let vertex = |line: &str| {
        let mut words = line.split_whitespace();
        words.next().filter(|first| *first == keyword)?;
        let mut number = || words.next()?.parse().ok();
        Some(Vector3::new(number()?, number()?, number()?))
    };
    text.lines().filter_map(vertex).collect()
}
