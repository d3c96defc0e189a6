//! The links and joints of a URDF, each checked alone.

use std::collections::HashSet;

use nalgebra::{Isometry3, Matrix3, Quaternion, Translation3, UnitQuaternion, Vector3};

use super::robot::MAX_MAGNITUDE;
use super::xml::{self, Element};
use super::{Inertia, Joint, JointKind, ModelError, xacro};
use crate::input::{excerpt, find_name, is_near, parse_number};

const MAX_LINKS: usize = 10_000;

/// A URDF before its tree is put together.
pub(super) struct Description {
    pub name: String,
    pub line: usize,
    pub links: Vec<Link>,
    pub joints: Vec<UrdfJoint>,
    pub warnings: Vec<String>,
}

pub(super) struct Link {
    pub name: String,
    pub line: usize,
    pub inertia: Inertia,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Motion {
    Fixed,
    Floating,
    Axis(JointKind, Vector3<f64>),
}

pub(super) struct Mimic {
    pub leader: String,
    pub ratio: f64,
    pub offset: f64,
}

pub(super) struct UrdfJoint {
    /// Its name, limits and losses.
    pub coordinate: Joint,
    pub line: usize,
    pub parent: String,
    pub child: String,
    pub origin: Isometry3<f64>,
    pub motion: Motion,
    pub mimic: Option<Mimic>,
}

impl UrdfJoint {
    pub fn name(&self) -> &str {
        &self.coordinate.name
    }

    pub fn fault(&self, cause: impl std::fmt::Display) -> ModelError {
        ModelError::urdf(self.line, format!("joint `{}`: {cause}", self.name()))
    }
}

/// The `<robot>` element of a text that needs no expanding.
pub(super) fn robot_element(text: &str) -> Result<Element, ModelError> {
    let mut top = xml::parse(text)?;
    let Some(index) = top.iter().position(|element| element.name == "robot") else {
        let found = top
            .first()
            .map_or("no XML".into(), |top| match top.name.as_str() {
                "mujoco" => "MJCF; convert it to URDF".into(),
                "sdf" => "SDF; convert it to URDF".into(),
                name => format!("<{}>", excerpt(name)),
            });
        return Err(ModelError::urdf(
            1,
            format!("expected <robot>, found {found}"),
        ));
    };
    let robot = top.swap_remove(index);
    if let Some(second) = top.iter().find(|element| element.name == "robot") {
        return Err(ModelError::urdf(second.line, "a second <robot>"));
    }
    match xacro::first_macro(&robot) {
        Some(line) => Err(ModelError::Xacro { line }),
        None => Ok(robot),
    }
}

pub(super) fn parse(text: &str) -> Result<Description, ModelError> {
    let robot = robot_element(text)?;
    if robot.all("link").count().max(robot.all("joint").count()) > MAX_LINKS {
        let cause = format!("more links or joints than the limit of {MAX_LINKS}");
        return Err(ModelError::urdf(robot.line, cause));
    }
    let version = robot.attribute("version").map(parse_number);
    let open_ended = matches!(version, Some(Ok(version)) if version >= 1.2);
    let mut warnings = Vec::new();
    let links = (robot.all("link"))
        .map(|element| link(Tag::owner(element)?, &mut warnings))
        .collect::<Result<_, _>>()?;
    let mut joints: Vec<_> = (robot.all("joint"))
        .map(|element| joint(Tag::owner(element)?, open_ended, &mut warnings))
        .collect::<Result<_, _>>()?;
    restore_prefixes(&mut joints, &mut warnings);
    Ok(Description {
        name: robot.attribute("name").unwrap_or("robot").to_owned(),
        line: robot.line,
        links,
        joints,
        warnings,
    })
}

/// A macro that prefixes names often forgets its `<mimic>`: `left_tip` follows `base`, which is
/// `left_base` now.
fn restore_prefixes(joints: &mut [UrdfJoint], warnings: &mut Vec<String>) {
    let names: HashSet<String> = joints.iter().map(|joint| joint.name().to_owned()).collect();
    for UrdfJoint {
        coordinate, mimic, ..
    } in joints
    {
        let Some(Mimic { leader, .. }) = mimic.as_mut().filter(|m| !names.contains(&m.leader))
        else {
            continue;
        };
        let name = &coordinate.name;
        let mut prefixed = name
            .rmatch_indices(['_', '/'])
            .map(|(end, _)| name[..=end].to_owned() + leader);
        if let Some(meant) = prefixed.find(|meant| meant != name && names.contains(meant)) {
            warnings.push(format!(
                "joint `{name}`: it mimics `{leader}`, which is read as `{meant}`"
            ));
            *leader = meant;
        }
    }
}

/// An element, and the link or joint that messages about it name.
#[derive(Clone, Copy)]
pub(super) struct Tag<'a> {
    pub element: &'a Element,
    kind: &'a str,
    pub owner: &'a str,
}

