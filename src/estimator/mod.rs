//! Where a legged robot's base is, from an IMU and the joints.
//!
//! The IMU carries the estimate forward, and the feet that stand correct it. Tilt and velocity stay
//! true; place and heading drift, as all odometry does.

mod filter;
mod legs;
mod sole;
mod tuning;

use std::collections::VecDeque;

use nalgebra::{Isometry3, Vector3, Vector6};

use crate::dynamics::GRAVITY;
use crate::geometry::GeometryError;
use crate::model::ModelError;
use crate::mpc::{Measurement, MeasurementError, Reading};
use crate::problem::Problem;
use filter::Filter;
use legs::Legs;
use tuning::*;

/// A sample of an IMU, in its own axes. It stands for the time since the sample before.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Imu {
    /// In rad/s.
    pub angular_velocity: Vector3<f64>,
    /// In m/s², as an accelerometer reads it: 9.81 upward at rest.
    pub linear_acceleration: Vector3<f64>,
}

/// What a problem does not say.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The radius of each foot about its frame. Without it, the collision shapes tell.
    pub foot_radius: Option<f64>,
    /// Whether the ground is known to be level, so that the height need not drift.
    pub level_ground: bool,
}

/// The base's state.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The time of the newest sample of the IMU.
    pub time: f64,
    /// In a world that began on the ground under the base, with x ahead of it and z up.
    pub pose: Isometry3<f64>,
    /// In the base's own axes, linear first.
    pub twist: Vector6<f64>,
    /// The variance of each linear part of the twist, and of each angular part.
    pub twist_variance: [f64; 2],
}

/// Why an estimator cannot be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum EstimatorError {
    /// The problem has no legged robot.
    #[error("it needs a floating base, and `contacts` at the ends of legs")]
    NoLegs,
    /// The robot has no such frame.
    #[error("the IMU's frame: {0}")]
    Frame(#[from] ModelError),
    /// This foot's shape cannot be read.
    #[error("the shape of `{0}` cannot be read, so give `foot_radius`: {1}")]
    Sole(String, GeometryError),
    /// The radius is out of range.
    #[error("must be from 0 to 1 m, not {0}")]
    Radius(f64),
}

/// Why there is no estimate.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Unknown {
    /// The IMU's sample is not finite, or beyond any IMU's range.
    #[error("the IMU reads what no IMU can")]
    BadSample,
    /// The sample is no newer than the last.
    #[error("the IMU's stamp does not advance")]
    OldSample,
    /// This joint of a leg has no recent reading.
    #[error("a joint has no recent reading")]
    Joint(usize),
    /// The filter cannot start while the accelerometer reads this much.
    #[error("the IMU reads {0:.2} m/s², and at rest it must read gravity")]
    NotAtRest(f64),
    /// The filter has only just started.
    #[error("the estimate is settling")]
    Settling,
}

/// Takes readings in any order and at any rates. Nothing allocates after [`Estimator::new`].
///
/// After a gap in either kind of reading it starts afresh, and goes on from its last place and
/// heading.
pub struct Estimator {
    filter: Filter,
    legs: Legs,
    measurement: Measurement,
    efforts: Vec<f64>,
    /// The time of the legs' reading, until the IMU has got that far.
    waiting: Option<f64>,
    /// The samples that the filter has not finished, with their times, after the last that it has.
    samples: VecDeque<(f64, Imu)>,
    newest: Reading,
    run: Option<Run>,
    last: Option<Isometry3<f64>>,
    level_ground: bool,
}

/// The filter's work since it last started.
#[derive(Clone, Copy)]
struct Run {
    began: f64,
    /// The time of its state, which is that of a reading of the legs.
    time: f64,
    /// Its world in that of the estimates, once it has settled.
    world: Option<Isometry3<f64>>,
}

impl Estimator {
    /// For the problem's robot, whose contacts are its feet and whose start is how it stands. The
    /// IMU may be on any frame.
    pub fn new(problem: &Problem, imu: &str, options: &Options) -> Result<Self, EstimatorError> {
        if let Some(radius) = options.foot_radius.filter(|it| !(0.0..=1.0).contains(it)) {
            return Err(EstimatorError::Radius(radius));
        }
        let robot = &problem.robot;
        let legs = Legs::new(problem, robot.frame(imu)?, options)?;
        Ok(Self {
            filter: Filter::new(legs.radii().count()),
            measurement: Measurement::new(robot),
            efforts: vec![f64::NAN; robot.joints().len()],
            waiting: None,
            samples: VecDeque::with_capacity(MAX_SAMPLES),
            newest: Reading::NEVER,
            run: None,
            last: None,
            level_ground: options.level_ground,
            legs,
        })
    }

    /// The radius that each foot is taken to roll on, in the order of the robot's frames.
    pub fn foot_radii(&self) -> impl Iterator<Item = f64> {
        self.legs.radii()
    }

    /// Takes a joint's reading as [`Measurement::set_joint`] does. The measured efforts, if there
    /// are any, tell which feet bear no load.
    pub fn set_joint(
        &mut self,
        joint: usize,
        position: f64,
        [velocity, effort]: [Option<f64>; 2],
        stamp: Option<f64>,
        now: f64,
    ) -> Result<(), MeasurementError> {
        (self.measurement).set_joint(joint, position, velocity, stamp, now)?;
        self.efforts[joint] = effort.filter(|it| it.is_finite()).unwrap_or(f64::NAN);
        Ok(())
    }

