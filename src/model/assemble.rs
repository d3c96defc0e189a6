//! From a URDF's links and joints to a tree of bodies.

use std::collections::HashMap;

use nalgebra::{Isometry3, Vector3};

use super::robot::MAX_MAGNITUDE;
use super::urdf::{Description, Motion, UrdfJoint};
use super::{Body, Frame, Inertia, JointKind, ModelError, Robot, RobotOptions};
use crate::input::find_name;

const MAX_MOVING_JOINTS: usize = 256;

/// What sets a joint's position.
#[derive(Clone, Copy)]
enum Drive {
    Welded(f64),
    /// `ratio · q + offset`, where q belongs to the URDF's joint number `leader`.
    Moving {
        leader: usize,
        ratio: f64,
        offset: f64,
    },
}

/// A joint, and the links that it joins, by their places in the URDF.
#[derive(Clone, Copy)]
struct Edge {
    joint: usize,
    parent: usize,
    child: usize,
}

pub(super) fn assemble(urdf: &Description, options: &RobotOptions) -> Result<Robot, ModelError> {
    let (mut root, mut edges) = depth_first(urdf)?;
    let mut warnings = urdf.warnings.clone();
    let mut floating = options.floating;
    if let Some(&first) = edges.first()
        && urdf.joints[first.joint].motion == Motion::Floating
        && edges[1..].iter().all(|edge| edge.parent != root)
    {
        let joint = &urdf.joints[edges.remove(0).joint];
        if joint.origin != Isometry3::identity() {
            let name = joint.name();
            warnings.push(format!(
                "joint `{name}`: `start` places a floating base, not <origin>"
            ));
        }
        (root, floating) = (first.child, true);
    }
    if let Some(joint) = (edges.iter().map(|edge| &urdf.joints[edge.joint]))
        .find(|joint| joint.motion == Motion::Floating)
    {
        return Err(joint.fault("a floating joint is supported only as the root link's one joint"));
    }
    let drives = drives(urdf, options)?;
    let mut robot = Robot {
        name: urdf.name.clone(),
        floating,
        bodies: vec![Body {
            parent: 0,
            placement: Isometry3::identity(),
            kind: JointKind::Revolute,
            axis: Vector3::z(),
            joint: 0,
            ratio: 0.0,
            offset: 0.0,
            inertia: Inertia::default(),
        }],
        joints: Vec::new(),
        frames: Vec::new(),
        rotors: Vec::new(),
        dependents: Vec::new(),
        warnings,
        shapes: Vec::new(),
    };
    let coordinates = add_coordinates(&mut robot, urdf, &edges, &drives)?;
    add_bodies(&mut robot, urdf, root, &edges, &drives, &coordinates);
    check_masses(&mut robot, urdf)?;
    Ok(robot)
}

/// The root link, and the joints depth first. Siblings go by joint name, as in Pinocchio.
fn depth_first(urdf: &Description) -> Result<(usize, Vec<Edge>), ModelError> {
    let links = by_name(
        "link",
        urdf.links.iter().map(|link| (&*link.name, link.line)),
    )?;
    let mut below = vec![Vec::new(); urdf.links.len()];
    let mut above: Vec<Option<usize>> = vec![None; urdf.links.len()];
    for (index, joint) in urdf.joints.iter().enumerate() {
        let link = |name: &str| match links.get(name) {
            Some(&link) => Ok(link),
            None => find_name("link", name, urdf.links.iter().map(|link| &*link.name))
                .map_err(|error| joint.fault(error)),
        };
        let (parent, child) = (link(&joint.parent)?, link(&joint.child)?);
        if let Some(other) = above[child].replace(index) {
            let (child, other) = (&joint.child, urdf.joints[other].name());
            let cause = format!("link `{child}` is the child of `{other}` too: a closed loop");
            return Err(joint.fault(format!("{cause}, where a robot must be a tree")));
        }
        below[parent].push(Edge {
            joint: index,
            parent,
            child,
        });
    }
    let mut roots = (0..urdf.links.len()).filter(|&link| above[link].is_none());
    let root = roots.next().ok_or_else(|| match urdf.joints.first() {
        Some(joint) => joint.fault("every link has a parent, so the joints form a closed loop"),
        None => ModelError::urdf(urdf.line, "the robot has no <link>"),
    })?;
    if let Some(second) = roots.next() {
        let (first, second) = (&urdf.links[root].name, &urdf.links[second]);
        let cause = format!("links `{first}` and `{}` are both roots", second.name);
        return Err(ModelError::urdf(
            second.line,
            cause + "; join them, or remove one",
        ));
    }
    for siblings in &mut below {
        siblings.sort_by_key(|edge| std::cmp::Reverse(urdf.joints[edge.joint].name()));
    }
    let (mut edges, mut waiting) = (Vec::new(), std::mem::take(&mut below[root]));
    while let Some(edge) = waiting.pop() {
        waiting.append(&mut below[edge.child]);
        edges.push(edge);
    }
    match below.iter().flatten().next() {
        Some(edge) => {
            Err(urdf.joints[edge.joint].fault("it hangs from a closed loop, not the root"))
        }
        None => Ok((root, edges)),
    }
}

