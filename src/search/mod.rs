//! A clear way from a posture to any of a goal's postures: the straight one if it is free, or else
//! one from RRT-Connect (Kuffner and LaValle 2000), shortened.
//!
//! A search allocates nothing after [`Search::new`], and may be left and taken up again at any
//! time. Its result depends on its seed alone, and not on where it was left.

mod pace;
mod shorten;
#[cfg(test)]
mod tests;
mod tree;
mod way;

use std::f64::consts::PI;
use std::time::Instant;

use crate::geometry::{Checker, Pair, difference, interpolate};
use crate::model::Robot;
use crate::spatial::lie;
pub(crate) use pace::Pace;
use tree::Tree;
pub(crate) use way::Way;

/// The share of each pair's cushion that a way is seen to keep.
const ROOM: f64 = 0.6;
/// Goal postures are drawn this often before the trees grow, and at most this often if none is clear.
const FIRST_DRAWS: u64 = 16;
const MOST_DRAWS: u64 = 400;
/// One more is drawn for this many steps of the trees, and takes as long as this many looks.
const STEPS_A_DRAW: usize = 4;
const LOOKS_A_DRAW: usize = 16;
const MAX_GOALS: usize = 64;
/// Goal postures nearer each other than this, in radians, are the same.
const DISTINCT: f64 = 0.1;
/// A goal posture takes part if the straight move to it takes at most this many times as long as
/// that to the nearest. The factor grows by 1 in `PATIENCE` steps.
const DETOUR: f64 = 1.15;
const PATIENCE: f64 = 200.0;
/// The longest and the shortest step of a tree, in radians.
const STRIDE: f64 = 1.0;
const LEAST_STRIDE: f64 = 0.02;

/// Writes the n-th posture that meets the goal over a copy of the start, or says that this try
/// found none. The first should be the one nearest the start.
pub(crate) type Goals<'a> = &'a mut dyn FnMut(u64, &mut [f64]) -> bool;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Progress {
    /// [`Search::way`] is proven clear.
    Found,
    /// The budget ran out. No search can tell that there is no way.
    Unfinished,
    /// Each posture that meets the goal touches something, as these two do in the first.
    GoalBlocked(Pair),
    /// No posture meets the goal.
    NoGoal,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Drawing,
    Growing,
    Shortening(usize),
    Done,
}

#[derive(Clone)]
pub(crate) struct Search {
    stage: Stage,
    random: fastrand::Rng,
    start: Vec<f64>,
    /// For each coordinate of a configuration, where it may go.
    ranges: Vec<[f64; 2]>,
    /// The clear goal postures, each with its straight move's time and whether it is a root yet.
    goals: Vec<f64>,
    goal_times: Vec<(f64, bool)>,
    blocked: Option<Pair>,
    draws: u64,
    steps: usize,
    work: usize,
    /// From the start, and from the goals.
    trees: [Tree; 2],
    way: Way,
    trial: Way,
    target: Vec<f64>,
    q: Vec<f64>,
    velocity: Vec<f64>,
}

impl Search {
    pub fn new(robot: &Robot) -> Self {
        let nq = robot.nq();
        Self {
            stage: Stage::Drawing,
            random: fastrand::Rng::with_seed(0),
            start: vec![0.0; nq],
            ranges: vec![[0.0; 2]; nq],
            goals: vec![0.0; MAX_GOALS * nq],
            goal_times: Vec::with_capacity(MAX_GOALS),
            blocked: None,
            draws: 0,
            steps: 0,
            work: 0,
            trees: [Tree::new(nq), Tree::new(nq)],
            way: Way::new(robot),
            trial: Way::new(robot),
            target: vec![0.0; nq],
            q: vec![0.0; nq],
            velocity: vec![0.0; robot.nv()],
        }
    }