impl<'a> Tag<'a> {
    pub fn owner(element: &'a Element) -> Result<Self, ModelError> {
        let kind = element.name.as_str();
        let name = element
            .attribute("name")
            .filter(|name| (1..=1000).contains(&name.len()));
        let cause = || format!("a <{kind}> needs a name, of at most 1000 bytes");
        let owner = name.ok_or_else(|| ModelError::urdf(element.line, cause()))?;
        Ok(Self {
            element,
            kind,
            owner,
        })
    }

    fn say(self, cause: impl std::fmt::Display) -> String {
        format!("{} `{}`: {cause}", self.kind, self.owner)
    }

    fn fault(self, cause: impl std::fmt::Display) -> ModelError {
        ModelError::urdf(self.element.line, self.say(cause))
    }

    pub fn all(self, name: &'a str) -> impl Iterator<Item = Self> {
        (self.element.all(name)).map(move |element| Self { element, ..self })
    }

    /// The first such child, which is the one that ROS reads.
    pub fn child(self, name: &'a str) -> Option<Self> {
        self.all(name).next()
    }

    fn required(self, name: &'a str) -> Result<Self, ModelError> {
        let missing = || self.fault(format!("<{}> has no <{name}>", self.element.name));
        self.child(name).ok_or_else(missing)
    }

    fn text(self, key: &str) -> Result<&'a str, ModelError> {
        let missing = || self.fault(format!("<{}> has no `{key}`", self.element.name));
        self.element.attribute(key).ok_or_else(missing)
    }

    /// Refuses a near miss of a known attribute, which would otherwise read as its default.
    fn spelt(self, known: &[&str]) -> Result<Self, ModelError> {
        for (key, _) in &self.element.attributes {
            let meant = known
                .iter()
                .find(|word| self.element.attribute(word).is_none() && is_near(key, word));
            if let Some(meant) = meant.filter(|_| !known.contains(&key.as_str())) {
                let tag = &self.element.name;
                return Err(self.fault(format!("<{tag}> has no `{key}`; the nearest is `{meant}`")));
            }
        }
        Ok(self)
    }

    /// Refuses a near miss of a known child, and notes one that stands twice.
    fn tidy(self, known: &[&'a str], warnings: &mut Vec<String>) -> Result<Self, ModelError> {
        let absent: Vec<_> = known
            .iter()
            .filter(|word| self.child(word).is_none())
            .collect();
        for element in &self.element.children {
            let name = element.name.as_str();
            let meant = absent.iter().find(|word| is_near(name, word));
            if let Some(meant) = meant.filter(|_| !known.contains(&name)) {
                let cause = format!("<{name}> has no meaning here; the nearest is <{meant}>");
                return Err(Self { element, ..self }.fault(cause));
            }
        }
        for name in known.iter().filter(|name| self.all(name).count() > 1) {
            warnings.push(self.say(format!("<{name}> stands twice, and only the first counts")));
        }
        Ok(self)
    }

    /// An attribute's N numbers, which may be infinite.
    fn unbounded<const N: usize>(self, key: &str) -> Result<Option<[f64; N]>, ModelError> {
        let Some(text) = self.element.attribute(key) else {
            return Ok(None);
        };
        let fault = |cause| self.fault(format!("<{}> {key}: {cause}", self.element.name));
        let words = text.split_whitespace().take(N + 1);
        let numbers: Vec<f64> = (words.map(|word| parse_number(word.trim_end_matches(','))))
            .collect::<Result<_, _>>()
            .map_err(fault)?;
        let wrong = |_| fault(format!("needs {N} number(s), not `{}`", excerpt(text)));
        numbers.try_into().map(Some).map_err(wrong)
    }

    pub fn numbers<const N: usize>(self, key: &str) -> Result<Option<[f64; N]>, ModelError> {
        let numbers = self.unbounded::<N>(key)?;
        match numbers.iter().flatten().find(|x| x.abs() > MAX_MAGNITUDE) {
            Some(x) => {
                Err(self.fault(format!("<{}> {key}: {x:e} is too large", self.element.name)))
            }
            None => Ok(numbers),
        }
    }

    pub fn number(self, key: &str, default: f64) -> Result<f64, ModelError> {
        Ok(self.numbers(key)?.map_or(default, |[x]| x))
    }

    fn not_negative(self, key: &str) -> Result<f64, ModelError> {
        match self.number(key, 0.0)? {
            x if x < 0.0 => {
                Err(self.fault(format!("<{}> {key} is negative: {x}", self.element.name)))
            }
            x => Ok(x),
        }
    }

    pub fn origin(self) -> Result<Isometry3<f64>, ModelError> {
        let Some(origin) = self.child("origin") else {
            return Ok(Isometry3::identity());
        };
        origin.spelt(&["xyz", "rpy", "quat_xyzw"])?;
        let rotation = match (origin.numbers("rpy")?, origin.numbers::<4>("quat_xyzw")?) {
            (Some(_), Some(_)) => return Err(origin.fault("<origin> has both rpy and quat_xyzw")),
            (_, Some(xyzw)) => UnitQuaternion::try_new(Quaternion::from(xyzw), 1e-12)
                .ok_or_else(|| origin.fault("the quaternion of <origin> is zero"))?,
            (rpy, None) => {
                let [roll, pitch, yaw] = rpy.unwrap_or_default();
                UnitQuaternion::from_euler_angles(roll, pitch, yaw)
            }
        };
        let position = origin.numbers::<3>("xyz")?.unwrap_or_default();
        Ok(Isometry3::from_parts(
            Translation3::from(position),
            rotation,
        ))
    }
}

