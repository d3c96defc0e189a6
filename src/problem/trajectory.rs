//! A robot's motion over a horizon.

use super::{Problem, Term};

/// A motion of N nodes, laid out as [`Robot`](crate::model::Robot) says.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trajectory {
    /// N + 1 times in seconds, from 0. An impact repeats one.
    pub time: Vec<f64>,
    /// N + 1 configurations.
    pub q: Vec<Vec<f64>>,
    /// N + 1 velocities.
    pub v: Vec<Vec<f64>>,
    /// N accelerations, empty at an impact.
    pub a: Vec<Vec<f64>>,
    /// N efforts, empty at an impact.
    pub effort: Vec<Vec<f64>>,
    /// N rows of the forces, wrenches or impulses of the phase's contacts, one after another.
    pub forces: Vec<Vec<f64>>,
}

impl Trajectory {
    /// The start configuration held through the horizon, with all else zero.
    pub fn at_rest(problem: &Problem) -> Self {
        let (steps, robot) = (problem.node_phases().count(), &problem.robot);
        let mut out = Self {
            time: vec![0.0; steps + 1],
            q: vec![problem.start_q.clone(); steps + 1],
            v: vec![vec![0.0; robot.nv()]; steps + 1],
            a: vec![Vec::new(); steps],
            effort: vec![Vec::new(); steps],
            forces: vec![Vec::new(); steps],
        };
        out.reshape(problem);
        out
    }

    /// As `at_rest`, with room in every row for the longest.
    pub(super) fn with_room(problem: &Problem) -> Self {
        let mut out = Self::at_rest(problem);
        for rows in [&mut out.a, &mut out.effort, &mut out.forces] {
            let longest = rows.iter().map(Vec::len).max().unwrap_or(0);
            rows.iter_mut()
                .for_each(|row| row.reserve_exact(longest - row.len()));
        }
        out
    }

    /// Takes the times and the rows' lengths of a problem that has as many nodes.
    pub(super) fn reshape(&mut self, problem: &Problem) {
        for (k, phase) in problem.node_phases().enumerate() {
            let timed = usize::from(!phase.impact);
            self.time[k + 1] = self.time[k] + phase.dt;
            self.a[k].resize(timed * problem.robot.nv(), 0.0);
            self.effort[k].resize(timed * problem.robot.effort_count(), 0.0);
            self.forces[k].resize(Term::ContactForce.rows(problem, &phase.contacts), 0.0);
        }
    }
}
