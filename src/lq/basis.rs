//! Which of a node's controls its rows decide, and how.
//!
//! A rank-revealing factorization of h_u picks the basic entries. With T the pseudo-inverse of their
//! columns, [G_x G_z] = −T [h_x h_N]. None of this depends on the value function.
//!
//! Any basic entries give the same direction, so those that were found last, here or at the next
//! node, are kept while they are well conditioned. T is then a plain inverse, and consecutive nodes
//! find theirs at once, one in each lane.

use super::Softness;
use super::factor::Factor;
use super::stage::{Shape, Stage};
use crate::matrix::{Elimination, Mat, Mode, Part, PerLane, Pivoting, Tableau};
use crate::parallel::Share;
use crate::simd::{Isa, MAX_LANES};

/// Unit rows whose own part is shorter than this depend on the others.
const RANK_TOLERANCE: f64 = 1e-9;
/// Basic entries are kept while no free one moves any of them by more than this.
const LEVERAGE: f64 = 8.0;

pub(super) struct Basis {
    pub rank: usize,
    /// The shortest own part of a unit row that is eliminated.
    pub least_pivot: f64,
    /// Whether a row that is left out has a part of its own.
    pub is_weak: bool,
    /// The weight of what the rows leave.
    pub price: f64,
    /// The basic entries of u, then the free ones.
    order: Vec<usize>,
    /// T
    pub inverse: Mat,
    pub gx: Mat,
    pub gz: Mat,
}

impl Basis {
    pub fn new(isa: Isa, Shape { nx, nu, nh, .. }: Shape) -> Self {
        let most = nh.min(nu);
        Self {
            rank: 0,
            least_pivot: 1.0,
            is_weak: false,
            price: 0.0,
            order: (0..nu).collect(),
            inverse: Mat::new(isa, most, nh),
            gx: Mat::new(isa, most, nx),
            gz: Mat::new(isa, most, nu),
        }
    }

    /// The basic entries and the free ones.
    #[inline(always)]
    pub fn split(&self) -> (&[usize], &[usize]) {
        self.order.split_at(self.rank)
    }

    /// Has the next basis found anew.
    pub fn forget(&mut self) {
        self.rank = 0;
    }

    /// Its order, if a node of this shape could keep it.
    fn order_for(&self, shape: Shape) -> Option<&[usize]> {
        ((self.rank, self.order.len()) == (shape.nh, shape.nu)).then_some(&self.order)
    }

    fn find_gx(&mut self, stage: &Stage) {
        (self.gx).product(
            Mode::SetNegated,
            Part::All,
            self.inverse.left(),
            stage.hx.view(),
        );
    }
}

/// Finds the bases of one thread's nodes.
pub(super) struct BasisFinder {
    nodes: usize,
    elimination: Elimination,
    tableau: Tableau,
    /// The order that is being tried.
    order: Vec<usize>,
    free: Mat,
}

impl Share for BasisFinder {
    fn nodes(&self) -> usize {
        self.nodes
    }
}

impl BasisFinder {
    pub fn new(isa: Isa, nodes: usize, Shape { nu, nh, .. }: Shape) -> Self {
        Self {
            nodes,
            elimination: Elimination::new(isa, nh, nu),
            tableau: Tableau::new(isa, nh, nu),
            order: Vec::with_capacity(nu),
            free: Mat::new(isa, nh, nu),
        }
    }

    pub fn find(
        &mut self,
        stages: &[Stage],
        factors: &mut [Factor],
        pivoting: Pivoting,
        softness: Softness,
    ) {
        let mut end = stages.len();
        while let Some(k) = stages[..end].iter().rposition(|stage| stage.shape.nh > 0) {
            end = k + 1;
            let mut found = 0;
            for source in k..stages.len().min(k + 2) {
                let basis = factors[source].basis().filter(|_| found == 0);
                if let Some(order) = basis.and_then(|basis| basis.order_for(stages[k].shape)) {
                    self.order.clear();
                    self.order.extend(order);
                    found = self.keep(&stages[..end], &mut factors[..end], softness.weak);
                }
            }
            if let (0, Some(basis)) = (found, factors[k].basis_mut()) {
                self.pick(&stages[k], basis, pivoting, softness);
            }
            end -= found.max(1);
        }
    }

    /// Gives the order that is being tried to the last nodes, as far back as it serves, and counts them.
    fn keep(&mut self, stages: &[Stage], factors: &mut [Factor], weak: f64) -> usize {
        let last = &stages[stages.len() - 1];
        let (Shape { nu, nh, .. }, mut matrices, mut count) =
            (last.shape, [&last.hu; MAX_LANES], 0);
        let back = stages.iter().rev().take(last.hu.isa().lanes());
        for stage in back.take_while(|stage| (stage.shape.nh, stage.shape.nu) == (nh, nu)) {
            matrices[count] = &stage.hu;
            count += 1;
        }
        let conditions = self.tableau.solve(&matrices[..count], &mut self.order);
        let least = weak.max(RANK_TOLERANCE.sqrt());
        let good = conditions[..count].iter();
        count = good
            .take_while(|it| it.least_pivot > least && it.leverage < LEVERAGE)
            .count();
        if count == 0 {
            return 0;
        }
        let (first, mut inverses, mut free) =
            (stages.len() - count, PerLane::default(), PerLane::default());
        let bases = factors[first..]
            .iter_mut()
            .rev()
            .filter_map(Factor::basis_mut);
        for (lane, basis) in bases.enumerate() {
            (basis.rank, basis.is_weak, basis.price) = (nh, false, 0.0);
            basis.least_pivot = conditions[lane].least_pivot;
            basis.order.clone_from(&self.order);
            basis.inverse.resize(nh, nh);
            basis.gz.resize(nh, nu - nh);
            inverses.set(lane, &mut basis.inverse);
            free.set(lane, &mut basis.gz);
        }
        self.tableau.write(count, &mut inverses, &mut free);
        let bases = factors[first..].iter_mut().filter_map(Factor::basis_mut);
        bases
            .zip(&stages[first..])
            .for_each(|(basis, stage)| basis.find_gx(stage));
        count
    }

    /// Finds the rank and the basic entries anew.
    fn pick(&mut self, stage: &Stage, basis: &mut Basis, pivoting: Pivoting, softness: Softness) {
        let below = if softness.price > 0.0 {
            softness.weak
        } else {
            0.0
        };
        basis.order.resize(stage.shape.nu, 0);
        basis.rank = self.elimination.factorize(
            &stage.hu,
            pivoting,
            RANK_TOLERANCE.max(below),
            &mut basis.order,
            &mut basis.inverse,
        );
        let [taken, refused] = self.elimination.pivots;
        (basis.least_pivot, basis.is_weak) = (taken, refused > RANK_TOLERANCE);
        basis.price = if basis.rank < stage.shape.nh {
            softness.price
        } else {
            0.0
        };
        (self.free).gather(&stage.hu, 0..stage.shape.nh, basis.split().1);
        (basis.gz).product(
            Mode::SetNegated,
            Part::All,
            basis.inverse.left(),
            self.free.view(),
        );
        basis.find_gx(stage);
    }
}
