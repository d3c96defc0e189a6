//! `endpoint-ddp inspect`.

use std::path::Path;

use endpoint_ddp::format::{describe, describe_shapes, read_problem};
use endpoint_ddp::geometry::{Geometry, GeometryOptions};
use endpoint_ddp::model::{Robot, RobotOptions};

use crate::{Failure, terminal};

pub fn run(path: &Path, srdf: Option<&Path>) -> Result<(), Failure> {
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    let (robot, given) = if ending == "yaml" || ending == "yml" {
        let problem = read_problem(path)?.problem;
        (problem.robot, problem.scene.geometry)
    } else {
        (Robot::from_urdf_file(path, &RobotOptions::default())?, None)
    };
    let mut options = GeometryOptions::default();
    if let Some(srdf) = srdf {
        if given.is_some() {
            return Err("--srdf: a problem file names its own, as `robot.srdf`".into());
        }
        options.read_srdf(srdf)?;
    }
    let shapes = match given.map_or_else(|| Geometry::new(&robot, &options), Ok) {
        Ok(geometry) => describe_shapes(&geometry),
        Err(error) => {
            format!("\nIts shapes cannot be read, so `collisions` would be refused:\n  {error}\n")
        }
    };
    Ok(terminal::print(&(describe(&robot) + &shapes))?)
}
