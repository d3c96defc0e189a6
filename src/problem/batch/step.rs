//! The first and second derivatives of a batch's steps, which `integrator` takes.

use super::{Batch, Worker};
use crate::lq::{Block, Stage, Transition};
use crate::simd::Lanes;
use crate::solver::Node;
use crate::spatial::{Jacobian, M3, Six, V3};

/// The most entries that [`BaseStep::curve`] gives.
pub(crate) const CURVATURE_ENTRIES: usize = 15 * 16 / 2;

/// A floating base's motion in one step.
pub(super) struct BaseStep<T> {
    /// Where it starts.
    pub rotation: M3<T>,
    /// In its own axes, as is the turn of which this is the exponential's Jacobian.
    pub slide: V3<T>,
    pub exp: Jacobian<T>,
    kick: T,
    drift: T,
}

impl Batch<'_> {
    /// Each lane's kick and drift.
    #[inline(always)]
    pub(super) fn kick_and_drift<T: Lanes>(&self) -> (T, T) {
        let (mut kick, mut drift) = (T::zero(), T::zero());
        for lane in 0..T::COUNT {
            let phase = self.context.phase_of[self.first + lane.min(self.len - 1)];
            (kick.lanes_mut()[lane], drift.lanes_mut()[lane]) =
                self.context.problem.phases[phase].kick_and_drift();
        }
        (kick, drift)
    }
}

/// The derivative of the logarithm in each node's gap.
#[inline(always)]
pub(super) fn gap_slope<T: Lanes>(nodes: &[Node]) -> Jacobian<T> {
    let mut turn = V3::zero();
    for (lane, node) in nodes.iter().enumerate() {
        turn.set_lane(lane, &V3::from_slice(&node.gap[3..]).lane(0));
    }
    Jacobian::of_log(turn)
}

impl<T: Lanes> Worker<T> {
    /// Needs `load`.
    #[inline(always)]
    pub(super) fn base_step(&self, batch: Batch<'_>, (kick, drift): (T, T)) -> BaseStep<T> {
        let v = Six::from_slice(&self.signals[batch.layout.velocities()][..6]);
        let a = Six::from_slice(&self.signals[batch.layout.accelerations()][..6]);
        let step = a.mul_add(kick, v) * drift;
        BaseStep {
            rotation: self.data.links[0].rotation,
            slide: step.lin,
            exp: Jacobian::of_exp(step.ang),
            kick,
            drift,
        }
    }

    pub(super) fn write_steps(&self, batch: Batch<'_>, nodes: &[Node], stages: &mut [Stage]) {
        T::run(
            #[inline(always)]
            || {
                let (kick, drift): (T, T) = batch.kick_and_drift();
                let mut blocks = None;
                if batch.context.tree.floating {
                    blocks = Some((self.base_step(batch, (kick, drift))).slopes(&gap_slope(nodes)));
                }
                for (lane, stage) in stages.iter_mut().enumerate().take(T::COUNT) {
                    let Transition::Integrator(step) = &mut stage.transition else {
                        continue;
                    };
                    (step.kick, step.drift) = (kick.lanes()[lane], drift.lanes()[lane]);
                    let (Some([a, b]), Some(blocks)) = (step.base.as_deref_mut(), &blocks) else {
                        continue;
                    };
                    (0..3).for_each(|i| a[i][i] = 1.0);
                    put(a, (0, 3), &blocks[0], lane);
                    put(a, (3, 3), &blocks[1], lane);
                    put(b, (0, 0), &blocks[2], lane);
                    put(b, (0, 3), &blocks[3], lane);
                    put(b, (3, 3), &blocks[4], lane);
                }
            },
        );
    }
}

#[inline(always)]
fn put<T: Lanes>(to: &mut Block, (row, column): (usize, usize), from: &M3<T>, lane: usize) {
    for (j, from) in [&from.x, &from.y, &from.z].into_iter().enumerate() {
        for (i, from) in [&from.x, &from.y, &from.z].into_iter().enumerate() {
            to[row + i][column + j] = from.lanes()[lane];
        }
    }
}

