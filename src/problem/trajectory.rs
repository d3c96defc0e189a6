//! A robot's motion over a horizon.

use super::Problem;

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
        let robot = &problem.robot;
        let mut out = Self {
            time: vec![0.0],
            q: vec![problem.start_q.clone()],
            v: vec![vec![0.0; robot.nv()]],
            a: Vec::new(),
            effort: Vec::new(),
            forces: Vec::new(),
        };
        for phase in &problem.phases {
            let timed = usize::from(!phase.impact);
            let rows = phase
                .contacts
                .iter()
                .map(|&c| problem.contacts[c].kind.size())
                .sum();
            for _ in 0..phase.steps {
                out.time.push(out.time[out.a.len()] + phase.dt);
                out.q.push(problem.start_q.clone());
                out.v.push(vec![0.0; robot.nv()]);
                out.a.push(vec![0.0; timed * robot.nv()]);
                out.effort.push(vec![0.0; timed * robot.effort_count()]);
                out.forces.push(vec![0.0; rows]);
            }
        }
        out
    }
}
