//! A first problem and parameter file for a robot that has neither.

use std::path::{Path, PathBuf};

use nalgebra::DMatrix;
use serde_json::json;

use super::problem::BUILT_IN_URDF;
use super::problem_schema;
use crate::dynamics::{Kinematics, RigidBody};
use crate::model::{FrameId, Joint, ModelError, Robot, RobotOptions};

const STEPS: usize = 50;

/// The files that `endpoint-ddp init` writes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Starter {
    /// The frame that goes to the goal.
    pub frame: String,
    /// Each file's path and text: the problem, the node's parameters, then what those refer to.
    pub files: Vec<(PathBuf, String)>,
}

impl Starter {
    /// Poses a reach of `frame` between two postures inside the limits, as files in `folder`.
    ///
    /// The defaults are the built-in arm, and the end of the longest chain of joints.
    pub fn new(
        urdf: Option<&Path>,
        frame: Option<&str>,
        folder: &Path,
    ) -> Result<Self, ModelError> {
        let load = |options: &RobotOptions| match urdf {
            Some(path) => Robot::from_urdf_file(path, options),
            None => Robot::from_urdf(BUILT_IN_URDF, options),
        };
        let whole = load(&RobotOptions::default())?;
        let name = frame.unwrap_or(whole.frame_name(farthest(&whole)));
        let moving = chain(&whole, whole.frame(name)?);
        if whole.is_floating() {
            let advice = "start from config/problems/b1z1_reach.yaml, which has contacts";
            return Err(ModelError::Invalid(format!(
                "the URDF's base floats; {advice}"
            )));
        } else if moving.is_empty() {
            return Err(ModelError::Invalid(format!(
                "no joint moves the frame `{name}`"
            )));
        }
        let idle = (whole.joints().iter().enumerate()).filter(|(index, _)| !moving.contains(index));
        let options = RobotOptions {
            locked: idle
                .map(|(_, joint)| (joint.name.clone(), 0f64.clamp(joint.lower, joint.upper)))
                .collect(),
            ..RobotOptions::default()
        };
        let robot = load(&options)?;
        let reach = Reach::new(&robot, robot.frame(name)?);
        let address = urdf.map_or(Ok("arm.urdf".into()), |path| address(path, folder))?;
        let problem = format!(
            include_str!("problem.yaml"),
            urdf = quoted(&address),
            locked = entries(options.locked.iter().map(|(joint, at)| (joint, *at))),
            start = entries(
                robot
                    .joints()
                    .iter()
                    .map(|joint| &joint.name)
                    .zip(reach.start)
            ),
            dt = reach.dt,
            effort_weight = reach.effort_weight,
            limits = reach.limits,
            steps = STEPS,
            goal = reach.goal,
        );
        let problem_path = folder.join("problem.yaml");
        let parameters = format!(
            include_str!("params.yaml"),
            frame = quoted(name),
            problem = quoted(&absolute(&problem_path)?),
        );
        let mut files = vec![
            (problem_path, problem),
            (folder.join("params.yaml"), parameters),
            (folder.join("problem.schema.json"), problem_schema()),
        ];
        files.extend(
            urdf.is_none()
                .then(|| (folder.join("arm.urdf"), BUILT_IN_URDF.into())),
        );
        let frame = name.to_owned();
        Ok(Self { frame, files })
    }
}

/// The coordinates that move a frame.
fn chain(robot: &Robot, frame: FrameId) -> Vec<usize> {
    let bodies = std::iter::successors(Some(robot.frames[frame.0].body), |&body| {
        Some(robot.bodies[body].parent)
    });
    bodies
        .take_while(|&body| body > 0)
        .map(|body| robot.bodies[body].joint)
        .collect()
}

/// The last frame behind the most joints, short of fingers: joints that slide or are mimicked.
fn farthest(robot: &Robot) -> FrameId {
    let frames = (0..robot.frames.len()).map(FrameId);
    let finger = |&joint: &usize| {
        let bodies = robot.bodies[1..].iter().filter(|body| body.joint == joint);
        robot.joints[joint].prismatic || bodies.count() > 1
    };
    let depth = |&frame: &FrameId| {
        let chain = chain(robot, frame);
        let fingers = chain.iter().take_while(|joint| finger(joint)).count();
        // A gantry has no other joints, and keeps them all.
        let fingers = if fingers == chain.len() { 0 } else { fingers };
        (chain.len() - fingers, fingers == 0)
    };
    frames.max_by_key(depth).unwrap_or(FrameId(0))
}

/// The parts of the problem that depend on the robot's size, strength and limits.
struct Reach {
    start: Vec<f64>,
    goal: String,
    dt: f64,
    effort_weight: f64,
    limits: &'static str,
}

