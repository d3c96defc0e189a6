//! Levenberg-Marquardt from one posture, for goals whose chains of joints may overlap.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, Vector3};

use super::{FrameGoal, Miss, Orientation};
use crate::dynamics::Kinematics;
use crate::matrix::{add_scaled, dot, norm};
use crate::model::{JointKind, Robot};

/// A residual (metres, or radians times the lever) this small is a solution.
pub(super) const TOLERANCE: f64 = 1e-9;
/// No joint moves further in one iteration, so that a descent stays on its branch.
const MAX_STEP: f64 = 0.4;
const MAX_ITERATIONS: usize = 100;

pub(super) struct Descent {
    kinematics: Kinematics,
    jacobian: DMatrix<f64>,
    chain: Vec<Coordinate>,
    /// The metres that a radian of error counts for.
    lever: f64,
    /// The posture that a descent starts from and ends at.
    pub q: Vec<f64>,
    trial: Vec<f64>,
    /// Six scaled rows for each goal, at `q` and at `trial`.
    errors: [Vec<f64>; 2],
    /// Each coordinate's column of their Jacobian.
    slopes: Vec<f64>,
    gram: Vec<f64>,
    pull: Vec<f64>,
}

/// A joint that moves a goal's frame.
struct Coordinate {
    /// Its place in a configuration.
    index: usize,
    /// Its place in a velocity.
    column: usize,
    lower: f64,
    upper: f64,
    /// Whether a whole turn of it changes nothing.
    periodic: bool,
    step: f64,
}

impl Descent {
    /// With room for this many goals.
    pub fn new(robot: &Robot, goals: usize) -> Self {
        let rows = 6 * goals;
        Self {
            kinematics: Kinematics::new(robot),
            jacobian: DMatrix::zeros(6, robot.nv()),
            chain: Vec::with_capacity(robot.joints.len()),
            lever: 1.0,
            q: vec![0.0; robot.nq()],
            trial: vec![0.0; robot.nq()],
            errors: [vec![0.0; rows], vec![0.0; rows]],
            slopes: vec![0.0; rows * robot.joints.len()],
            gram: vec![0.0; rows * rows],
            pull: vec![0.0; rows],
        }
    }

    /// Lists the joints that move the goals' frames, and returns a bound on any frame's distance
    /// from its first joint.
    pub fn find_chain(&mut self, robot: &Robot, goals: &[FrameGoal]) -> f64 {
        let (mut longest, mut reach) = (0.0_f64, 0.0_f64);
        self.chain.clear();
        for goal in goals {
            let frame = &robot.frames[goal.frame.0];
            let (mut length, mut slide) = (frame.placement.translation.vector.norm(), 0.0);
            for body in robot.bodies_above(frame.body) {
                let joint = &robot.joints[body.joint];
                if body.parent != 0 {
                    length += body.placement.translation.vector.norm();
                }
                if body.kind == JointKind::Prismatic {
                    slide += (joint.upper - joint.lower) * body.ratio.abs();
                }
                let index = robot.nq() - robot.joints.len() + body.joint;
                let periodic = body.kind == JointKind::Revolute && body.ratio.fract() == 0.0;
                match self.chain.iter_mut().find(|known| known.index == index) {
                    Some(known) => known.periodic &= periodic,
                    None => self.chain.push(Coordinate {
                        index,
                        column: robot.nv() - robot.joints.len() + body.joint,
                        lower: joint.lower,
                        upper: joint.upper,
                        periodic,
                        step: 0.0,
                    }),
                }
            }
            (longest, reach) = (longest.max(length), reach.max(length + slide));
        }
        self.lever = (0.25 * longest).max(0.02);
        reach
    }

    /// The worst of the goals' misses at `q`.
    pub fn miss(&mut self, goals: &[FrameGoal], q: &[f64]) -> Miss {
        self.kinematics.place(q);
        let misses = (goals.iter()).map(|goal| goal.miss(&self.kinematics.frame_pose(goal.frame)));
        misses.fold(Miss::default(), |worst, miss| Miss {
            distance: worst.distance.max(miss.distance),
            angle: worst.angle.max(miss.angle),
        })
    }