fn link(tag: Tag, warnings: &mut Vec<String>) -> Result<Link, ModelError> {
    let mut inertia = Inertia::default();
    if let Some(inertial) = tag.tidy(&["inertial"], warnings)?.child("inertial") {
        inertial.tidy(&["origin", "mass", "inertia"], warnings)?;
        if !inertial.element.children.is_empty() {
            let mass = inertial.required("mass")?;
            mass.text("value")?;
            inertia.mass = mass.not_negative("value")?;
        }
        if let Some(moments) = inertial.child("inertia") {
            moments.spelt(&["ixx", "ixy", "ixz", "iyy", "iyz", "izz"])?;
            let entry = |key| moments.number(key, 0.0);
            let diagonal = |key| moments.text(key).and_then(|_| entry(key));
            let (xx, yy, zz) = (diagonal("ixx")?, diagonal("iyy")?, diagonal("izz")?);
            let (xy, xz, yz) = (entry("ixy")?, entry("ixz")?, entry("iyz")?);
            inertia.rotational = Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz);
        } else if inertia.mass > 0.0 {
            warnings.push(tag.say("it has no <inertia>, so it is a point mass"));
        }
        inertia = inertia.placed(&inertial.origin()?);
    }
    if inertia.is_negative() {
        warnings.push(tag.say("its inertia is negative"));
    } else if inertia.breaks_triangle_rule() {
        warnings.push(tag.say("no real body has its inertia: one moment exceeds the other two"));
    }
    Ok(Link {
        name: tag.owner.to_owned(),
        line: tag.element.line,
        inertia,
    })
}

