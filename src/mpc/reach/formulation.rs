//! The problems that the controller solves.

use nalgebra::{Isometry3, Vector3};

use crate::dynamics::GRAVITY;
use crate::dynamics::ik::{FrameGoal, Orientation};
use crate::model::{FrameId, Robot, RobotOptions};
use crate::mpc::tuning::LEVER;
use crate::mpc::tuning::reach::{FIRM, FOOT_DAMPING, HORIZON, MUTED, POSTURE_WEIGHT, STEPS};
use crate::mpc::{Gait, Options, SetupError, unit};
use crate::problem::{Cost, Phase, Problem, ProblemError, Scene, Term, Weight};
use crate::solver::SettingsError;

/// The problem of an arm that is known only by its URDF text.
///
/// Joints that do not move the end effector are locked at zero, or at the limit nearest to it. The
/// costs ask for a smooth motion, and do not depend on the arm's size.
pub fn arm_problem(urdf: &str, end_effector: &str) -> Result<Problem, SetupError> {
    let mut options = RobotOptions::default();
    let whole = Robot::from_urdf(urdf, &options)?;
    let hand = whole.frames[find_end_effector(&whole, end_effector)?.0].body;
    for (index, joint) in whole.joints().iter().enumerate() {
        if whole.bodies_above(hand).all(|body| body.joint != index) {
            let position = 0f64.clamp(joint.lower, joint.upper);
            options.locked.push((joint.name.clone(), position));
        }
    }
    let mut problem = Problem::new(Robot::from_urdf(urdf, &options)?);
    let joints = problem.robot.joints();
    let middle = joints.iter().map(|joint| 0.5 * (joint.lower + joint.upper));
    let middle: Vec<_> = middle
        .map(|q| if q.is_finite() { q } else { 0.0 })
        .collect();
    let each = |weight: &dyn Fn(&crate::model::Joint) -> f64| {
        Weight::Rows(joints.iter().map(weight).collect())
    };
    // A joint that turns for ever has no place to prefer.
    let bounded = |joint: &crate::model::Joint| f64::from((joint.upper - joint.lower).is_finite());
    problem.costs = vec![
        Cost::new(Term::Acceleration, each(&|j| unit(j).powi(-2))),
        Cost::new(Term::Velocity, each(&|j| unit(j).powi(-2))),
        Cost::new(Term::Effort, each(&|j| j.effort_limit.powi(-2))),
        Cost::new(
            Term::Posture(middle.clone()),
            each(&|j| POSTURE_WEIGHT * bounded(j) * unit(j).powi(-2)),
        ),
    ];
    let base = problem.start_q.len() - middle.len();
    problem.start_q[base..].copy_from_slice(&middle);
    problem.phases = vec![Phase::timed(STEPS, HORIZON / STEPS as f64)];
    Ok(problem)
}

pub(in crate::mpc) fn find_end_effector(
    robot: &Robot,
    name: &str,
) -> Result<FrameId, SettingsError> {
    let refuse = |cause| SettingsError {
        name: "end_effector",
        cause,
    };
    let frame = robot.frame(name).map_err(|e| refuse(e.to_string()))?;
    if robot.frames[frame.0].body == 0 && !robot.is_floating() {
        return Err(refuse(format!("no joint moves the frame `{name}`")));
    }
    Ok(frame)
}

/// Refuses a problem whose robot cannot stand still, since every plan must end at rest.
pub(in crate::mpc) fn check(problem: &Problem) -> Result<(), ProblemError> {
    let robot = &problem.robot;
    let (key, cause) = match &problem.phases[..] {
        [phase] if !phase.impact && phase.steps >= 4 => {
            if problem.has_waypoints() {
                (
                    "phases[0]",
                    "takes no `constraints` or `along`; give its goals as a path",
                )
            } else if !robot.rotors().is_empty() {
                ("robot.rotors", "drives joints only")
            } else if robot.joints().iter().any(|joint| !joint.actuated) {
                ("robot.passive", "needs a motor at every joint")
            } else if robot.is_floating() && phase.contacts.is_empty() {
                (
                    "phases[0].contacts",
                    "needs a floating base to stand on contacts",
                )
            } else {
                return problem.validate();
            }
        }
        _ => ("phases", "needs one timed phase, of 4 steps or more"),
    };
    Err(ProblemError::invalid(
        key,
        format!("the controller {cause}"),
    ))
}

/// The problem with the options' weights and limits, which ends at rest and has no goal yet.
pub(super) fn resting(problem: &Problem, options: &Options) -> Problem {
    let (mut problem, factors) = (problem.clone(), options.weights);
    if options.gait == Gait::Trot {
        furnish(&mut problem);
    }
    for cost in problem.costs.iter_mut().chain(&mut problem.phases[0].costs) {
        let factor = match cost.term.whole() {
            Term::Posture(_) => factors.posture,
            Term::Velocity => factors.velocity,
            Term::Acceleration => factors.acceleration,
            Term::Effort => factors.effort,
            _ => 1.0,
        };
        (rows_mut(&mut cost.weight).iter_mut()).for_each(|weight| *weight *= factor);
    }
    if options.hard_limits {
        let limits = &mut problem.limits;
        (limits.joint, limits.velocity, limits.effort, limits.cone) = (true, true, true, true);
    }
    // The gate keeps plans clear, and the controller times them.
    (problem.limits.collisions, problem.scene) = (false, Scene::default());
    problem.phases[0].auto_dt = false;
    problem.load = vec![0.0; problem.robot.nv()];
    problem.endpoint_constraints.clear();
    let firmness = firmness(&problem);
    demand(&mut problem, Term::Velocity, firmness);
    problem
}