    /// The goal that the last descent missed by most.
    pub fn worst(&self, goals: usize) -> usize {
        let residual = |goal: &usize| norm(&self.errors[0][6 * goal..][..6]);
        let worst = (0..goals).max_by(|a, b| residual(a).total_cmp(&residual(b)));
        worst.unwrap_or(0)
    }

    /// Puts the joints that move a goal's frame anywhere inside their limits, within a turn of `start`.
    pub fn scatter(
        &mut self,
        robot: &Robot,
        goal: &FrameGoal,
        start: &[f64],
        random: &mut fastrand::Rng,
    ) {
        let (body, base) = (
            robot.frames[goal.frame.0].body,
            robot.nq() - robot.joints.len(),
        );
        let moves = |joint: &&Coordinate| {
            robot
                .bodies_above(body)
                .any(|above| base + above.joint == joint.index)
        };
        for joint in self.chain.iter().filter(moves) {
            let centre = start[joint.index].clamp(joint.lower, joint.upper);
            let lower = joint.lower.max(centre - TAU);
            let upper = joint.upper.min(centre + TAU);
            self.q[joint.index] = lower + (upper - lower) * random.f64();
        }
    }

    /// The largest and the sum of squares of the joints' distances from `start`.
    pub fn travel(&self, start: &[f64]) -> (f64, f64) {
        let moves = (self.chain.iter()).map(|joint| self.q[joint.index] - start[joint.index]);
        moves.fold((0.0, 0.0), |(most, sum), x| {
            (x.abs().max(most), sum + x * x)
        })
    }

    /// Takes out whole turns where the limits let that bring the posture nearer to `start`.
    pub fn unwind(&mut self, start: &[f64]) {
        for joint in self.chain.iter().filter(|joint| joint.periodic) {
            let angle = &mut self.q[joint.index];
            let fewest = ((joint.lower - *angle) / TAU).ceil();
            let most = ((joint.upper - *angle) / TAU).floor();
            let turns = ((start[joint.index] - *angle + PI) / TAU).floor();
            *angle += TAU * turns.max(fewest).min(most);
        }
    }

    /// Descends until the residual, which it returns, stops shrinking by the factor `pace`.
    pub fn descend(&mut self, goals: &[FrameGoal], pace: f64) -> f64 {
        for joint in &self.chain {
            self.q[joint.index] = self.q[joint.index].clamp(joint.lower, joint.upper);
        }
        self.trial.copy_from_slice(&self.q);
        let mut residual = self.evaluate(goals);
        self.accept(goals);
        let (mut damping, mut idle) = (0.02, 0);
        for _ in 0..MAX_ITERATIONS {
            if residual < 0.01 * TOLERANCE || idle == 6 {
                break;
            }
            // For the usual single goal, the loops unroll.
            match (goals.len(), damping * residual * self.lever + 1e-15) {
                (1, damping) => self.propose(6, damping),
                (count, damping) => self.propose(6 * count, damping),
            }
            let next = self.evaluate(goals);
            idle = if next < pace * residual { 0 } else { idle + 1 };
            if next < residual {
                (residual, damping) = (next, damping * 0.4);
                self.accept(goals);
            } else {
                damping = (damping * 8.0).max(0.02);
            }
        }
        residual
    }

    /// The residual at the trial, where it leaves the kinematics.
    fn evaluate(&mut self, goals: &[FrameGoal]) -> f64 {
        self.kinematics.place(&self.trial);
        for (goal, rows) in goals.iter().zip(self.errors[1].chunks_exact_mut(6)) {
            let (shift, turn) = goal.error(&self.kinematics.frame_pose(goal.frame));
            rows[..3].copy_from_slice(shift.as_slice());
            rows[3..].copy_from_slice((turn * self.lever).as_slice());
        }
        norm(&self.errors[1][..6 * goals.len()])
    }

