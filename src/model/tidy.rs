//! A URDF as people write it, rewritten in the strict form that `urdf-rs` reads.
//!
//! `urdf-rs` refuses some files that ROS takes, reads some absent limits as 0, and knows no line
//! numbers. So every fault is found here, and every default is spelt out.

use nalgebra::{Quaternion, Rotation3, UnitQuaternion, Vector3};

use super::ModelError;
use super::robot::MAX_MAGNITUDE;
use super::tag::Tag;
use crate::input::{excerpt, find_name};

/// A URDF's links and joints, rewritten one by one.
#[derive(Default)]
pub(super) struct Tidy {
    text: String,
    /// A name may hold what XML cannot, so the text has its place in this list.
    names: Vec<String>,
    pub warnings: Vec<String>,
}

/// The shapes of a link that are wanted.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Collision,
    Visual,
}

impl Tidy {
    pub fn read(&self) -> Result<urdf_rs::Robot, urdf_rs::UrdfError> {
        urdf_rs::read_from_string(&format!("<robot>{}</robot>", self.text))
    }

    /// What a name in the result of [`Tidy::read`] stands for.
    pub fn name(&self, alias: &str) -> String {
        let name = alias.parse().ok().and_then(|at: usize| self.names.get(at));
        name.cloned().unwrap_or_default()
    }

    fn alias(&mut self, name: &str) -> usize {
        self.names.push(name.to_owned());
        self.names.len() - 1
    }

    /// Adds a link. A fault in a shape is no fault of the robot until its shapes are needed, so
    /// the shape is left out, and the first such fault is returned.
    pub fn link(&mut self, tag: Tag, purpose: Purpose) -> Result<Option<ModelError>, ModelError> {
        let mut inside = self.inertial(tag)?;
        let kind = match purpose {
            Purpose::Collision => "collision",
            Purpose::Visual => "visual",
        };
        let misspelt = tag.parts(&[kind], &mut Vec::new()).err();
        let mut fault = None;
        for shape in tag.all(kind) {
            match self.shape(shape) {
                Ok(shape) => inside += &format!("<{kind}>{shape}</{kind}>"),
                Err(error) => fault = fault.or(Some(error)),
            }
        }
        let name = self.alias(tag.owner);
        self.text += &format!("<link name='{name}'>{inside}</link>");
        Ok(fault.or(misspelt))
    }

    fn inertial(&mut self, link: Tag) -> Result<String, ModelError> {
        let warnings = &mut self.warnings;
        let Some(tag) = link.parts(&["inertial"], warnings)?.child("inertial") else {
            return Ok(String::new());
        };
        tag.parts(&["origin", "mass", "inertia"], warnings)?;
        let mut mass = 0.0;
        if !tag.element.children.is_empty() {
            let tag = tag.required("mass")?;
            tag.text("value")?;
            mass = tag.not_negative("value")?;
        }
        const KEYS: [&str; 6] = ["ixx", "iyy", "izz", "ixy", "ixz", "iyz"];
        let mut moments = [0.0; 6];
        if let Some(inertia) = tag.child("inertia") {
            inertia.spelt(&KEYS)?;
            for (index, key) in KEYS.into_iter().enumerate() {
                if index < 3 {
                    inertia.text(key)?;
                }
                moments[index] = inertia.number(key, 0.0)?;
            }
        } else if mass > 0.0 {
            warnings.push(link.say("it has no <inertia>, so it is a point mass"));
        }
        let moments = (KEYS.iter().zip(moments)).map(|(key, x)| format!(" {key}='{x:e}'"));
        Ok(format!(
            "<inertial>{}<mass value='{mass:e}'/><inertia{}/></inertial>",
            origin(tag)?,
            moments.collect::<String>()
        ))
    }

    fn shape(&mut self, tag: Tag) -> Result<String, ModelError> {
        const KINDS: [&str; 5] = ["box", "cylinder", "capsule", "sphere", "mesh"];
        tag.parts(&["origin", "geometry"], &mut Vec::new())?;
        let geometry = tag.required("geometry")?;
        let mut children = geometry.element.children.iter();
        let found = children
            .find_map(|child| geometry.child(KINDS.iter().find(|kind| **kind == child.name)?));
        let shape = found.ok_or_else(|| {
            geometry.fault(match geometry.element.children.first() {
                Some(other) => format!("<{}> is no shape that is known", excerpt(&other.name)),
                None => "<geometry> is empty".into(),
            })
        })?;
        let length = |key| shape.text(key).and_then(|_| shape.not_negative(key));
        let inside = match shape.element.name.as_str() {
            "box" => {
                shape.text("size")?;
                let size = shape.numbers::<3>("size")?.unwrap_or_default();
                if size.iter().any(|&side| side < 0.0) {
                    return Err(shape.fault("<box> size is negative"));
                }
                format!("box size='{}'", triple(size))
            }
            "sphere" => format!("sphere radius='{:e}'", length("radius")?),
            "mesh" => {
                let scale = shape.spelt(&["filename", "scale"])?.numbers("scale")?;
                let file = self.alias(shape.text("filename")?);
                format!(
                    "mesh filename='{file}' scale='{}'",
                    triple(scale.unwrap_or([1.0; 3]))
                )
            }
            tube => format!(
                "{tube} radius='{:e}' length='{:e}'",
                length("radius")?,
                length("length")?
            ),
        };
        Ok(format!("{}<geometry><{inside}/></geometry>", origin(tag)?))
    }

