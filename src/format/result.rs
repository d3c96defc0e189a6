//! What a solve produced, and its result file.

use std::io::{self, Write};
use std::path::Path;

use nalgebra::DMatrix;
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::geometry::Checker;
use crate::problem::{Contact, Phase, Problem, Trajectory};
use crate::solver::{Iteration, Settings, Summary, Timing};

/// A solve and its products, to be written as a result file, a table or a report.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outcome<'a> {
    /// What was asked.
    pub problem: &'a Problem,
    /// How it was solved.
    pub settings: &'a Settings,
    /// How the solve ended.
    pub summary: &'a Summary,
    /// The plan, which must be one of this problem.
    pub trajectory: &'a Trajectory,
    /// The iterations, if they were kept.
    pub history: &'a [Iteration],
    /// The multiplier of each endpoint row.
    pub endpoint_multiplier: &'a [f64],
    /// The hard limits that the plan touches.
    pub binding_limits: &'a [String],
    /// What keeps it from being a plan: see [`Planner::culprit`](crate::problem::Planner::culprit).
    pub culprit: Option<&'a str>,
    /// Each node's gain from state error to effort, if they were asked for.
    pub feedback_gains: Option<&'a [DMatrix<f64>]>,
    /// The robot's URDF, whose shapes a report draws.
    pub urdf: Option<&'a Path>,
}

impl<'a> Outcome<'a> {
    /// An outcome with no history, multiplier, limits, gains or URDF yet.
    pub fn new(
        problem: &'a Problem,
        settings: &'a Settings,
        summary: &'a Summary,
        trajectory: &'a Trajectory,
    ) -> Self {
        Self {
            problem,
            settings,
            summary,
            trajectory,
            history: &[],
            endpoint_multiplier: &[],
            binding_limits: &[],
            culprit: None,
            feedback_gains: None,
            urdf: None,
        }
    }

    /// Writes the result file: JSON, with a line for each node of each quantity.
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let (summary, plan) = (self.summary, self.trajectory);
        let phases = || self.problem.node_phases();
        let joints: Vec<_> = self
            .problem
            .robot
            .joints()
            .iter()
            .map(|joint| &joint.name)
            .collect();
        out.write_all(b"{\n  \"format\": 1")?;
        let mut object = Object(out);
        object.entry("status", summary.status.word())?;
        object.entry("causes", self.causes())?;
        object.entry("iterations", summary.iterations)?;
        object.entry("solve_seconds", summary.elapsed.as_secs_f64())?;
        object.entry("cost", summary.cost)?;
        object.entry("endpoint_error", summary.endpoint_error)?;
        object.entry("waypoint_error", summary.waypoint_error)?;
        object.entry("dynamics_error", summary.dynamics_error)?;
        object.entry("limit_error", summary.limit_error)?;
        object.entry("kkt_residual", summary.kkt_residual)?;
        object.entry("binding_limits", self.binding_limits)?;
        object.entry("endpoint_multiplier", self.endpoint_multiplier)?;
        object.entry("joints", joints)?;
        object.entry("time", &plan.time)?;
        object.rows("q", &plan.q)?;
        object.rows("v", &plan.v)?;
        for (key, rows) in [("a", &plan.a), ("effort", &plan.effort)] {
            object.rows(
                key,
                phases()
                    .zip(rows)
                    .map(|(phase, row)| (!phase.impact).then_some(row)),
            )?;
        }
        let named = |(node, phase)| -> Map<_, _> {
            (self
                .forces(node, phase)
                .map(|(contact, force)| (contact.name.clone(), json!(force))))
            .collect()
        };
        object.rows("forces", phases().enumerate().map(named))?;
        for (key, distances) in ["obstacle_distance", "self_distance"]
            .into_iter()
            .zip(self.distances())
        {
            distances.map_or(Ok(()), |distances| object.entry(key, distances))?;
        }
        if let Some(gains) = self.feedback_gains {
            let rows = |gain: &DMatrix<f64>| -> Vec<Vec<f64>> {
                gain.row_iter()
                    .map(|row| row.iter().copied().collect())
                    .collect()
            };
            let gains = phases().zip(gains);
            object.rows(
                "feedback_gains",
                gains.map(|(phase, gain)| (!phase.impact).then(|| rows(gain))),
            )?;
        }
        object.entry("solver", settings(self.settings))?;
        object.entry("timing", timing(&summary.timing))?;
        object.rows("history", self.history.iter().map(iteration))?;
        out.write_all(b"\n}\n")
    }

    /// At each node, the least distance to an obstacle, and that between links that must stay
    /// apart. There is none where collisions do not count, or there is no such pair.
    pub(super) fn distances(&self) -> [Option<Vec<f64>>; 2] {
        let scene = &self.problem.scene;
        [true, false].map(|of_obstacles| {
            let mut checker = Checker::new(
                scene
                    .geometry
                    .as_ref()
                    .filter(|_| self.problem.limits.collisions)?,
            );
            if of_obstacles {
                checker.set_obstacles(&scene.obstacles);
            }
            let least = |q: &Vec<f64>| {
                Some(
                    checker
                        .nearest_among(q, |pair| pair.obstacle().is_some() == of_obstacles)?
                        .distance,
                )
            };
            self.trajectory.q.iter().map(least).collect()
        })
    }

    /// The active contacts of a node, each with its force, wrench or impulse.
    pub(super) fn forces(
        &self,
        node: usize,
        phase: &'a Phase,
    ) -> impl Iterator<Item = (&'a Contact, &'a [f64])> {
        let (contacts, mut rest) = (&self.problem.contacts, &self.trajectory.forces[node][..]);
        phase.contacts.iter().filter_map(move |&index| {
            let contact = &contacts[index];
            Some((contact, rest.split_off(..contact.kind.size())?))
        })
    }
}