    /// Moves to the trial that was last evaluated, and linearizes there.
    fn accept(&mut self, goals: &[FrameGoal]) {
        self.q.copy_from_slice(&self.trial);
        self.errors.swap(0, 1);
        for (i, goal) in goals.iter().enumerate() {
            (self.kinematics).frame_jacobian(goal.frame, &mut self.jacobian);
            let pointed = match goal.orientation {
                Orientation::Pointing(axis, _) => {
                    self.kinematics.frame_pose(goal.frame).rotation * axis
                }
                Orientation::Free | Orientation::Rotation(_) => Vector3::zeros(),
            };
            let columns = self.slopes.chunks_exact_mut(6 * goals.len());
            for (joint, slope) in self.chain.iter().zip(columns) {
                let spin: Vector3<f64> = self.jacobian.fixed_view::<3, 1>(3, joint.column).into();
                let spin = match goal.orientation {
                    Orientation::Free => Vector3::zeros(),
                    Orientation::Rotation(_) | Orientation::Pointing(..) => {
                        spin - pointed * pointed.dot(&spin)
                    }
                };
                let shift = self.jacobian.fixed_view::<3, 1>(0, joint.column);
                let shift = shift * f64::from(goal.position.is_some());
                slope[6 * i..][..3].copy_from_slice(shift.as_slice());
                slope[6 * i + 3..][..3].copy_from_slice((spin * self.lever).as_slice());
            }
        }
    }

    /// Sets the trial to q + Jᵀ(J Jᵀ + damping)⁻¹ error, less the joints that a stop blocks.
    #[inline(always)]
    fn propose(&mut self, rows: usize, damping: f64) {
        // A step of exactly zero marks a blocked joint.
        self.chain.iter_mut().for_each(|joint| joint.step = 1.0);
        let (gram, pull) = (&mut self.gram[..rows * rows], &mut self.pull[..rows]);
        let mut settled = false;
        while !settled {
            gram.fill(0.0);
            let columns = self.chain.iter().zip(self.slopes.chunks_exact(rows));
            for (_, slope) in columns.filter(|(joint, _)| joint.step != 0.0) {
                for (row, &entry) in gram.chunks_exact_mut(rows).zip(slope) {
                    add_scaled(row, entry, slope);
                }
            }
            pull.copy_from_slice(&self.errors[0][..rows]);
            solve_damped(gram, damping, pull);
            settled = true;
            let columns = self.chain.iter_mut().zip(self.slopes.chunks_exact(rows));
            for (joint, slope) in columns.filter(|(joint, _)| joint.step != 0.0) {
                joint.step = dot(slope, pull);
                let at = self.q[joint.index];
                if at <= joint.lower && joint.step < 0.0 || at >= joint.upper && joint.step > 0.0 {
                    (joint.step, settled) = (0.0, false);
                }
            }
        }
        let longest = (self.chain.iter()).fold(MAX_STEP, |most, joint| joint.step.abs().max(most));
        for joint in &self.chain {
            let moved = self.q[joint.index] + joint.step * MAX_STEP / longest;
            self.trial[joint.index] = moved.clamp(joint.lower, joint.upper);
        }
    }
}

/// b ← (A + damping)⁻¹ b by L D Lᵀ, for a positive semidefinite A, which is lost.
#[inline(always)]
fn solve_damped(a: &mut [f64], damping: f64, b: &mut [f64]) {
    let n = b.len();
    for i in 0..n {
        let (pivot_row, below) = a[i * n..].split_at_mut(n);
        pivot_row[i] = (pivot_row[i].max(0.0) + damping).recip();
        for (j, row) in (i + 1..).zip(below.chunks_exact_mut(n)) {
            let factor = -pivot_row[j] * pivot_row[i];
            add_scaled(&mut row[j..], factor, &pivot_row[j..]);
            b[j] += factor * b[i];
        }
    }
    for i in (0..n).rev() {
        b[i] = (b[i] - dot(&a[i * n..][i + 1..n], &b[i + 1..])) * a[i * n + i];
    }
}
