//! The solver's parts, and what a caller may see of them between solves.

use std::sync::Arc;

use nalgebra::DMatrix;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::best::Best;
use super::direction::DirectionFinder;
use super::iterate::Iterate;
use super::model::Model;
use super::pricing::Pricing;
use super::rollout::Trial;
use super::search::LineSearch;
use super::transcription::copy_nodes;
use super::{Footprint, Node, Settings, Size, Transcription};

/// Only `run` reaches into the parts, and each of them changes only through its own methods or
/// those that it is lent to.
pub(crate) struct Solver {
    pub settings: Settings,
    pub(super) iterate: Iterate,
    pub(super) model: Model,
    pub(super) finder: DirectionFinder,
    pub(super) search: LineSearch,
    pub(super) pricing: Pricing,
    /// What the next solve starts with.
    pub(super) opening: Pricing,
    pub(super) best: Best,
    pub(super) pool: Option<Arc<ThreadPool>>,
    rooms: Vec<Size>,
}

impl Solver {
    pub fn new(problem: &dyn Transcription, settings: Settings, footprint: Footprint) -> Self {
        let Footprint { threads, rooms } = footprint;
        // Without a pool of our own, the work stays on the caller's thread.
        let pool = (threads > 1)
            .then(|| ThreadPoolBuilder::new().num_threads(threads).build().ok())
            .flatten();
        let threads = if pool.is_some() { threads } else { 1 };
        let nodes = || {
            rooms
                .iter()
                .map(|room| Node::new(room.shape, problem.anchor()))
                .collect()
        };
        let model = Model::new(problem, &rooms, &settings, threads);
        let mut solver = Self {
            iterate: Iterate::new(model.stages[0].hx.isa(), nodes(), &rooms),
            model,
            finder: DirectionFinder::default(),
            search: LineSearch::new(Trial::new(settings.rollout, nodes(), &rooms)),
            pricing: Pricing::START,
            opening: Pricing::START,
            best: Best::new(nodes(), &rooms[rooms.len() - 1]),
            pool: pool.map(Arc::new),
            settings,
            rooms,
        };
        solver.reshape(problem, 0);
        solver
    }

    /// Whether nodes of these sizes fit. The states and the endpoint's rows must be as they were.
    pub fn has_room(&self, sizes: impl ExactSizeIterator<Item = Size>) -> bool {
        let fits = |(size, room): (Size, &Size)| {
            let is_step = room.shape.next > 0;
            size.max(*room) == *room
                && size.shape.nx == room.shape.nx
                && (is_step || size.shape.nh == room.shape.nh)
        };
        sizes.len() == self.rooms.len() && sizes.zip(&self.rooms).all(fits)
    }

    /// Takes up a problem that there is room for, whose horizon has moved on by `shift` steps. The
    /// iterate and its multipliers move with it, and nothing allocates.
    pub fn reshape(&mut self, problem: &dyn Transcription, shift: usize) {
        self.iterate.reshape(problem, shift);
        self.model.reshape(problem);
        self.search.trial.reshape(problem);
        for (k, node) in self.best.nodes.iter_mut().enumerate() {
            node.reshape(problem.size(k).shape);
        }
        self.drop_result();
        self.best.open_attempt(&self.iterate.nodes);
    }

    /// The next solve's first iterate.
    pub fn guess_mut(&mut self) -> &mut [Node] {
        &mut self.iterate.nodes
    }

    /// Drops the multipliers, so that the next solve starts cold.
    pub fn forget(&mut self) {
        self.iterate.has_duals = false;
    }

    /// Has the next solve price its goal highly from the first step, for a guess that meets it.
    pub fn open_at_a_high_price(&mut self) {
        self.opening = Pricing::high(
            self.best
                .measure
                .map_or(1.0, |best| best.cost.max(f64::EPSILON)),
        );
    }

    /// Makes the result the iterate.
    pub(super) fn return_to_result(&mut self) {
        copy_nodes(&self.best.nodes, &mut self.iterate.nodes);
    }

    pub fn result(&self) -> &[Node] {
        &self.best.nodes
    }

    /// Makes the next solve the first attempt at a problem.
    pub fn drop_result(&mut self) {
        self.best.measure = None;
    }

    /// Lets any feasible point that a later attempt ends at replace the result.
    pub fn reject_result(&mut self) {
        self.best.reject();
    }

    /// Whether the result meets the goal and every constraint.
    pub fn is_feasible(&self) -> bool {
        self.best
            .measure
            .is_some_and(|measure| measure.is_feasible())
    }

    /// Whether the result is the latest attempt's.
    pub fn has_improved(&self) -> bool {
        self.best.is_latest
    }

    pub fn endpoint_multiplier(&self) -> &[f64] {
        &self.best.multiplier
    }

    /// For each node, the derivative of its signals by its state at the result. Empty where that has
    /// no multipliers, or no convex model.
    pub fn sensitivities(&mut self, problem: &mut dyn Transcription) -> Vec<DMatrix<f64>> {
        if !self.iterate.has_duals {
            return Vec::new();
        }
        self.return_to_result();
        self.model.sensitivities(problem, &mut self.iterate)
    }
}