fn by_name<'a>(
    kind: &str,
    items: impl Iterator<Item = (&'a str, usize)>,
) -> Result<HashMap<&'a str, usize>, ModelError> {
    let mut places = HashMap::new();
    for (index, (name, line)) in items.enumerate() {
        if places.insert(name, index).is_some() {
            return Err(ModelError::urdf(
                line,
                format!("a second {kind} is named `{name}`"),
            ));
        }
    }
    Ok(places)
}

/// Follows every joint's chain of mimics to a coordinate or a weld.
fn drives(urdf: &Description, options: &RobotOptions) -> Result<Vec<Drive>, ModelError> {
    const LONGEST_CHAIN: usize = 64;
    let joints = &urdf.joints;
    let places = by_name(
        "joint",
        joints.iter().map(|joint| (joint.name(), joint.line)),
    )?;
    let place = |name: &str| match places.get(name) {
        Some(&index) => Ok(index),
        None => find_name("joint", name, joints.iter().map(UrdfJoint::name)),
    };
    let mut welds: Vec<Option<f64>> = vec![None; joints.len()];
    for (name, position) in &options.locked {
        let index = place(name)?;
        let fault = match joints[index].motion {
            Motion::Floating => "is the floating base, which cannot be locked",
            Motion::Fixed if *position != 0.0 => "is fixed, so it can be locked only at 0",
            _ if position.is_nan() || position.abs() > MAX_MAGNITUDE => {
                "is locked at no finite position"
            }
            _ if welds[index].replace(*position).is_some() => "is locked twice",
            _ => continue,
        };
        return Err(ModelError::Invalid(format!("joint `{name}` {fault}")));
    }
    let drive = |first: usize| {
        let (mut leader, mut ratio, mut offset) = (first, 1.0, 0.0);
        for _ in 0..LONGEST_CHAIN {
            let joint = &joints[leader];
            let moves = matches!(joint.motion, Motion::Axis(..));
            if let Some(position) = welds[leader].or((!moves).then_some(0.0)) {
                return Ok(Drive::Welded(ratio * position + offset));
            }
            let Some(mimic) = &joint.mimic else {
                return Ok(Drive::Moving {
                    leader,
                    ratio,
                    offset,
                });
            };
            leader =
                place(&mimic.leader).map_err(|error| joint.fault(format!("<mimic>: {error}")))?;
            (ratio, offset) = (ratio * mimic.ratio, offset + ratio * mimic.offset);
            if ratio.abs().max(offset.abs()) > MAX_MAGNITUDE {
                return Err(joint.fault("its <mimic> multiplier is too large"));
            }
        }
        Err(joints[first].fault("its <mimic> leads in a circle"))
    };
    (0..joints.len()).map(drive).collect()
}

/// Gives each leader a coordinate, and returns its index by the leader's place in the URDF.
fn add_coordinates(
    robot: &mut Robot,
    urdf: &Description,
    edges: &[Edge],
    drives: &[Drive],
) -> Result<Vec<usize>, ModelError> {
    let moving = (drives
        .iter()
        .filter(|drive| matches!(drive, Drive::Moving { .. })))
    .count();
    if moving > MAX_MOVING_JOINTS {
        let cause = format!("{moving} joints move, and the limit is {MAX_MOVING_JOINTS}");
        return Err(ModelError::urdf(urdf.line, cause + "; lock some"));
    }
    let mut coordinates = vec![0; drives.len()];
    for edge in edges {
        let joint = &urdf.joints[edge.joint];
        let why = match drives[edge.joint] {
            Drive::Moving { leader, .. } if leader == edge.joint => {
                coordinates[leader] = robot.joints.len();
                robot.joints.push(joint.coordinate.clone());
                continue;
            }
            Drive::Moving { leader, .. } => format!("mimics `{}`", urdf.joints[leader].name()),
            Drive::Welded(_) if joint.motion == Motion::Fixed => "is fixed".into(),
            Drive::Welded(position) => format!("is locked at {position}"),
        };
        robot.dependents.push((joint.name().to_owned(), why));
    }
    for (index, drive) in drives.iter().enumerate() {
        if let Drive::Moving { leader, ratio, .. } = *drive
            && leader != index
        {
            let follower = &urdf.joints[index].coordinate;
            let leader = &mut robot.joints[coordinates[leader]];
            leader.damping += ratio * ratio * follower.damping;
            leader.friction += ratio.abs() * follower.friction;
        }
    }
    Ok(coordinates)
}

