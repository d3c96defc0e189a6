//! A gait in a few lines, written out as the sections of a problem file.
//!
//! Times are in units of √(height / g), the pace of a pendulum as long as the base is high, and lengths
//! in units of that height. So one table serves robots of any size.

use std::f64::consts::{PI, TAU};

use nalgebra::{Isometry3, Translation3, UnitQuaternion, Vector3};

use super::schema::{Document, GaitEntry, GaitWord};
use super::terms::{Built, at};
use super::values::{Number, plain};
use super::yaml::{list, quoted};
use crate::dynamics::{GRAVITY, Kinematics};
use crate::input::find_name;
use crate::model::Robot;
use crate::problem::{Contact, ContactKind, Problem, check_finite};

const MAX_CYCLES: usize = 1000;
const FRICTION: f64 = 0.6;
/// The most radians that one cycle turns.
const TURN: f64 = 0.3;

struct Pattern {
    /// The feet that swing together, in turn. Four feet are front left, front right, hind left and hind
    /// right, and two are left and right. With none here, all leave the ground at once.
    swings: &'static [&'static [usize]],
    /// The number of feet; 0 for any.
    feet: usize,
    /// The time of a swing, on all feet between two, and on all feet at either end.
    swing: f64,
    between: f64,
    ends: f64,
    /// How far a cycle goes at most, and how high a foot is lifted.
    stride: f64,
    lift: f64,
}

impl GaitWord {
    fn pattern(self) -> Pattern {
        let (swings, feet, [swing, between, ends], [stride, lift]): (&[&[usize]], _, _, _) =
            match self {
                Self::Stand => (&[], 0, [0.0, 0.0, 1.7], [f64::INFINITY, 0.0]),
                Self::Walk => (&[&[3], &[1], &[2], &[0]], 4, [1.4, 0.35, 1.4], [0.4, 0.2]),
                Self::Trot => (&[&[0, 3], &[1, 2]], 4, [1.35, 0.25, 1.6], [0.65, 0.2]),
                Self::Bound => (&[&[0, 1], &[2, 3]], 4, [0.9, 0.45, 1.8], [0.5, 0.15]),
                Self::Jump => (&[], 0, [1.3, 2.8, 2.8], [0.9, 0.25]),
                Self::Steps => (&[&[0], &[1]], 2, [1.6, 0.45, 1.5], [0.4, 0.06]),
            };
        Pattern {
            swings,
            feet,
            swing,
            between,
            ends,
            stride,
            lift,
        }
    }
}

/// The contacts on one link, each with its pose at the start.
type Foot = Vec<(Contact, Isometry3<f64>)>;

/// The base's way from its start to the goal.
struct Way {
    start: Isometry3<f64>,
    shift: Vector3<f64>,
    turn: f64,
}

impl Way {
    /// Where this share of the way takes what is at `pose`, relative to the base, at the start.
    fn carry(&self, share: f64, pose: &Isometry3<f64>) -> Isometry3<f64> {
        let centre = self.start.translation;
        let turn = UnitQuaternion::from_scaled_axis(Vector3::z() * share * self.turn);
        Translation3::from(centre.vector + self.shift * share) * turn * centre.inverse() * pose
    }
}

