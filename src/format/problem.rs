//! Reading a problem file.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use nalgebra::Isometry3;

use super::gait;
use super::schema::{Base, ContactEntry, ContactWord, Document, LimitWord, PhaseEntry};
use super::schema::{Expansion, RobotSection, SolverSection, Start};
use super::shapes::set_scene;
use super::terms::{Built, at, constraints, costs, per_joint, rotation};
use super::values::{Named, Number, Step, plain};
use super::yaml::{self, MAX_YAML_BYTES};
use crate::input::{FileError, find_name, locate, read_text};
use crate::model::{Joint, ModelError, Robot, RobotOptions, Rotor};
use crate::problem::{Contact, ContactKind, Phase, Problem, check_dt};
use crate::solver::{Settings, SettingsError};

pub(super) const BUILT_IN_URDF: &str = include_str!("../../config/arm.urdf");
const BUILT_IN_PROBLEM: &str = include_str!("../../config/arm.yaml");
const MAX_ADDED_FRAMES: usize = 1000;

/// What a problem file holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ProblemFile {
    /// The problem, validated.
    pub problem: Problem,
    /// Its `solver` section over the defaults.
    pub settings: Settings,
    /// Where its robot came from; `None` for the built-in arm.
    pub urdf: Option<PathBuf>,
}

/// Reads a problem file and the URDF that it names.
pub fn read_problem(path: impl AsRef<Path>) -> Result<ProblemFile, FileError> {
    let path = path.as_ref();
    parse_problem(&read_text(path, MAX_YAML_BYTES)?, path)
}

/// Reads a problem's text as if it were the file at `path`, which need not exist.
pub fn parse_problem(text: &str, path: impl AsRef<Path>) -> Result<ProblemFile, FileError> {
    Ok(parse(text, path.as_ref())?.0)
}

/// The text of a problem file, with its `gait` written out.
pub fn expand_problem(path: impl AsRef<Path>) -> Result<String, FileError> {
    let path = path.as_ref();
    let text = read_text(path, MAX_YAML_BYTES)?.replace('\u{A0}', " ");
    let Some(sections) = parse(&text, path)?.1 else {
        return Ok(text);
    };
    let rest = yaml::without_key(&text, "gait").map_err(|error| FileError::new(path, error))?;
    Ok(rest + &sections)
}

/// The problem, and the text that its gait stands for.
fn parse(text: &str, path: &Path) -> Result<(ProblemFile, Option<String>), FileError> {
    if text.trim_start().starts_with('<') {
        let advice = "`endpoint-ddp init` writes one for a URDF";
        return Err(FileError::new(
            path,
            format!("is XML, not a problem file; {advice}"),
        ));
    }
    let document: Document = yaml::parse(path, text)?;
    if document.format.0 != 1 {
        let cause = format!(
            "format: this release reads format 1, not {}",
            document.format.0
        );
        return Err(FileError::new(path, cause));
    }
    let fault = |key, cause: String| FileError::new(path, format!("robot.{key}: {cause}"));
    let urdf = locate(&document.robot.urdf, path.parent().unwrap_or(path))
        .map_err(|cause| fault("urdf", cause))?;
    let robot =
        Robot::from_urdf_file(&urdf, &options(&document.robot)).map_err(|error| match error {
            ModelError::File(error) if error.line.is_some() => error,
            ModelError::File(error) => fault("urdf", error.to_string()),
            error => fault("locked", error.to_string()),
        })?;
    build(document, robot, Some(urdf), path.parent().unwrap_or(path))
        .map_err(|error| FileError::new(path, error))
}

/// The built-in arm's reach, which needs no file: `config/arm.yaml`.
pub fn built_in_problem() -> Result<ProblemFile, FileError> {
    let path = Path::new("arm.yaml");
    let document: Document = yaml::parse(path, BUILT_IN_PROBLEM)?;
    let robot = Robot::from_urdf(BUILT_IN_URDF, &options(&document.robot))
        .map_err(|error| FileError::new(path, error))?;
    let built = build(document, robot, None, Path::new(""));
    Ok(built.map_err(|error| FileError::new(path, error))?.0)
}

fn options(section: &RobotSection) -> RobotOptions {
    RobotOptions {
        floating: section.base == Some(Base::Floating),
        locked: (section
            .locked
            .0
            .iter()
            .map(|(name, at)| (name.clone(), at.0)))
        .collect(),
    }
}

