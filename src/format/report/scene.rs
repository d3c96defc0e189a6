//! What the report's 3D view draws: bodies, their poses, contacts and goals.

use nalgebra::{Isometry3, Vector3};
use serde_json::{Value, json};

use super::facets::{drawing, triangles};
use crate::dynamics::{GRAVITY, Kinematics};
use crate::format::Outcome;
use crate::geometry::{Geometry, MeshCache, Obstacle, Shape};
use crate::model::{FrameId, LinkShape, Robot, visual_shapes};
use crate::problem::Term;

/// The most triangles of the robot, and of the obstacles, that a browser draws smoothly.
const MAX_FACES: usize = 40_000;

pub(super) fn scene(outcome: &Outcome, nodes: &[usize]) -> Value {
    let (problem, plan) = (outcome.problem, outcome.trajectory);
    let robot = &problem.robot;
    // A body's first frame is its own.
    let own_frames: Vec<FrameId> = (0..robot.bodies.len())
        .filter_map(|body| robot.frames.iter().position(|frame| frame.body == body))
        .map(FrameId)
        .collect();
    let costs = problem.endpoint_costs.iter().map(|cost| &cost.term);
    let goals: Vec<Goal> = problem
        .endpoint_constraints
        .iter()
        .chain(costs)
        .filter_map(goal)
        .collect();
    let phases: Vec<_> = problem.node_phases().collect();
    let mut kinematics = Kinematics::new(robot);
    let sample = |&node: &usize| {
        kinematics.set_state(&plan.q[node], &plan.v[node]);
        // The last state keeps the contacts of the last node.
        let (acting, mut contacts) = (node.min(phases.len() - 1), Vec::new());
        for (contact, force) in outcome.forces(acting, phases[acting]) {
            let at = kinematics.frame_pose(contact.frame).translation.vector;
            contacts.push(
                json!({"name": contact.name, "at": point(&at), "force": rounded(&force[..3])}),
            );
        }
        let com = kinematics.com();
        let reached = |goal: &Goal| match goal.frame {
            Some(frame) => point(&kinematics.frame_pose(frame).translation.vector),
            None => point(&com),
        };
        json!({
            "reached": goals.iter().map(reached).collect::<Vec<_>>(),
            "poses": own_frames.iter().map(|&frame| pose(&kinematics.frame_pose(frame))).collect::<Vec<_>>(),
            "contacts": contacts,
        })
    };
    let samples: Vec<Value> = nodes.iter().map(sample).collect();
    let (waypoints, footholds) = marks(outcome, &mut kinematics);
    let marker = |goal: &Goal| {
        let name = goal
            .frame
            .map_or("centre of mass", |frame| robot.frame_name(frame));
        json!({"name": name, "pose": pose(&goal.pose), "turned": goal.turned})
    };
    json!({
        "bodies": bodies(robot, &shapes(outcome)),
        "obstacles": obstacles(outcome),
        "rotors": robot.rotors().iter().map(|rotor| [point(&rotor.position), point(&rotor.axis)]).collect::<Vec<_>>(),
        "goals": goals.iter().map(marker).collect::<Vec<_>>(),
        "waypoints": waypoints,
        "footholds": footholds,
        "weight": GRAVITY * robot.mass(),
        "samples": samples,
    })
}

/// A place that a frame, or else the centre of mass, must reach.
struct Goal {
    frame: Option<FrameId>,
    pose: Isometry3<f64>,
    turned: bool,
}

/// Where the plan meets each phase's terms on frames, as lines of one point or more, and the outline
/// of each contact where it begins.
fn marks(outcome: &Outcome, kinematics: &mut Kinematics) -> (Vec<Value>, Vec<Value>) {
    let (problem, plan) = (outcome.problem, outcome.trajectory);
    let (mut waypoints, mut footholds, mut first, mut held) =
        (Vec::new(), Vec::new(), 0, &Vec::new());
    for phase in &problem.phases {
        let end = first + phase.steps;
        kinematics.set_state(&plan.q[first], &plan.v[first]);
        for contact in (phase.contacts.iter().filter(|index| !held.contains(*index)))
            .map(|&index| &problem.contacts[index])
        {
            let (at, [x, y]) = (
                kinematics.frame_pose(contact.frame).translation.vector,
                contact.sole.unwrap_or_default(),
            );
            let corner = |(i, j): (f64, f64)| {
                point(&(at + contact.surface * Vector3::new(i * x, j * y, 0.0)))
            };
            footholds.push(json!(
                [
                    (0.5, 0.5),
                    (0.5, -0.5),
                    (-0.5, -0.5),
                    (-0.5, 0.5),
                    (0.5, 0.5)
                ]
                .map(corner)
            ));
        }
        let nodes = |from: usize| (from..=end).rev().step_by(1 + (end - from) / 50);
        let terms = (phase.constraints.iter().map(|term| (term, end)))
            .chain(phase.along.iter().map(|term| (term, first + 1)));
        for (term, from) in
            terms.filter(|(term, _)| term.frame().is_some() || matches!(term.whole(), Term::Com(_)))
        {
            let place = |node: usize| {
                kinematics.set_state(&plan.q[node], &plan.v[node]);
                point(&match term.frame() {
                    Some(frame) => kinematics.frame_pose(frame).translation.vector,
                    None => kinematics.com(),
                })
            };
            waypoints.push(json!(nodes(from).map(place).collect::<Vec<_>>()));
        }
        (first, held) = (end, &phase.contacts);
    }
    (waypoints, footholds)
}

