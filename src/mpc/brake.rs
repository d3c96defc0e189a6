//! Stops that need no solver. Each is made gentler until the gate passes it.

use super::effort::Efforts;
use super::gate::{COLLIDES, Gate};
use super::reference::Reference;
use super::timing::Timing;
use super::tuning::brake::{EMERGENCY, SHORTEST, STEPS, STRETCHES};
use super::{Options, Point};
use crate::model::Robot;
use crate::problem::Problem;

/// The line that a stop keeps to.
#[derive(Clone, Copy)]
pub(super) enum Course<'a> {
    /// The reference's path.
    Planned,
    /// Straight on from the reference's position, at these velocities of the joints.
    Coasting(&'a [f64]),
}

/// What became of a stop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Braking {
    Passed,
    /// The reference comes to rest as soon.
    Needless,
    Refused,
}

pub(super) struct Brake {
    robot: Robot,
    timing: Timing,
    efforts: Efforts,
    start: Point,
}

impl Brake {
    pub fn new(problem: &Problem) -> Self {
        Self {
            robot: problem.robot.clone(),
            timing: Timing::new(&problem.robot),
            efforts: Efforts::new(problem),
            start: Point::new(problem),
        }
    }

    /// Drafts a motion that leaves the reference at `time`, and slows evenly to rest.
    pub fn plan(
        &mut self,
        reference: &Reference,
        time: f64,
        course: Course,
        options: &Options,
        gate: &mut Gate,
    ) -> Braking {
        reference.plan.sample(time, &mut self.start);
        if let Course::Coasting(velocity) = course {
            let limits = self.robot.joints().iter().map(|joint| joint.velocity_limit);
            let [_, v] = self.start.joints_mut();
            for ((v, measured), limit) in v.iter_mut().zip(velocity).zip(limits) {
                *v = measured.clamp(-limit, limit);
            }
        }
        let shortest = self.timing.time_to_stop(&self.robot, options, &self.start);
        let (shortest, load) = (shortest.max(SHORTEST), &reference.disturbance.load);
        let planned = matches!(course, Course::Planned);
        for duration in STRETCHES.map(|stretch| stretch * shortest) {
            if planned && time + duration >= reference.rest {
                let clearance = gate.clearance.as_mut();
                match clearance.is_none_or(|it| it.prove(&reference.plan).is_ok()) {
                    true => return Braking::Needless,
                    false => break,
                }
            }
            self.draft(reference, course, duration, gate);
            match gate.judge(load) {
                Ok(()) => return Braking::Passed,
                Err(COLLIDES) => break,
                Err(_) => {}
            }
        }
        // Something is in the way, so it stops as hard as the motors can.
        for stretch in EMERGENCY.into_iter().chain(STRETCHES).filter(|_| planned) {
            self.draft(reference, course, stretch * shortest, gate);
            if time + stretch * shortest < reference.rest && gate.judge_last_resort(load).is_ok() {
                return Braking::Passed;
            }
        }
        Braking::Refused
    }

    /// The course at the time T s (1 − s/2), for s from 0 to 1.
    fn draft(&mut self, reference: &Reference, course: Course, duration: f64, gate: &mut Gate) {
        let (start, out) = (&self.start, gate.draft());
        out.clear();
        out.push().copy_from(start);
        for step in 1..=STEPS {
            let (point, s) = (out.push(), step as f64 / STEPS as f64);
            let along = duration * s * (1.0 - 0.5 * s);
            match course {
                Course::Planned => reference.plan.sample(start.time + along, point),
                Course::Coasting(_) => {
                    point.copy_from(start);
                    super::plan::advance(&mut point.q, &start.v, along);
                }
            }
            point.time = start.time + duration * s;
            let (rate, slowing) = (1.0 - s, f64::from(step < STEPS) / duration);
            for (v, a) in point.v.iter_mut().zip(&mut point.a) {
                (*v, *a) = (*v * rate, *a * rate * rate - *v * slowing);
            }
            self.efforts.complete(point, &reference.disturbance.load);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mpc::{Measurement, test_arm};

    /// How long a stop of the shoulder from 2 rad/s lasts, if there is one.
    fn stop(lift: f64, elbow_effort: f64) -> Option<f64> {
        let mut problem = test_arm();
        problem.robot.joints_mut()[2].effort_limit = elbow_effort;
        let (mut reference, mut gate) = (Reference::new(&problem), Gate::new(&problem));
        let mut measurement = Measurement::new(&problem.robot);
        measurement.q[1] = lift;
        reference.hold(&measurement, 0.0);
        let course = Course::Coasting(&[0.0, 2.0, 0.0, 0.0, 0.0, 0.0]);
        Brake::new(&problem).plan(&reference, 0.0, course, &Options::default(), &mut gate);
        gate.take().map(|passed| passed.plan().last().time)
    }

    #[test]
    fn a_stop_passes_the_gate_or_is_not_sent() {
        let firm = stop(0.0, 12.0).unwrap();
        approx::assert_abs_diff_eq!(firm, 2.0 / 12.0, epsilon = 1e-9);
        assert!(stop(0.0, 5.5).unwrap() > firm, "the elbow must bear it");
        assert_eq!(stop(1.85, 12.0), None, "it would run into the stop");
    }
}
