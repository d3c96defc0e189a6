//! Rest on contacts that hold only accelerations.
//!
//! Each step's error leaves such a contact a little speed, of the order of the step's squared motion,
//! and its damping takes that away only geometrically. So the last nanometres a second cost more than
//! all the rest of the plan, and have no multiplier. The contact rows have a tolerance too, though:
//! offset by less than that, they take the last of the speed away.

use super::context::Context;
use super::{Phase, Term};
use crate::dynamics::Kinematics;
use crate::matrix::largest;
use crate::model::Robot;
use crate::solver::Node;

pub(super) struct Creep {
    kinematics: Kinematics,
    q: Vec<f64>,
}

impl Creep {
    pub fn new(robot: &Robot) -> Self {
        Self {
            kinematics: Kinematics::new(robot),
            q: vec![0.0; robot.nq()],
        }
    }

    /// Offsets the rows of the contacts that end the horizon so that those stand still at the
    /// `last` node, if offsets within `slack` can. Returns the largest.
    pub fn absorb(&mut self, context: &mut Context, last: &Node, slack: f64) -> f64 {
        let most = if slack > 0.0 {
            self.offset(context, last)
        } else {
            0.0
        };
        if most > 0.0 && most <= slack {
            return most;
        }
        (context.holds.iter_mut().flatten()).for_each(|hold| hold.offset = None);
        0.0
    }

    fn offset(&mut self, Context { problem, holds, .. }: &mut Context, last: &Node) -> f64 {
        let (phases, nv) = (&problem.phases, problem.robot.nv());
        let end = &phases[phases.len() - 1];
        if end.impact || !problem.endpoint_constraints.contains(&Term::Velocity) {
            return 0.0;
        }
        let is_alike = |phase: &&Phase| !phase.impact && phase.contacts == end.contacts;
        let first = phases.len() - phases.iter().rev().take_while(is_alike).count();
        super::convert::configuration(last, &mut self.q);
        self.kinematics
            .set_state(&self.q, &last.signals[nv..2 * nv]);
        let mut most = 0.0_f64;
        for (i, contact) in end
            .contacts
            .iter()
            .map(|&index| &problem.contacts[index])
            .enumerate()
            .filter(|(_, contact)| !contact.rigid)
        {
            // The speed that a unit offset has built up by the end.
            let steps = phases[first..]
                .iter()
                .flat_map(|phase| std::iter::repeat_n(phase.dt, phase.steps));
            let gain = steps.fold(0.0, |speed, dt| {
                speed + dt * (1.0 - contact.damping * speed)
            });
            let back = self.kinematics.frame_pose(contact.frame).rotation.inverse();
            let twist = self.kinematics.frame_twist(contact.frame) / -gain;
            let parts = [0, 3].map(|first| back * twist.fixed_rows::<3>(first).into_owned());
            let offset: [f64; 6] = std::array::from_fn(|row| parts[row / 3][row % 3]);
            most = most.max(largest(&offset[..contact.kind.size()]));
            (holds[first..phases.len()].iter_mut())
                .for_each(|holds| holds[i].offset = Some(offset));
        }
        most
    }
}