    /// Takes the IMU's sample, which arrived at `now`, and gives the base's state at its time.
    pub fn step(&mut self, imu: Imu, stamp: Option<f64>, now: f64) -> Result<Estimate, Unknown> {
        let force = imu.linear_acceleration.norm();
        if !(force <= RANGE.0 && imu.angular_velocity.norm() <= RANGE.1 && now.is_finite()) {
            return Err(Unknown::BadSample);
        }
        let reading = self.newest.next(stamp, now);
        let (time, period) = (reading.time, reading.time - self.newest.time);
        if (-LONGEST_GAP..=0.0).contains(&period) {
            return Err(Unknown::OldSample);
        }
        self.newest = reading;
        let age = |joint: &&usize| (time - self.measurement.joint_time(**joint)).abs();
        let silent = self.legs.joints.iter().find(|it| age(it) > LONGEST_GAP);
        if period.abs() > LONGEST_GAP || silent.is_some() || self.samples.len() == MAX_SAMPLES {
            (self.run, self.waiting) = (None, None);
            self.samples.clear();
        }
        if let Some(&joint) = silent {
            return Err(Unknown::Joint(joint));
        }
        if self.run.is_none() && (force - GRAVITY).abs() > AT_REST * GRAVITY {
            return Err(Unknown::NotAtRest(force));
        }
        self.samples.push_back((time, imu));
        self.catch_up(time, &imu);
        self.estimate(time, &imu, period)
    }

    /// Brings the filter to each new reading of the legs that is no later than `time`.
    fn catch_up(&mut self, time: f64, imu: &Imu) {
        loop {
            if self.waiting.is_none() {
                let each = self.legs.joints.iter();
                let each = each.map(|&joint| self.measurement.joint_time(joint));
                let read = each.fold(f64::INFINITY, f64::min);
                if self.run.is_some_and(|run| read <= run.time) {
                    return;
                }
                self.legs.read(&self.measurement, &self.efforts, read);
                self.waiting = Some(read);
            }
            let Some(read) = self.waiting.take_if(|read| *read <= time) else {
                return;
            };
            let Some(run) = &mut self.run else {
                self.filter.start(imu);
                self.legs.start(&mut self.filter);
                self.samples.clear();
                self.samples.extend([(read, *imu), (time, *imu)]);
                let (began, time, world) = (read, read, None);
                self.run = Some(Run { began, time, world });
                return;
            };
            let dt = read - run.time;
            while run.time < read {
                let ((from, before), (to, sample)) = (self.samples[0], self.samples[1]);
                let change = Imu {
                    angular_velocity: sample.angular_velocity - before.angular_velocity,
                    linear_acceleration: sample.linear_acceleration - before.linear_acceleration,
                };
                let until = to.min(read);
                (self.filter).predict(&sample, &change, to - from, until - run.time);
                run.time = until;
                if to <= read {
                    self.samples.pop_front();
                }
            }
            self.legs.correct(&mut self.filter, dt);
        }
    }

    /// Carries the filter's state through the samples that are newer, and over to the base.
    fn estimate(&mut self, time: f64, imu: &Imu, period: f64) -> Result<Estimate, Unknown> {
        let run = self
            .run
            .as_mut()
            .filter(|run| run.time - run.began >= SETTLING);
        let run = run.ok_or(Unknown::Settling)?;
        let (mut motion, mut from) = (self.filter.motion, run.time);
        for (to, sample) in self.samples.iter().skip(1) {
            motion.advance(sample, to - from);
            from = *to;
        }
        let (mut mount, relative) = self.legs.mount;
        let (speed, spin) = (relative.xyz(), relative.fixed_rows::<3>(3).into_owned());
        mount.append_rotation_wrt_center_mut(&nalgebra::UnitQuaternion::new(
            spin * (time - run.time),
        ));
        mount.translation.vector += speed * (time - run.time);
        let pose = motion.pose() * mount.inverse();
        let angular = mount.rotation * (imu.angular_velocity - motion.spin_bias) - spin;
        let linear = pose.rotation.inverse() * motion.velocity
            - angular.cross(&mount.translation.vector)
            - speed;
        let twist = Vector6::from_iterator(linear.iter().chain(&angular).copied());
        if !(twist.norm() + pose.translation.vector.norm()).is_finite() {
            self.run = None;
            return Err(Unknown::Settling);
        }
        let ground = self.legs.ground(&self.filter.motion.pose());
        let world = run.world.get_or_insert_with(|| {
            let first = || Isometry3::translation(0.0, 0.0, pose.translation.z - ground);
            self.last.map_or_else(first, level) * level(pose).inverse()
        });
        if self.level_ground {
            world.translation.z -= (world.translation.z + ground) * period / LEVELLING;
        }
        let pose = *self.last.insert(*world * pose);
        Ok(Estimate {
            time,
            pose,
            twist,
            twist_variance: [self.filter.velocity_variance(), SPIN_NOISE.powi(2) / period],
        })
    }
}

/// A pose's place and heading, without its tilt.
fn level(pose: Isometry3<f64>) -> Isometry3<f64> {
    let heading = pose.rotation.euler_angles().2;
    Isometry3::new(pose.translation.vector, Vector3::z() * heading)
}