/// Fills in what the file of a robot that walks may leave out: costs that serve any size, and the
/// contacts' damping.
fn furnish(problem: &mut Problem) {
    for contact in problem
        .contacts
        .iter_mut()
        .filter(|it| !it.rigid && it.damping == 0.0)
    {
        contact.damping = FOOT_DAMPING;
    }
    if !(problem.costs.is_empty() && problem.phases[0].costs.is_empty()) {
        return;
    }
    let (robot, joints) = (&problem.robot, problem.robot.joints());
    let weight = GRAVITY * robot.mass();
    let base = [LEVER, LEVER, LEVER, 1.0, 1.0, 1.0].into_iter();
    let motion: Vec<_> = base
        .chain(joints.iter().map(unit))
        .map(|unit| unit.powi(-2))
        .collect();
    let posture = motion[6..].iter().map(|each| POSTURE_WEIGHT * each);
    problem.costs = vec![
        Cost::new(
            Term::Posture(problem.start_q[7..].to_vec()),
            Vec::from_iter(posture),
        ),
        Cost::new(Term::Acceleration, motion.clone()),
        Cost::new(Term::Velocity, motion),
        Cost::new(Term::ContactForce, weight.powi(-2)),
    ];
}

/// Gives the running costs of `problem` the targets of `stated`, moved by `carry`.
pub(super) fn carry_targets(problem: &mut Problem, stated: &Problem, carry: &Isometry3<f64>) {
    let costs = problem.costs.iter_mut().chain(&mut problem.phases[0].costs);
    let moved = |point: Vector3<f64>| carry.transform_point(&point.into()).coords;
    for (cost, stated) in costs.zip(stated.costs.iter().chain(&stated.phases[0].costs)) {
        let whole = match &mut cost.term {
            Term::Rows(whole, _) => whole,
            whole => whole,
        };
        *whole = match *stated.term.whole() {
            Term::Position(frame, at) => Term::Position(frame, moved(at)),
            Term::Rotation(frame, to) => Term::Rotation(frame, carry.rotation * to),
            Term::Pose(frame, at, to) => Term::Pose(frame, moved(at), carry.rotation * to),
            Term::Pointing(frame, axis, to) => Term::Pointing(frame, axis, carry.rotation * to),
            Term::Com(at) => Term::Com(moved(at)),
            _ => continue,
        };
    }
}

/// Gives `problem` the running costs of `stated`, or with `mute` all but takes out those that would
/// move a robot that is already at its goal.
///
/// Only the endpoint holds the end effector, so on the way such costs pull it off the goal. That is
/// their purpose in a move, and it would spoil a small correction or the tracking of a stream.
pub(super) fn mute_preferences(problem: &mut Problem, stated: &Problem, mute: bool) {
    let costs = problem.costs.iter_mut().chain(&mut problem.phases[0].costs);
    for (cost, stated) in costs.zip(stated.costs.iter().chain(&stated.phases[0].costs)) {
        let keeps = matches!(
            cost.term.whole(),
            Term::Velocity | Term::Acceleration | Term::JointLimits | Term::VelocityLimits
        );
        let factor = if mute && !keeps { MUTED } else { 1.0 };
        for (row, weight) in rows_mut(&mut cost.weight).iter_mut().enumerate() {
            *weight = factor * stated.weight.at(row);
        }
    }
}

fn rows_mut(weight: &mut Weight) -> &mut [f64] {
    match weight {
        Weight::Uniform(weight) => std::slice::from_mut(weight),
        Weight::Rows(weights) => weights,
    }
}

/// The weight that an endpoint term on every joint takes, or `None` if it can be a constraint.
pub(super) fn firmness(problem: &Problem) -> Option<f64> {
    (!problem.phases[0].contacts.is_empty()).then_some(FIRM)
}

/// Adds a term to the endpoint: as a cost if it has a weight, and else as a constraint.
pub(super) fn demand(problem: &mut Problem, term: Term, weight: Option<f64>) {
    match weight {
        Some(weight) => problem.endpoint_costs.push(Cost::new(term, weight)),
        None => problem.endpoint_constraints.push(term),
    }
}

/// The terms that [`demand`] added with such a weight, the latest first.
pub(super) fn demanded(
    problem: &mut Problem,
    weight: Option<f64>,
) -> impl Iterator<Item = &mut Term> {
    let costs = problem.endpoint_costs.iter_mut().map(|cost| &mut cost.term);
    let constraints = problem.endpoint_constraints.iter_mut();
    let costs = costs.filter(move |_| weight.is_some());
    constraints.chain(costs).rev()
}

/// The terms that are zero where a goal is met.
pub(super) fn goal_terms(goal: &FrameGoal) -> impl DoubleEndedIterator<Item = Term> {
    let orientation = match goal.orientation {
        Orientation::Free => None,
        Orientation::Rotation(rotation) => Some(Term::Rotation(goal.frame, rotation)),
        Orientation::Pointing(axis, direction) => Some(Term::Pointing(goal.frame, axis, direction)),
    };
    let position = goal.position.map(|point| Term::Position(goal.frame, point));
    position.into_iter().chain(orientation)
}
