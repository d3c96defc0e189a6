//! Checks a problem before anything is built from it. Success allocates nothing.

use std::fmt::Arguments;

use nalgebra::Vector3;

use super::layout::{Bounded, Source};
use super::{Contact, ContactKind, Cost, Inequality, Phase, Problem, Term, Weight};
use crate::model::{FrameId, Joint};
use crate::solver::{MAX_NODES, SettingsError};

const MAX_CONTACTS: usize = 256;
const MAX_ROTORS: usize = 256;
const MAX_TERMS: usize = 256;

/// No real position, speed or weight comes near this, and its powers stay finite.
const MAX_MAGNITUDE: f64 = 1e20;

/// A problem that cannot be solved as it is stated.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ProblemError {
    /// A part of the problem is wrong.
    #[error("{key}: {cause}")]
    Invalid {
        /// The part, as a problem file spells it, such as `phases[0].dt`.
        key: String,
        /// What is wrong with it.
        cause: String,
    },
    /// A setting is wrong.
    #[error(transparent)]
    Settings(#[from] SettingsError),
    /// The solver would need too much memory.
    #[error(
        "phases: this many steps need a workspace of {} MiB, and the limit is {} MiB",
        bytes >> 20,
        limit >> 20
    )]
    TooLarge {
        /// What it would need.
        bytes: usize,
        /// What it may have.
        limit: usize,
    },
}

impl ProblemError {
    pub(crate) fn invalid(key: impl ToString, cause: impl ToString) -> Self {
        let (key, cause) = (key.to_string(), cause.to_string());
        Self::Invalid { key, cause }
    }
}

type Checked = Result<(), ProblemError>;

/// Returns an error about `key` unless the condition holds.
macro_rules! require {
    ($condition:expr, $key:expr, $($cause:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            return Err(ProblemError::invalid($key, format_args!($($cause)+)));
        }
    }};
}

/// The kind of node that a term stands at.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Step,
    Impact,
    EndpointCost,
    Constraint,
}

impl Problem {
    /// Checks sizes, indices, numbers and weights, and that each term stands where it has a meaning.
    pub fn validate(&self) -> Result<(), ProblemError> {
        let robot = &self.robot;
        require!(robot.nv() > 0, "robot", "it has no joint that moves");
        at_most(
            format_args!("robot.rotors"),
            robot.rotors().len(),
            MAX_ROTORS,
        )?;
        robot.joints().iter().try_for_each(check_joint)?;
        self.check_start()?;
        at_most(format_args!("contacts"), self.contacts.len(), MAX_CONTACTS)?;
        for (index, contact) in self.contacts.iter().enumerate() {
            self.check_contact(contact, &self.contacts[..index])?;
        }
        require!(
            !self.phases.is_empty(),
            "phases",
            "there must be at least one"
        );
        let nodes = (self.phases.iter()).fold(0usize, |sum, phase| sum.saturating_add(phase.steps));
        require!(
            nodes <= MAX_NODES,
            "phases",
            "{nodes} steps, and the limit is {MAX_NODES}"
        );
        self.check_costs(format_args!("costs"), &self.costs, Place::Step)?;
        for (index, phase) in self.phases.iter().enumerate() {
            self.check_phase(format_args!("phases[{index}]"), phase)?;
        }
        at_most(
            format_args!("inequalities"),
            self.inequalities.len(),
            MAX_TERMS,
        )?;
        self.inequalities
            .iter()
            .try_for_each(|inequality| self.check_inequality(inequality))?;
        let key = format_args!("endpoint.costs");
        self.check_costs(key, &self.endpoint_costs, Place::EndpointCost)?;
        self.check_rows(key, &self.endpoint_costs, &[])?;
        let key = format_args!("endpoint.constraints");
        self.check_constraints(key, &self.endpoint_constraints)?;
        self.check_scene()
    }