/// A JSON object that has its first entry already.
struct Object<'a>(&'a mut dyn Write);

impl Object<'_> {
    fn entry(&mut self, key: &str, value: impl Serialize) -> io::Result<()> {
        write!(self.0, ",\n  \"{key}\": ")?;
        Ok(serde_json::to_writer(&mut self.0, &value)?)
    }

    fn rows(
        &mut self,
        key: &str,
        rows: impl IntoIterator<Item = impl Serialize>,
    ) -> io::Result<()> {
        write!(self.0, ",\n  \"{key}\": [")?;
        for (index, row) in rows.into_iter().enumerate() {
            self.0
                .write_all(if index == 0 { b"\n    " } else { b",\n    " })?;
            serde_json::to_writer(&mut self.0, &row)?;
        }
        self.0.write_all(b"\n  ]")
    }
}

fn settings(settings: &Settings) -> Value {
    json!({
        "dynamics": settings.dynamics.word(),
        "factorization": settings.factorization.word(),
        "rollout": settings.rollout.word(),
        "hessian": settings.hessian.word(),
        "penalty": settings.penalty,
        "tolerance": settings.tolerance,
        "max_iterations": settings.max_iterations,
        "time_budget": settings.time_budget.map(|budget| budget.as_secs_f64()),
        "threads": settings.threads,
        "segments": settings.segments,
        "vector_path": settings.vector_path.word(),
    })
}

fn timing(timing: &Timing) -> Value {
    json!({
        "dynamics": timing.dynamics.as_secs_f64(),
        "hessians": timing.hessians.as_secs_f64(),
        "nullspaces": timing.nullspaces.as_secs_f64(),
        "riccati": timing.riccati.as_secs_f64(),
        "endpoint": timing.endpoint.as_secs_f64(),
        "direction": timing.direction.as_secs_f64(),
        "rollout": timing.rollout.as_secs_f64(),
        "critical_path": timing.critical_path.as_secs_f64(),
        "riccati_flops": timing.riccati_flops,
    })
}

pub(super) fn iteration(iteration: &Iteration) -> Value {
    json!({
        "iteration": iteration.number,
        "cost": iteration.cost,
        "endpoint_error": iteration.endpoint_error,
        "waypoint_error": iteration.waypoint_error,
        "dynamics_error": iteration.dynamics_error,
        "limit_error": iteration.limit_error,
        "kkt_residual": iteration.kkt_residual,
        "step": iteration.step,
        "damping": iteration.damping,
        "exact_hessian": iteration.exact_hessian,
    })
}
