//! The memory and the threads that a problem is given.

use super::Settings;
use super::tuning::TUNING;
use crate::lq::{Entry, Shape};
use crate::simd::MAX_LANES;

/// The longest horizon, and the most bytes that a workspace may take.
pub(crate) const MAX_NODES: usize = 100_000;
const MAX_BYTES: usize = 1 << 30;

/// All that decides a node's memory.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Size {
    pub shape: Shape,
    /// The most entries of its curvature.
    pub curvature: usize,
    pub bounds: usize,
    pub pins: usize,
    /// The most entries that the bounds add to its Hessian.
    pub entries: usize,
}

impl Size {
    /// The larger of each count.
    pub fn max(self, other: Self) -> Self {
        Self {
            shape: self.shape.max(other.shape),
            curvature: self.curvature.max(other.curvature),
            bounds: self.bounds.max(other.bounds),
            pins: self.pins.max(other.pins),
            entries: self.entries.max(other.entries),
        }
    }

    /// The numbers of its Jacobians and factors.
    fn matrices(&self) -> usize {
        let Shape { nx, nu, ny, nh, .. } = self.shape;
        (nx + nu + ny + 3 * nh) * (padded(nx) + padded(nu))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct TooLarge {
    pub bytes: usize,
    pub limit: usize,
}

pub(crate) struct Footprint {
    /// The threads worth using.
    pub threads: usize,
    /// What each node has room for.
    pub rooms: Vec<Size>,
}

fn padded(count: usize) -> usize {
    count.next_multiple_of(MAX_LANES)
}

impl Footprint {
    /// For nodes of these sizes. Where memory allows, every step gets room for the largest, so that
    /// any can take any other's place.
    pub fn new(sizes: Vec<Size>, settings: &Settings) -> Result<Self, TooLarge> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let work = sizes.iter().map(Size::matrices).sum::<usize>() / TUNING.numbers_per_thread;
        let threads = settings.threads.min(cores).min(work).max(1);
        let (steps, mut common) = (sizes.len() - 1, sizes.clone());
        common[..steps].fill(
            sizes[..steps]
                .iter()
                .copied()
                .fold(Size::default(), Size::max),
        );
        let bytes = bytes_for(&sizes, threads, settings);
        let rooms = match bytes_for(&common, threads, settings) {
            ..=MAX_BYTES => common,
            _ if bytes <= MAX_BYTES => sizes,
            _ => {
                return Err(TooLarge {
                    bytes,
                    limit: MAX_BYTES,
                });
            }
        };
        Ok(Self { threads, rooms })
    }
}

/// A bound on the bytes of a workspace.
fn bytes_for(sizes: &[Size], threads: usize, settings: &Settings) -> usize {
    let is_split = settings
        .segments
        .map_or(settings.threads > 1, |count| count > 1);
    let nr = sizes[sizes.len() - 1].shape.nh;
    let (mut numbers, mut square) = (0, 0);
    for size in sizes {
        let shape @ Shape { nx, nu, nh, .. } = size.shape;
        let open = if is_split { nx.max(nr) } else { nr };
        let entries = (size.curvature + 3 * size.bounds) * size_of::<Entry>() / size_of::<f64>();
        let vectors = 10 * size.bounds + 12 * (shape.signals() + nh) + 400;
        numbers += size.matrices() + (nx + nu + nh) * padded(open) + entries + vectors;
        square = square.max(padded(shape.signals().max(nh)).pow(2));
    }
    let scratch = (16 * threads + 12 * settings.segments.unwrap_or(threads)) * square;
    (numbers + scratch) * size_of::<f64>()
}
