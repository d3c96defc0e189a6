//! The state that the next plan starts in, between the last plan and the measurement.
//!
//! The base and the feet that stand go where they are measured, each within its own short time. So
//! the servo answers what happens between cycles, and the solver what lasts. A foot that swings, and
//! an arm, stay on the last plan, so that the servo holds them to it. A foot that lands early or
//! late is simply found where it is once it stands.

use nalgebra::{DMatrix, Matrix3, UnitQuaternion, Vector3, Vector6};

use super::anatomy::{Anatomy, FEET};
use super::schedule::Role;
use crate::dynamics::Kinematics;
use crate::mpc::plan::{advance, base_pose, set_base_pose};
use crate::mpc::tuning::walk::onset::*;
use crate::mpc::{Measurement, Plan, Point};
use crate::problem::Problem;

pub(super) struct Onset {
    /// The plan that the robot has, and the acceleration that led up to its start.
    course: Plan,
    lead_in: Vec<f64>,
    /// The result.
    pub start: Point,
    /// The measurement, carried on to the start's time, and where its feet are.
    pub seen: Point,
    pub feet: [Vector3<f64>; FEET],
    /// How far below its plan each foot is.
    pub sags: [f64; FEET],
    /// The base's velocity in the start, less that in the plan.
    correction: Vector6<f64>,
    /// The force and the moment that the base carries and the model lacks, in its own axes.
    pub payload: Vector6<f64>,
    expected: Point,
    kinematics: Kinematics,
    jacobian: DMatrix<f64>,
}

impl Onset {
    pub fn new(problem: &Problem) -> Self {
        let (point, nv) = (Point::new(problem), problem.robot.nv());
        Self {
            course: Plan::with_room(problem),
            lead_in: vec![0.0; nv],
            start: point.clone(),
            seen: point.clone(),
            feet: Default::default(),
            sags: [0.0; FEET],
            correction: Vector6::zeros(),
            payload: Vector6::zeros(),
            expected: point,
            kinematics: Kinematics::new(&problem.robot),
            jacobian: DMatrix::zeros(6, nv),
        }
    }

    /// Takes the plan of a robot that stands.
    pub fn take_over(&mut self, plan: &Plan) {
        self.course.clone_from(plan);
        self.lead_in.fill(0.0);
    }

    /// Takes the plan that was made from the start. The velocity that a walking base had to be
    /// given for it is put down to a payload, a little at a time.
    pub fn adopt(&mut self, plan: &Plan, anatomy: &Anatomy, was_walking: bool) {
        self.course.clone_from(plan);
        self.lead_in.copy_from_slice(&self.start.a);
        let lost = anatomy.inertia * -self.correction * PAYLOAD_RATE / anatomy.beat;
        let most = HEAVIEST * anatomy.weight();
        let arms = [1.0, anatomy.extent.y, anatomy.extent.x];
        for (row, arm) in (2..5).zip(arms).filter(|_| was_walking) {
            self.payload[row] = (self.payload[row] + lost[row]).clamp(-most * arm, most * arm);
        }
    }

    /// When the plan that the robot has began.
    pub fn began(&self) -> f64 {
        self.course.points()[0].time
    }

    /// Finds the start for `time`. With `afresh`, the base and the legs are all as measured.
    pub fn find(
        &mut self,
        anatomy: &Anatomy,
        measurement: &Measurement,
        (time, afresh): (f64, bool),
        roles: [Role; FEET],
    ) {
        self.course.sample(time, &mut self.start);
        self.kinematics.set_state(&self.start.q, &self.start.v);
        let mut places = anatomy.feet_in(&self.kinematics);
        let twist = |foot| self.kinematics.frame_twist(foot).xyz();
        let mut velocities = anatomy.feet.map(twist);
        self.see(anatomy, measurement);

        let elapsed = (time - self.began()) / anatomy.beat;
        let share = |lag: f64| {
            if afresh {
                1.0
            } else {
                1.0 - (-elapsed / lag).exp()
            }
        };
        let (planned, seen) = (base_pose(&self.start.q), base_pose(&self.seen.q));
        let pose = planned.try_lerp_slerp(&seen, share(BASE_LAG), 0.0);
        set_base_pose(&mut self.start.q, &pose.unwrap_or(seen));
        for i in 0..6 {
            self.correction[i] = share(BASE_LAG) * (self.seen.v[i] - self.start.v[i]);
            self.start.v[i] += self.correction[i];
        }
        for foot in 0..FEET {
            self.sags[foot] = places[foot].z - self.feet[foot].z;
            if roles[foot] == Role::Stands {
                places[foot] = places[foot].lerp(&self.feet[foot], share(FOOT_LAG));
                velocities[foot] = Vector3::zeros();
            }
        }
        self.place_feet(anatomy, &places, &velocities);
    }

