//! One self-contained page that plays a plan and plots it.

mod facets;
mod scene;

use std::io::{self, Write};

use serde_json::{Value, json};

use super::csv::effort_names;
use super::{Outcome, result};

/// A longer plan is thinned to about this many states.
const MAX_SAMPLES: usize = 1000;

impl Outcome<'_> {
    /// Writes a page with the motion in 3D, the convergence, and each joint beside its limits.
    ///
    /// Links are drawn by the shapes in [`Outcome::urdf`], or else as sticks.
    pub fn write_report(&self, out: &mut dyn Write) -> io::Result<()> {
        let last = self.trajectory.time.len() - 1;
        let stride = last.div_ceil(MAX_SAMPLES).max(1);
        let nodes: Vec<usize> = (0..last).step_by(stride).chain([last]).collect();
        let summary = self.summary;
        let data = json!({
            "robot": self.problem.robot.name(),
            "status": summary.status.word(),
            "advice": ([vec![summary.status.advice().to_owned()], self.causes()].concat().join(". ")),
            "nodes": last,
            "iterations": summary.iterations,
            "seconds": summary.elapsed.as_secs_f64(),
            "cost": summary.cost,
            "endpoint_error": summary.endpoint_error,
            "dynamics": self.settings.dynamics.word(),
            "binding_limits": self.binding_limits,
            "history": self.history.iter().map(result::iteration).collect::<Vec<_>>(),
            "time": nodes.iter().map(|&node| self.trajectory.time[node]).collect::<Vec<_>>(),
            "signals": self.signals(&nodes),
            "scene": scene::scene(self, &nodes),
        });
        // With no `<`, no name can end the script element that holds it.
        let data = data.to_string().replace('<', "\\u003c");
        write!(
            out,
            include_str!("page.html"),
            style = include_str!("page.css"),
            data = data,
            raster = include_str!("raster.js"),
            view = include_str!("view.js"),
            plots = include_str!("plots.js"),
        )
    }

    /// The curves over time, by section. An infinite limit and an impact's effort are `null`.
    fn signals(&self, nodes: &[usize]) -> Value {
        let (robot, plan) = (&self.problem.robot, self.trajectory);
        let signal =
            |name: &str, unit: &str, rows: &[Vec<f64>], column: usize, limits: [f64; 2]| {
                let values: Vec<_> = nodes
                    .iter()
                    .map(|&node| rows.get(node)?.get(column))
                    .collect();
                json!({"name": name, "unit": unit, "values": values, "limits": limits})
            };
        let count = robot.joints().len();
        let (mut positions, mut velocities) = (Vec::new(), Vec::new());
        for (index, joint) in robot.joints().iter().enumerate() {
            let (length, speed) = if joint.prismatic {
                ("m", "m/s")
            } else {
                ("rad", "rad/s")
            };
            let (range, top) = ([joint.lower, joint.upper], joint.velocity_limit);
            positions.push(signal(
                &joint.name,
                length,
                &plan.q,
                robot.nq() - count + index,
                range,
            ));
            velocities.push(signal(
                &joint.name,
                speed,
                &plan.v,
                robot.nv() - count + index,
                [-top, top],
            ));
        }
        let rotors = robot
            .rotors()
            .iter()
            .map(|rotor| ("N", [0.0, rotor.max_thrust]));
        let motors = robot
            .joints()
            .iter()
            .filter(|joint| joint.actuated)
            .map(|joint| {
                let unit = if joint.prismatic { "N" } else { "N·m" };
                (unit, [-joint.effort_limit, joint.effort_limit])
            });
        let efforts: Vec<_> = (effort_names(robot).zip(rotors.chain(motors)).enumerate())
            .map(|(column, (name, (unit, limits)))| {
                signal(&name, unit, &plan.effort, column, limits)
            })
            .collect();
        let kinds = [
            ("to obstacles", self.problem.scene.margin),
            ("between links", 0.0),
        ];
        let distances: Vec<_> = (kinds.into_iter().zip(self.distances()))
            .filter_map(|((name, least), values)| {
                let rows: Vec<_> = values?.into_iter().map(|distance| vec![distance]).collect();
                Some(signal(name, "m", &rows, 0, [least, f64::INFINITY]))
            })
            .collect();
        json!({"distances": distances, "positions": positions, "velocities": velocities, "efforts": efforts})
    }
}