fn build(
    mut document: Document,
    mut robot: Robot,
    urdf: Option<PathBuf>,
    folder: &Path,
) -> Built<(ProblemFile, Option<String>)> {
    if document.robot.base == Some(Base::Fixed) && robot.is_floating() {
        return Err(at("robot.base")(
            "is `fixed`, but the URDF's root has a floating joint",
        ));
    }
    set_motors(&mut robot, &document.robot)?;
    add_parts(&mut robot, &document.robot)?;
    let mut problem = Problem::new(robot);
    [problem.start_q, problem.start_v] = start_state(&problem.robot, &document.start)?;
    set_contacts(&mut problem, &document.contacts)?;
    (document.dt.and_then(|dt| dt.0)).map_or(Ok(()), |dt| check_dt(format_args!("dt"), dt))?;
    let sections = (document.gait.as_ref())
        .map(|entry| gait::expand(entry, &document, &problem))
        .transpose()?;
    if let Some(text) = &sections {
        let more: Expansion = serde_yaml::from_str(text).map_err(at("gait"))?;
        set_contacts(&mut problem, &more.contacts.unwrap_or_default())?;
        document.costs.extend(more.costs.into_iter().flatten());
        (document.dt, document.phases) = (document.dt.or(more.dt), Some(more.phases));
        document.endpoint = document.endpoint.or(more.endpoint);
    }
    problem.costs = costs("costs", &document.costs, &problem)?;
    for word in &document.limits {
        *match word {
            LimitWord::JointLimits => &mut problem.limits.joint,
            LimitWord::VelocityLimits => &mut problem.limits.velocity,
            LimitWord::EffortLimits => &mut problem.limits.effort,
            LimitWord::AccelerationLimits => &mut problem.limits.acceleration,
            LimitWord::Collisions => &mut problem.limits.collisions,
            LimitWord::ContactCone => &mut problem.limits.cone,
        } = true;
    }
    let phases =
        (document.phases.as_ref()).ok_or_else(|| at("phases")("is missing, and so is a `gait`"))?;
    for (index, entry) in phases.iter().enumerate() {
        problem.phases.push(phase(
            &format!("phases[{index}]"),
            entry,
            document.dt,
            &problem,
        )?);
    }
    let endpoint = document.endpoint.take().unwrap_or_default();
    problem.endpoint_constraints =
        constraints("endpoint.constraints", &endpoint.constraints, &problem)?;
    problem.endpoint_costs = costs("endpoint.costs", &endpoint.costs, &problem)?;
    set_scene(&mut problem, &document, folder)?;
    problem.validate()?;
    let settings = settings(&document.solver, &Settings::default())
        .map_err(|error| at(&format!("solver.{}", error.name))(error.cause))?;
    Ok((
        ProblemFile {
            problem,
            settings,
            urdf,
        },
        sections,
    ))
}

fn set_motors(robot: &mut Robot, section: &RobotSection) -> Built<()> {
    fn limit(value: f64) -> f64 {
        if value == 0.0 { f64::INFINITY } else { value }
    }
    let mut set = |key, values, assign: fn(&mut Joint, f64)| -> Built<()> {
        for (joint, value) in per_joint(key, values, robot)? {
            assign(&mut robot.joints[joint], value);
        }
        Ok(())
    };
    set("robot.armature", &section.armature, |joint, x| {
        joint.armature = x
    })?;
    set("robot.damping", &section.damping, |joint, x| {
        joint.damping = x
    })?;
    set("robot.effort_limit", &section.effort_limit, |joint, x| {
        joint.effort_limit = limit(x)
    })?;
    set(
        "robot.velocity_limit",
        &section.velocity_limit,
        |joint, x| joint.velocity_limit = limit(x),
    )?;
    set(
        "robot.acceleration_limit",
        &section.acceleration_limit,
        |joint, x| joint.acceleration_limit = limit(x),
    )?;
    for name in &section.passive {
        let joint = robot.joint_index(name).map_err(at("robot.passive"))?;
        robot.joints[joint].actuated = false;
    }
    Ok(())
}

fn add_parts(robot: &mut Robot, section: &RobotSection) -> Built<()> {
    if section.frames.0.len() > MAX_ADDED_FRAMES {
        return Err(at("robot.frames")(format!(
            "more than the limit of {MAX_ADDED_FRAMES}"
        )));
    }
    for (name, entry) in &section.frames.0 {
        let key = format!("robot.frames.{name}");
        let parent = robot
            .frame(&entry.parent)
            .map_err(at(&format!("{key}.parent")))?;
        let placement = Isometry3::from_parts(
            entry.position.map_or([0.0; 3], plain).into(),
            rotation(&key, entry.rpy, entry.quaternion)?.unwrap_or_default(),
        );
        robot.add_frame(name, parent, placement).map_err(at(&key))?;
    }
    for (index, entry) in section.rotors.iter().enumerate() {
        let mut rotor = Rotor::new(plain(entry.position).into(), entry.torque_ratio.0);
        rotor.axis = entry.axis.map_or(rotor.axis, |axis| plain(axis).into());
        rotor.max_thrust = entry.max_thrust.map_or(rotor.max_thrust, |thrust| thrust.0);
        robot
            .add_rotor(rotor)
            .map_err(at(&format!("robot.rotors[{index}]")))?;
    }
    Ok(())
}

