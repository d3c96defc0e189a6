//! From a file's terms, rotations and per-joint values to a problem's.

use nalgebra::{Quaternion, SVector, UnitQuaternion};

use super::schema::{PerJoint, TermEntry, TermWord};
use super::values::{AllOrEach, Number, plain};
use crate::model::Robot;
use crate::problem::{Cost, Problem, ProblemError, Term, Weight};

pub(super) type Built<T> = Result<T, ProblemError>;

/// Turns any error into one about `key`.
pub(super) fn at<E: ToString>(key: &str) -> impl Fn(E) -> ProblemError {
    move |cause| ProblemError::invalid(key, cause)
}

/// A vector of any length but zero, normalized.
pub(super) fn direction<const N: usize>(
    numbers: [f64; N],
) -> Result<SVector<f64, N>, &'static str> {
    let vector = SVector::from(numbers);
    match vector.amax() {
        0.0 => Err("is zero, so it cannot be normalized"),
        f64::INFINITY => Err("is not finite"),
        largest => Ok((vector / largest).normalize()),
    }
}

/// The rotation that either `rpy` or `quaternion` gives.
pub(super) fn rotation(
    key: &str,
    rpy: Option<[Number; 3]>,
    quaternion: Option<[Number; 4]>,
) -> Built<Option<UnitQuaternion<f64>>> {
    match (rpy.map(plain), quaternion.map(plain)) {
        (Some(_), Some(_)) => Err(at(key)("give `rpy` or `quaternion`, not both")),
        (Some(angles), None) if angles.iter().any(|angle| angle.is_infinite()) => {
            Err(at(&format!("{key}.rpy"))("is not finite"))
        }
        (Some([roll, pitch, yaw]), None) => {
            Ok(Some(UnitQuaternion::from_euler_angles(roll, pitch, yaw)))
        }
        (None, Some(xyzw)) => {
            let unit = direction(xyzw).map_err(at(&format!("{key}.quaternion")))?;
            Ok(Some(UnitQuaternion::new_unchecked(Quaternion::from(unit))))
        }
        (None, None) => Ok(None),
    }
}

/// Pairs of a joint's index and its value.
pub(super) fn per_joint(
    key: &str,
    values: &Option<PerJoint>,
    robot: &Robot,
) -> Built<Vec<(usize, f64)>> {
    match values {
        None => Ok(Vec::new()),
        Some(AllOrEach::All(value)) => {
            Ok((0..robot.joints().len()).map(|i| (i, value.0)).collect())
        }
        Some(AllOrEach::Each(values)) => (values.0.iter())
            .map(|(name, value)| Ok((robot.joint_index(name).map_err(at(key))?, value.0)))
            .collect(),
    }
}

pub(super) fn costs(key: &str, entries: &[TermEntry], problem: &Problem) -> Built<Vec<Cost>> {
    let cost = |(index, entry): (usize, &TermEntry)| {
        let key = format!("{key}[{index}]");
        let weight = match &entry.weight {
            None => return Err(at(&key)("a cost needs a `weight`")),
            Some(AllOrEach::All(weight)) => Weight::Uniform(weight.0),
            Some(AllOrEach::Each(rows)) => Weight::Rows(rows.iter().map(|w| w.0).collect()),
        };
        Ok(Cost::new(term(&key, entry, problem)?, weight))
    };
    entries.iter().enumerate().map(cost).collect()
}

pub(super) fn constraints(key: &str, entries: &[TermEntry], problem: &Problem) -> Built<Vec<Term>> {
    let constraint = |(index, entry): (usize, &TermEntry)| {
        let key = format!("{key}[{index}]");
        if entry.weight.is_some() {
            return Err(at(&key)(
                "a constraint has no `weight`; a term with one goes under `costs`",
            ));
        }
        term(&key, entry, problem)
    };
    entries.iter().enumerate().map(constraint).collect()
}

fn term(key: &str, entry: &TermEntry, problem: &Problem) -> Built<Term> {
    let robot = &problem.robot;
    let missing = |argument: &str| at(key)(format!("this term needs `{argument}`"));
    let frame = || {
        let name = entry.frame.as_ref().ok_or_else(|| missing("frame"))?;
        robot.frame(name).map_err(at(&format!("{key}.frame")))
    };
    let point = || (entry.position.map(|at| plain(at).into())).ok_or_else(|| missing("position"));
    let turn = || rotation(key, entry.rpy, entry.quaternion)?.ok_or_else(|| missing("rpy"));
    let unit = |argument: &str, numbers: Option<[Number; 3]>| {
        let numbers = numbers.ok_or_else(|| missing(argument))?;
        direction(plain(numbers)).map_err(at(&format!("{key}.{argument}")))
    };
    let (term, takes): (_, &[&str]) = match entry.kind {
        TermWord::Posture => {
            let mut target = problem.start_q[robot.nq() - robot.joints().len()..].to_vec();
            for (joint, position) in per_joint(&format!("{key}.joints"), &entry.joints, robot)? {
                target[joint] = position;
            }
            (Term::Posture(target), &["joints"])
        }
        TermWord::Position => (Term::Position(frame()?, point()?), &["frame", "position"]),
        TermWord::Rotation => (
            Term::Rotation(frame()?, turn()?),
            &["frame", "rpy", "quaternion"],
        ),
        TermWord::Pose => (
            Term::Pose(frame()?, point()?, turn()?),
            &["frame", "position", "rpy", "quaternion"],
        ),
        TermWord::Pointing => {
            let (axis, toward) = (
                unit("axis", entry.axis)?,
                unit("direction", entry.direction)?,
            );
            (
                Term::Pointing(frame()?, axis, toward),
                &["frame", "axis", "direction"],
            )
        }
        TermWord::FrameVelocity => (Term::FrameVelocity(frame()?), &["frame"]),
        TermWord::Com => (Term::Com(point()?), &["position"]),
        TermWord::Velocity => (Term::Velocity, &[]),
        TermWord::Acceleration => (Term::Acceleration, &[]),
        TermWord::Effort => (Term::Effort, &[]),
        TermWord::ContactForce => (Term::ContactForce, &[]),
        TermWord::ContactCone => (Term::ContactCone, &[]),
        TermWord::JointLimits => (Term::JointLimits, &[]),
        TermWord::AccelerationLimits => (Term::AccelerationLimits, &[]),
        TermWord::VelocityLimits => (Term::VelocityLimits, &[]),
        TermWord::EffortLimits => (Term::EffortLimits, &[]),
    };
    let given = [
        ("joints", entry.joints.is_some()),
        ("frame", entry.frame.is_some()),
        ("position", entry.position.is_some()),
        ("rpy", entry.rpy.is_some()),
        ("quaternion", entry.quaternion.is_some()),
        ("axis", entry.axis.is_some()),
        ("direction", entry.direction.is_some()),
    ];
    match given
        .iter()
        .find(|(argument, given)| *given && !takes.contains(argument))
    {
        Some((argument, _)) => Err(at(key)(format!("`{}` takes no `{argument}`", term.word()))),
        None => Ok(match &entry.rows {
            Some(rows) => term.only(rows.iter().map(|row| row.0).collect::<Vec<_>>()),
            None => term,
        }),
    }
}
