//! Descents from the start and from random postures, which can stop at a deadline and go on later.

use std::time::Instant;

use super::descent::{Descent, TOLERANCE};
use super::{FrameGoal, Miss};
use crate::model::Robot;

/// A solution with every joint this near the start ends the search.
const NEAR: f64 = 1.6;
/// Else the search ends with the nearest of this many solutions.
const RIVALS: usize = 12;
/// The restarts for a goal that no posture can meet.
const FEW: usize = 8;

/// Finds the configuration nearest a start that meets some goals inside the robot's limits, or
/// else the nearest miss. Only the joints between the base and the goals' frames move.
///
/// Limbs that share no joint are searched one after another. The random postures are the same at
/// every call, and nothing allocates after [`InverseKinematics::new`].
pub(crate) struct InverseKinematics {
    descent: Descent,
    /// Ordered by limb.
    goals: Vec<FrameGoal>,
    start: Vec<f64>,
    posture: Vec<f64>,
    restarts: usize,
    /// 0 for the nearest solution.
    branch: u64,
    /// The goals of the limbs that are done.
    done: usize,
    limb: Option<Limb>,
}

/// The search for one limb's goals.
struct Limb {
    goals: usize,
    random: fastrand::Rng,
    restarts: usize,
    /// The solutions still wanted.
    rivals: usize,
    /// The residual of the posture that is kept, and its squared distance from the start.
    residual: f64,
    travel: f64,
}

/// The joint next to the base that moves a goal's frame.
fn limb_of(robot: &Robot, goal: &FrameGoal) -> Option<usize> {
    let bodies = robot.bodies_above(robot.frames[goal.frame.0].body);
    bodies.last().map(|body| body.joint)
}

impl InverseKinematics {
    /// Random starts enough for more than 999 in 1000 reachable poses.
    pub const THOROUGH: usize = 400;

    /// For one goal at a time.
    pub fn new(robot: &Robot) -> Self {
        Self::for_goals(robot, 1)
    }

    /// For up to this many goals at a time.
    pub fn for_goals(robot: &Robot, count: usize) -> Self {
        Self {
            descent: Descent::new(robot, count),
            goals: Vec::with_capacity(count),
            start: vec![0.0; robot.nq()],
            posture: vec![0.0; robot.nq()],
            restarts: 0,
            branch: 0,
            done: 0,
            limb: None,
        }
    }

    /// A whole search for one goal.
    pub fn solve(
        &mut self,
        robot: &Robot,
        goal: &FrameGoal,
        start: &[f64],
        restarts: usize,
        out: &mut [f64],
    ) -> Miss {
        self.begin(robot, [*goal], start, restarts);
        while self.descend_once(robot) {}
        out.copy_from_slice(&self.posture);
        self.descent.miss(&self.goals, out)
    }

    /// Poses a search that descends from `start`, and then from at most `restarts` random postures.
    pub fn begin(
        &mut self,
        robot: &Robot,
        goals: impl IntoIterator<Item = FrameGoal>,
        start: &[f64],
        restarts: usize,
    ) {
        self.goals.clear();
        self.goals.extend(goals);
        self.goals.sort_unstable_by_key(|goal| limb_of(robot, goal));
        self.start.copy_from_slice(start);
        self.posture.copy_from_slice(start);
        (self.restarts, self.branch, self.done, self.limb) = (restarts, 0, 0, None);
    }

    /// Makes the search that was just begun take the first solution from random postures, which
    /// differ with `branch`, however far from the start it is.
    pub fn take_branch(&mut self, branch: u64) {
        self.branch = branch;
    }