    /// Begins anew from `start`, inside the robot's joint limits. Says what touches there, if
    /// anything does that the checker has not excused.
    ///
    /// The checker must stay the same until the search ends. Its cushions shrink to the room that
    /// the start and the goals have.
    pub fn begin(
        &mut self,
        robot: &Robot,
        checker: &mut Checker,
        start: &[f64],
        seed: u64,
    ) -> Result<(), Pair> {
        (self.stage, self.blocked, self.draws, self.steps, self.work) =
            (Stage::Drawing, None, 0, 0, 0);
        self.random.seed(seed);
        self.start.copy_from_slice(start);
        self.goal_times.clear();
        self.ranges.fill([f64::NEG_INFINITY, f64::INFINITY]);
        for ((range, joint), at) in self
            .ranges
            .iter_mut()
            .rev()
            .zip(robot.joints.iter().rev())
            .zip(start.iter().rev())
        {
            *range = [joint.lower.min(*at), joint.upper.max(*at)];
        }
        self.way.take_limits(robot);
        self.trial.take_limits(robot);
        self.plant();
        checker.make_room(start);
        checker.hit(start).map_or(Ok(()), Err)
    }

    /// Keeps the search from moving a coordinate of the configuration by its own choice.
    pub fn hold(&mut self, coordinate: usize) {
        self.ranges[coordinate] = [self.start[coordinate]; 2];
    }

    /// Searches on, until it has looked at `budget` postures since it began or the deadline comes.
    /// A look takes about 2 µs on an arm. Once a way is found, only the deadline stops its shortening.
    pub fn advance(
        &mut self,
        checker: &mut Checker,
        goals: Goals,
        budget: usize,
        deadline: Option<Instant>,
    ) -> Progress {
        loop {
            match self.stage {
                Stage::Done => return Progress::Found,
                Stage::Drawing if self.goal_times.is_empty() && self.draws >= MOST_DRAWS => {
                    return self.blocked.map_or(Progress::NoGoal, Progress::GoalBlocked);
                }
                _ if deadline.is_some_and(|deadline| Instant::now() >= deadline) => {
                    return Progress::Unfinished;
                }
                Stage::Drawing if self.goal_times.is_empty() || self.draws < FIRST_DRAWS => {
                    self.draw(checker, goals)
                }
                Stage::Drawing => self.stage = Stage::Growing,
                Stage::Growing if self.work >= budget => return Progress::Unfinished,
                Stage::Growing => {
                    self.steps += 1;
                    if self.steps.is_multiple_of(STEPS_A_DRAW) {
                        self.draw(checker, goals);
                        self.work += LOOKS_A_DRAW;
                    }
                    if self.admit_goals(checker) {
                        self.stage = Stage::Done;
                    } else if self.grow(checker) {
                        self.stage = Stage::Shortening(0);
                    }
                }
                Stage::Shortening(round) => {
                    self.stage = if self.shorten(checker, round) {
                        Stage::Shortening(round + 1)
                    } else {
                        Stage::Done
                    };
                }
            }
        }
    }

    /// The way, once it is [`Progress::Found`].
    pub fn way(&mut self) -> &mut Way {
        &mut self.way
    }

    /// How many postures it has looked at.
    pub fn work(&self) -> usize {
        self.work
    }

    fn plant(&mut self) {
        self.trees.iter_mut().for_each(Tree::clear);
        self.trees[0].add(&self.start, None);
        self.goal_times.iter_mut().for_each(|goal| goal.1 = false);
    }

    fn draw(&mut self, checker: &mut Checker, goals: Goals) {
        let (nq, count) = (self.q.len(), self.goal_times.len());
        self.q.copy_from_slice(&self.start);
        self.draws += 1;
        if count == MAX_GOALS || !goals(self.draws - 1, &mut self.q) {
            return;
        }
        let is_known = |known: &[f64]| {
            known
                .iter()
                .zip(&self.q)
                .all(|(a, b)| (a - b).abs() < DISTINCT)
        };
        if self.goals[..count * nq].chunks_exact(nq).any(is_known) {
            return;
        }
        if let Some(pair) = checker.hit(&self.q) {
            self.blocked = self.blocked.or(Some(pair));
            return;
        }
        self.goals[count * nq..][..nq].copy_from_slice(&self.q);
        self.trial.set([&self.start[..], &self.q]);
        self.goal_times.push((self.trial.time(), false));
    }

