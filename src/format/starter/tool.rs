//! Which frame of a robot is its tool.

use crate::model::{FrameId, Robot};

/// Words in the names of tool frames, the surest first.
const TOOLS: [&str; 8] = [
    "tcp",
    "tool0",
    "tool",
    "ee",
    "eef",
    "effector",
    "gripper_frame",
    "flange",
];
/// Words in the names of a gripper's moving parts.
const FINGERS: [&str; 7] = ["finger", "thumb", "knuckle", "jaw", "prop", "mover", "pad"];
/// Words in the names of frames that ride along: sensors, and Franka's shapes for self-collision.
const HELPERS: [&str; 8] = [
    "sc",
    "camera",
    "optical",
    "imu",
    "sensor",
    "accelerometer",
    "lidar",
    "collision",
];
/// No finger has more joints, as a URDF counts them.
const LONGEST_FINGER: usize = 5;

/// Whether one of these words stands in a name, between marks, digits or changes of case.
pub(super) fn says(name: &str, words: &[&str]) -> bool {
    let mut spaced = String::from("_");
    for (before, c) in std::iter::once('_').chain(name.chars()).zip(name.chars()) {
        if before.is_lowercase() && c.is_uppercase() {
            spaced.push('_');
        }
        spaced.push(if c.is_alphanumeric() {
            c.to_ascii_lowercase()
        } else {
            '_'
        });
    }
    spaced.push('_');
    let plain = spaced.replace(|c: char| c.is_ascii_digit(), "_");
    (words.iter().map(|word| format!("_{word}_")))
        .any(|word| spaced.contains(&word) || plain.contains(&word))
}

/// Whether a body is within a hand's length of one, at the end of an arm, where the tree forks.
fn is_on_a_hand(robot: &Robot, body: usize) -> bool {
    const HAND: f64 = 0.25;
    let mut length = 0.0;
    robot.bodies_above(body).any(|body| {
        length += body.placement.translation.vector.norm();
        let siblings = robot.bodies[1..]
            .iter()
            .filter(|other| other.parent == body.parent);
        length < HAND && siblings.count() > 1 && robot.bodies_above(body.parent).count() >= 4
    })
}

/// The frame at the end of the longest arm, short of its fingers: one whose name says that it is
/// the tool, or else the one that reaches furthest from the last joint.
pub(super) fn tool_frame(robot: &Robot) -> FrameId {
    let frames = || (0..robot.frames.len()).map(FrameId);
    let is_finger = |&joint: &usize| {
        let bodies = || (1..robot.bodies.len()).filter(|&body| robot.bodies[body].joint == joint);
        let link = bodies().find_map(|body| robot.frames.iter().find(|frame| frame.body == body));
        robot.joints[joint].prismatic
            || bodies().count() > 1
            || bodies().any(|body| is_on_a_hand(robot, body))
            || says(&robot.joints[joint].name, &FINGERS)
            || link.is_some_and(|link| says(&link.name, &FINGERS))
    };
    let is_finger: Vec<bool> = (0..robot.joints.len())
        .map(|joint| is_finger(&joint))
        .collect();
    let arm_and_fingers = |frame: FrameId| {
        let chain = robot.chain(frame);
        let fingers = chain.iter().take_while(|&&joint| is_finger[joint]).count();
        // A gantry has no other joints, and keeps them all.
        let fingers = if fingers == chain.len() { 0 } else { fingers };
        (chain.len() - fingers, fingers)
    };
    let longest = frames()
        .map(|frame| arm_and_fingers(frame).0)
        .max()
        .unwrap_or(0);
    let rank = |&id: &FrameId| {
        let (frame, (arm, fingers)) = (&robot.frames[id.0], arm_and_fingers(id));
        let is_helper = says(&frame.name, &HELPERS) || says(&frame.name, &FINGERS);
        let word = TOOLS
            .iter()
            .rev()
            .position(|word| says(&frame.name, &[word]));
        // Past a named tool, only fingers can follow, whatever they are called.
        let word =
            word.filter(|_| !is_helper && 2 * arm > longest && arm + LONGEST_FINGER >= longest);
        let micrometres = (1e6 * frame.placement.translation.vector.norm()).round() as u64;
        (
            word.is_some(),
            arm,
            word,
            fingers == 0,
            !is_helper,
            micrometres,
        )
    };
    frames().max_by_key(rank).unwrap_or(FrameId(0))
}