impl Reach {
    fn new(robot: &Robot, frame: FrameId) -> Self {
        let (joints, rest) = (robot.joints(), vec![0.0; robot.nv()]);
        let mut kinematics = Kinematics::new(robot);
        let mut jacobian = DMatrix::zeros(6, robot.nv());
        // With fewer than six joints, a goal is a position.
        let rows = if joints.len() < 6 { 3 } else { 6 };
        let mut dexterity = |q: &[f64]| {
            kinematics.set_state(q, &rest);
            kinematics.frame_jacobian(frame, &mut jacobian);
            let jacobian = jacobian.rows(0, rows);
            (jacobian * jacobian.transpose())
                .symmetric_eigenvalues()
                .min()
        };
        let (mut start, mut end) = postures(joints, 0);
        let mut best = 0.0;
        for (from, to) in (0..64).map(|trial| postures(joints, trial)) {
            let score = dexterity(&from).min(dexterity(&to));
            if score > best + 1e-9 {
                (best, start, end) = (score, from, to);
            }
        }

        kinematics.set_state(&end, &rest);
        let pose = kinematics.frame_pose(frame);
        // A robot that cannot move every way meets its goal only if that has all its digits.
        let list = |values: &[f64]| {
            let short = values
                .iter()
                .map(|&x| if best > 1e-4 { rounded(x, 1e4) } else { x });
            format!("{:?}", short.collect::<Vec<_>>())
        };
        let (name, position) = (
            quoted(robot.frame_name(frame)),
            list(pose.translation.vector.as_slice()),
        );
        let goal = if rows == 3 {
            format!("{{type: position, frame: {name}, position: {position}}}")
        } else {
            let quaternion = list(pose.rotation.coords.as_slice());
            format!("{{type: pose, frame: {name}, position: {position}, quaternion: {quaternion}}}")
        };

        let (mut dynamics, mut torque) = (RigidBody::new(robot), rest.clone());
        let (mut heaviest, mut strain) = (1f64, 0f64);
        for q in [&start, &end] {
            dynamics.inverse_dynamics(q, &rest, &rest, &mut torque);
            for (joint, torque) in joints.iter().zip(&torque) {
                heaviest = heaviest.max(torque.abs());
                strain = strain.max(torque.abs() / joint.effort_limit);
            }
        }
        let seconds = (joints.iter().zip(start.iter().zip(&end)))
            .map(|(joint, (from, to))| 2.0 * (to - from).abs() / joint.velocity_limit)
            .fold(1.0, f64::max);
        Self {
            start,
            goal,
            dt: seconds.ceil() / STEPS as f64,
            effort_weight: 0.1 / heaviest.powi(2),
            limits: if strain < 0.8 {
                "[joint_limits, velocity_limits, effort_limits]"
            } else {
                "[joint_limits, velocity_limits]  # the URDF's effort_limits barely hold the robot up"
            },
        }
    }
}

/// Two postures near zero and clear of the limits. Trials spread evenly over the choices.
fn postures(joints: &[Joint], trial: u32) -> (Vec<f64>, Vec<f64>) {
    let pair = |(index, joint): (usize, &Joint)| {
        let reach =
            if joint.prismatic { 0.2f64 } else { 1.4 }.min(0.4 * (joint.upper - joint.lower));
        let middle = 0f64
            .max(joint.lower + 1.2 * reach)
            .min(joint.upper - 1.2 * reach);
        let share = 2.0 * (f64::from(trial + 1) * (index as f64 + 2.1).sqrt()).fract() - 1.0;
        let from = rounded(
            middle + share * reach,
            10f64.powf((20.0 / reach).log10().ceil().min(15.0)),
        );
        (from, from - 0.3 * reach.copysign(share))
    };
    joints.iter().enumerate().map(pair).unzip()
}

fn rounded(x: f64, scale: f64) -> f64 {
    (x * scale).round() / scale + 0.0
}

/// A YAML string that holds any text.
fn quoted(text: &str) -> String {
    let escaped = |c: char| match c {
        '\u{7F}'..='\u{9F}' | '\u{2028}' | '\u{2029}' | '\u{FFFE}' | '\u{FFFF}' => {
            format!("\\u{:04x}", u32::from(c))
        }
        c => c.to_string(),
    };
    json!(text).to_string().chars().map(escaped).collect()
}

/// The value of a key at the second level: a map of joints.
fn entries<'a>(pairs: impl Iterator<Item = (&'a String, f64)>) -> String {
    let lines: String = pairs
        .map(|(name, x)| format!("\n    {}: {x:?}", quoted(name)))
        .collect();
    if lines.is_empty() {
        " {}".into()
    } else {
        lines
    }
}

fn absolute(path: &Path) -> Result<String, ModelError> {
    let text = std::path::absolute(path)
        .ok()
        .and_then(|path| path.into_os_string().into_string().ok());
    text.ok_or_else(|| {
        ModelError::Invalid(format!(
            "{}: this path cannot stand in YAML",
            path.display()
        ))
    })
}

/// How a problem in `folder` names the URDF: by a relative path if the folder holds it.
fn address(urdf: &Path, folder: &Path) -> Result<String, ModelError> {
    if let Some(address) = urdf.to_str().filter(|text| text.starts_with("package://")) {
        return Ok(address.to_owned());
    }
    let whole = absolute(urdf)?;
    let inside = Path::new(&whole)
        .strip_prefix(absolute(folder)?)
        .ok()
        .and_then(Path::to_str);
    Ok(inside.unwrap_or(&whole).to_owned())
}