    /// Makes roots of the goals whose turn has come, the nearest first. Says whether the straight
    /// way to one of them is clear.
    fn admit_goals(&mut self, checker: &mut Checker) -> bool {
        let nq = self.q.len();
        let least = self
            .goal_times
            .iter()
            .map(|goal| goal.0)
            .fold(f64::INFINITY, f64::min);
        let most = (least + 0.1) * (DETOUR + self.steps as f64 / PATIENCE);
        loop {
            let waiting = self
                .goal_times
                .iter_mut()
                .enumerate()
                .filter(|(_, goal)| !goal.1 && goal.0 <= most);
            let Some((index, goal)) = waiting.min_by(|a, b| a.1.0.total_cmp(&b.1.0)) else {
                return false;
            };
            goal.1 = true;
            let goal = &self.goals[index * nq..][..nq];
            checker.make_room(goal);
            self.trees[1].add(goal, None);
            let straight = checker.sweep_within(&self.start, goal, ROOM);
            self.work += checker.looks();
            if straight.is_ok() {
                self.way.set([&self.start[..], goal]);
                return true;
            }
        }
    }

    /// One step of the smaller tree towards a random posture, and as many as are clear of the other
    /// towards that step's end. Says whether they met.
    fn grow(&mut self, checker: &mut Checker) -> bool {
        if self.trees.iter().any(Tree::is_full) {
            self.plant();
            return false;
        }
        self.scatter();
        let side = usize::from(self.trees[1].len() <= self.trees[0].len());
        let nearest = self.trees[side].nearest(&self.target);
        let Some((new, _)) = self.step(checker, side, nearest, STRIDE) else {
            return false;
        };
        self.target.copy_from_slice(self.trees[side].posture(new));
        let nearest = self.trees[1 - side].nearest(&self.target);
        let Some((met, true)) = self.step(checker, 1 - side, nearest, f64::INFINITY) else {
            return false;
        };
        let [from_start, from_goal] = if side == 0 { [new, met] } else { [met, new] };
        self.way.clear();
        let fits = self.way.extend(self.trees[0].to_root(from_start));
        self.way.reverse();
        let fits = fits && self.way.extend(self.trees[1].to_root(from_goal).skip(1));
        if !fits {
            self.plant();
        }
        fits
    }

    /// Goes from a node towards the target, as far as is clear. Returns the new node, and whether
    /// it is the target.
    fn step(
        &mut self,
        checker: &mut Checker,
        side: usize,
        node: usize,
        stride: f64,
    ) -> Option<(usize, bool)> {
        let from = self.trees[side].posture(node);
        difference(from, &self.target, &mut self.velocity);
        let length = crate::matrix::norm(&self.velocity);
        let mut share = (stride / length).min(1.0);
        interpolate(from, &self.velocity, share, &mut self.q);
        let swept = checker.sweep_within(from, &self.q, ROOM);
        self.work += checker.looks() + 1 + self.trees[side].len() / 256;
        if let Err(blocked) = swept {
            // Stop short, where there is still room to turn.
            share *= 0.8 * blocked.clear;
            if share * length < LEAST_STRIDE {
                return None;
            }
            interpolate(from, &self.velocity, share, &mut self.q);
        }
        if share < 1.0 && checker.within(&self.q, ROOM).is_some() {
            return None;
        }
        Some((self.trees[side].add(&self.q, Some(node))?, share == 1.0))
    }

    /// Makes the target a random posture: each joint within half a turn of the start or a goal, and
    /// a floating base turned no further than those are, in a box that grows with the search.
    fn scatter(&mut self) {
        let nq = self.q.len();
        let goal = &self.goals[self.random.usize(..self.goal_times.len()) * nq..][..nq];
        let base = if nq > self.velocity.len() { 7 } else { 0 };
        for (index, (x, [lower, upper])) in self.target.iter_mut().zip(&self.ranges).enumerate() {
            let around = if index < base {
                1.0 + self.steps as f64 / PATIENCE
            } else {
                PI
            };
            let (from, to) = (self.start[index], goal[index]);
            let lower = lower.max(from.min(to) - around).min(to);
            let upper = upper.min(from.max(to) + around).max(to);
            *x = lower + (upper - lower) * self.random.f64();
        }
        if base > 0 {
            let [from, to] = [&self.start[..], goal].map(|q| lie::quaternion(&q[3..]));
            let turn = lie::log(&(from.inverse() * to)) * self.random.f64();
            let rotation = from * nalgebra::UnitQuaternion::from_scaled_axis(turn);
            self.target[3..7].copy_from_slice(rotation.coords.as_slice());
        }
    }
}
