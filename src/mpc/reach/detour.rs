//! A way round what blocks the direct move, from rest to rest.
//!
//! A search gives straight legs that are clear. Each is run by a quintic, and begins before the
//! last has ended, which rounds the corner. Less is rounded, and more time taken, until the gate
//! passes the whole. Where no way is found, the next search asks for less room.

use super::Cycle;
use super::sketch::Sketch;
use crate::dynamics::ik::{FrameGoal, InverseKinematics};
use crate::model::{FrameId, Robot};
use crate::mpc::gate::{COLLIDES, Gate};
use crate::mpc::tuning::clearance::ROOMS;
use crate::mpc::tuning::detour::*;
use crate::mpc::tuning::reach::SHORTEST_MOVE;
use crate::mpc::tuning::sketch::STRETCHES;
use crate::mpc::tuning::stops::CLEARANCE;
use crate::mpc::{Plan, inner_limits};
use crate::problem::Problem;
use crate::search::{Progress, Search};

pub(super) const NO_WAY: &str = "no way was found that keeps clear";
/// The peak velocity and acceleration of the quintic that goes a distance of 1 in a time of 1.
const PEAKS: (f64, f64) = (1.875, 5.7736);

pub(super) struct Detour {
    /// With its limits moved in from the stops.
    robot: Robot,
    /// The coordinates that do not move the end effector.
    held: Vec<usize>,
    search: Search,
    /// For the goal's other postures, if it may end in one.
    ik: InverseKinematics,
    has_goal: bool,
    seed: u64,
    ends: [Vec<f64>; 2],
    /// The place in `ROOMS`, and whether that search has begun.
    round: (usize, bool),
    sketch: Sketch,
    /// When each leg begins, and how long it takes.
    legs: Vec<(f64, f64)>,
}

impl Detour {
    pub fn new(problem: &Problem, frame: FrameId) -> Self {
        let mut robot = problem.robot.clone();
        for joint in robot.joints_mut() {
            (joint.lower, joint.upper) = inner_limits(joint, CLEARANCE);
        }
        let base = robot.nq() - robot.joints().len();
        let hand = robot.frames[frame.0].body;
        let is_held = |at: &usize| robot.bodies_above(hand).all(|it| base + it.joint != *at);
        Self {
            held: (0..robot.nq()).filter(is_held).collect(),
            search: Search::new(&robot),
            ik: InverseKinematics::new(&robot),
            has_goal: false,
            seed: 0,
            ends: [(); 2].map(|()| problem.start_q.clone()),
            round: (0, false),
            sketch: Sketch::new(problem),
            legs: Vec::with_capacity(MOST_LEGS),
            robot,
        }
    }

    /// Poses the move from `start` to the joints' `posture`, or to any other that meets `goal`.
    pub fn begin(&mut self, start: &[f64], posture: &[f64], goal: Option<FrameGoal>) {
        let [from, to] = &mut self.ends;
        from.copy_from_slice(start);
        to[start.len() - posture.len()..].copy_from_slice(posture);
        self.held.iter().for_each(|&at| to[at] = from[at]);
        self.ik.begin(&self.robot, goal, start, 0);
        (self.has_goal, self.round) = (goal.is_some(), (0, false));
    }