    fn check_constraints(&self, key: Arguments, terms: &[Term]) -> Checked {
        at_most(key, terms.len(), MAX_TERMS)?;
        for (index, term) in terms.iter().enumerate() {
            self.check_term(format_args!("{key}[{index}]"), term, Place::Constraint)?;
            self.check_kept(format_args!("{key}[{index}]"), term, &[])?;
        }
        Ok(())
    }

    /// Checks that the rows that a term keeps exist, with these contacts active.
    fn check_kept(&self, key: Arguments, term: &Term, contacts: &[usize]) -> Checked {
        let Term::Rows(whole, rows) = term else {
            return Ok(());
        };
        let (key, count) = (format_args!("{key}.rows"), whole.rows(self, contacts));
        require!(!rows.is_empty(), key, "keeps no row");
        for (place, row) in rows.iter().enumerate() {
            require!(
                *row < count,
                key,
                "`{}` has {count} rows, counted from 0, so there is no row {row}",
                whole.word()
            );
            require!(
                !rows[..place].contains(row),
                key,
                "row {row} is listed twice"
            );
        }
        Ok(())
    }

    fn check_inequality(&self, Inequality { name, term, bounds }: &Inequality) -> Checked {
        let (key, word) = (format_args!("inequalities.{name}"), term.word());
        require!(
            !matches!(term.source(), Source::Forces | Source::Excess(_)),
            key,
            "`{word}` cannot be bounded"
        );
        self.check_term(key, term, Place::Step)?;
        self.check_kept(key, term, &[])?;
        let (given, rows) = (bounds.len(), term.rows(self, &[]));
        require!(
            given == rows,
            key,
            "{given} bounds, but `{word}` has {rows} rows"
        );
        for &[lower, upper] in bounds {
            require!(
                is_range(lower, upper),
                key,
                "{lower} to {upper} is no range"
            );
        }
        Ok(())
    }

    fn check_start(&self) -> Checked {
        let robot = &self.robot;
        vector(format_args!("start"), &self.start_q, robot.nq())?;
        vector(format_args!("start.velocities"), &self.start_v, robot.nv())?;
        if robot.is_floating() {
            unit(format_args!("start.quaternion"), &self.start_q[3..7])?;
        }
        if !self.load.is_empty() {
            vector(format_args!("load"), &self.load, robot.nv())?;
        }
        Ok(())
    }

    fn check_contact(&self, contact: &Contact, earlier: &[Contact]) -> Checked {
        let key = format_args!("contacts.{}", contact.name);
        let repeated = earlier.iter().any(|other| other.name == contact.name);
        require!(!repeated, key, "the name is used twice");
        self.check_frame(key, contact.frame)?;
        not_negative(format_args!("{key}.damping"), &[contact.damping])?;
        not_negative(format_args!("{key}.friction"), contact.friction.as_slice())?;
        require!(
            !contact.rigid || contact.damping == 0.0,
            format_args!("{key}.damping"),
            "a `rigid` contact has no slip to damp"
        );
        unit(
            format_args!("{key}.surface"),
            contact.surface.coords.as_slice(),
        )?;
        if let Some(sole) = &contact.sole {
            let key = format_args!("{key}.sole");
            require!(
                contact.kind == ContactKind::Pose,
                key,
                "only a `pose` contact has one"
            );
            not_negative(key, sole)?;
        }
        Ok(())
    }

    fn check_frame(&self, key: Arguments, frame: FrameId) -> Checked {
        require!(
            frame.0 < self.robot.frames.len(),
            key,
            "its frame is another robot's"
        );
        Ok(())
    }

