//! Parts of a problem file that stand alone, to change a problem that has been read.

use std::path::Path;

use serde::Deserialize;

use super::problem::{settings, start_state};
use super::schema::{Endpoint, ShapeEntry, Start};
use super::shapes::obstacles;
use super::terms::{Built, at, constraints, costs};
use super::values::{Named, Number};
use super::yaml;
use crate::geometry::{MeshCache, Obstacles};
use crate::input::FileError;
use crate::problem::{Cost, Problem, Term};
use crate::solver::Settings;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a map of a problem file's keys")]
struct Keys {
    start: Option<Start>,
    endpoint: Option<Endpoint>,
    obstacles: Option<Named<ShapeEntry>>,
    margin: Option<Number>,
}

/// A new `start`, `endpoint`, `obstacles` or `margin`. Each key that is given is replaced whole.
///
/// ```
/// use endpoint_ddp::format::{Change, built_in_problem};
///
/// let mut problem = built_in_problem()?.problem;
/// Change::parse("start: {joints: {elbow: 0.5}}", "change.yaml", &problem)?.apply(&mut problem);
/// assert_eq!(problem.start_q, [0.0, 0.0, 0.5, 0.0, 0.0, 0.0]);
/// # Ok::<(), endpoint_ddp::format::FileError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Change {
    start: Option<[Vec<f64>; 2]>,
    endpoint: Option<(Vec<Term>, Vec<Cost>)>,
    obstacles: Option<Obstacles>,
    margin: Option<f64>,
}

impl Change {
    /// Reads YAML or JSON text as if it were the file at `path`, which need not exist.
    pub fn parse(text: &str, path: impl AsRef<Path>, problem: &Problem) -> Result<Self, FileError> {
        let path = path.as_ref();
        // Programs write JSON, which is read ten times as fast. Only YAML's errors name their key.
        let keys = serde_json::from_str(text).or_else(|_| yaml::parse(path, text))?;
        Self::new(&keys, path.parent().unwrap_or(path), problem)
            .map_err(|error| FileError::new(path, error))
    }

    fn new(keys: &Keys, folder: &Path, problem: &Problem) -> Built<Self> {
        let endpoint = |given: &Endpoint| -> Built<_> {
            let goal = constraints("endpoint.constraints", &given.constraints, problem)?;
            Ok((goal, costs("endpoint.costs", &given.costs, problem)?))
        };
        let start = |given| start_state(&problem.robot, given);
        let things = |given| obstacles(given, folder, &mut MeshCache::default());
        if !problem.limits.collisions && (keys.obstacles.is_some() || keys.margin.is_some()) {
            return Err(at("limits")("obstacles count only with `collisions`"));
        }
        Ok(Self {
            start: keys.start.as_ref().map(start).transpose()?,
            endpoint: keys.endpoint.as_ref().map(endpoint).transpose()?,
            obstacles: keys.obstacles.as_ref().map(things).transpose()?,
            margin: keys.margin.map(|margin| margin.0),
        })
    }

    /// Changes the problem that it was parsed for, as within [`Planner::update`](crate::problem::Planner::update).
    pub fn apply(self, problem: &mut Problem) {
        if let Some([q, v]) = self.start {
            (problem.start_q, problem.start_v) = (q, v);
        }
        if let Some(endpoint) = self.endpoint {
            (problem.endpoint_constraints, problem.endpoint_costs) = endpoint;
        }
        if let Some(obstacles) = self.obstacles {
            problem.scene.obstacles = obstacles;
        }
        problem.scene.margin = self.margin.unwrap_or(problem.scene.margin);
    }
}

/// The text of a problem file's `solver` section, over other settings.
pub fn parse_settings(text: &str, under: &Settings) -> Result<Settings, FileError> {
    let path = Path::new("solver");
    let section = yaml::parse(path, text).map_err(|error| error.at(None))?;
    settings(&section, under).map_err(|error| FileError::new(path, error))
}
