//! A plan as a table.

use std::io::{self, Write};

use super::Outcome;
use crate::model::Robot;

const POSE: [&str; 7] = ["x", "y", "z", "qx", "qy", "qz", "qw"];
const TWIST: [&str; 6] = ["x", "y", "z", "rx", "ry", "rz"];
const WRENCH: [&str; 6] = ["fx", "fy", "fz", "mx", "my", "mz"];

/// The name of each effort: `rotor0`, `rotor1`, …, then the actuated joints.
pub(super) fn effort_names(robot: &Robot) -> impl Iterator<Item = String> {
    let motors = robot.joints().iter().filter(|joint| joint.actuated);
    (0..robot.rotors().len())
        .map(|index| format!("rotor{index}"))
        .chain(motors.map(|joint| joint.name.clone()))
}

impl Outcome<'_> {
    /// Writes a table with a header and a row for each state. What a node lacks is left empty.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let (problem, plan) = (self.problem, self.trajectory);
        let robot = &problem.robot;
        // Every name follows a prefix, so that no spreadsheet takes it for a formula.
        let mut header = vec!["time".to_owned()];
        for (prefix, base) in [("q", &POSE[..]), ("v", &TWIST), ("a", &TWIST)] {
            let base = base.iter().filter(|_| robot.is_floating());
            header.extend(base.map(|axis| format!("{prefix}.base.{axis}")));
            header.extend(
                robot
                    .joints()
                    .iter()
                    .map(|joint| format!("{prefix}.{}", joint.name)),
            );
        }
        header.extend(effort_names(robot).map(|name| format!("effort.{name}")));
        for contact in &problem.contacts {
            let axes = &WRENCH[..contact.kind.size()];
            header.extend(
                axes.iter()
                    .map(|axis| format!("force.{}.{axis}", contact.name)),
            );
        }
        writeln!(
            out,
            "{}",
            header.into_iter().map(quoted).collect::<Vec<_>>().join(",")
        )?;

        let mut phases = problem.node_phases();
        for (node, time) in plan.time.iter().enumerate() {
            write!(out, "{time:?}")?;
            let mut cells = |count: usize, values: Option<&[f64]>| {
                (0..count).try_for_each(|index| match values.and_then(|values| values.get(index)) {
                    Some(value) => write!(out, ",{value:?}"),
                    None => write!(out, ","),
                })
            };
            for (count, rows) in [
                (robot.nq(), &plan.q),
                (robot.nv(), &plan.v),
                (robot.nv(), &plan.a),
                (robot.effort_count(), &plan.effort),
            ] {
                cells(count, rows.get(node).map(Vec::as_slice))?;
            }
            let phase = phases.next();
            for contact in &problem.contacts {
                let active = phase.and_then(|phase| {
                    self.forces(node, phase)
                        .find(|(c, _)| c.name == contact.name)
                });
                cells(contact.kind.size(), active.map(|(_, force)| force))?;
            }
            writeln!(out)?;
        }
        Ok(())
    }
}

fn quoted(cell: String) -> String {
    if cell.contains([',', ';', '"', '\n', '\r', '\t']) {
        format!("\"{}\"", cell.replace('"', "\"\""))
    } else {
        cell
    }
}