/// Adds a body for each moving joint and a frame for each link, and welds each link to its body.
fn add_bodies(
    robot: &mut Robot,
    urdf: &Description,
    root: usize,
    edges: &[Edge],
    drives: &[Drive],
    coordinates: &[usize],
) {
    let mut seats = vec![(0, Isometry3::identity()); urdf.links.len()];
    for edge in edges {
        let joint = &urdf.joints[edge.joint];
        let (parent, seat) = seats[edge.parent];
        let placement: Isometry3<f64> = seat * joint.origin;
        seats[edge.child] = match (joint.motion, drives[edge.joint]) {
            (
                Motion::Axis(kind, axis),
                Drive::Moving {
                    leader,
                    ratio,
                    offset,
                },
            ) => {
                robot.bodies.push(Body {
                    parent,
                    placement,
                    kind,
                    axis,
                    joint: coordinates[leader],
                    ratio,
                    offset,
                    inertia: Inertia::default(),
                });
                (robot.bodies.len() - 1, Isometry3::identity())
            }
            (Motion::Axis(JointKind::Revolute, axis), Drive::Welded(angle)) => {
                (parent, placement * Isometry3::rotation(axis * angle))
            }
            (Motion::Axis(JointKind::Prismatic, axis), Drive::Welded(shift)) => {
                (parent, placement * Isometry3::from(axis * shift))
            }
            _ => (parent, placement),
        };
    }
    for index in std::iter::once(root).chain(edges.iter().map(|edge| edge.child)) {
        let (link, (body, placement)) = (&urdf.links[index], seats[index]);
        let inertia = &mut robot.bodies[body].inertia;
        *inertia = inertia.welded(&link.inertia.placed(&placement));
        robot.shapes.push(link.shapes.clone());
        robot.frames.push(Frame {
            name: link.name.clone(),
            body,
            placement,
            mass: link.inertia.mass,
        });
    }
}

/// Refuses a moving body whose inertia is negative, and notes joints that move nothing.
fn check_masses(robot: &mut Robot, urdf: &Description) -> Result<(), ModelError> {
    let mut carries = vec![false; robot.bodies.len()];
    let mut loaded = vec![false; robot.joints.len()];
    for (index, body) in robot.bodies.iter().enumerate().rev() {
        if (index > 0 || robot.floating) && body.inertia.is_negative() {
            let on_body = |name: &str| {
                robot
                    .frames
                    .iter()
                    .any(|f| f.body == index && f.name == name)
            };
            let worst = (urdf
                .links
                .iter()
                .map(|link| (link.inertia.moments().x, link)))
            .filter(|(moment, link)| *moment < 0.0 && on_body(&link.name))
            .min_by(|a, b| a.0.total_cmp(&b.0));
            if let Some((moment, link)) = worst {
                let cause = format!("its inertia is negative: a principal moment is {moment:.3e}");
                return Err(ModelError::urdf(
                    link.line,
                    format!("link `{}`: {cause}", link.name),
                ));
            }
        }
        carries[index] |= body.inertia.mass > 0.0 || body.inertia.rotational.trace() > 0.0;
        if index > 0 && carries[index] {
            (carries[body.parent], loaded[body.joint]) = (true, true);
        }
    }
    for (joint, _) in robot
        .joints
        .iter()
        .zip(loaded)
        .filter(|(_, loaded)| !loaded)
    {
        let advice = "forward dynamics needs an <inertial> or an armature";
        (robot.warnings).push(format!(
            "joint `{}`: it moves no mass; {advice}",
            joint.name
        ));
    }
    Ok(())
}
