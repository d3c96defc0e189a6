//! A robot as text for a person.

use crate::geometry::{Exemption, Geometry, Shape};
use crate::model::{Joint, Robot};

/// Lists a robot's joints with their limits, its frames with their masses, and what is suspect.
pub fn describe(robot: &Robot) -> String {
    let mass = robot.mass();
    let base = if robot.is_floating() {
        "floats"
    } else {
        "is fixed"
    };
    let mut text = format!(
        "{}: {} joints, {} frames, {mass:.3} kg; the root link `{}` {base}\n",
        robot.name(),
        robot.joints().len(),
        robot.frames().len(),
        robot.root_link(),
    );
    let joints = robot.joints().iter().map(|joint| {
        let kind = if joint.prismatic {
            "prismatic"
        } else {
            "revolute"
        };
        let Joint {
            lower,
            upper,
            velocity_limit,
            effort_limit,
            damping,
            friction,
            ..
        } = *joint;
        let numbers = [
            lower,
            upper,
            velocity_limit,
            effort_limit,
            damping,
            friction,
        ]
        .map(number);
        [joint.name.clone(), kind.into()]
            .into_iter()
            .chain(numbers)
            .collect()
    });
    let header = [
        "joint", "type", "lower", "upper", "velocity", "effort", "damping", "friction",
    ];
    text += &table(&header, joints);
    let tied: Vec<_> = robot
        .dependents
        .iter()
        .filter(|(_, why)| why != "is fixed")
        .collect();
    if !tied.is_empty() {
        let rows = tied
            .iter()
            .map(|(name, why)| vec![name.clone(), why.clone()]);
        text += &table(&["joint", "has no coordinate, since it"], rows);
    }
    let frames = robot.frames.iter().map(|frame| {
        let mover = (frame.body > 0).then(|| &*robot.joints[robot.bodies[frame.body].joint].name);
        vec![
            frame.name.clone(),
            number(frame.mass),
            mover.unwrap_or("-").into(),
        ]
    });
    text += &table(&["frame", "mass", "moved by"], frames);
    let mut suspects = robot.warnings().to_vec();
    suspects.extend(robot.joints().iter().filter_map(doubt));
    text += if suspects.is_empty() {
        "\nNothing is suspect.\n"
    } else {
        "\nSuspect:\n"
    };
    suspects
        .iter()
        .fold(text, |text, suspect| text + "  " + suspect + "\n")
}

/// Lists a robot's collision shapes, and the pairs of links that may touch, each with the reason.
pub fn describe_shapes(geometry: &Geometry) -> String {
    let parts = geometry.parts();
    if parts.is_empty() {
        return "\nIt has no collision shape.\n".into();
    }
    let shapes = parts.iter().map(|part| {
        let size = match part.shape {
            Shape::Box { size } => [size.x, size.y, size.z].map(number).join(" × "),
            Shape::Cylinder { radius, length } | Shape::Capsule { radius, length } => {
                format!("radius {}, length {}", number(radius), number(length))
            }
            Shape::Sphere { radius } | Shape::Points { radius, .. } => {
                format!("radius {}", number(radius))
            }
            Shape::Mesh(ref mesh) => format!(
                "the hull of {} triangles, {}",
                mesh.triangles().len(),
                part.extent().map(number).join(" × ")
            ),
            Shape::Plane => String::new(),
        };
        let attached = if part.is_attached { " (attached)" } else { "" };
        vec![part.name.clone(), part.shape.word().into(), size + attached]
    });
    let mut exempt: Vec<_> = (geometry.exempt().iter())
        .map(|&([a, b], why)| {
            let why = match why {
                Exemption::Neighbours => "they are neighbours",
                Exemption::Listed => "the SRDF lists them",
                Exemption::AlwaysTouch => "they touch in every posture",
            };
            vec![parts[a].name.clone(), parts[b].name.clone(), why.into()]
        })
        .collect();
    let mut seen = std::collections::HashSet::new();
    exempt.retain(|row| seen.insert(row.clone()));
    table(&["shape of", "type", "size"], shapes)
        + &table(&["link", "may touch", "since"], exempt.into_iter())
}

/// What a planner should know of a joint's limits.
fn doubt(joint: &Joint) -> Option<String> {
    let widest = [joint.lower, joint.upper].map(|x| if x.is_finite() { x.abs() } else { 0.0 });
    let doubts = [
        (
            joint.lower > 0.0 || joint.upper < 0.0,
            "0 is outside its limits, so give it a start",
        ),
        (
            joint.lower == joint.upper,
            "its limits are equal, so `joint_limits` pins it there",
        ),
        (
            !joint.prismatic && widest.iter().any(|&x| x > 20.0),
            "its limits look like degrees",
        ),
        (
            joint.velocity_limit.is_infinite(),
            "it has no velocity limit",
        ),
        (joint.effort_limit.is_infinite(), "it has no effort limit"),
    ];
    let held: Vec<_> = doubts
        .iter()
        .filter(|doubt| doubt.0)
        .map(|doubt| doubt.1)
        .collect();
    (!held.is_empty()).then(|| format!("joint `{}`: {}", joint.name, held.join("; ")))
}

fn number(x: f64) -> String {
    match x.abs() {
        f64::INFINITY => "-".into(),
        size if size != 0.0 && !(1e-3..1e7).contains(&size) => format!("{x:.2e}"),
        _ => ((x * 1e4).round() / 1e4 + 0.0).to_string(),
    }
}

fn table(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let header = header.iter().map(|&title| title.to_owned()).collect();
    let rows: Vec<Vec<String>> = std::iter::once(header).chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..rows[0].len()).filter_map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<_> = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}"))
            .collect();
        cells.join("  ").trim_end().to_owned() + "\n"
    };
    "\n".to_owned() + &rows.iter().map(line).collect::<String>()
}