/// The configuration and the velocity.
pub(super) fn start_state(robot: &Robot, start: &Start) -> Built<[Vec<f64>; 2]> {
    let (mut q, mut v) = (vec![0.0; robot.nq()], vec![0.0; robot.nv()]);
    let turn = rotation("start", start.rpy, start.quaternion)?;
    if robot.is_floating() {
        q[..3].copy_from_slice(&start.position.map_or([0.0; 3], plain));
        q[3..7].copy_from_slice(turn.unwrap_or_default().coords.as_slice());
    } else if start.position.is_some() || turn.is_some() {
        return Err(at("start")(
            "a `position`, `rpy` or `quaternion` needs `robot.base: floating`",
        ));
    }
    for (key, values, vector) in [
        ("start.joints", &start.joints, &mut q),
        ("start.velocities", &start.velocities, &mut v),
    ] {
        let first = vector.len() - robot.joints().len();
        for (joint, value) in per_joint(key, values, robot)? {
            vector[first + joint] = value;
        }
    }
    Ok([q, v])
}

fn set_contacts(problem: &mut Problem, entries: &Named<ContactEntry>) -> Built<()> {
    for (name, entry) in &entries.0 {
        problem.contacts.push(contact(name, entry, &problem.robot)?);
    }
    Ok(())
}

fn contact(name: &str, entry: &ContactEntry, robot: &Robot) -> Built<Contact> {
    Ok(Contact {
        name: name.to_owned(),
        frame: robot
            .frame(&entry.frame)
            .map_err(at(&format!("contacts.{name}.frame")))?,
        kind: match entry.kind {
            ContactWord::Point => ContactKind::Point,
            ContactWord::Pose => ContactKind::Pose,
        },
        damping: entry.damping.map_or(0.0, |damping| damping.0),
        friction: entry.friction.map(|friction| friction.0),
        sole: entry.sole.map(plain),
        rigid: entry.rigid,
        surface: rotation(&format!("contacts.{name}.surface"), entry.surface, None)?
            .unwrap_or_default(),
    })
}

fn phase(key: &str, entry: &PhaseEntry, dt: Option<Step>, problem: &Problem) -> Built<Phase> {
    let (mut phase, word, names) = match (entry.steps, &entry.impact) {
        (Some(steps), None) => {
            let dt = entry
                .dt
                .or(dt)
                .ok_or_else(|| at(key)("needs a `dt`, here or at the top of the file"))?;
            (
                dt.0.map_or(Phase::auto(steps.0), |dt| Phase::timed(steps.0, dt)),
                "contacts",
                &entry.contacts,
            )
        }
        (None, Some(_)) if entry.dt.is_none() && entry.contacts.is_none() => {
            (Phase::impact(Vec::new()), "impact", &entry.impact)
        }
        (_, Some(_)) => return Err(at(key)("an `impact` has no `steps`, `dt` or `contacts`")),
        (None, None) => return Err(at(key)("needs `steps` or `impact`")),
    };
    for name in names.iter().flatten() {
        let known = problem.contacts.iter().map(|contact| &*contact.name);
        let index = find_name("contact", name, known).map_err(at(&format!("{key}.{word}")))?;
        phase.contacts.push(index);
    }
    phase.costs = costs(&format!("{key}.costs"), &entry.costs, problem)?;
    phase.constraints = constraints(&format!("{key}.constraints"), &entry.constraints, problem)?;
    phase.along = constraints(&format!("{key}.along"), &entry.along, problem)?;
    let (key, guess) = (format!("{key}.guess"), &entry.guess);
    phase.guess.position = guess.position.map(|position| plain(position).into());
    phase.guess.rotation = rotation(&key, guess.rpy, guess.quaternion)?;
    phase.guess.joints = per_joint(&format!("{key}.joints"), &guess.joints, &problem.robot)?;
    Ok(phase)
}

pub(super) fn settings(
    section: &SolverSection,
    under: &Settings,
) -> Result<Settings, SettingsError> {
    fn choice<T: FromStr>(word: &Option<String>, under: T) -> Result<T, T::Err> {
        word.as_deref().map_or(Ok(under), str::parse)
    }
    let duration = |Number(seconds)| {
        Duration::try_from_secs_f64(seconds).map_err(|_| SettingsError {
            name: "time_budget",
            cause: format!("{seconds} is no number of seconds"),
        })
    };
    let settings = Settings {
        dynamics: choice(&section.dynamics, under.dynamics)?,
        factorization: choice(&section.factorization, under.factorization)?,
        rollout: choice(&section.rollout, under.rollout)?,
        hessian: choice(&section.hessian, under.hessian)?,
        vector_path: choice(&section.vector_path, under.vector_path)?,
        penalty: section.penalty.map(|weight| weight.0).or(under.penalty),
        tolerance: section
            .tolerance
            .map_or(under.tolerance, |tolerance| tolerance.0),
        max_iterations: section
            .max_iterations
            .map_or(under.max_iterations, |count| count.0),
        time_budget: (section.time_budget.map(duration).transpose()?).or(under.time_budget),
        threads: section.threads.map_or(under.threads, |count| count.0),
        segments: section.segments.map(|count| count.0).or(under.segments),
    };
    settings.validate()?;
    Ok(settings)
}