    fn check_phase(&self, key: Arguments, phase: &Phase) -> Checked {
        let Phase { steps, dt, .. } = *phase;
        if phase.impact {
            require!(
                steps == 1 && dt == 0.0 && !phase.auto_dt,
                key,
                "an impact is one node that takes no time"
            );
            require!(!phase.contacts.is_empty(), key, "an impact needs a contact");
            require!(
                phase.along.is_empty(),
                format_args!("{key}.along"),
                "an impact has no steps; `constraints` holds at the state after it"
            );
        } else {
            require!(steps > 0, format_args!("{key}.steps"), "must be at least 1");
            check_dt(format_args!("{key}.dt"), dt)?;
        }
        for (place, &index) in phase.contacts.iter().enumerate() {
            require!(
                index < self.contacts.len(),
                key,
                "there is no contact number {index}"
            );
            let name = &self.contacts[index].name;
            require!(
                !phase.contacts[..place].contains(&index),
                key,
                "`{name}` is listed twice"
            );
        }
        let place = if phase.impact {
            Place::Impact
        } else {
            Place::Step
        };
        self.check_costs(format_args!("{key}.costs"), &phase.costs, place)?;
        self.check_rows(format_args!("{key}.costs"), &phase.costs, &phase.contacts)?;
        if !phase.impact {
            self.check_rows(format_args!("costs"), &self.costs, &phase.contacts)?;
        }
        self.check_constraints(format_args!("{key}.constraints"), &phase.constraints)?;
        self.check_constraints(format_args!("{key}.along"), &phase.along)?;
        let (key, guess) = (format_args!("{key}.guess"), &phase.guess);
        let places_base = guess.position.is_some() || guess.rotation.is_some();
        require!(
            self.robot.is_floating() || !places_base,
            key,
            "a fixed base cannot move"
        );
        if let Some(position) = &guess.position {
            check_finite(key, position.as_slice())?;
        }
        if let Some(rotation) = &guess.rotation {
            unit(key, rotation.coords.as_slice())?;
        }
        for &(joint, position) in &guess.joints {
            require!(
                joint < self.robot.joints().len(),
                key,
                "there is no joint number {joint}"
            );
            check_finite(key, &[position])?;
        }
        Ok(())
    }

    fn check_costs(&self, key: Arguments, costs: &[Cost], place: Place) -> Checked {
        at_most(key, costs.len(), MAX_TERMS)?;
        for (index, cost) in costs.iter().enumerate() {
            self.check_term(format_args!("{key}[{index}]"), &cost.term, place)?;
            let weights = match &cost.weight {
                Weight::Uniform(weight) => std::slice::from_ref(weight),
                Weight::Rows(weights) => weights,
            };
            not_negative(format_args!("{key}[{index}].weight"), weights)?;
        }
        Ok(())
    }

    /// Checks that a list of weights has one for each row, with these contacts active.
    fn check_rows(&self, key: Arguments, costs: &[Cost], contacts: &[usize]) -> Checked {
        for (index, cost) in costs.iter().enumerate() {
            self.check_kept(format_args!("{key}[{index}]"), &cost.term, contacts)?;
            if let Weight::Rows(weights) = &cost.weight {
                let (given, rows) = (weights.len(), cost.term.rows(self, contacts));
                let (key, word) = (format_args!("{key}[{index}].weight"), cost.term.word());
                require!(
                    given == rows,
                    key,
                    "{given} weights, but `{word}` has {rows} rows"
                );
            }
        }
        Ok(())
    }