/// The text of `phases`, and of each of `contacts`, `dt`, `costs` and `endpoint` that the document lacks.
/// `problem` has the robot, its start and the document's contacts.
pub(super) fn expand(gait: &GaitEntry, document: &Document, problem: &Problem) -> Built<String> {
    let (robot, pattern) = (&problem.robot, gait.kind.pattern());
    if !robot.is_floating() {
        return Err(at("gait")("needs `robot.base: floating`"));
    } else if document.phases.is_some() {
        return Err(at("gait")(
            "stands in for `phases`, so give only one of them",
        ));
    }
    check_finite(format_args!("start"), &problem.start_q)?;
    let mut kinematics = Kinematics::new(robot);
    kinematics.set_state(&problem.start_q, &problem.start_v);
    let start = kinematics.frame_pose(robot.frame(robot.root_link()).map_err(at("gait"))?);
    let feet = feet(gait, problem, &kinematics, &start)?;
    if feet.is_empty() || pattern.feet > 0 && pattern.feet != feet.len() {
        let cause = format!(
            "this gait needs {} feet, not {}",
            pattern.feet.max(1),
            feet.len()
        );
        return Err(at("gait.feet")(cause));
    }
    let ground = feet.iter().map(|foot| foot[0].1.translation.z).sum::<f64>() / feet.len() as f64;
    let height = start.translation.z - ground;
    if height < 0.01 {
        return Err(at("gait.feet")(
            "they are not below the base at the `start`",
        ));
    }
    let mut writer = Writer {
        robot,
        way: way(gait, start)?,
        shares: vec![0.0; feet.len()],
        contacts: problem.contacts.is_empty().then(Vec::new),
        feet,
        height,
        dt: 0.0,
        text: String::new(),
    };

    writer.dt = match document.dt {
        Some(dt) => {
            dt.0.ok_or_else(|| at("dt")("a `gait` has times of its own, so it takes no `auto`"))?
        }
        None => {
            let dt = (10.0 * writer.pace()).round().max(1.0) / 100.0;
            writer.text += &format!("dt: {dt}\n");
            dt
        }
    };
    if document.costs.is_empty() {
        writer.costs();
    }
    writer.phases(gait, &pattern)?;
    if document.endpoint.is_none() {
        let goal = term(robot.root_link(), &writer.way.carry(1.0, &start), true);
        writer.text +=
            &format!("endpoint:\n  constraints:\n    - {goal}\n    - {{type: velocity}}\n");
    }
    let contacts = writer
        .contacts
        .map(|lines| format!("contacts:\n{}", lines.concat()));
    Ok(contacts.unwrap_or_default() + &writer.text)
}

/// In the order of [`Pattern::swings`].
fn feet(
    gait: &GaitEntry,
    problem: &Problem,
    kinematics: &Kinematics,
    base: &Isometry3<f64>,
) -> Built<Vec<Foot>> {
    let (robot, mut feet) = (&problem.robot, Vec::<Foot>::new());
    if !problem.contacts.is_empty() && (gait.friction.is_some() || gait.sole.is_some()) {
        return Err(at("gait")(
            "with `contacts`, those give the `friction` and the `sole`",
        ));
    }
    for (index, name) in gait.feet.iter().enumerate() {
        if gait.feet[..index].contains(name) {
            return Err(at("gait.feet")(format!("`{name}` is listed twice")));
        }
        let contact = if problem.contacts.is_empty() {
            let kind = gait.sole.map_or(ContactKind::Point, |_| ContactKind::Pose);
            Contact {
                rigid: true,
                friction: Some(gait.friction.map_or(FRICTION, |friction| friction.0)),
                sole: gait.sole.map(plain),
                ..Contact::new(name, robot.frame(name).map_err(at("gait.feet"))?, kind)
            }
        } else {
            let known = problem.contacts.iter().map(|contact| &*contact.name);
            problem.contacts[find_name("contact", name, known).map_err(at("gait.feet"))?].clone()
        };
        let (body, pose) = (
            |contact: &Contact| robot.frames[contact.frame.0].body,
            kinematics.frame_pose(contact.frame),
        );
        match feet
            .iter_mut()
            .find(|foot| body(&foot[0].0) == body(&contact))
        {
            Some(foot) => foot.push((contact, pose)),
            None => feet.push(vec![(contact, pose)]),
        }
    }
    let falling = |axis: usize| {
        let along = move |foot: &Foot| (base.inverse() * foot[0].1).translation.vector[axis];
        move |a: &Foot, b: &Foot| along(b).total_cmp(&along(a))
    };
    feet.sort_by(falling(0));
    feet.chunks_mut(2).for_each(|pair| pair.sort_by(falling(1)));
    Ok(feet)
}

fn way(gait: &GaitEntry, start: Isometry3<f64>) -> Built<Way> {
    let (mut to, heading) = (start.translation.vector, start.rotation.euler_angles().2);
    if let Some(given) = &gait.to {
        if !matches!(given.len(), 2 | 3) {
            return Err(at("gait.to")(format!(
                "{} numbers, not [x, y] or [x, y, z]",
                given.len()
            )));
        }
        (to.iter_mut().zip(given)).for_each(|(to, given)| *to = given.0);
    }
    let yaw = gait.yaw.map_or(heading, |yaw| yaw.0);
    check_finite(format_args!("gait.to"), to.as_slice())?;
    check_finite(format_args!("gait.yaw"), &[yaw])?;
    Ok(Way {
        start,
        shift: to - start.translation.vector,
        turn: PI - (PI - yaw + heading).rem_euclid(TAU),
    })
}