    /// Does a cycle's share. True once the gate has passed a plan, which arrives no sooner than
    /// `deadline`.
    pub fn resume(
        &mut self,
        cycle: &Cycle,
        deadline: Option<f64>,
        gate: &mut Gate,
    ) -> Result<bool, &'static str> {
        if !self.find(cycle, gate)? {
            return Ok(false);
        }
        match self.follow(cycle, deadline, gate) {
            Err(COLLIDES) => self.next_round(),
            verdict => verdict.map(|()| true),
        }
    }

    /// Searches for a cycle's share, and says whether a way has been found.
    pub fn find(&mut self, cycle: &Cycle, gate: &mut Gate) -> Result<bool, &'static str> {
        self.search(cycle, gate)
            .map_or_else(|| self.next_round(), Ok)
    }

    /// The configurations between that way's ends.
    pub fn corners(&mut self) -> impl Iterator<Item = &[f64]> {
        let way = self.search.way();
        way.points(1..way.len() - 1)
    }

    fn next_round(&mut self) -> Result<bool, &'static str> {
        self.round = (self.round.0 + 1, false);
        (self.round.0 < ROOMS.len()).then_some(false).ok_or(NO_WAY)
    }

    /// Says whether a way has been found, unless this round's search has failed.
    fn search(&mut self, cycle: &Cycle, gate: &mut Gate) -> Option<bool> {
        let (clearance, [from, to]) = (gate.clearance.as_mut()?, &self.ends);
        let (robot, (room, looks)) = (&self.robot, ROOMS[self.round.0]);
        // The obstacles may have changed. The gate has the last word on the way that is found.
        clearance.make_room(room, &[from, to]);
        let checker = &mut clearance.roomy;
        if !std::mem::replace(&mut self.round.1, true) {
            self.seed += 1;
            self.search.begin(robot, checker, from, self.seed).ok()?;
            self.held.iter().for_each(|&at| self.search.hold(at));
        }
        let mut goals = |draw, q: &mut [f64]| {
            q.copy_from_slice(to);
            draw == 0 || self.has_goal && self.ik.draw(robot, draw, self.seed, q)
        };
        let until = cycle.slice();
        match self.search.advance(checker, &mut goals, looks, until) {
            Progress::Found if self.search.way().len() <= MOST_LEGS => Some(true),
            Progress::Unfinished if super::has_passed(until) => Some(false),
            _ => None,
        }
    }

    /// Puts ever more careful motions along the way before the gate.
    fn follow(
        &mut self,
        cycle: &Cycle,
        deadline: Option<f64>,
        gate: &mut Gate,
    ) -> Result<(), &'static str> {
        let left = deadline.map_or(0.0, |deadline| deadline - cycle.start.time);
        let (mut overlap, mut stretch) = (0, 0);
        loop {
            let timed = self.time_legs(cycle, OVERLAPS[overlap]);
            let slowing = STRETCHES[stretch].max(left / timed);
            self.draft(cycle, timed, slowing, gate.draft());
            match gate.judge(&cycle.reference.disturbance.load) {
                Err(COLLIDES) if overlap + 1 < OVERLAPS.len() => overlap += 1,
                Err(cause) if cause != COLLIDES && stretch + 1 < STRETCHES.len() => stretch += 1,
                verdict => return verdict,
            }
        }
    }

    /// Returns the time of the whole.
    fn time_legs(&mut self, cycle: &Cycle, overlap: f64) -> f64 {
        let (bounds, way, mut end) = (self.sketch.bounds(cycle), self.search.way(), 0.0);
        self.legs.clear();
        for leg in 1..way.len() {
            let ends = way.point(leg - 1).iter().zip(way.point(leg)).rev();
            let times = ends.zip(bounds.iter().rev()).map(|((from, to), bound)| {
                let distance = (to - from).abs();
                (PEAKS.0 * distance / bound.0).max((PEAKS.1 * distance / bound.1).sqrt())
            });
            let time = times.fold(SHORTEST_MOVE, f64::max);
            let begins = end - overlap * self.legs.last().map_or(0.0, |last| time.min(last.1));
            self.legs.push((begins, time));
            end = begins + time;
        }
        end
    }

    /// The legs, which take `timed` seconds, made slower by a factor.
    fn draft(&mut self, cycle: &Cycle, timed: f64, slowing: f64, out: &mut Plan) {
        let (start, way) = (&cycle.start.q, &*self.search.way());
        let base = start.len() - self.robot.joints().len();
        // A robot that has been let go is measured anew in each cycle.
        let corner = |index: usize| if index == 0 { start } else { way.point(index) };
        let steps = STEPS.0 + STEPS.1 * self.legs.len();
        self.sketch.begin(cycle, out);
        for time in (1..=steps).map(|step| timed * step as f64 / steps as f64) {
            self.sketch.add(cycle, time * slowing, out, |j| {
                let mut state = [start[base + j], 0.0, 0.0];
                for (leg, (begins, length)) in self.legs.iter().enumerate() {
                    let (s, whole) = (((time - begins) / length).clamp(0.0, 1.0), length * slowing);
                    let distance = corner(leg + 1)[base + j] - corner(leg)[base + j];
                    state[0] += distance * s.powi(3) * (10.0 - 15.0 * s + 6.0 * s * s);
                    state[1] += distance * 30.0 * (s * (1.0 - s)).powi(2) / whole;
                    state[2] += distance * 60.0 * s * (1.0 - s) * (1.0 - 2.0 * s) / whole.powi(2);
                }
                state
            });
        }
    }
}
