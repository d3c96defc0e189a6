//! A first walk for a robot on legs.

use super::legs::{Sole, Stance};
use super::{entries, rounded};
use crate::format::yaml::{list, quoted};
use crate::model::{FrameId, Robot};

/// The parts of the problem that depend on the robot's legs.
pub(super) struct Walk {
    robot: String,
    feet: String,
    gait: &'static str,
    distance: f64,
    /// Whether the node can walk it too.
    pub can_trot: bool,
    pub notes: Vec<String>,
}

impl Walk {
    /// For a robot that floats, and has no joints but its legs'.
    pub fn new(robot: &Robot, feet: &[FrameId]) -> Option<Self> {
        let Stance { q, soles } = Stance::new(robot, feet)?;
        let mut names: Vec<_> = feet
            .iter()
            .map(|&foot| quoted(robot.frame_name(foot)))
            .collect();
        let mut notes = vec![format!(
            "The robot stands on {}.",
            names.join(", ").replace('"', "`")
        )];
        let (mut frames, mut size) = (String::new(), String::new());
        if let Some(first) = soles.first() {
            // With no joint to roll it, a foot stands on a line.
            let is_line = robot.chain(feet[0]).len() < 6;
            let parts: &[_] = if is_line {
                &[("heel", -0.5), ("toe", 0.5)]
            } else {
                &[("sole", 0.0)]
            };
            names.clear();
            frames += "  # The bottom of each foot.\n  frames:\n";
            for (
                &foot,
                Sole {
                    placement, size, ..
                },
            ) in feet.iter().zip(&soles)
            {
                for (part, ahead) in parts {
                    let (parent, at) = (
                        robot.frame_name(foot),
                        placement * nalgebra::Point3::new(ahead * size[0], 0.0, 0.0),
                    );
                    names.push(quoted(&format!("{parent}/{part}")));
                    frames += &format!(
                        "    {}: {{parent: {}, position: {}, quaternion: {}}}\n",
                        names[names.len() - 1],
                        quoted(parent),
                        list(at.coords.map(|x| rounded(x, 1e4)).as_slice()),
                        list(placement.rotation.coords.as_slice())
                    );
                }
            }
            if !is_line {
                size = format!(
                    "\n  sole: {}  # length and width",
                    list(&first.size.map(|side| rounded(side, 1e3)))
                );
            }
            notes.extend((!first.is_measured).then(|| {
                "No shape of a foot could be read, so check its frames and its size.".into()
            }));
        }
        let joints = robot
            .joints()
            .iter()
            .map(|joint| &joint.name)
            .zip(q[7..].iter().map(|&x| rounded(x, 1e4)));
        Some(Self {
            robot: format!(
                "{frames}start:\n  position: [0, 0, {:.4}]\n  joints:{}",
                q[2],
                entries(joints)
            ),
            feet: format!("[{}]{size}", names.join(", ")),
            gait: if soles.is_empty() {
                "walk  # or trot, bound, jump"
            } else {
                "steps"
            },
            distance: rounded(q[2] * if soles.is_empty() { 0.7 } else { 0.25 }, 100.0),
            can_trot: soles.is_empty(),
            notes,
        })
    }

    /// The problem file of the walk, and that of the robot as it stands.
    pub fn problems(&self, urdf: &str, locked: &str) -> [String; 2] {
        let to = format!(
            "\n  # Where the base ends. `yaw` turns it.\n  to: [{:?}, 0.0]",
            self.distance
        );
        [
            ("problem.yaml", self.gait, &*to),
            ("stand.yaml", "stand", ""),
        ]
        .map(|(file, gait, to)| {
            format!(
                include_str!("walk.yaml"),
                file = file,
                urdf = urdf,
                locked = locked,
                robot = self.robot,
                gait = gait,
                feet = self.feet,
                to = to
            )
        })
    }
}
