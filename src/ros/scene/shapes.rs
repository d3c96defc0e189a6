//! The robot's own shapes, from its URDF and the parameters.

use std::path::Path;

use rclrs::{Logger, log_warn};

use crate::format::AttachedText;
use crate::geometry::{Attached, Geometry, GeometryError, GeometryOptions};
use crate::input::locate;
use crate::problem::Problem;
use crate::ros::NodeError;
use crate::ros::parameters::SceneConfig;

/// Makes a problem's scene that of the parameters.
pub(in crate::ros) struct Shapes {
    /// The shapes of a problem file that lists collisions.
    stated: Option<Geometry>,
    pub attached: Vec<Attached>,
    logger: Logger,
}

impl Shapes {
    pub fn new(problem: &Problem, logger: &Logger) -> Self {
        Self {
            stated: problem.scene.geometry.clone(),
            attached: Vec::new(),
            logger: logger.clone(),
        }
    }

    /// A robot whose URDF gives no shapes is left without the limit on collisions.
    pub fn fit(&mut self, problem: &mut Problem, config: &SceneConfig) -> Result<(), NodeError> {
        let geometry = match config.collisions {
            true => self.geometry(problem, config)?,
            false => None,
        };
        let (given, joints) = (config.folded.len(), problem.robot.joints().len());
        if given != 0 && given != joints {
            let cause = format!("has {given} numbers, and the robot has {joints} joints");
            return Err(NodeError::parameter("folded", cause));
        }
        let base = &problem.start_q[..problem.robot.nq() - joints];
        let folded = base.iter().filter(|_| given > 0).chain(&config.folded);
        problem.scene.folded = folded.copied().collect();
        problem.limits.collisions = geometry.is_some();
        (problem.scene.geometry, problem.scene.margin) = (geometry, config.margin);
        Ok(())
    }

    fn geometry(
        &mut self,
        problem: &Problem,
        config: &SceneConfig,
    ) -> Result<Option<Geometry>, NodeError> {
        if self.stated.is_some() {
            let cause = "belongs in the problem file, since that lists `collisions`";
            return match (config.attached.is_empty(), config.srdf.is_empty()) {
                (false, _) => Err(NodeError::parameter("attached", cause)),
                (_, false) => Err(NodeError::parameter("srdf", cause)),
                _ => Ok(self.stated.clone()),
            };
        }
        let mut options = GeometryOptions::default();
        if !config.srdf.is_empty() {
            locate(&config.srdf, Path::new(""))
                .and_then(|path| options.read_srdf(path).map_err(|error| error.to_string()))
                .map_err(|cause| NodeError::parameter("srdf", cause))?;
        }
        options.attached = AttachedText::parse(&config.attached)
            .and_then(|text| text.read(&problem.robot))
            .map_err(|cause| NodeError::parameter("attached", cause))?;
        let cause = match Geometry::new(&problem.robot, &options) {
            Ok(geometry) if geometry.has_moving_shapes() => {
                self.attached = options.attached;
                return Ok(Some(geometry));
            }
            Ok(_) => "no link that moves has a <collision>".to_owned(),
            Err(GeometryError::Invalid(cause)) if cause.starts_with("attached") => {
                return Err(NodeError::parameter("attached", cause));
            }
            Err(error) => error.to_string(),
        };
        log_warn!(
            &self.logger,
            "the robot is blind: {cause}. It may hit itself, and refuses goals while there is any obstacle"
        );
        self.attached.clear();
        Ok(None)
    }
}