    fn check_term(&self, key: Arguments, term: &Term, place: Place) -> Checked {
        let (allowed, rule) = match term.source() {
            Source::Accelerations
            | Source::Efforts
            | Source::Excess(Bounded::Accelerations | Bounded::Efforts) => (
                place == Place::Step,
                if place == Place::Constraint {
                    "needs a timed step, and a constraint is on a state"
                } else {
                    "needs a timed step"
                },
            ),
            Source::Forces | Source::Excess(Bounded::Cones) => (
                matches!(place, Place::Step | Place::Impact),
                "needs a step or an impact",
            ),
            Source::Excess(Bounded::Positions | Bounded::Velocities) => (
                place != Place::Constraint,
                "is a cost; `limits` makes it hard",
            ),
            Source::Positions | Source::Velocities | Source::Kinematics => (true, ""),
        };
        require!(allowed, key, "`{}` {rule}", term.word());
        let point = |at: &Vector3<f64>| check_finite(format_args!("{key}.position"), at.as_slice());
        match term {
            Term::Posture(target) => vector(key, target, self.robot.joints().len()),
            Term::Position(frame, position) => self.check_frame(key, *frame).and(point(position)),
            Term::Rotation(frame, rotation) => {
                (self.check_frame(key, *frame)).and(unit(key, rotation.coords.as_slice()))
            }
            Term::Pose(frame, position, rotation) => (self.check_frame(key, *frame))
                .and(point(position))
                .and(unit(key, rotation.coords.as_slice())),
            Term::Pointing(frame, axis, direction) => (self.check_frame(key, *frame))
                .and(unit(key, axis.as_slice()))
                .and(unit(key, direction.as_slice())),
            Term::Rows(whole, _) => {
                require!(
                    !matches!(**whole, Term::Rows(..)),
                    key,
                    "its rows are picked twice"
                );
                self.check_term(key, whole, place)
            }
            Term::FrameVelocity(frame) => self.check_frame(key, *frame),
            Term::Com(position) => {
                let moving = &self.robot.bodies[usize::from(!self.robot.is_floating())..];
                let has_mass = moving.iter().any(|body| body.inertia.mass > 0.0);
                require!(has_mass, key, "`com` needs a robot with mass");
                point(position)
            }
            Term::Velocity
            | Term::Acceleration
            | Term::Effort
            | Term::ContactForce
            | Term::ContactCone
            | Term::JointLimits
            | Term::VelocityLimits
            | Term::AccelerationLimits
            | Term::EffortLimits => Ok(()),
        }
    }
}

fn check_joint(joint: &Joint) -> Checked {
    let name = &joint.name;
    not_negative(format_args!("robot.armature.{name}"), &[joint.armature])?;
    not_negative(format_args!("robot.damping.{name}"), &[joint.damping])?;
    for (word, limit) in [
        ("effort", joint.effort_limit),
        ("velocity", joint.velocity_limit),
        ("acceleration", joint.acceleration_limit),
    ] {
        require!(
            limit > 0.0,
            format_args!("robot.{word}_limit.{name}"),
            "{limit} is not above 0"
        );
    }
    let Joint { lower, upper, .. } = *joint;
    require!(
        is_range(lower, upper),
        format_args!("joint `{name}`"),
        "{lower} to {upper} is no range"
    );
    Ok(())
}

/// Whether some number lies between the limits, which may be equal.
fn is_range(lower: f64, upper: f64) -> bool {
    lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY
}

/// Checks the length of a timed step.
pub(crate) fn check_dt(key: Arguments, dt: f64) -> Checked {
    require!(
        (1e-9..=1e6).contains(&dt),
        key,
        "must be from 1e-9 to 1e6 seconds, not {dt:?}"
    );
    Ok(())
}

fn at_most(key: Arguments, count: usize, limit: usize) -> Checked {
    require!(
        count <= limit,
        key,
        "{count} entries, and the limit is {limit}"
    );
    Ok(())
}

/// Checks that numbers are finite, and small enough to compute with.
pub(crate) fn check_finite(key: Arguments, values: &[f64]) -> Checked {
    for x in values {
        require!(
            x.abs() <= MAX_MAGNITUDE,
            key,
            "{x:?} is not a number within ±{MAX_MAGNITUDE:e}"
        );
    }
    Ok(())
}

fn not_negative(key: Arguments, values: &[f64]) -> Checked {
    check_finite(key, values)?;
    for x in values {
        require!(*x >= 0.0, key, "{x:?} is negative");
    }
    Ok(())
}

fn vector(key: Arguments, values: &[f64], length: usize) -> Checked {
    require!(
        values.len() == length,
        key,
        "{} numbers, not {length}",
        values.len()
    );
    check_finite(key, values)
}

fn unit(key: Arguments, values: &[f64]) -> Checked {
    let length = values.iter().map(|x| x * x).sum::<f64>().sqrt();
    require!(
        (length - 1.0).abs() < 1e-6,
        key,
        "a quaternion or axis has length {length}, not 1"
    );
    Ok(())
}
