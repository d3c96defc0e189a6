//! What one thread needs while it works on a node.

use super::stage::Shape;
use crate::matrix::{Mat, zeros};
use crate::simd::Isa;

pub(super) struct Scratch {
    /// These three have the same room, so they can trade places.
    pub qux: Mat,
    pub quu: Mat,
    pub spare: Mat,
    /// E_x and E_z of rows that are priced.
    pub leftover: [Mat; 2],
    pub vectors: [Vec<f64>; 4],
}

impl Scratch {
    /// For nodes no larger than `shape`, and `nr` endpoint rows.
    pub fn new(isa: Isa, shape: Shape, nr: usize) -> Self {
        let cols = shape.nx.max(shape.nu).max(shape.nh).max(nr);
        let rows = cols.max(shape.ny).max(shape.next);
        Self {
            qux: Mat::new(isa, rows, cols),
            quu: Mat::new(isa, rows, cols),
            spare: Mat::new(isa, rows, cols),
            leftover: [shape.nx, shape.nu].map(|cols| Mat::new(isa, shape.nh, cols)),
            vectors: std::array::from_fn(|_| zeros(rows)),
        }
    }
}
