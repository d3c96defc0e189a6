//! Plans that meet their goal only through the integrator's error.
//!
//! The integrator keeps momentum, and contacts keep their place, only to first order. So in the
//! discrete problem a robot that flails fast enough can climb in mid-air, or walk its planted feet
//! to a goal that is out of reach. Such a plan solves that problem and nothing real.

use nalgebra::Vector3;

use super::context::Context;
use super::layout::Role;
use super::{Problem, Trajectory};
use crate::dynamics::{GRAVITY, Kinematics};
use crate::matrix::largest;
use crate::solver::{Node, Status};
use crate::spatial::lie::quaternion;

/// The centre of mass may leave its path by these metres, and this share of a free fall.
const FALL_SLACK: f64 = 0.02;
const FALL_SHARE: f64 = 0.1;
/// A contact may slide by these metres, and this share of its distance from the centre of mass.
/// A humanoid's flip slides by half of that, and a calm motion by a twentieth.
const SLIDE_SLACK: f64 = 0.005;
const SLIDE_SHARE: f64 = 0.05;

/// A contact's rows that are left this large are what keeps a plan from converging.
const UNHELD: f64 = 1e-3;
/// So is a term that is missed by this much.
const MISSED: f64 = 1e-8;

#[derive(Clone, Copy)]
pub(super) enum Objection {
    DefiesGravity,
    Slides(usize),
}

impl Objection {
    /// The status that such a plan deserves.
    pub fn status(self, problem: &Problem) -> Status {
        match self {
            Self::DefiesGravity if problem.robot.rotors.is_empty() => Status::FreeFall,
            Self::DefiesGravity | Self::Slides(_) => Status::Unreachable,
        }
    }
}

/// `None` for a sound plan.
pub(super) fn objection(
    context: &Context,
    plan: &Trajectory,
    kinematics: &mut Kinematics,
) -> Option<Objection> {
    if defies_gravity(context, plan, kinematics) {
        return Some(Objection::DefiesGravity);
    }
    let mut contacts = 0..context.problem.contacts.len();
    contacts
        .find(|&contact| slides(&context.problem, plan, contact, kinematics))
        .map(Objection::Slides)
}

/// A sentence on the joint, the waypoint or the contact that is wrong with a plan.
pub(super) fn culprit(
    context: &Context,
    nodes: &[Node],
    plan: &Trajectory,
    kinematics: &mut Kinematics,
) -> Option<String> {
    let problem = &context.problem;
    if let Some(joint) = problem.joint_outside_limits() {
        return Some(format!("joint `{}` starts outside its limits", joint.name));
    }
    if let Some(missed) = missed_terms(context, nodes, plan) {
        return Some(missed);
    }
    let rows = problem.node_phases().enumerate().flat_map(|(k, phase)| {
        let rows = &nodes[k].rows[context.layout(k).first_contact_row()..];
        let holds = phase
            .contacts
            .iter()
            .zip(&context.holds[context.phase_of[k]]);
        holds.map(move |(&contact, hold)| (largest(&rows[hold.rows()]), contact, k))
    });
    let worst = rows.max_by(|a, b| a.0.total_cmp(&b.0));
    if let Some((left, contact, k)) = worst.filter(|worst| worst.0 > UNHELD) {
        let (name, time) = (&problem.contacts[contact].name, plan.time[k]);
        return Some(format!(
            "contact `{name}` does not hold: its rows leave {left:.1e} at {time:.3} s"
        ));
    }
    match objection(context, plan, kinematics)? {
        Objection::Slides(contact) => Some(format!(
            "contact `{}` slides: the goal is out of its reach, or the steps are too long for so fast a motion",
            problem.contacts[contact].name
        )),
        Objection::DefiesGravity => None,
    }
}