fn joint(tag: Tag, open_ended: bool, warnings: &mut Vec<String>) -> Result<UrdfJoint, ModelError> {
    const TYPES: [&str; 6] = [
        "revolute",
        "continuous",
        "prismatic",
        "fixed",
        "floating",
        "planar",
    ];
    let parts = [
        "origin", "parent", "child", "axis", "limit", "dynamics", "mimic",
    ];
    let word = tag.tidy(&parts, warnings)?.text("type")?.trim();
    find_name("joint type", word, TYPES.into_iter()).map_err(|error| tag.fault(error))?;
    let motion = match word {
        "fixed" => Motion::Fixed,
        "floating" => Motion::Floating,
        "planar" => {
            let advice = "write it as two prismatic joints and a continuous one";
            return Err(tag.fault(format!("a planar joint is not supported; {advice}")));
        }
        "prismatic" => Motion::Axis(JointKind::Prismatic, axis(tag)?),
        _ => Motion::Axis(JointKind::Revolute, axis(tag)?),
    };
    let mut coordinate = Joint::unlimited(tag.owner, word == "prismatic");
    let mut mimic = None;
    if let Motion::Axis(..) = motion {
        if let Some(limit) = tag.child("limit") {
            limit.spelt(&["lower", "upper", "effort", "velocity"])?;
            coordinate.effort_limit = magnitude_limit(limit, "effort", warnings)?;
            coordinate.velocity_limit = magnitude_limit(limit, "velocity", warnings)?;
            if word != "continuous" {
                (coordinate.lower, coordinate.upper) = range(limit, open_ended, warnings)?;
            }
        }
        if let Some(dynamics) = tag.child("dynamics") {
            dynamics.spelt(&["damping", "friction"])?;
            coordinate.damping = dynamics.not_negative("damping")?;
            coordinate.friction = dynamics.not_negative("friction")?;
        }
        if let Some(tie) = tag.child("mimic") {
            tie.spelt(&["joint", "multiplier", "offset"])?;
            mimic = Some(Mimic {
                leader: tie.text("joint")?.to_owned(),
                ratio: tie.number("multiplier", 1.0)?,
                offset: tie.number("offset", 0.0)?,
            });
        }
    }
    Ok(UrdfJoint {
        coordinate,
        line: tag.element.line,
        parent: tag.required("parent")?.text("link")?.to_owned(),
        child: tag.required("child")?.text("link")?.to_owned(),
        origin: tag.origin()?,
        motion,
        mimic,
    })
}

fn axis(joint: Tag) -> Result<Vector3<f64>, ModelError> {
    let Some(axis) = joint.child("axis") else {
        return Ok(Vector3::x());
    };
    let direction = axis.spelt(&["xyz"])?.numbers::<3>("xyz")?;
    (direction
        .map_or(Vector3::x(), Vector3::from)
        .try_normalize(1e-12))
    .ok_or_else(|| axis.fault("its axis is zero"))
}

fn magnitude_limit(limit: Tag, key: &str, warnings: &mut Vec<String>) -> Result<f64, ModelError> {
    let [value] = limit.unbounded(key)?.unwrap_or([0.0]);
    if value < 0.0 {
        // SDF, and the URDFs made from it, write -1 for no limit.
        warnings.push(limit.say(format!("its {key} limit of {value} is read as no limit")));
    }
    Ok(if value > 0.0 { value } else { f64::INFINITY })
}

/// The position limits. Before URDF 1.2, an end that is left out beside the other is zero.
fn range(
    limit: Tag,
    open_ended: bool,
    warnings: &mut Vec<String>,
) -> Result<(f64, f64), ModelError> {
    const NONE: f64 = f64::INFINITY;
    let (lower, upper) = match (limit.unbounded("lower")?, limit.unbounded("upper")?) {
        (Some([lower]), Some([upper])) => (lower, upper),
        (None, None) => (-NONE, NONE),
        (Some([lower]), None) if open_ended || lower > 0.0 => (lower, NONE),
        (None, Some([upper])) if open_ended || upper < 0.0 => (-NONE, upper),
        (lower, upper) => {
            warnings.push(limit.say("one position limit is left out, which URDF reads as 0"));
            (lower.unwrap_or_default()[0], upper.unwrap_or_default()[0])
        }
    };
    if lower > upper {
        return Err(limit.fault(format!(
            "its lower limit {lower} is above its upper limit {upper}"
        )));
    }
    // Exporters write the largest float for no limit.
    let bound = |x: f64| {
        if x.abs() > MAX_MAGNITUDE {
            NONE.copysign(x)
        } else {
            x
        }
    };
    let (lower, upper) = (bound(lower), bound(upper));
    Ok(if lower == upper {
        (-NONE, NONE)
    } else {
        (lower, upper)
    })
}
