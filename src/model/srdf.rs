//! The pairs of links that an SRDF lets touch.

use std::path::Path;

use super::{ModelError, xml};
use crate::input::{FileError, read_text};

const MAX_SRDF_BYTES: usize = 16 << 20;

/// The links of each `<disable_collisions>`.
pub(crate) fn disabled_pairs(path: &Path) -> Result<Vec<[String; 2]>, FileError> {
    let fault = |line, cause: &str| FileError::new(path, cause).at(Some(line));
    let top = xml::parse(&read_text(path, MAX_SRDF_BYTES)?).map_err(|error| match error {
        ModelError::Urdf { line, cause } => fault(line, &cause),
        error => FileError::new(path, error),
    })?;
    let robot = top.iter().find(|element| element.name == "robot");
    let robot = robot.ok_or_else(|| fault(1, "an SRDF has a <robot>, and this has none"))?;
    if let Some(child) = robot
        .children
        .iter()
        .find(|child| child.name.starts_with("xacro:"))
    {
        return Err(fault(
            child.line,
            "this is xacro; expand it first: xacro robot.srdf.xacro > robot.srdf",
        ));
    }
    if let Some(link) = robot
        .all("link")
        .find(|_| robot.all("joint").next().is_some())
    {
        return Err(fault(link.line, "this is a URDF, not an SRDF"));
    }
    let pair = |tag: &xml::Element| match ["link1", "link2"].map(|key| tag.attribute(key)) {
        [Some(first), Some(second)] => Ok([first.to_owned(), second.to_owned()]),
        _ => Err(fault(
            tag.line,
            "<disable_collisions> needs `link1` and `link2`",
        )),
    };
    robot.all("disable_collisions").map(pair).collect()
}