    /// Adds to the plan's state each reading's difference from the plan at that reading's time.
    fn see(&mut self, anatomy: &Anatomy, measurement: &Measurement) {
        self.seen.copy_from(&self.start);
        let then = measurement.base_time().unwrap_or(self.start.time);
        self.expect(then);
        let (measured, expected) = (base_pose(&measurement.q), base_pose(&self.expected.q));
        let (mut pose, age) = (base_pose(&self.seen.q), self.start.time - then);
        let faster = Vector6::from_fn(|i, _| measurement.v[i] - self.expected.v[i]);
        pose.translation.vector += measured.translation.vector - expected.translation.vector
            + pose.rotation * faster.xyz() * age;
        pose.rotation = measured.rotation * expected.rotation.inverse() * pose.rotation;
        // The feet are where the base and the joints put them at the time of reading.
        let mut then_pose = pose;
        then_pose.translation.vector -= pose.rotation * faster.xyz() * age;
        pose.rotation *= UnitQuaternion::from_scaled_axis(faster.fixed_rows::<3>(3) * age);
        (self.seen.v.iter_mut().zip(&faster)).for_each(|(v, faster)| *v += faster);
        for (joint, position) in measurement.positions().iter().enumerate() {
            self.expect(measurement.joint_time(joint));
            self.seen.q[7 + joint] += position - self.expected.q[7 + joint];
        }
        set_base_pose(&mut self.seen.q, &then_pose);
        self.kinematics.set_state(&self.seen.q, &self.seen.v);
        self.feet = anatomy.feet_in(&self.kinematics);
        set_base_pose(&mut self.seen.q, &pose);
        self.expected.time = f64::NAN;
    }

    /// The state at `time` that leads to the plan. Before its start, that is not what was planned
    /// then, since the start already holds what earlier readings showed.
    fn expect(&mut self, time: f64) {
        if time == self.expected.time {
            return;
        }
        let (back, point) = ((time - self.began()).min(0.0), &mut self.expected);
        self.course.sample(time, point);
        advance(&mut point.q, &point.v, 0.5 * back);
        (point.v.iter_mut().zip(&self.lead_in)).for_each(|(v, a)| *v += a * back);
        advance(&mut point.q, &point.v, 0.5 * back);
    }

    /// Moves the legs of the start, within their limits, to give the feet these places and velocities.
    fn place_feet(
        &mut self,
        anatomy: &Anatomy,
        places: &[Vector3<f64>; FEET],
        velocities: &[Vector3<f64>; FEET],
    ) {
        for round in 0..ROUNDS {
            self.kinematics.set_state(&self.start.q, &self.start.v);
            for (foot, &frame) in anatomy.feet.iter().enumerate() {
                self.kinematics.frame_jacobian(frame, &mut self.jacobian);
                let column = |joint: usize| self.jacobian.fixed_view::<3, 1>(0, 6 + joint);
                let leg = anatomy.legs[foot].iter();
                let gram: Matrix3<f64> = leg.map(|&j| column(j) * column(j).transpose()).sum();
                let damped = gram + Matrix3::identity() * (STRETCHED * anatomy.size).powi(2);
                let inverse = damped.try_inverse().unwrap_or_default();
                let shift = places[foot] - self.kinematics.frame_pose(frame).translation.vector;
                let haste = velocities[foot] - self.kinematics.frame_twist(frame).xyz();
                for &j in &anatomy.legs[foot] {
                    let (joint, [q, v]) = (&anatomy.robot.joints()[j], self.start.joints_mut());
                    let step = column(j).dot(&(inverse * shift)).clamp(-1.0, 1.0);
                    q[j] = (q[j] + step).clamp(joint.lower, joint.upper);
                    if round > 0 {
                        let most = joint.velocity_limit;
                        v[j] = (v[j] + column(j).dot(&(inverse * haste))).clamp(-most, most);
                    }
                }
            }
        }
    }
}
