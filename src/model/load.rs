//! The ways to read a robot.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::tidy::Purpose;
use super::{LinkShape, ModelError, Robot, assemble::assemble, urdf, xacro};
use crate::input::{FileError, locate, read_text};

const MAX_URDF_BYTES: usize = 16 << 20;

/// What a URDF does not say of its robot.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RobotOptions {
    /// Whether the root link floats. A `floating` joint at the URDF's root has the same effect.
    pub floating: bool,
    /// Joints to weld, each with its position.
    pub locked: Vec<(String, f64)>,
}

impl Robot {
    /// Reads URDF text.
    ///
    /// Joints are ordered depth first, and siblings by name, whatever their order in the text.
    ///
    /// ```
    /// use endpoint_ddp::model::{Robot, RobotOptions};
    ///
    /// let urdf = r#"<robot name="pendulum"> <link name="post"/> <link name="bob"/>
    ///   <joint name="swing" type="continuous"> <parent link="post"/> <child link="bob"/> </joint>
    /// </robot>"#;
    /// let robot = Robot::from_urdf(urdf, &RobotOptions::default())?;
    /// assert_eq!(robot.joints()[0].name, "swing");
    /// # Ok::<(), endpoint_ddp::model::ModelError>(())
    /// ```
    pub fn from_urdf(text: &str, options: &RobotOptions) -> Result<Self, ModelError> {
        if text.len() > MAX_URDF_BYTES {
            let cause = format!("larger than the limit of {} MiB", MAX_URDF_BYTES >> 20);
            return Err(ModelError::urdf(1, cause));
        }
        let text = text.trim_start_matches('\u{FEFF}');
        assemble(&urdf::parse(text, Purpose::Collision)?, options)
    }

    /// Reads a URDF file in any common encoding, by its path or its `package://` address.
    ///
    /// The `xacro` program expands a xacro file first.
    pub fn from_urdf_file(
        path: impl AsRef<Path>,
        options: &RobotOptions,
    ) -> Result<Self, ModelError> {
        let path = &resolved(path.as_ref())?;
        let in_file = |error| match error {
            ModelError::Urdf { line, cause } => FileError::new(path, cause).at(Some(line)).into(),
            ModelError::Xacro { .. } => FileError::new(path, error).into(),
            error => error,
        };
        let mut robot = Self::from_urdf(&read_urdf(path)?, options).map_err(in_file)?;
        for shapes in &mut robot.shapes {
            match shapes {
                Ok(shapes) => shapes.iter_mut().for_each(|shape| shape.found_in(path)),
                Err(fault) => *fault = in_file(fault.clone()),
            }
        }
        Ok(robot)
    }
}

/// The `<visual>` shapes by link. What cannot be read is left out.
pub(crate) fn visual_shapes(path: &Path) -> HashMap<String, Vec<LinkShape>> {
    let text = read_urdf(path).unwrap_or_default();
    let links = urdf::parse(&text, Purpose::Visual).map_or(Vec::new(), |urdf| urdf.links);
    let of_link = |link: urdf::Link| {
        let mut shapes = link.shapes.ok()?;
        shapes.iter_mut().for_each(|shape| shape.found_in(path));
        Some((link.name, shapes))
    };
    links.into_iter().filter_map(of_link).collect()
}

fn resolved(address: &Path) -> Result<PathBuf, FileError> {
    match address
        .to_str()
        .filter(|text| text.starts_with("package://"))
    {
        Some(text) => locate(text, Path::new("")).map_err(|cause| FileError::new(address, cause)),
        None => Ok(address.to_owned()),
    }
}

/// A file's text, expanded if it is xacro.
fn read_urdf(path: &Path) -> Result<String, FileError> {
    let text = read_text(path, MAX_URDF_BYTES)?;
    match urdf::robot_element(&text) {
        Err(ModelError::Xacro { line }) => xacro::expand(path, MAX_URDF_BYTES)
            .map_err(|cause| FileError::new(path, cause).at(Some(line))),
        _ => Ok(text),
    }
}
