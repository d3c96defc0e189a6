//! Where a named frame is in the world: by the robot's joints, or by tf.

use nalgebra::Isometry3;

use super::transforms::Transforms;
use crate::dynamics::Kinematics;
use crate::input::excerpt;
use crate::model::{FrameId, Robot};
use crate::mpc::Measurement;

/// A frame is placed by no reading older than this many seconds.
pub(super) const OLDEST_READING: f64 = 1.0;

pub(super) struct Frames {
    /// The frame that plans are made in: the root link, or the odometry's.
    pub world: String,
    pub transforms: Transforms,
    pub robot: Robot,
    kinematics: Kinematics,
    /// `None` if the URDF can only be read with joints locked. Its links then need tf.
    whole: Option<Whole>,
}

/// The robot with the joints that the node does not drive.
struct Whole {
    robot: Robot,
    kinematics: Kinematics,
    sources: Vec<Source>,
}

/// Where a joint's position comes from.
#[derive(Clone, Copy)]
enum Source {
    Driven(usize),
    Read { position: f64, time: f64 },
}

impl Frames {
    pub fn new(robot: &Robot, whole: Option<Robot>) -> Self {
        let unread = Source::Read {
            position: 0.0,
            time: f64::NEG_INFINITY,
        };
        let source = |name| robot.joint_index(name).map_or(unread, Source::Driven);
        Self {
            world: robot.root_link().to_owned(),
            transforms: Transforms::default(),
            robot: robot.clone(),
            kinematics: Kinematics::new(robot),
            whole: whole.as_ref().map(|whole| Whole {
                kinematics: Kinematics::new(whole),
                sources: whole.joints().iter().map(|j| source(&j.name)).collect(),
                robot: whole.clone(),
            }),
        }
    }

    /// Takes the reading of a joint that the node does not drive.
    pub fn read_other(&mut self, name: &[u8], position: f64, time: f64) {
        let Some(whole) = self.whole.as_mut().filter(|_| position.abs() <= 1e6) else {
            return;
        };
        let mut joints = whole.robot.joints().iter();
        if let Some(joint) = joints.position(|joint| joint.name.as_bytes() == name) {
            whole.sources[joint] = Source::Read { position, time };
        }
    }

    /// The present pose of a frame in the world. The robot's own frames need no tf.
    pub fn locate(
        &mut self,
        name: &str,
        state: &Measurement,
        now: f64,
    ) -> Result<Isometry3<f64>, String> {
        if name.is_empty() || name == self.world {
            return Ok(Isometry3::identity());
        }
        let cause = match self.on_robot(name, state, now) {
            Ok(pose) => return Ok(pose),
            Err(cause) => cause,
        };
        // A camera on the arm is where the joints say, which tf tells later.
        let is_link = |(above, _): &(&str, _)| self.robot.frame(above).is_ok();
        let mount = self.transforms.ancestors(name, now).find(is_link);
        if let Some((link, pose)) = mount.map(|(link, pose)| (link.to_owned(), pose))
            && let Ok(link) = self.on_robot(&link, state, now)
        {
            return Ok(link * pose);
        }
        if let Some(pose) = self.transforms.between(&self.world, name, now) {
            return Ok(pose);
        }
        let relative = self.transforms.between(self.robot.root_link(), name, now);
        let root = relative.map(|relative| Ok(self.place(FrameId(0), state, now)? * relative));
        root.unwrap_or(Err(cause))
    }

    fn on_robot(
        &mut self,
        name: &str,
        state: &Measurement,
        now: f64,
    ) -> Result<Isometry3<f64>, String> {
        let unknown = || {
            format!(
                "no current transform joins the frame `{}` to `{}`",
                excerpt(name),
                self.world
            )
        };
        let frame = self.robot.frame(name).map_err(|_| unknown())?;
        if frame == FrameId(0) {
            return self.place(frame, state, now);
        }
        // A frame that a problem file adds is no link, and stands where that file locks its joints.
        let link = self.whole.as_ref().ok_or_else(unknown)?.robot.frame(name);
        let modelled = self.place(frame, state, now)?;
        match (self.whole.as_mut(), link) {
            (Some(whole), Ok(link)) => whole.locate(link, state, now),
            _ => Ok(modelled),
        }
    }

    /// The pose that the controller's model gives a frame.
    fn place(
        &mut self,
        frame: FrameId,
        state: &Measurement,
        now: f64,
    ) -> Result<Isometry3<f64>, String> {
        let moves = self.robot.is_floating() || self.robot.frames[frame.0].body != 0;
        if moves && !state.is_fresh(now, OLDEST_READING) {
            let name = self.robot.frame_name(frame);
            return Err(format!(
                "the frame `{name}` moves with the robot, whose state is not known"
            ));
        }
        self.kinematics.set_state(&state.q, &state.v);
        Ok(self.kinematics.frame_pose(frame))
    }
}

impl Whole {
    fn locate(
        &mut self,
        link: FrameId,
        state: &Measurement,
        now: f64,
    ) -> Result<Isometry3<f64>, String> {
        let (robot, driven) = (&self.robot, state.positions());
        for body in robot.bodies_above(robot.frames[link.0].body) {
            if matches!(self.sources[body.joint], Source::Read { time, .. } if (now - time).abs() > OLDEST_READING)
            {
                let (name, joint) = (robot.frame_name(link), &robot.joints()[body.joint].name);
                return Err(format!(
                    "the frame `{name}` is behind the joint `{joint}`, which has no fresh reading or transform"
                ));
            }
        }
        let mut q = state.q[..state.q.len() - driven.len()].to_vec();
        q.extend(self.sources.iter().map(|source| match *source {
            Source::Driven(joint) => driven[joint],
            Source::Read { position, .. } => position,
        }));
        self.kinematics.set_state(&q, &vec![0.0; robot.nv()]);
        Ok(self.kinematics.frame_pose(link))
    }
}
