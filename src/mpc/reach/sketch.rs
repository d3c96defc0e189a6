//! Plans from rest to rest that are given by a formula, and need no solver.

use super::Cycle;
use crate::model::Robot;
use crate::mpc::Plan;
use crate::mpc::effort::Efforts;
use crate::mpc::timing::Timing;
use crate::mpc::tuning::timing::EVEN;
use crate::problem::Problem;

pub(super) struct Sketch {
    robot: Robot,
    timing: Timing,
    efforts: Efforts,
}

impl Sketch {
    pub fn new(problem: &Problem) -> Self {
        Self {
            robot: problem.robot.clone(),
            timing: Timing::new(&problem.robot),
            efforts: Efforts::new(problem),
        }
    }

    /// Each joint's greatest speed and acceleration.
    pub fn bounds(&mut self, cycle: &Cycle) -> &[(f64, f64)] {
        (self.timing)
            .at(&self.robot, cycle.options, cycle.start, EVEN, cycle.speed)
            .bounds()
    }

    /// Makes the plan the cycle's start alone.
    pub fn begin(&self, cycle: &Cycle, out: &mut Plan) {
        out.clear();
        out.push().copy_from(cycle.start);
    }

    /// Adds the point `time` after the start, from each joint's position, velocity and acceleration.
    pub fn add(
        &mut self,
        cycle: &Cycle,
        time: f64,
        out: &mut Plan,
        of_joint: impl Fn(usize) -> [f64; 3],
    ) {
        let (point, count) = (out.push(), self.robot.joints().len());
        point.copy_from(cycle.start);
        point.time += time;
        point.v.fill(0.0);
        point.a.fill(0.0);
        let (in_q, in_v) = (point.q.len() - count, point.v.len() - count);
        for j in 0..count {
            [point.q[in_q + j], point.v[in_v + j], point.a[in_v + j]] = of_joint(j);
        }
        (self.efforts).complete(point, &cycle.reference.disturbance.load);
    }
}
