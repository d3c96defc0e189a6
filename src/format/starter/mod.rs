//! A first problem and parameter file for a robot that has neither.

mod legs;
mod tool;
mod walk;

use std::path::{Path, PathBuf};

use nalgebra::DMatrix;

use super::advice::too_few_joints;
use super::problem::BUILT_IN_URDF;
use super::problem_schema;
use super::yaml::quoted;
use crate::dynamics::{Kinematics, RigidBody};
use crate::model::{FrameId, Joint, ModelError, Robot, RobotOptions};
use tool::tool_frame;
use walk::Walk;

const STEPS: usize = 50;
/// What a quadruped's parameters end with.
const TROT: &str = "    # It walks to far goals, and obeys /cmd_vel. With `stand` it only leans.
    gait: trot
";

/// The files that `endpoint-ddp init` writes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Starter {
    /// The frame that goes to the goal.
    pub frame: String,
    /// Each file's path and text: the problem, the node's parameters, then what those refer to.
    pub files: Vec<(PathBuf, String)>,
    /// What was chosen for this robot that its user should know, in sentences.
    pub notes: Vec<String>,
}

impl Starter {
    /// Poses a reach of `frame` between two postures inside the limits, as files in `folder`.
    ///
    /// The defaults are the built-in arm, and the tool frame of its longest arm. A floating base
    /// is held still by a contact. With no `frame`, a robot on legs gets a walk instead.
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
        let address = urdf.map_or(Ok("arm.urdf".into()), |path| address(path, folder))?;
        if let Some(feet) = legs::find_feet(&whole).filter(|_| frame.is_none()) {
            let joints: Vec<_> = feet.iter().flat_map(|&foot| whole.chain(foot)).collect();
            let options = RobotOptions {
                floating: true,
                ..only(&whole, &joints)
            };
            let robot = load(&options)?;
            let feet: Result<Vec<_>, _> =
                (feet.iter().map(|&foot| robot.frame(whole.frame_name(foot)))).collect();
            if let Some(walk) = Walk::new(&robot, &feet?) {
                let [moving, standing] = walk.problems(&quoted(&address), &locked(&options));
                let mut files = files(folder, moving, "stand.yaml", robot.root_link(), "pose")?;
                if walk.can_trot {
                    files[1].1 += TROT;
                }
                files.push((folder.join("stand.yaml"), standing));
                return Ok(Self {
                    frame: robot.root_link().to_owned(),
                    files,
                    notes: walk.notes,
                });
            }
        }
        let name = frame.unwrap_or(whole.frame_name(tool_frame(&whole)));
        let moving = whole.chain(whole.frame(name)?);
        if whole.is_floating() && whole.joints().is_empty() {
            let advice = "start from config/problems/aman.yaml, which has rotors";
            return Err(ModelError::Invalid(format!(
                "the robot floats and has no joint; {advice}"
            )));
        } else if moving.is_empty() {
            return Err(ModelError::Invalid(format!(
                "no joint moves the frame `{name}`"
            )));
        }
        let options = only(&whole, &moving);
        let robot = load(&options)?;
        let reach = Reach::new(&robot, robot.frame(name)?);
        let mut notes = Vec::new();
        let (mut contacts, mut held) = (String::new(), "");
        if robot.is_floating() {
            let root = robot.root_link();
            notes.push(format!("The base floats, so a contact holds `{root}` still. For a robot on legs, put contacts at its feet instead, and unlock them."));
            contacts = format!(
                "# The base floats, and this holds it. config/problems/b1z1_reach.yaml stands on its feet instead.\ncontacts:\n  mount: {{frame: {}, type: pose}}\n",
                quoted(root)
            );
            held = "\n    contacts: [mount]";
        }
        let count = robot.joints().len();
        if count < 6 {
            notes.push(format!(
                "{}, so the goal is a position.",
                too_few_joints(count, name)
            ));
        }
        let problem = format!(
            include_str!("problem.yaml"),
            urdf = quoted(&address),
            locked = locked(&options),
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
            contacts = contacts,
            held = held,
            goal = reach.goal,
        );
        let goal_kind = if count < 6 { "position" } else { "pose" };
        let mut files = files(folder, problem, "problem.yaml", name, goal_kind)?;
        files.extend(
            urdf.is_none()
                .then(|| (folder.join("arm.urdf"), BUILT_IN_URDF.into())),
        );
        let frame = name.to_owned();
        Ok(Self {
            frame,
            files,
            notes,
        })
    }
}

/// Options that weld all joints but these.
fn only(robot: &Robot, moving: &[usize]) -> RobotOptions {
    let idle = (robot.joints().iter().enumerate()).filter(|(index, _)| !moving.contains(index));
    RobotOptions {
        locked: idle
            .map(|(_, joint)| (joint.name.clone(), 0f64.clamp(joint.lower, joint.upper)))
            .collect(),
        ..RobotOptions::default()
    }
}

fn locked(options: &RobotOptions) -> String {
    entries(options.locked.iter().map(|(joint, at)| (joint, *at)))
}

/// A problem, parameters that give the node the file `for_node`, and the schema.
fn files(
    folder: &Path,
    problem: String,
    for_node: &str,
    frame: &str,
    goal_kind: &str,
) -> Result<Vec<(PathBuf, String)>, ModelError> {
    let parameters = format!(
        include_str!("params.yaml"),
        frame = quoted(frame),
        goal_kind = goal_kind,
        problem = quoted(&absolute(&folder.join(for_node))?),
    );
    Ok(vec![
        (folder.join("problem.yaml"), problem),
        (folder.join("params.yaml"), parameters),
        (folder.join("problem.schema.json"), problem_schema()),
    ])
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
        let (mut kinematics, base) = (Kinematics::new(robot), robot.nv() - joints.len());
        let whole = |joints: &[f64]| {
            [
                &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0][..robot.nq() - joints.len()],
                joints,
            ]
            .concat()
        };
        let mut jacobian = DMatrix::zeros(6, robot.nv());
        // With fewer than six joints, a goal is a position.
        let rows = if joints.len() < 6 { 3 } else { 6 };
        let mut dexterity = |q: &[f64]| {
            kinematics.set_state(&whole(q), &rest);
            kinematics.frame_jacobian(frame, &mut jacobian);
            let jacobian = jacobian.view((0, base), (rows, joints.len()));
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

        kinematics.set_state(&whole(&end), &rest);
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
            dynamics.inverse_dynamics(&whole(q), &rest, &rest, &mut torque);
            for (joint, torque) in joints.iter().zip(&torque[base..]) {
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
