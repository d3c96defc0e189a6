//! What the joints tell of the feet: where each is, how far it has rolled, and whether it is down.

use nalgebra::{DMatrix, Isometry3, Matrix3, UnitQuaternion, Vector3, Vector6};

use super::filter::Filter;
use super::sole::Ball;
use super::tuning::*;
use super::{EstimatorError, Options};
use crate::dynamics::{GRAVITY, Kinematics, RigidBody};
use crate::model::FrameId;
use crate::mpc::Measurement;
use crate::problem::Problem;

type Vector = Vector3<f64>;

struct Foot {
    frame: FrameId,
    ball: Ball,
    /// The joints that move it and no other foot.
    joints: Vec<usize>,
    /// The ball's centre, with the foot's axes, in the IMU's frame.
    pose: Isometry3<f64>,
    /// The same in the world, at the reading before.
    before: Isometry3<f64>,
    /// The upward force on it. Not a number without efforts.
    load: f64,
    /// The velocity with which it seems to slip, and the fading peak of that speed.
    slip: Vector,
    restless: f64,
}

pub(super) struct Legs {
    feet: Vec<Foot>,
    /// The joints that move a foot or the IMU.
    pub joints: Vec<usize>,
    imu: FrameId,
    /// The IMU's pose on the base, and its twist relative to the base, in the base's axes.
    pub mount: (Isometry3<f64>, Vector6<f64>),
    /// The mean distance from a foot to the top of its leg.
    length: f64,
    weight: f64,
    /// The speed with which even the stillest foot has long seemed to slip.
    doubt: f64,
    /// The reading, with the base at rest at the origin.
    q: Vec<f64>,
    v: Vec<f64>,
    efforts: Vec<f64>,
    rest: Vec<f64>,
    own_efforts: Vec<f64>,
    kinematics: Kinematics,
    body: RigidBody,
    jacobian: DMatrix<f64>,
}

impl Legs {
    pub fn new(problem: &Problem, imu: FrameId, options: &Options) -> Result<Self, EstimatorError> {
        let robot = &problem.robot;
        let mut frames: Vec<_> = problem.contacts.iter().map(|it| it.frame).collect();
        frames.sort_by_key(|frame| frame.0);
        frames.dedup();
        if !robot.is_floating() || frames.is_empty() {
            return Err(EstimatorError::NoLegs);
        }
        let moves = |joint: usize, frame| robot.chain(frame).contains(&joint);
        let moved = |joint| frames.iter().filter(|it| moves(joint, **it)).count();
        let joints = || 0..robot.joints().len();
        let (mut kinematics, rest) = (Kinematics::new(robot), vec![0.0; robot.nv()]);
        kinematics.set_state(&problem.start_q, &rest);
        let base = kinematics.frame_pose(FrameId(0));
        let (mut feet, mut length) = (Vec::new(), 0.0);
        for &frame in &frames {
            let (pose, name) = (kinematics.frame_pose(frame), robot.frame_name(frame));
            let ball = match options.foot_radius {
                Some(radius) => Ball {
                    radius,
                    ..Ball::default()
                },
                None => Ball::fit(robot, frame, pose.rotation)
                    .map_err(|cause| EstimatorError::Sole(name.into(), cause))?,
            };
            let hip = robot.bodies_above(robot.frames[frame.0].body).last();
            let hip = base * hip.ok_or(EstimatorError::NoLegs)?.placement;
            length += (pose.translation.vector - hip.translation.vector).norm();
            let is_own = |joint: &usize| moves(*joint, frame) && moved(*joint) == 1;
            feet.push(Foot {
                frame,
                ball,
                joints: joints().filter(is_own).collect(),
                pose,
                before: pose,
                load: f64::NAN,
                slip: Vector::zeros(),
                restless: 0.0,
            });
        }
        if length == 0.0 {
            return Err(EstimatorError::NoLegs);
        }
        let mut q = vec![0.0; robot.nq()];
        q[6] = 1.0;
        Ok(Self {
            joints: (joints().filter(|j| moved(*j) > 0 || moves(*j, imu))).collect(),
            mount: Default::default(),
            length: length / feet.len() as f64,
            weight: GRAVITY * robot.mass(),
            doubt: 0.0,
            v: rest.clone(),
            efforts: vec![f64::NAN; robot.joints().len()],
            own_efforts: rest.clone(),
            body: RigidBody::new(robot),
            jacobian: DMatrix::zeros(6, robot.nv()),
            feet,
            imu,
            q,
            rest,
            kinematics,
        })
    }

    pub fn radii(&self) -> impl Iterator<Item = f64> {
        self.feet.iter().map(|foot| foot.ball.radius)
    }

