//! The solver's memory, and what it keeps from one solve to the next.

use std::ops::Range;
use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::barrier::Barrier;
use super::regularization::Regularization;
use super::{Factorization, Node, Settings, Timing, Transcription};
use crate::lq::{Entry, Method, Riccati, Shape, Stage, Step};
use crate::matrix::{Pivoting, zeros};
use crate::parallel::{Share, even_shares};
use crate::simd::MAX_LANES;

/// The longest horizon, and the most bytes that a workspace may take.
pub(crate) const MAX_NODES: usize = 100_000;
pub(crate) const MAX_WORKSPACE: usize = 1 << 30;
/// A thread pays for its waking with this many numbers of the workspace to work on.
const NUMBERS_PER_THREAD: usize = 150_000;
/// Joining a segment costs about as much as this many nodes, so shorter ones lose.
const NODES_PER_SEGMENT: usize = 12;

/// One thread's nodes, in work that needs no more than this.
pub(super) struct Chunk {
    pub nodes: Range<usize>,
    /// Each has room for a node's signals.
    pub spare: [Vec<f64>; 3],
    pub result: f64,
}

impl Share for Chunk {
    fn nodes(&self) -> usize {
        self.nodes.len()
    }
}

pub(crate) struct Solver {
    pub settings: Settings,
    /// The iterate.
    pub nodes: Vec<Node>,
    pub(super) trial: Vec<Node>,
    /// The last solve's result.
    pub(super) best: Vec<Node>,
    pub(super) stages: Vec<Stage>,
    /// The direction, with the multipliers that it leads to.
    pub(super) steps: Vec<Step>,
    /// Its second-order correction.
    pub(super) corrections: Vec<Step>,
    /// The multipliers that weigh the curvature.
    pub(super) duals: Vec<Step>,
    /// The gradient of the cost by each node's signals, without bounds.
    pub(super) slopes: Vec<Vec<f64>>,
    /// The same gradient by the state and the control alone.
    pub(super) pulled: Vec<Vec<f64>>,
    pub(super) riccati: Riccati,
    pub(super) barrier: Barrier,
    pub(super) regularization: Regularization,
    /// Whether `duals` and the barrier's multipliers are an earlier iteration's.
    pub(super) has_duals: bool,
    /// Whether the cost and the goal are set aside, so that steps only make the plan physical.
    pub(super) restoring: bool,
    /// Whether the bounds had no say in the last direction.
    pub(super) unbound: bool,
    /// 1, or less for a problem whose weights are all tiny.
    pub(super) unit: f64,
    pub(super) timing: Timing,
    pub(super) pool: Option<Arc<ThreadPool>>,
    pub(super) chunks: Vec<Chunk>,
    /// Has room for a node's signals or rows.
    pub(super) spare: Vec<f64>,
}

impl Solver {
    /// The bytes of a workspace, at most, and the threads worth using. Each node gives its shape,
    /// the entries of its curvature and its number of bounds.
    pub fn needs(
        nodes: impl Iterator<Item = (Shape, usize, usize)> + Clone,
        settings: &Settings,
    ) -> (usize, usize) {
        let padded = |count: usize| count.next_multiple_of(MAX_LANES);
        let is_split = settings
            .segments
            .map_or(settings.threads > 1, |count| count > 1);
        let nr = nodes.clone().last().map_or(0, |last| last.0.nh);
        let (mut numbers, mut extra, mut square) = (0, 0, 0);
        for (shape @ Shape { nx, nu, ny, nh, .. }, entries, bounds) in nodes {
            numbers += (nx + nu + ny + 3 * nh) * (padded(nx) + padded(nu));
            let open = if is_split { nx.max(nr) } else { nr };
            let lists = (entries + 3 * bounds) * size_of::<Entry>() / size_of::<f64>();
            extra += (nx + nu + nh) * padded(open)
                + lists
                + 10 * bounds
                + 12 * (shape.signals() + nh)
                + 400;
            square = square.max(padded(shape.signals().max(nh)).pow(2));
        }
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = settings
            .threads
            .min(cores)
            .min(numbers / NUMBERS_PER_THREAD)
            .max(1);
        let scratch = (16 * threads + 12 * settings.segments.unwrap_or(threads)) * square;
        ((numbers + extra + scratch) * size_of::<f64>(), threads)
    }

    pub fn new(
        problem: &dyn Transcription,
        nodes: Vec<Node>,
        settings: Settings,
        threads: usize,
    ) -> Self {
        let mut stages = problem.stages();
        for (k, stage) in stages.iter_mut().enumerate() {
            stage.entries.reserve_exact(problem.terms(k).entry_count());
            stage.touch();
        }
        let method = match settings.factorization {
            Factorization::NullQr => Method::Nullspace(Pivoting::Qr),
            Factorization::NullLu => Method::Nullspace(Pivoting::Lu),
            Factorization::Schur => Method::Schur,
        };
        // Without a pool of our own, the work stays on the caller's thread.
        let pool = (threads > 1)
            .then(|| ThreadPoolBuilder::new().num_threads(threads).build().ok())
            .flatten();
        let threads = if pool.is_some() { threads } else { 1 };
        let segments = settings
            .segments
            .unwrap_or(threads.min(nodes.len() / NODES_PER_SEGMENT));
        let steps: Vec<_> = stages.iter().map(|stage| Step::new(stage.shape)).collect();
        let slopes: Vec<_> = stages
            .iter()
            .map(|stage| zeros(stage.shape.signals()))
            .collect();
        let most = stages
            .iter()
            .map(|stage| stage.shape.signals().max(stage.shape.nh))
            .max()
            .unwrap_or(0);
        let mut end = 0;
        let chunks = even_shares(nodes.len(), threads).map(|len| {
            end += len;
            Chunk {
                nodes: end - len..end,
                spare: std::array::from_fn(|_| zeros(most)),
                result: 0.0,
            }
        });
        let chunks = chunks.collect();
        Self {
            riccati: Riccati::new(&stages, method, segments, threads),
            barrier: Barrier::new(problem, nodes.len()),
            trial: nodes.clone(),
            best: nodes.clone(),
            nodes,
            corrections: steps.clone(),
            duals: steps.clone(),
            steps,
            pulled: slopes.clone(),
            slopes,
            stages,
            settings,
            regularization: Regularization::default(),
            has_duals: false,
            restoring: false,
            unit: 1.0,
            unbound: false,
            timing: Timing::default(),
            pool: pool.map(Arc::new),
            chunks,
            spare: zeros(most),
        }
    }

    /// Drops the multipliers, so that the next solve starts cold.
    pub fn forget(&mut self) {
        self.has_duals = false;
    }

    /// Makes the result the iterate.
    pub(super) fn return_to_result(&mut self) {
        self.nodes
            .iter_mut()
            .zip(&self.best)
            .for_each(|(to, from)| to.copy_from(from));
    }

    pub fn result(&self) -> &[Node] {
        &self.best
    }

    pub fn endpoint_multiplier(&self) -> &[f64] {
        &self.duals[self.duals.len() - 1].multiplier
    }
}