fn rpy(pose: &Isometry3<f64>) -> String {
    list(&<[f64; 3]>::from(pose.rotation.euler_angles()))
}

fn term(frame: &str, pose: &Isometry3<f64>, is_turned: bool) -> String {
    let place = format!(
        "frame: {}, position: {}",
        quoted(frame),
        list(pose.translation.vector.as_slice())
    );
    match is_turned {
        true => format!(
            "{{type: pose, {place}, quaternion: {}}}",
            list(pose.rotation.coords.as_slice())
        ),
        false => format!("{{type: position, {place}}}"),
    }
}

struct Writer<'a> {
    robot: &'a Robot,
    way: Way,
    feet: Vec<Foot>,
    /// How much of the way each foot has come.
    shares: Vec<f64>,
    /// The lines of `contacts` so far, unless the file has its own.
    contacts: Option<Vec<String>>,
    /// Of the base, over the feet.
    height: f64,
    dt: f64,
    text: String,
}

impl Writer<'_> {
    fn pace(&self) -> f64 {
        (self.height / GRAVITY).sqrt()
    }

    fn costs(&mut self) {
        let weight = GRAVITY * self.robot.mass();
        let (effort, force) = (25.0 / (weight * self.height).powi(2), 2.5 / weight.powi(2));
        let (root, up) = (
            quoted(self.robot.root_link()),
            self.way.start.rotation.inverse() * Vector3::z(),
        );
        self.text += &format!(
            "costs:\n  - {{type: pointing, frame: {root}, axis: {}, direction: [0, 0, 1], weight: 100}}\n  \
             - {{type: posture, weight: 1}}\n  - {{type: velocity, weight: 0.1}}\n  \
             - {{type: acceleration, weight: 0.001}}\n  - {{type: effort, weight: {effort:.1e}}}\n  \
             - {{type: contact_force, weight: {force:.1e}}}\n",
            list(up.as_slice())
        );
    }

    fn phases(&mut self, gait: &GaitEntry, pattern: &Pattern) -> Built<()> {
        let positive = |key: &str, given: Option<Number>, default: f64| match given {
            Some(Number(x)) if !(x > 0.0 && x <= 1e3) => Err(at(key)(format!(
                "must be above 0 and at most 1000, not {x:?}"
            ))),
            _ => Ok(given.map_or(default, |given| given.0)),
        };
        let swing = positive("gait.swing", gait.swing, pattern.swing * self.pace())?;
        let lift = positive("gait.lift", gait.lift, pattern.lift * self.height)?;
        // A biped's first and last steps are half as long as the others.
        let spare = if gait.kind == GaitWord::Steps {
            0.5
        } else {
            0.0
        };
        let strides = (self.way.shift.norm() / (pattern.stride * self.height))
            .max(self.way.turn.abs() / TURN);
        let cycles = gait
            .cycles
            .map_or(((strides + spare).ceil() as usize).max(1), |cycles| {
                cycles.0
            });
        if !(1..=MAX_CYCLES).contains(&cycles) {
            return Err(at("gait")(format!(
                "{cycles} cycles, and there must be from 1 to {MAX_CYCLES}"
            )));
        }
        let all: Vec<usize> = (0..self.feet.len()).collect();
        let swings = if pattern.swings.is_empty() {
            &[&all[..]][..]
        } else {
            pattern.swings
        };
        let count = if gait.kind == GaitWord::Stand {
            0
        } else {
            cycles * swings.len()
        };

        self.text += "phases:\n";
        for (index, &lifted) in swings.iter().cycle().take(count).enumerate() {
            self.stance(if index == 0 {
                pattern.ends
            } else {
                pattern.between
            });
            let share = match gait.kind {
                GaitWord::Steps => ((index + 1) as f64 / (count - 1) as f64).min(1.0),
                _ => (index / swings.len() + 1) as f64 / cycles as f64,
            };
            for (part, rise) in [(0.5, lift), (1.0, 0.0)] {
                let between = |from: f64| from + part * (share - from);
                let mean = all.iter().map(|foot| {
                    if lifted.contains(foot) {
                        between(self.shares[*foot])
                    } else {
                        self.shares[*foot]
                    }
                });
                let base = self
                    .way
                    .carry(mean.sum::<f64>() / all.len() as f64, &self.way.start);
                self.swing(
                    0.5 * swing,
                    lifted,
                    between(self.shares[lifted[0]]),
                    rise,
                    base,
                );
            }
            lifted.iter().for_each(|&foot| self.shares[foot] = share);
            if (lifted.iter().flat_map(|&foot| &self.feet[foot])).any(|(contact, _)| !contact.rigid)
            {
                let all = self.names(&[]);
                self.text += &format!("  - {{impact: {all}}}\n");
            }
        }
        self.stance(pattern.ends * if count == 0 { 2.0 } else { 1.0 });
        Ok(())
    }

    fn steps(&self, seconds: f64) -> usize {
        ((seconds / self.dt).round() as usize).max(2)
    }

    /// The contacts of all feet but these. A sole's axes are its contact's, so each heading has its own.
    fn names(&mut self, lifted: &[usize]) -> String {
        let (mut names, heading) = (Vec::new(), self.way.start.rotation.euler_angles().2);
        for (index, foot) in
            (self.feet.iter().enumerate()).filter(|(index, _)| !lifted.contains(index))
        {
            for (
                Contact {
                    name,
                    friction,
                    sole,
                    ..
                },
                _,
            ) in foot
            {
                let (frame, turn) = (quoted(name), self.shares[index] * self.way.turn);
                let Some(lines) = &mut self.contacts else {
                    names.push(frame);
                    continue;
                };
                let (name, kind) = match sole {
                    None => (frame.clone(), "point".into()),
                    Some(sole) => (
                        if turn == 0.0 {
                            frame.clone()
                        } else {
                            quoted(&format!("{name}@{:.6}", self.shares[index]))
                        },
                        format!(
                            "pose, sole: {}, surface: {}",
                            list(sole),
                            list(&[0.0, 0.0, heading + turn])
                        ),
                    ),
                };
                let friction = friction.unwrap_or(FRICTION);
                let line = format!(
                    "  {name}: {{frame: {frame}, type: {kind}, rigid: true, friction: {friction:?}}}\n"
                );
                if !lines.contains(&line) {
                    lines.push(line);
                }
                names.push(name);
            }
        }
        format!("[{}]", names.join(", "))
    }

    fn stance(&mut self, time: f64) {
        let (steps, all) = (self.steps(time * self.pace()), self.names(&[]));
        self.text += &format!("  - {{steps: {steps}, contacts: {all}}}\n");
    }

    /// Half a swing, which ends this high over a share of the way or, with no `rise`, on the ground there.
    fn swing(
        &mut self,
        seconds: f64,
        lifted: &[usize],
        share: f64,
        rise: f64,
        mut base: Isometry3<f64>,
    ) {
        if lifted.len() == self.feet.len() {
            base.translation.z += rise;
        }
        let mut text = format!(
            "  - steps: {}\n    contacts: {}\n    guess: {{position: {}, rpy: {}}}\n    constraints:\n",
            self.steps(seconds),
            self.names(lifted),
            list(base.translation.vector.as_slice()),
            rpy(&base)
        );
        for foot in lifted.iter().map(|&foot| &self.feet[foot]) {
            for (contact, start) in foot {
                let (frame, pose) = (
                    self.robot.frame_name(contact.frame),
                    self.way.carry(share, start),
                );
                let row = match rise > 0.0 {
                    true => format!(
                        "{{type: position, frame: {}, position: {}, rows: [2]}}",
                        quoted(frame),
                        list(&[0.0, 0.0, pose.translation.z + rise])
                    ),
                    false => term(frame, &pose, contact.kind == ContactKind::Pose),
                };
                text += &format!("      - {row}\n");
            }
        }
        self.text += &text;
    }
}
