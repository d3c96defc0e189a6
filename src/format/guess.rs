//! Reading a result file as a guess.

use std::path::Path;

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::terms::{Built, at, direction};
use super::values::{Count, Named, Number};
use super::yaml::{self, MAX_YAML_BYTES};
use crate::input::{FileError, find_name, is_near, read_text};
use crate::model::Robot;
use crate::problem::{Problem, Trajectory, check_finite};

const MAX_GUESS_BYTES: usize = 64 << 20;

type Row = Box<[Number]>;
type Rows = Vec<Option<Row>>;

#[derive(Deserialize)]
#[serde(expecting = "a result: an object with `joints` and `q`")]
struct Guess {
    format: Option<Count>,
    joints: Vec<String>,
    q: Rows,
    v: Option<Rows>,
    a: Option<Rows>,
    effort: Option<Rows>,
    forces: Option<Vec<Option<Named<Row>>>>,
}

/// These count only where the planner picks the step.
#[derive(Deserialize)]
struct Times {
    time: Option<Row>,
}

/// Reads a result file, or a guess that has only `joints` and `q`. What is left out is zero.
///
/// Its joints may stand in any order.
pub fn read_guess(path: impl AsRef<Path>, problem: &Problem) -> Result<Trajectory, FileError> {
    let path = path.as_ref();
    problem
        .validate()
        .map_err(|error| FileError::new(path, error))?;
    let text = read_text(path, MAX_GUESS_BYTES)?;
    let Named::<IgnoredAny>(keys) = parse(path, &text)?;
    // Other keys are passed over, unless they look like a misspelling of one that is missing.
    let absent = |known: &&&str| keys.iter().all(|(key, _)| key != *known);
    for known in ["joints", "effort", "forces"].iter().filter(absent) {
        if let Some((key, _)) = keys.iter().find(|(key, _)| is_near(key, known)) {
            return Err(FileError::new(
                path,
                format!("no key is named `{key}`; the nearest is `{known}`"),
            ));
        }
    }
    let mut guess =
        trajectory(&parse(path, &text)?, problem).map_err(|error| FileError::new(path, error))?;
    if problem.phases.iter().any(|phase| phase.auto_dt)
        && let Times { time: Some(time) } = parse(path, &text)?
    {
        let places: Vec<_> = (0..guess.time.len()).collect();
        scatter("time", &time, &places, &mut guess.time)
            .map_err(|error| FileError::new(path, error))?;
    }
    Ok(guess)
}

fn parse<T: DeserializeOwned>(path: &Path, text: &str) -> Result<T, FileError> {
    serde_json::from_str(text).or_else(|error| {
        // What people type for JSON (`.5`, `+1`, a last comma) is YAML.
        let lenient = error.is_syntax() && text.len() <= MAX_YAML_BYTES;
        let parsed = lenient.then(|| yaml::parse(path, text).ok()).flatten();
        let kind = if error.is_data() { "" } else { "bad JSON: " };
        let cause = format!(
            "{kind}{} (column {})",
            yaml::reworded(&error.to_string()),
            error.column()
        );
        parsed.ok_or_else(|| FileError::new(path, cause).at(Some(error.line())))
    })
}

fn trajectory(guess: &Guess, problem: &Problem) -> Built<Trajectory> {
    if let Some(Count(format)) = guess.format.filter(|format| format.0 != 1) {
        return Err(at("format")(format!(
            "this release reads format 1, not {format}"
        )));
    }
    let robot = &problem.robot;
    let joints = joint_order(&guess.joints, robot)?;
    let after = |first: usize, places: &[usize]| -> Vec<usize> {
        (0..first)
            .chain(places.iter().map(|place| first + place))
            .collect()
    };
    let actuated = |joint: &usize| robot.joints()[*joint].actuated;
    let motors: Vec<usize> = (joints.iter().copied().filter(actuated))
        .map(|joint| (0..joint).filter(actuated).count())
        .collect();
    let velocities = after(robot.nv() - joints.len(), &joints);

    let mut out = Trajectory::at_rest(problem);
    if let Some(row) = guess.q.iter().position(Option::is_none) {
        return Err(at(&format!("q[{row}]"))("is null"));
    }
    fill(
        "q",
        Some(&guess.q),
        &after(robot.nq() - joints.len(), &joints),
        &mut out.q,
    )?;
    fill("v", guess.v.as_ref(), &velocities, &mut out.v)?;
    fill("a", guess.a.as_ref(), &velocities, &mut out.a)?;
    fill(
        "effort",
        guess.effort.as_ref(),
        &after(robot.rotors().len(), &motors),
        &mut out.effort,
    )?;
    for (row, q) in out.q.iter_mut().enumerate().filter(|_| robot.is_floating()) {
        let unit = direction([q[3], q[4], q[5], q[6]])
            .map_err(|cause| at(&format!("q[{row}]"))(format!("its quaternion {cause}")))?;
        q[3..7].copy_from_slice(unit.as_slice());
    }
    if let Some(forces) = &guess.forces {
        same_count("forces", forces.len(), out.forces.len(), "rows")?;
        for (node, phase) in problem.node_phases().enumerate() {
            let active = || phase.contacts.iter().map(|&index| &problem.contacts[index]);
            for (name, force) in forces[node].iter().flat_map(|named| &named.0) {
                let key = format!("forces[{node}]");
                let place = find_name("active contact", name, active().map(|c| &*c.name))
                    .map_err(at(&key))?;
                let offset = |count| active().take(count).map(|c| c.kind.size()).sum::<usize>();
                let places: Vec<usize> = (offset(place)..offset(place + 1)).collect();
                scatter(
                    &format!("{key}.{name}"),
                    force,
                    &places,
                    &mut out.forces[node],
                )?;
            }
        }
    }
    Ok(out)
}

/// The robot's index of each of the file's joints, which must be the robot's own, once each.
fn joint_order(names: &[String], robot: &Robot) -> Built<Vec<usize>> {
    let mut order = Vec::new();
    for name in names {
        let joint = robot.joint_index(name).map_err(at("joints"))?;
        if order.contains(&joint) {
            return Err(at("joints")(format!("`{name}` is listed twice")));
        }
        order.push(joint);
    }
    match robot
        .joints()
        .iter()
        .find(|joint| !names.contains(&joint.name))
    {
        Some(joint) => Err(at("joints")(format!("`{}` is missing", joint.name))),
        None => Ok(order),
    }
}

fn same_count(key: &str, given: usize, needed: usize, what: &str) -> Built<()> {
    if given == needed {
        return Ok(());
    }
    Err(at(key)(format!(
        "{given} {what}, but the problem has {needed}"
    )))
}

fn fill(key: &str, rows: Option<&Rows>, places: &[usize], out: &mut [Vec<f64>]) -> Built<()> {
    let Some(rows) = rows else { return Ok(()) };
    same_count(key, rows.len(), out.len(), "rows")?;
    for (index, (row, out)) in rows.iter().zip(out).enumerate() {
        // An impact has no acceleration or effort.
        if let Some(row) = row.as_ref().filter(|_| !out.is_empty()) {
            scatter(&format!("{key}[{index}]"), row, places, out)?;
        }
    }
    Ok(())
}

fn scatter(key: &str, row: &[Number], places: &[usize], out: &mut [f64]) -> Built<()> {
    same_count(key, row.len(), places.len(), "numbers")?;
    for (&Number(value), &place) in row.iter().zip(places) {
        check_finite(format_args!("{key}"), &[value])?;
        out[place] = value;
    }
    Ok(())
}
