//! The limit on collisions, as a few rows at each node.
//!
//! A row is a pair's least gap along the step that leads to the node, linearized at the state where
//! it was picked. It is picked again once the node has moved by a good share of its room. So the
//! rows follow the iterate, and freeze as it settles. A fixed number of slots keeps the workspace
//! fixed, and the finished plan is proven clear by other means.

use nalgebra::Vector3;

use super::context::Context;
use super::convert::configuration;
use super::{Problem, Trajectory};
use crate::geometry::{Checker, Geometry, Pair, Rows, are_alike, interpolate};
use crate::lq::Stage;
use crate::matrix::dot;
use crate::solver::Node;
use crate::spatial::lie::{log, quaternion};
use crate::spatial::{Jacobian, V3};

pub(super) const SLOTS: usize = 5;
/// Pairs further apart than this, in metres, have no row.
const REACH: f64 = 0.08;
/// A row's signal for each metre of gap. The interior point takes a bound of 0.3 or less for near.
const SCALE: f64 = 30.0;
/// Rows are picked again after a move of this many times the least gap, and of at least `SETTLED`
/// metres. That least move grows by its own size in `PATIENCE` picks, so that no node swings for ever.
const ROOM_SHARE: f64 = 1.0;
const SETTLED: f64 = 0.01;
const PATIENCE: f64 = 2.0;
/// Where an edge lies along a face, each end needs a row, and a pick finds only one. So a row with
/// less than the first gap stays, until the node has moved as far as the second from where it was picked.
const BINDS: f64 = 0.002;
const LIFE: f64 = 0.08;

/// Which steps have rows. Unless all do, nothing is proven.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sight {
    All,
    /// The last.
    Goal,
    Blind,
}

pub(super) struct Clearance {
    pub checker: Checker,
    pub sight: Sight,
    picks: Vec<Pick>,
    levers: Vec<f64>,
    rows: Rows,
    /// The configurations at a step's ends, and the state's offset from a pick.
    ends: [Vec<f64>; 2],
    offset: Vec<f64>,
    gradient: Vec<f64>,
}

/// One node's rows.
#[derive(Clone)]
struct Pick {
    /// The state that they are linear about, and the length of the step that leads to it.
    state: Vec<f64>,
    anchor: Vec<f64>,
    dt: f64,
    slots: [Option<Slot>; SLOTS],
    /// By q, in the solver's coordinates, and by the step dt·v.
    gradients: Vec<f64>,
    count: usize,
    fineness: f64,
}

#[derive(Clone, Copy)]
struct Slot {
    pair: Pair,
    gap: f64,
    /// How far the node has moved since it was picked.
    age: f64,
}

impl Pick {
    /// Writes the change of q, and of the step, from here to a node.
    fn offset(&self, node: &Node, out: &mut [f64]) {
        let nv = out.len() / 2;
        for (i, (out, (now, then))) in out
            .iter_mut()
            .zip(node.signals.iter().zip(&self.state))
            .enumerate()
        {
            *out = (now - then) * if i < nv { 1.0 } else { self.dt };
        }
        if !self.anchor.is_empty() {
            out[3..6].copy_from_slice(
                log(&(quaternion(&self.anchor).inverse() * quaternion(&node.anchor))).as_slice(),
            );
        }
    }

    fn gradient(&self, slot: usize) -> &[f64] {
        &self.gradients[slot * self.state.len()..][..self.state.len()]
    }

    fn gap(&self, slot: usize, offset: &[f64]) -> f64 {
        self.slots[slot].map_or(REACH, |row| row.gap + dot(self.gradient(slot), offset))
    }
}

impl Clearance {
    pub fn new(context: &Context, geometry: &Geometry) -> Self {
        let (problem, nv) = (&context.problem, context.tree.nv);
        let pick = Pick {
            state: vec![0.0; 2 * nv],
            anchor: [0.0, 0.0, 0.0, 1.0][..4 * usize::from(context.tree.floating)].into(),
            dt: 0.0,
            slots: [None; SLOTS],
            gradients: vec![0.0; SLOTS * 2 * nv],
            count: 0,
            fineness: 1.0,
        };
        Self {
            checker: Checker::new(geometry),
            sight: Sight::All,
            picks: vec![pick; context.phase_of.len()],
            levers: geometry.levers(&problem.start_q),
            rows: Rows::new(nv, SLOTS),
            ends: [problem.start_q.clone(), problem.start_q.clone()],
            offset: vec![0.0; 2 * nv],
            gradient: vec![0.0; 2 * nv],
        }
    }

