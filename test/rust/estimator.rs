//! The estimator on a biped that sways on planted soles, with readings that come as drivers send them.

use endpoint_ddp::dynamics::Kinematics;
use endpoint_ddp::estimator::{Estimate, Estimator, Imu, Options, Unknown};
use endpoint_ddp::format::read_problem;
use endpoint_ddp::nalgebra::{Isometry3, Vector3};
use endpoint_ddp::problem::Problem;

use crate::allocation::allocations;

const TICK: f64 = 2e-3;

struct Swaying {
    problem: Problem,
    kinematics: Kinematics,
    estimator: Estimator,
    imu: &'static str,
    now: f64,
    /// How many seconds late the IMU's samples and the joints' readings come.
    delays: [f64; 2],
    /// What the accelerometer reads too much.
    error: Vector3<f64>,
}

impl Swaying {
    fn new(imu: &'static str, delays: [f64; 2]) -> Self {
        let path = concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/test/hard/five_joint_legs_squat.yaml"
        );
        let problem = read_problem(path).unwrap().problem;
        Self {
            estimator: Estimator::new(&problem, imu, &Options::default()).unwrap(),
            kinematics: Kinematics::new(&problem.robot),
            now: 0.0,
            error: Vector3::zeros(),
            problem,
            imu,
            delays,
        }
    }

    fn posture(&self, time: f64) -> Vec<f64> {
        let (mut q, swing) = (self.problem.start_q.clone(), 1.0 - (3.0 * time).cos());
        for (q, joint) in q[7..].iter_mut().zip(self.problem.robot.joints()) {
            let shares = [("hip_pitch", -0.2), ("knee", 0.25), ("ankle", -0.15)];
            let share = shares.iter().find(|(name, _)| joint.name.ends_with(name));
            *q += swing * share.map_or(0.0, |(_, share)| *share);
        }
        q
    }

    /// A frame's true pose, over the left sole.
    fn pose(&mut self, frame: &str, time: f64) -> Isometry3<f64> {
        let q = self.posture(time);
        self.kinematics.set_state(&q, &self.problem.start_v);
        let [sole, frame] = ["l_sole", frame].map(|name| self.problem.robot.frame(name).unwrap());
        (self.kinematics.frame_pose(sole)).inv_mul(&self.kinematics.frame_pose(frame))
    }

    fn run(&mut self, seconds: f64) -> Result<Estimate, Unknown> {
        let mut last = Err(Unknown::Settling);
        for _ in 0..(seconds / TICK).round() as u32 {
            self.now += TICK;
            let (now, [felt, read]) = (self.now, self.delays.map(|delay| self.now - delay));
            let [a, b, c] = [1.0, 0.5, 0.0].map(|back| self.pose(self.imu, felt - back * TICK));
            let bend = a.translation.vector - 2.0 * b.translation.vector + c.translation.vector;
            let force = 4.0 * bend / (TICK * TICK) + 9.81 * Vector3::z();
            let imu = Imu {
                angular_velocity: a.inv_mul(&c).rotation.scaled_axis() / TICK,
                linear_acceleration: b.rotation.inverse() * force + self.error,
            };
            let q = self.posture(read);
            let count = allocations(|| {
                for (joint, position) in q[7..].iter().enumerate() {
                    let estimator = &mut self.estimator;
                    (estimator.set_joint(joint, *position, [None; 2], Some(read), now)).unwrap();
                }
                last = self.estimator.step(imu, Some(felt), now);
            });
            assert_eq!(count, 0);
        }
        last
    }

    /// How far off the base is in height, in tilt and in velocity.
    fn errors_after(&mut self, seconds: f64) -> [f64; 3] {
        let Estimate {
            time, pose, twist, ..
        } = self.run(seconds).unwrap();
        let [before, truth] = [time - 1e-6, time].map(|time| self.pose("base", time));
        let [up, true_up] = [pose, truth].map(|pose| pose.rotation.inverse() * Vector3::z());
        [
            (pose.translation.z - truth.translation.z).abs(),
            (up - true_up).norm(),
            (twist.xyz() - before.inv_mul(&truth).translation.vector / 1e-6).norm(),
        ]
    }
}

#[test]
fn either_kind_of_reading_may_come_late_and_the_imu_may_be_anywhere() {
    for imu in ["base", "r_knee_link"] {
        for delays in [[0.0, 0.0], [0.021, 0.0], [0.0, 0.021]] {
            let errors = Swaying::new(imu, delays).errors_after(3.6);
            let within = errors
                .iter()
                .zip([3e-3, 5e-3, 0.02])
                .all(|(e, most)| *e < most);
            assert!(within, "{imu} {delays:?}: {errors:?}");
        }
    }
}

#[test]
fn a_blow_that_the_accelerometer_misreads_is_forgotten() {
    let mut robot = Swaying::new("base", [0.0; 2]);
    robot.run(2.0).unwrap();
    robot.error.y = 50.0;
    assert!(robot.errors_after(0.02)[2] > 0.5);
    robot.error.y = 0.0;
    let [_, tilt, velocity] = robot.errors_after(1.0);
    assert!(tilt < 0.01 && velocity < 0.01, "{tilt} {velocity}");
}

#[test]
fn level_ground_brings_back_a_height_that_was_lost() {
    let errors = [false, true].map(|is_level| {
        let (mut robot, mut options) = (Swaying::new("base", [0.0; 2]), Options::default());
        options.level_ground = is_level;
        robot.estimator = Estimator::new(&robot.problem, "base", &options).unwrap();
        robot.run(1.0).unwrap();
        // It rises from its squat unseen.
        robot.now = 0.0;
        robot.errors_after(4.0)[0]
    });
    assert!(errors[0] > 0.02 && errors[1] < 3e-3, "{errors:?}");
}

#[test]
fn it_starts_afresh_when_the_clock_jumps_and_never_from_a_sample_without_gravity() {
    let mut robot = Swaying::new("base", [0.0; 2]);
    robot.error.z = -9.81;
    assert!(matches!(robot.run(0.1), Err(Unknown::NotAtRest(_))));
    robot.error.z = 0.0;
    robot.run(2.0).unwrap();
    robot.error.x = f64::NAN;
    assert_eq!(robot.run(0.01), Err(Unknown::BadSample));
    robot.error.x = 0.0;
    let before = robot.run(0.01).unwrap().pose.translation;
    robot.now = 0.0;
    assert_eq!(robot.run(0.2), Err(Unknown::Settling));
    let after = robot.run(0.11).unwrap().pose.translation;
    approx::assert_abs_diff_eq!(after, before, epsilon = 5e-3);
}