/// The terms that are missed most, in a problem with waypoints. Rows that conflict share their miss.
fn missed_terms(context: &Context, nodes: &[Node], plan: &Trajectory) -> Option<String> {
    let (robot, mut missed) = (&context.problem.robot, Vec::new());
    for (k, node) in nodes
        .iter()
        .enumerate()
        .filter(|_| context.problem.has_waypoints())
    {
        for (term, role, signals) in context.posed().signals(context.kind(k), context.layout(k)) {
            if let Role::Met(list, index) = role {
                let miss = term
                    .pins(signals)
                    .map(|pin| pin.row(&node.signals).powi(2))
                    .sum::<f64>()
                    .sqrt();
                missed.push((miss, (list, index), term, plan.time[k]));
            }
        }
    }
    missed.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (least, mut named, mut sentences) =
        (MISSED.max(0.2 * missed.first()?.0), Vec::new(), Vec::new());
    for (miss, place @ (list, index), term, time) in missed {
        if miss >= least && named.len() < 3 && !named.contains(&place) {
            let of = term.frame().map_or(String::new(), |frame| {
                format!(" of `{}`", robot.frame_name(frame))
            });
            sentences.push(format!(
                "{list}[{index}], the `{}`{of}, is missed by {miss:.1e} at {time:.3} s",
                term.word()
            ));
            named.push(place);
        }
    }
    (!named.is_empty()).then(|| sentences.join("; "))
}

/// Whether neither a contact nor a load ever holds the robot.
pub(super) fn is_adrift(problem: &Problem) -> bool {
    let is_held = (problem.phases.iter()).any(|phase| !phase.contacts.is_empty());
    problem.robot.floating && !is_held && problem.load.iter().all(|force| *force == 0.0)
}

/// Whether the robot is adrift, and the plan still leaves the path that gravity and its
/// rotors give.
fn defies_gravity(context: &Context, plan: &Trajectory, kinematics: &mut Kinematics) -> bool {
    let problem = &context.problem;
    if !is_adrift(problem) {
        return false;
    }
    let [first, second, last] = [0, 1, plan.a.len()].map(|k| {
        kinematics.set_state(&plan.q[k], &plan.v[k]);
        kinematics.com()
    });
    let (time, end) = (&plan.time, plan.time[plan.a.len()]);
    let (mut expected, mut fall) = (first + (second - first) * (end / time[1]), 0.0);
    for k in 1..plan.a.len() {
        let lever = (time[k + 1] - time[k]) * (end - time[k]);
        let thrust: Vector3<f64> = problem
            .robot
            .rotors
            .iter()
            .zip(&plan.effort[k])
            .map(|(rotor, thrust)| rotor.axis * *thrust)
            .sum();
        expected += (quaternion(&plan.q[k][3..]) * thrust / context.tree.mass
            - Vector3::z() * GRAVITY)
            * lever;
        fall += GRAVITY * lever;
    }
    (last - expected).norm() > FALL_SLACK + FALL_SHARE * fall
}

/// Whether a contact gets far from where it began to hold, for the speed that it had then.
fn slides(
    problem: &Problem,
    plan: &Trajectory,
    contact: usize,
    kinematics: &mut Kinematics,
) -> bool {
    let (frame, mut end) = (problem.contacts[contact].frame, 0);
    let holds = |phase: &super::Phase| phase.contacts.contains(&contact);
    problem
        .phases
        .chunk_by(|a, b| holds(a) == holds(b))
        .any(|run| {
            let start = end + usize::from(run[0].impact);
            end += run.iter().map(|phase| phase.steps).sum::<usize>();
            if !holds(&run[0]) {
                return false;
            }
            kinematics.set_state(&plan.q[start], &plan.v[start]);
            let first = kinematics.frame_pose(frame).translation.vector;
            let coasting = kinematics.frame_twist(frame).fixed_rows::<3>(0).norm()
                * (plan.time[end] - plan.time[start]);
            let allowed = SLIDE_SLACK + coasting + SLIDE_SHARE * (first - kinematics.com()).norm();
            // A slide builds up over many steps, so a few states show it.
            (start + 1..=end)
                .rev()
                .step_by((end - start) / 4 + 1)
                .any(|k| {
                    kinematics.set_state(&plan.q[k], &plan.v[k]);
                    (kinematics.frame_pose(frame).translation.vector - first).norm() > allowed
                })
        })
}
