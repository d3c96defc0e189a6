//! The links, joints and shapes of a URDF, as `urdf-rs` builds them.

use std::collections::HashSet;

use nalgebra::{Isometry3, Matrix3, UnitQuaternion, Vector3};
use urdf_rs::JointType;

use super::tag::Tag;
use super::tidy::{Purpose, Tidy};
use super::xml::{self, Element};
use super::{Inertia, Joint, JointKind, LinkShape, ModelError, Outline, xacro};
use crate::input::{excerpt, parse_number};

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
    /// Or why one of them cannot be read.
    pub shapes: Result<Vec<LinkShape>, ModelError>,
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

pub(super) fn parse(text: &str, purpose: Purpose) -> Result<Description, ModelError> {
    let robot = robot_element(text)?;
    if robot.all("link").count().max(robot.all("joint").count()) > MAX_LINKS {
        let cause = format!("more links or joints than the limit of {MAX_LINKS}");
        return Err(ModelError::urdf(robot.line, cause));
    }
    let version = robot.attribute("version").map(parse_number);
    let open_ended = matches!(version, Some(Ok(version)) if version >= 1.2);
    let mut tidy = Tidy::default();
    let shape_faults: Vec<_> = (robot.all("link"))
        .map(|element| tidy.link(Tag::owner(element)?, purpose))
        .collect::<Result<_, _>>()?;
    for element in robot.all("joint") {
        tidy.joint(Tag::owner(element)?, open_ended)?;
    }
    let built = (tidy.read()).map_err(|error| ModelError::urdf(robot.line, error))?;

    let links: Vec<_> = (built.links.iter().zip(robot.all("link")).zip(shape_faults))
        .map(|((built, element), fault)| link(built, element.line, fault, &tidy))
        .collect();
    let mut joints: Vec<_> = (built.joints.iter().zip(robot.all("joint")))
        .map(|(built, element)| joint(built, element.line, &tidy))
        .collect();
    let mut warnings: Vec<_> = links.iter().filter_map(doubt).collect();
    warnings.append(&mut tidy.warnings);
    restore_prefixes(&mut joints, &mut warnings);
    Ok(Description {
        name: robot.attribute("name").unwrap_or("robot").to_owned(),
        line: robot.line,
        links,
        joints,
        warnings,
    })
}

fn placement(pose: &urdf_rs::Pose) -> Isometry3<f64> {
    let [roll, pitch, yaw] = *pose.rpy;
    let rotation = UnitQuaternion::from_euler_angles(roll, pitch, yaw);
    Isometry3::from_parts((*pose.xyz).into(), rotation)
}

fn link(built: &urdf_rs::Link, line: usize, fault: Option<ModelError>, tidy: &Tidy) -> Link {
    let urdf_rs::Inertia {
        ixx,
        ixy,
        ixz,
        iyy,
        iyz,
        izz,
    } = built.inertial.inertia;
    let inertia = Inertia {
        mass: built.inertial.mass.value,
        com: Vector3::zeros(),
        rotational: Matrix3::new(ixx, ixy, ixz, ixy, iyy, iyz, ixz, iyz, izz),
    };
    let visuals = built
        .visual
        .iter()
        .map(|shape| (&shape.origin, &shape.geometry));
    let collisions = built
        .collision
        .iter()
        .map(|shape| (&shape.origin, &shape.geometry));
    let shapes = visuals
        .chain(collisions)
        .map(|(origin, geometry)| LinkShape {
            placement: placement(origin),
            outline: outline(geometry, tidy),
        });
    Link {
        name: tidy.name(&built.name),
        line,
        inertia: inertia.placed(&placement(&built.inertial.origin)),
        shapes: fault.map_or_else(|| Ok(shapes.collect()), Err),
    }
}

fn outline(geometry: &urdf_rs::Geometry, tidy: &Tidy) -> Outline {
    match *geometry {
        urdf_rs::Geometry::Box { size } => Outline::Box((*size).into()),
        urdf_rs::Geometry::Cylinder { radius, length } => Outline::Cylinder { radius, length },
        urdf_rs::Geometry::Capsule { radius, length } => Outline::Capsule { radius, length },
        urdf_rs::Geometry::Sphere { radius } => Outline::Sphere { radius },
        urdf_rs::Geometry::Mesh {
            ref filename,
            scale,
        } => Outline::Mesh {
            address: tidy.name(filename),
            scale: scale.map_or([1.0; 3], |scale| *scale).into(),
            beside: Default::default(),
        },
    }
}

fn doubt(Link { name, inertia, .. }: &Link) -> Option<String> {
    let doubt = if inertia.is_negative() {
        "its inertia is negative"
    } else if inertia.breaks_triangle_rule() {
        "no real body has its inertia: one moment exceeds the other two"
    } else {
        return None;
    };
    Some(format!("link `{name}`: {doubt}"))
}

fn joint(built: &urdf_rs::Joint, line: usize, tidy: &Tidy) -> UrdfJoint {
    let (axis, limit) = (Vector3::from(*built.axis.xyz), &built.limit);
    let losses = built.dynamics.clone().unwrap_or_default();
    UrdfJoint {
        coordinate: Joint {
            name: tidy.name(&built.name),
            prismatic: built.joint_type == JointType::Prismatic,
            actuated: true,
            lower: limit.lower,
            upper: limit.upper,
            velocity_limit: limit.velocity,
            acceleration_limit: f64::INFINITY,
            effort_limit: limit.effort,
            armature: 0.0,
            damping: losses.damping,
            friction: losses.friction,
        },
        line,
        parent: tidy.name(&built.parent.link),
        child: tidy.name(&built.child.link),
        origin: placement(&built.origin),
        motion: match built.joint_type {
            JointType::Fixed => Motion::Fixed,
            JointType::Floating => Motion::Floating,
            JointType::Prismatic => Motion::Axis(JointKind::Prismatic, axis),
            _ => Motion::Axis(JointKind::Revolute, axis),
        },
        mimic: built.mimic.as_ref().map(|tie| Mimic {
            leader: tidy.name(&tie.joint),
            ratio: tie.multiplier.unwrap_or(1.0),
            offset: tie.offset.unwrap_or(0.0),
        }),
    }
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