    /// Takes up the problem's scene and start. Says what touches there.
    pub fn begin(&mut self, Problem { scene, start_q, .. }: &Problem) -> Option<Pair> {
        let checker = &mut self.checker;
        checker.forget_excuses();
        checker.set_obstacles(&scene.obstacles);
        checker.set_margin(scene.margin);
        if !scene.folded.is_empty() {
            checker.excuse_links(&scene.folded);
        }
        checker.excuse_links(start_q);
        if scene.may_start_in_contact {
            checker.excuse_obstacles(start_q);
        }
        checker.hit(start_q)
    }

    /// Moves the rows with the horizon, so that each slot keeps its multiplier.
    pub fn shift(&mut self, steps: usize) {
        let last = self.picks.len() - 1;
        self.picks[..last].rotate_left(steps);
    }

    /// Empties every slot.
    pub fn forget(&mut self) {
        self.picks
            .iter_mut()
            .for_each(|pick| pick.slots = [None; SLOTS]);
    }

    /// Picks every node's rows, for a new attempt. A goal that has less room than a plan's cushion
    /// may keep what it has.
    pub fn open(&mut self, context: &Context, nodes: &[Node]) {
        if self.sight == Sight::All && !context.problem.endpoint_constraints.is_empty() {
            self.find_ends(0.0, &nodes[nodes.len() - 1]);
            self.checker.make_room(&self.ends[1]);
        }
        let first = self.first_seen();
        (self.picks[..first].iter_mut()).for_each(|pick| pick.slots = [None; SLOTS]);
        for (k, node) in nodes.iter().enumerate().skip(first) {
            (self.picks[k].count, self.picks[k].fineness) = (0, 1.0);
            self.pick(context, k, node, f64::INFINITY);
        }
    }

    /// Picks the rows of the nodes that have moved, and says whether any had.
    pub fn revise(&mut self, context: &Context, nodes: &mut [Node]) -> bool {
        let mut has_changed = false;
        for (k, node) in nodes.iter().enumerate().skip(self.first_seen()) {
            let pick = &self.picks[k];
            pick.offset(node, &mut self.offset);
            let (by_end, by_step) = self.offset.split_at(self.levers.len());
            let moves = by_end
                .iter()
                .zip(by_step)
                .map(|(end, step)| end.abs().max((end - step).abs()));
            let moved: f64 = moves.zip(&self.levers).map(|(x, lever)| x * lever).sum();
            let room = pick
                .slots
                .iter()
                .flatten()
                .fold(REACH, |room, slot| room.min(slot.gap));
            let settled = SETTLED * (1.0 + pick.count as f64 / PATIENCE) / pick.fineness;
            if moved > settled.max(ROOM_SHARE * room) {
                self.picks[k].count += usize::from(moved < LIFE);
                self.pick(context, k, node, moved);
                has_changed = true;
            }
        }
        if has_changed {
            self.evaluate(nodes);
        }
        has_changed
    }

    /// Proves a plan clear, or else names the first two things that touch.
    pub fn prove(&mut self, plan: &Trajectory) -> Result<(), (Pair, usize)> {
        let steps = plan
            .q
            .windows(2)
            .enumerate()
            .filter(|_| self.sight == Sight::All);
        steps.into_iter().try_for_each(|(k, ends)| {
            self.checker
                .sweep(&ends[0], &ends[1])
                .map_err(|blocked| (blocked.pair, k))
        })
    }

    /// Picks again, with more care, the rows of each step from `first` on that is not clear.
    pub fn tighten(&mut self, context: &Context, nodes: &[Node], plan: &Trajectory, first: usize) {
        for (k, node) in nodes.iter().enumerate().skip(first + 1) {
            if k == first + 1 || self.checker.sweep(&plan.q[k - 1], &plan.q[k]).is_err() {
                self.picks[k].fineness *= 3.0;
                self.pick(context, k, node, 0.0);
            }
        }
    }

    /// The first node that has rows.
    fn first_seen(&self) -> usize {
        match self.sight {
            Sight::All => 1,
            Sight::Goal => self.picks.len() - 1,
            Sight::Blind => self.picks.len(),
        }
    }

    fn find_ends(&mut self, dt: f64, node: &Node) {
        let ([from, to], nv) = (&mut self.ends, self.levers.len());
        configuration(node, to);
        interpolate(to, &node.signals[nv..2 * nv], -dt, from);
    }