fn goal(term: &Term) -> Option<Goal> {
    let (frame, position, rotation) = match *term {
        Term::Position(frame, position) => (Some(frame), position, None),
        Term::Pose(frame, position, rotation) => (Some(frame), position, Some(rotation)),
        Term::Com(position) => (None, position, None),
        _ => return None,
    };
    Some(Goal {
        frame,
        pose: Isometry3::from_parts(position.into(), rotation.unwrap_or_default()),
        turned: rotation.is_some(),
    })
}

/// The shapes of each body: a link's visual ones or, if one cannot be read, its collision shapes.
fn shapes(outcome: &Outcome) -> Vec<Vec<(Shape, Isometry3<f64>)>> {
    let robot = &outcome.problem.robot;
    let (visuals, mut meshes) = (
        outcome.urdf.map(visual_shapes).unwrap_or_default(),
        MeshCache::default(),
    );
    let (mut bodies, mut room) = (vec![Vec::new(); robot.bodies.len()], Geometry::MAX_SHAPES);
    for (frame, collisions) in robot.frames.iter().zip(&robot.shapes) {
        let read = |given: &Vec<LinkShape>| {
            let placed = |given: &LinkShape| {
                Some((
                    meshes.shape(&given.outline).ok()?,
                    frame.placement * given.placement,
                ))
            };
            let shapes: Vec<_> = given.iter().take(room).map(placed).collect::<Option<_>>()?;
            (!shapes.is_empty()).then_some(shapes)
        };
        let shapes = (visuals.get(&frame.name).into_iter().chain(collisions))
            .find_map(read)
            .unwrap_or_default();
        room -= shapes.len();
        bodies[frame.body].extend(shapes);
    }
    let parts = outcome
        .problem
        .scene
        .geometry
        .iter()
        .flat_map(Geometry::parts);
    for part in parts.filter(|part| part.is_attached) {
        bodies[part.body].push((part.shape.clone(), part.in_body));
    }
    bodies
}

/// All obstacles as one surface. A plane is drawn under the robot's start, as wide as it reaches.
fn obstacles(outcome: &Outcome) -> Value {
    let (problem, robot) = (outcome.problem, &outcome.problem.robot);
    let mut kinematics = Kinematics::new(robot);
    let mut places = Vec::new();
    for q in outcome
        .trajectory
        .q
        .iter()
        .step_by(outcome.trajectory.q.len() / 20 + 1)
    {
        kinematics.set_state(q, &problem.start_v);
        places.extend(
            (0..robot.frames.len())
                .map(|frame| kinematics.frame_pose(FrameId(frame)).translation.vector),
        );
    }
    let reach = places
        .iter()
        .map(|at| (at - places[0]).norm())
        .fold(0.3, f64::max);
    let surface = |obstacle: &Obstacle| {
        let mut pose = obstacle.pose;
        if obstacle.shape == Shape::Plane {
            let foot = pose.inverse_transform_point(&places[0].into());
            pose *= Isometry3::translation(foot.x, foot.y, 0.0);
        }
        triangles(&obstacle.shape, &pose, reach)
    };
    drawing(
        &problem
            .scene
            .obstacles
            .list()
            .iter()
            .flat_map(surface)
            .collect::<Vec<_>>(),
        MAX_FACES,
    )
}

/// Each body's surface, and the places of its joints and frames, to which sticks are drawn.
fn bodies(robot: &Robot, shapes: &[Vec<(Shape, Isometry3<f64>)>]) -> Vec<Value> {
    let body = |(index, shapes): (usize, &Vec<(Shape, Isometry3<f64>)>)| {
        let surface: Vec<_> = shapes
            .iter()
            .flat_map(|(shape, pose)| triangles(shape, pose, 0.0))
            .collect();
        let origin = |placement: &Isometry3<f64>| point(&placement.translation.vector);
        let children = robot.bodies[1..]
            .iter()
            .filter(|child| child.parent == index);
        let frames = robot.frames.iter().filter(|frame| frame.body == index);
        json!({
            "surface": drawing(&surface, MAX_FACES / robot.bodies.len()),
            "joints": children.map(|child| origin(&child.placement)).collect::<Vec<_>>(),
            "frames": frames.map(|frame| origin(&frame.placement)).collect::<Vec<_>>(),
        })
    };
    shapes.iter().enumerate().map(body).collect()
}

/// To a hundredth of a millimetre, which keeps the page small.
fn rounded(values: &[f64]) -> Vec<f64> {
    values.iter().map(|x| (x * 1e5).round() / 1e5).collect()
}

fn point(at: &Vector3<f64>) -> Vec<f64> {
    rounded(at.as_slice())
}

/// `[x, y, z, qx, qy, qz, qw]`.
fn pose(pose: &Isometry3<f64>) -> Vec<f64> {
    rounded(
        &[
            pose.translation.vector.as_slice(),
            pose.rotation.coords.as_slice(),
        ]
        .concat(),
    )
}
