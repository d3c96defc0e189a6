//! The plain guess, for a solve that is given none.

use nalgebra::Vector3;

use super::context::Context;
use super::{Problem, Term, Trajectory};
use crate::dynamics::GRAVITY;
use crate::dynamics::ik::{FrameGoal, InverseKinematics, Orientation};
use crate::spatial::lie::{log, quaternion};

pub(super) struct Guesser {
    inverse_kinematics: InverseKinematics,
    target: Vec<f64>,
}

impl Guesser {
    pub fn new(context: &Context) -> Self {
        let robot = &context.problem.robot;
        Self {
            inverse_kinematics: InverseKinematics::new(robot),
            target: vec![0.0; robot.nq()],
        }
    }

    /// Writes the guess: each phase moves evenly to its waypoint, at zero velocity, and contacts or
    /// rotors share the weight. It leaves the efforts to inverse dynamics.
    ///
    /// Says whether the problem is an arm's reach, which `seeded` aims at its goal.
    pub fn write(&mut self, context: &Context, seeded: bool, out: &mut Trajectory) -> bool {
        let (problem, mut first) = (&context.problem, 0);
        let (base, weight) = (
            problem.robot.nq() - problem.robot.joints.len(),
            context.tree.mass * GRAVITY,
        );
        for row in [&mut out.v, &mut out.a, &mut out.effort, &mut out.forces]
            .into_iter()
            .flatten()
        {
            row.fill(0.0);
        }
        out.q[0].copy_from_slice(&problem.start_q);
        for (phase, holds) in problem.phases.iter().zip(&context.holds) {
            self.target.copy_from_slice(&out.q[first]);
            if let Some(position) = &phase.guess.position {
                self.target[..3].copy_from_slice(position.as_slice());
            }
            if let Some(rotation) = &phase.guess.rotation {
                self.target[3..7].copy_from_slice(rotation.coords.as_slice());
            }
            for &(joint, position) in &phase.guess.joints {
                self.target[base + joint] = position;
            }
            interpolate(
                &mut out.q[first..=first + phase.steps],
                &self.target,
                base > 0,
                |share| share,
            );
            for k in (first..first + phase.steps).filter(|_| base > 0 && !phase.impact) {
                holds
                    .iter()
                    .for_each(|hold| out.forces[k][hold.first + 2] = weight / holds.len() as f64);
                let rotors = if holds.is_empty() {
                    problem.robot.rotors.len()
                } else {
                    0
                };
                out.effort[k][..rotors].fill(weight / rotors as f64);
            }
            first += phase.steps;
        }
        out.v[0].copy_from_slice(&problem.start_v);
        if seeded {
            self.seed(context, out);
        }
        arm_goal(problem).is_some()
    }

    /// Whether inverse kinematics meets an arm's goal. It leaves the posture in `target`.
    pub fn can_reach(&mut self, context: &Context) -> bool {
        let (problem, restarts) = (&context.problem, InverseKinematics::THOROUGH);
        arm_goal(problem).is_some_and(|goal| {
            self.inverse_kinematics
                .solve(
                    &problem.robot,
                    &goal,
                    &problem.start_q,
                    restarts,
                    &mut self.target,
                )
                .is_hit()
        })
    }

    /// An arm with no waypoints heads smoothly for the posture that inverse kinematics finds for
    /// its goal, which picks a branch inside the limits and steps off a singular start.
    fn seed(&mut self, context: &Context, out: &mut Trajectory) {
        let problem = &context.problem;
        if arm_goal(problem).is_none() {
            return;
        }
        // The nearest miss serves as well as a hit.
        self.can_reach(context);
        interpolate(&mut out.q, &self.target, false, |share| {
            share * share * (3.0 - 2.0 * share)
        });
        for (k, phase) in problem.node_phases().enumerate() {
            for i in 0..self.target.len() {
                out.v[k + 1][i] = (out.q[k + 1][i] - out.q[k][i]) / phase.dt;
                out.a[k][i] = (out.v[k + 1][i] - out.v[k][i]) / phase.dt;
            }
        }
    }
}

/// For an arm with no contacts or waypoints, what the constraints ask of the first frame that they name.
fn arm_goal(problem: &Problem) -> Option<FrameGoal> {
    let is_arm = !problem.robot.floating && problem.robot.joints.iter().all(|joint| joint.actuated);
    let is_free = problem
        .phases
        .iter()
        .all(|phase| phase.contacts.is_empty() && phase.guess.joints.is_empty());
    let parts = problem
        .endpoint_constraints
        .iter()
        .filter(|_| is_arm && is_free)
        .filter_map(|term| match *term {
            Term::Position(frame, at) => Some((frame, Some(at), Orientation::Free)),
            Term::Rotation(frame, to) => Some((frame, None, Orientation::Rotation(to))),
            Term::Pose(frame, at, to) => Some((frame, Some(at), Orientation::Rotation(to))),
            Term::Pointing(frame, axis, to) => Some((frame, None, Orientation::Pointing(axis, to))),
            _ => None,
        });
    parts
        .map(|(frame, position, orientation)| FrameGoal {
            frame,
            position,
            orientation,
        })
        .reduce(|mut goal, more| {
            if more.frame == goal.frame {
                goal.position = goal.position.or(more.position);
                if goal.orientation == Orientation::Free {
                    goal.orientation = more.orientation;
                }
            }
            goal
        })
}

/// Moves from the first row to `target` at the last. `ease` bends the share of the way.
fn interpolate(rows: &mut [Vec<f64>], target: &[f64], floating: bool, ease: fn(f64) -> f64) {
    let Some((first, rest)) = rows.split_first_mut() else {
        return;
    };
    let steps = rest.len() as f64;
    let turn = if floating {
        log(&(quaternion(&first[3..]).inverse() * quaternion(&target[3..])))
    } else {
        Vector3::zeros()
    };
    for (k, row) in rest.iter_mut().enumerate() {
        let share = ease((k + 1) as f64 / steps);
        for (i, q) in row.iter_mut().enumerate() {
            *q = first[i] + share * (target[i] - first[i]);
        }
        if floating {
            let rotation =
                quaternion(&first[3..]) * nalgebra::UnitQuaternion::from_scaled_axis(turn * share);
            row[3..7].copy_from_slice(rotation.coords.as_slice());
        }
    }
}