    /// Adds a joint. `open_ended` is whether the URDF's version is at least 1.2.
    pub fn joint(&mut self, tag: Tag, open_ended: bool) -> Result<(), ModelError> {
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
        let word = tag.parts(&parts, &mut self.warnings)?.text("type")?.trim();
        find_name("joint type", word, TYPES.into_iter()).map_err(|error| tag.fault(error))?;
        let motion = match word {
            "fixed" | "floating" => String::new(),
            "planar" => {
                let advice = "write it as two prismatic joints and a continuous one";
                return Err(tag.fault(format!("a planar joint is not supported; {advice}")));
            }
            _ => self.motion(tag, word != "continuous", open_ended)?,
        };
        let name = self.alias(tag.owner);
        let parent = self.alias(tag.required("parent")?.text("link")?);
        let child = self.alias(tag.required("child")?.text("link")?);
        self.text += &format!(
            "<joint name='{name}' type='{word}'>{}<parent link='{parent}'/><child link='{child}'/>{motion}</joint>",
            origin(tag)?
        );
        Ok(())
    }

    /// The axis, limits, losses and leader of a joint that moves.
    fn motion(&mut self, tag: Tag, ranged: bool, open_ended: bool) -> Result<String, ModelError> {
        let mut text = format!("<axis xyz='{}'/>", triple(axis(tag)?.into()));
        let [mut lower, mut upper, mut effort, mut velocity] = [-NONE, NONE, NONE, NONE];
        if let Some(limit) = tag.child("limit") {
            limit.spelt(&["lower", "upper", "effort", "velocity"])?;
            effort = magnitude_limit(limit, "effort", &mut self.warnings)?;
            velocity = magnitude_limit(limit, "velocity", &mut self.warnings)?;
            if ranged {
                (lower, upper) = range(limit, open_ended, &mut self.warnings)?;
            }
        }
        text += &format!(
            "<limit lower='{lower:e}' upper='{upper:e}' effort='{effort:e}' velocity='{velocity:e}'/>"
        );
        if let Some(dynamics) = tag.child("dynamics") {
            dynamics.spelt(&["damping", "friction"])?;
            let (damping, friction) = (
                dynamics.not_negative("damping")?,
                dynamics.not_negative("friction")?,
            );
            text += &format!("<dynamics damping='{damping:e}' friction='{friction:e}'/>");
        }
        if let Some(tie) = tag.child("mimic") {
            tie.spelt(&["joint", "multiplier", "offset"])?;
            let leader = self.alias(tie.text("joint")?);
            let (ratio, offset) = (tie.number("multiplier", 1.0)?, tie.number("offset", 0.0)?);
            text +=
                &format!("<mimic joint='{leader}' multiplier='{ratio:e}' offset='{offset:e}'/>");
        }
        Ok(text)
    }
}

/// No limit.
const NONE: f64 = f64::INFINITY;

fn triple([x, y, z]: [f64; 3]) -> String {
    format!("{x:e} {y:e} {z:e}")
}

fn origin(owner: Tag) -> Result<String, ModelError> {
    let Some(origin) = owner.child("origin") else {
        return Ok(String::new());
    };
    origin.spelt(&["xyz", "rpy", "quat_xyzw"])?;
    let rpy = match (origin.numbers("rpy")?, origin.numbers::<4>("quat_xyzw")?) {
        (Some(_), Some(_)) => return Err(origin.fault("<origin> has both rpy and quat_xyzw")),
        (_, Some(xyzw)) => UnitQuaternion::try_new(Quaternion::from(xyzw), 1e-12)
            .map(roll_pitch_yaw)
            .ok_or_else(|| origin.fault("the quaternion of <origin> is zero"))?,
        (rpy, None) => rpy.unwrap_or_default(),
    };
    let xyz = origin.numbers("xyz")?.unwrap_or_default();
    Ok(format!(
        "<origin xyz='{}' rpy='{}'/>",
        triple(xyz),
        triple(rpy)
    ))
}

/// Takes the yaw out first, which keeps every digit at a pitch of 90°, where `urdf-rs` rounds.
fn roll_pitch_yaw(rotation: UnitQuaternion<f64>) -> [f64; 3] {
    let whole = rotation.to_rotation_matrix();
    let yaw = whole[(1, 0)].atan2(whole[(0, 0)]);
    let rest = Rotation3::from_axis_angle(&Vector3::z_axis(), -yaw) * whole;
    [
        (-rest[(1, 2)]).atan2(rest[(1, 1)]),
        (-rest[(2, 0)]).atan2(rest[(0, 0)]),
        yaw,
    ]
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
    Ok(if value > 0.0 { value } else { NONE })
}

/// The position limits. Before URDF 1.2, an end that is left out beside the other is zero.
fn range(
    limit: Tag,
    open_ended: bool,
    warnings: &mut Vec<String>,
) -> Result<(f64, f64), ModelError> {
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
    // They also write two zeros for it. Any other equal limits pin the joint.
    Ok(if lower == upper && (lower == 0.0 || lower.is_infinite()) {
        (-NONE, NONE)
    } else {
        (lower, upper)
    })
}