    fn pick(&mut self, context: &Context, k: usize, node: &Node, moved: f64) {
        let dt = context.problem.phases[context.phase_of[k - 1]].dt;
        self.find_ends(dt, node);
        let Self {
            rows,
            offset,
            gradient,
            ..
        } = self;
        let (pick, width) = (&mut self.picks[k], offset.len());
        self.checker
            .find_rows(&self.ends[0], &self.ends[1], REACH, pick.fineness, rows);
        pick.offset(node, offset);
        // Rows come with a base's shift in its own axes, and the solver has that in the world's.
        let turn = |gradient: &mut [f64], back: bool| {
            if !node.anchor.is_empty() {
                let rotation = if back {
                    quaternion(&node.anchor).inverse()
                } else {
                    quaternion(&node.anchor)
                };
                let turned = rotation * Vector3::from_column_slice(&gradient[..3]);
                gradient[..3].copy_from_slice(turned.as_slice());
            }
        };
        let old_gaps: [f64; SLOTS] = std::array::from_fn(|slot| pick.gap(slot, offset));
        for (slot, old) in pick.slots.iter().enumerate() {
            turn(&mut pick.gradients[slot * width..], true);
            let gradient = &pick.gradients[slot * width..][..width];
            let is_new = || (0..rows.gaps.len()).any(|row| are_alike(rows.gradient(row), gradient));
            if let Some(old) =
                old.filter(|old| old.age + moved < LIFE && old_gaps[slot] < BINDS && !is_new())
            {
                rows.offer(old.pair, old_gaps[slot], gradient);
            }
        }
        // Each row takes the free slot whose last row was most like it, the least row first.
        let (mut order, mut slots) = (std::array::from_fn::<_, SLOTS, _>(|row| row), [None; SLOTS]);
        order[..rows.gaps.len()].sort_unstable_by(|&a, &b| rows.gaps[a].total_cmp(&rows.gaps[b]));
        for &row in &order[..rows.gaps.len()] {
            let unlike = |slot: usize| match pick.slots[slot] {
                Some(_) => pick
                    .gradient(slot)
                    .iter()
                    .zip(rows.gradient(row))
                    .map(|(a, b)| (a - b) * (a - b))
                    .sum(),
                None => 0.5 * dot(rows.gradient(row), rows.gradient(row)),
            };
            let free = (0..SLOTS)
                .filter(|&slot| slots[slot].is_none())
                .map(|slot| (unlike(slot), slot));
            let Some((difference, slot)) = free.min_by(|a, b| a.0.total_cmp(&b.0)) else {
                break;
            };
            let kept = pick.slots[slot].filter(|_| difference == 0.0);
            slots[slot] = Some(Slot {
                pair: rows.pairs[row],
                gap: rows.gaps[row],
                age: kept.map_or(0.0, |old| old.age + moved),
            });
            gradient.copy_from_slice(rows.gradient(row));
            turn(gradient, false);
            pick.gradients[slot * width..][..width].copy_from_slice(gradient);
        }
        (pick.slots, pick.dt) = (slots, dt);
        pick.state.copy_from_slice(&node.signals[..width]);
        pick.anchor.copy_from_slice(&node.anchor);
    }

    /// Writes the rows, which are each node's last signals.
    pub fn evaluate(&mut self, nodes: &mut [Node]) {
        for (pick, node) in self.picks.iter().zip(nodes) {
            pick.offset(node, &mut self.offset);
            let first = node.signals.len() - SLOTS;
            for (slot, signal) in node.signals[first..].iter_mut().enumerate() {
                *signal = SCALE * pick.gap(slot, &self.offset);
            }
        }
    }

    pub fn linearize(&mut self, context: &Context, nodes: &[Node], stages: &mut [Stage]) {
        let nv = self.levers.len();
        for (k, ((pick, node), stage)) in self.picks.iter().zip(nodes).zip(stages).enumerate() {
            for slot in 0..SLOTS {
                let row = &mut stage
                    .jx
                    .padded_row_mut(context.layout(k).shape.ny - SLOTS + slot)[..2 * nv];
                let scale = if pick.slots[slot].is_some() {
                    SCALE
                } else {
                    0.0
                };
                for (i, (to, from)) in row.iter_mut().zip(pick.gradient(slot)).enumerate() {
                    *to = scale * from * if i < nv { 1.0 } else { pick.dt };
                }
                if !pick.anchor.is_empty() {
                    pick.offset(node, &mut self.offset);
                    let slope = Jacobian::of_log(V3::from_slice(&self.offset[3..])).matrix();
                    let turned = slope.apply_transposed(V3::from_slice(&row[3..]));
                    row[3..6].copy_from_slice(&turned.array());
                }
            }
        }
    }

    /// The pairs whose rows bind at these nodes.
    pub fn binding<'a>(&'a self, nodes: &'a [Node]) -> impl Iterator<Item = [&'a str; 2]> {
        let slots = self.picks.iter().zip(nodes).flat_map(|(pick, node)| {
            pick.slots
                .iter()
                .zip(&node.signals[node.signals.len() - SLOTS..])
        });
        slots
            .filter(|(_, signal)| **signal < SCALE * 1e-4)
            .filter_map(|(slot, _)| Some(self.checker.names(slot.as_ref()?.pair)))
    }
}