    /// Keeps the joints as they were at `time`, to which newer readings are taken back.
    pub fn read(&mut self, measurement: &Measurement, efforts: &[f64], time: f64) {
        for &j in &self.joints {
            self.v[6 + j] = measurement.v[6 + j];
            let since = measurement.joint_time(j) - time;
            self.q[7 + j] = measurement.q[7 + j] - self.v[6 + j] * since;
        }
        self.efforts.copy_from_slice(efforts);
    }

    /// Forgets how the feet moved before the reading that is kept.
    pub fn start(&mut self, filter: &mut Filter) {
        self.place(filter.motion.rotation);
        self.doubt = 0.0;
        for foot in &mut self.feet {
            (foot.slip, foot.restless) = (Vector::zeros(), 0.0);
        }
        self.anchor(filter);
    }

    /// Corrects the filter by the reading that is kept, which is `dt` after the last.
    ///
    /// A foot is trusted to stay unless it bears no load, and the less the faster it seems to slip.
    /// So no schedule is needed, and a foot may land early or late.
    pub fn correct(&mut self, filter: &mut Filter, dt: f64) {
        self.place(filter.motion.rotation);
        let total: f64 = self.feet.iter().map(|foot| foot.load).sum();
        let least = UNLOADED * self.weight / self.feet.len() as f64;
        let (imu, mut stillest) = (filter.motion.pose(), f64::INFINITY);
        for (index, foot) in self.feet.iter_mut().enumerate() {
            let now = imu * foot.pose;
            let turn = (now.rotation / foot.before.rotation).scaled_axis();
            let rolled = turn.cross(&Vector::z()) * foot.ball.radius;
            let slipped = now.translation.vector - foot.before.translation.vector - rolled;
            foot.slip = (foot.slip * SMOOTHING + slipped) / (SMOOTHING + dt);
            foot.restless = (foot.restless * (-dt / MEMORY).exp()).max(foot.slip.norm());
            stillest = stillest.min(foot.restless);
            let is_up = total > SUPPORTED * self.weight && foot.load < least;
            let wander = self.length * if is_up { SWING } else { CREEP };
            let density = wander.powi(2) + foot.restless.powi(2) * SLIP_TIME;
            filter.move_foot(index, rolled, density * dt);
        }
        self.doubt = stillest.min(self.doubt + (stillest - self.doubt) * dt / DOUBT_TIME);
        filter.doubt_velocity(self.doubt.powi(2) * dt / DOUBT_TIME);
        self.anchor(filter);
    }

    /// The height of the lowest sole, with the IMU at `imu`.
    pub fn ground(&self, imu: &Isometry3<f64>) -> f64 {
        let each = self.feet.iter();
        let each = each.map(|foot| (imu * foot.pose).translation.z - foot.ball.radius);
        each.fold(f64::INFINITY, f64::min)
    }

    fn anchor(&mut self, filter: &mut Filter) {
        let places = self.feet.iter().map(|foot| foot.pose.translation.vector);
        filter.correct(places, (KINEMATICS * self.length).powi(2));
        for foot in &mut self.feet {
            foot.before = filter.motion.pose() * foot.pose;
        }
    }

    /// Works out each foot's pose and load, with the IMU at this rotation in the world.
    fn place(&mut self, rotation: UnitQuaternion<f64>) {
        self.q[3..7].copy_from_slice(&[0.0, 0.0, 0.0, 1.0]);
        self.kinematics.set_state(&self.q, &self.v);
        let imu = self.kinematics.frame_pose(self.imu);
        self.mount = (imu, self.kinematics.frame_twist(self.imu));
        let base = rotation / imu.rotation;
        self.q[3..7].copy_from_slice(base.coords.as_slice());
        (self.body).inverse_dynamics(&self.q, &self.v, &self.rest, &mut self.own_efforts);
        for foot in &mut self.feet {
            let pose = self.kinematics.frame_pose(foot.frame);
            foot.pose = imu.inv_mul(&pose) * Isometry3::from(foot.ball.centre);
            // Jᵀ force = what the leg needs for itself − effort, by damped least squares.
            (self.kinematics).frame_jacobian(foot.frame, &mut self.jacobian);
            let mut normal = Matrix3::identity() * (0.03 * self.length).powi(2);
            let mut right = Vector::zeros();
            for &j in &foot.joints {
                let column = Vector::from(self.jacobian.fixed_view::<3, 1>(0, 6 + j));
                normal += column * column.transpose();
                right += column * (self.own_efforts[6 + j] - self.efforts[j]);
            }
            let inverse = normal.try_inverse().filter(|_| !foot.joints.is_empty());
            foot.load = inverse.map_or(f64::NAN, |inverse| (base * (inverse * right)).z);
        }
    }
}