/// δᵀ twice(n, u) δ = n · δ × (δ × u)
#[inline(always)]
fn twice<T: Lanes>(n: V3<T>, u: V3<T>) -> M3<T> {
    M3::skewed(-n.dot(u), V3::zero()).add_outer(n, u)
}

impl<T: Lanes> BaseStep<T> {
    /// The blocks of the integrator's A and B that are not constant, row by row.
    #[inline(always)]
    fn slopes(&self, gap: &Jacobian<T>) -> [M3<T>; 5] {
        let (gap, spread, moving) = (gap.matrix(), self.exp.matrix(), self.rotation * self.drift);
        [
            (self.rotation).compose(&M3::cross(V3::zero() - spread.apply(self.slide))),
            gap.compose(&self.exp.rotation().transpose()),
            moving.compose(&spread),
            moving.compose(&self.exp.slope(self.slide)),
            gap.compose(&spread.transpose()) * self.drift,
        ]
    }

    /// The second derivatives of costateᵀ·gap, as a quadratic form in the base's turn, the step's
    /// slide and the step's turn.
    #[inline(always)]
    fn form(&self, gap: &Jacobian<T>, costate: Six<T>) -> [[T; 9]; 9] {
        let (turned, spread, half) = (self.exp.rotation(), self.exp.matrix(), T::splat(0.5));
        let (pull, slide, turn) = (
            self.rotation.apply_transposed(costate.lin),
            self.slide,
            self.exp.r,
        );
        let (inner, across) = (gap.matrix().apply_transposed(costate.ang), M3::cross(pull));
        // The series of the translation's second derivative by the turn. What it leaves out is smaller
        // than its first term by turn² / 20.
        let cubic = twice(pull, turn.cross(slide))
            + twice(pull.cross(turn), slide)
            + across.compose(&twice(slide, turn));
        let logarithm = gap.transposed_slope(costate.ang).compose(&gap.matrix()) * half;
        let mixed = logarithm + logarithm.transpose() - M3::cross(inner * half);
        let blocks = [
            (
                (0, 0),
                twice(pull, spread.apply(slide)) * half
                    + turned.compose(&logarithm).compose(&turned.transpose()),
            ),
            ((0, 3), across.transpose().compose(&spread)),
            (
                (0, 6),
                turned.compose(&mixed).compose(&spread.transpose())
                    - across.compose(&self.exp.slope(slide)),
            ),
            ((3, 6), self.exp.transposed_slope(pull)),
            (
                (6, 6),
                twice(pull, slide) * T::splat(1.0 / 6.0)
                    + cubic * T::splat(1.0 / 24.0)
                    + self.exp.slope(inner) * half
                    + spread.compose(&logarithm).compose(&spread.transpose()),
            ),
        ];
        let mut form = [[T::zero(); 9]; 9];
        for ((row, column), block) in &blocks {
            for (to, from) in form[*row..].iter_mut().zip(block.rows()) {
                to[*column..][..3].copy_from_slice(&from);
            }
        }
        form
    }

    /// Gives `push` that form as entries by the signals of a robot with `nv` velocities.
    #[inline(always)]
    pub fn curve(
        &self,
        nv: usize,
        gap: &Jacobian<T>,
        costate: Six<T>,
        mut push: impl FnMut(usize, usize, T),
    ) {
        let form = self.form(gap, costate);
        // A signal, its place in the form, and its factor there.
        let mut variables = [(0, 0, T::splat(1.0)); 15];
        for (i, variable) in variables.iter_mut().enumerate() {
            *variable = match i {
                0..3 => (3 + i, i, variable.2),
                3..9 => (nv + i - 3, i, self.drift),
                _ => (2 * nv + i - 9, i - 6, self.drift * self.kick),
            };
        }
        for (first, &(i, row, a)) in variables.iter().enumerate() {
            for &(j, column, b) in &variables[first..] {
                let mirrored = if i == j { T::zero() } else { form[column][row] };
                push(i, j, a * b * (form[row][column] + mirrored));
            }
        }
    }
}