    /// Goes on for at least one descent, and until the deadline. Gives the worst of the goals'
    /// misses once the search is over.
    pub fn resume(&mut self, robot: &Robot, deadline: Option<Instant>) -> Option<Miss> {
        while self.descend_once(robot) {
            if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                return None;
            }
        }
        Some(self.descent.miss(&self.goals, &self.posture))
    }

    /// One descent for each limb of the search that was begun: from its start for draw 0, and else
    /// from a random posture. Writes where that ends, and says whether it meets the goals.
    pub fn draw(&mut self, robot: &Robot, draw: u64, seed: u64, out: &mut [f64]) -> bool {
        let (descent, mut random) = (
            &mut self.descent,
            fastrand::Rng::with_seed(seed << 32 | draw),
        );
        descent.q.copy_from_slice(&self.start);
        for goals in self
            .goals
            .chunk_by(|a, b| limb_of(robot, a) == limb_of(robot, b))
        {
            descent.find_chain(robot, goals);
            for goal in goals.iter().filter(|_| draw > 0) {
                descent.scatter(robot, goal, &self.start, &mut random);
            }
            if descent.descend(goals, if draw == 0 { 0.999 } else { 0.9 }) > 100.0 * TOLERANCE {
                return false;
            }
            descent.unwind(&self.start);
        }
        out.copy_from_slice(&descent.q);
        true
    }

    /// The best configuration so far.
    pub fn posture(&self) -> &[f64] {
        &self.posture
    }

    /// Says whether there is more to do.
    fn descend_once(&mut self, robot: &Robot) -> bool {
        let limb = match self.limb.take() {
            Some(limb) => self.restart(robot, limb),
            None if self.done < self.goals.len() => self.open_limb(robot),
            None => return false,
        };
        if limb.restarts == 0 || limb.rivals == 0 {
            self.done += limb.goals;
        } else {
            self.limb = Some(limb);
        }
        self.done < self.goals.len()
    }

    /// The descent from the start.
    fn open_limb(&mut self, robot: &Robot) -> Limb {
        let (left, descent) = (&self.goals[self.done..], &mut self.descent);
        let shares_joints = |goal: &&FrameGoal| limb_of(robot, goal) == limb_of(robot, &left[0]);
        let goals = &left[..left.iter().take_while(shares_joints).count()];
        let reach = descent.find_chain(robot, goals);
        descent.q.copy_from_slice(&self.posture);
        let residual = descent.descend(goals, 0.999);
        self.posture.copy_from_slice(&descent.q);
        let ((furthest, travel), solved) = (descent.travel(&self.start), residual < TOLERANCE);
        // No posture puts a frame further than twice the reach from where it is.
        let hopeless = !solved && descent.miss(goals, &self.posture).distance > 2.0 * reach;
        Limb {
            goals: goals.len(),
            random: fastrand::Rng::with_seed(self.branch),
            restarts: self.restarts.min(if hopeless { FEW } else { usize::MAX }),
            rivals: match self.branch {
                0 if solved && furthest < NEAR => 0,
                0 => RIVALS,
                _ => 1,
            },
            residual,
            travel: if self.branch == 0 { travel } else { f64::MAX },
        }
    }

    fn restart(&mut self, robot: &Robot, mut limb: Limb) -> Limb {
        let (goals, descent) = (&self.goals[self.done..][..limb.goals], &mut self.descent);
        // Hands that share a trunk are seldom all lucky at once, so the luckier keep their branch.
        let worst = &goals[descent.worst(goals.len())];
        descent.scatter(robot, worst, &self.start, &mut limb.random);
        let residual = descent.descend(goals, 0.98);
        descent.unwind(&self.start);
        let (solved, travel) = (residual < TOLERANCE, descent.travel(&self.start).1);
        // Another branch is worth the trip only for a clearly smaller miss.
        let better = match limb.residual < TOLERANCE {
            true => solved && travel < limb.travel,
            false => solved || residual < 0.8 * limb.residual,
        };
        if better {
            (limb.residual, limb.travel) = (residual, travel);
            self.posture.copy_from_slice(&descent.q);
        }
        limb.restarts -= 1;
        limb.rivals -= usize::from(solved);
        limb
    }
}
