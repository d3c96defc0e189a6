//! The Go2's trot, on a robot that does exactly as it is told. MuJoCo judges it in `test/peers`.

use endpoint_ddp::dynamics::Kinematics;
use endpoint_ddp::format::read_problem;
use endpoint_ddp::mpc::{
    Controller, Gait, Goal, GoalError, GoalId, Interface, Measurement, Options, Outcome, Plan,
    State, arm_problem,
};
use endpoint_ddp::nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3, Vector6};
use endpoint_ddp::problem::Problem;

use crate::allocation::allocations;
use crate::sandbox::URDF;

const PERIOD: f64 = 0.01;

fn go2() -> Problem {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/config/robots/go2.yaml");
    let mut problem = read_problem(path).unwrap().problem;
    problem.limits.collisions = true;
    problem
}

fn trotting() -> Options {
    let mut options = Options::default();
    (options.gait, options.solver.time_budget) = (Gait::Trot, None);
    options
}

struct Puppet {
    problem: Problem,
    controller: Controller,
    measurement: Measurement,
    kinematics: Kinematics,
    plan: Option<Plan>,
    now: f64,
    is_silent: bool,
    /// A turn that its base is read with.
    tilt: UnitQuaternion<f64>,
}

impl Puppet {
    fn new() -> Self {
        let problem = go2();
        let mut puppet = Self {
            controller: Controller::new(problem.clone(), "base", trotting()).unwrap(),
            measurement: Measurement::new(&problem.robot),
            kinematics: Kinematics::new(&problem.robot),
            plan: None,
            now: 0.0,
            is_silent: false,
            tilt: UnitQuaternion::identity(),
            problem,
        };
        puppet.run(0.1, |_, _| {});
        puppet
    }

    /// Checks that no cycle allocates, nor its `order`, and that every plan ends on all four feet.
    fn run(&mut self, seconds: f64, mut order: impl FnMut(&mut Controller, f64)) {
        for _ in 0..(seconds / PERIOD).round() as usize {
            self.now += PERIOD;
            if !self.is_silent {
                self.measure();
            }
            let mut sent = None;
            let (controller, now, measurement) =
                (&mut self.controller, self.now, &self.measurement);
            let count = allocations(|| {
                order(controller, now);
                sent = controller.step(now, measurement);
            });
            assert_eq!(count, 0, "at {now}");
            self.plan = sent.cloned().or(self.plan.take());
            let end = self.plan.as_ref().unwrap().points().last().unwrap();
            assert!(end.v.iter().all(|&v| v == 0.0), "at {now}");
            assert!(end.forces.chunks(3).all(|force| force[2] > 5.0), "at {now}");
            self.kinematics.set_state(&end.q, &end.v);
            for contact in &self.problem.contacts {
                let height = self.kinematics.frame_pose(contact.frame).translation.z;
                assert!((height - 0.022).abs() < 5e-3, "{height} at {now}");
            }
        }
    }

    fn measure(&mut self) {
        let state = self.plan.as_ref().map(|plan| {
            let mut point = plan.points()[0].clone();
            plan.sample(self.now, &mut point);
            (point.q, point.v)
        });
        let start = (self.problem.start_q.clone(), self.problem.start_v.clone());
        let ((q, v), now) = (state.unwrap_or(start), self.now);
        let turn = UnitQuaternion::from_quaternion(Quaternion::new(q[6], q[3], q[4], q[5]));
        let turn = if self.tilt.angle() > 0.0 {
            self.tilt
        } else {
            turn
        };
        let pose = Isometry3::from_parts([q[0], q[1], q[2]].into(), turn);
        let twist = Vector6::from_column_slice(&v[..6]);
        self.measurement.set_base(pose, twist, None, now).unwrap();
        for (j, (&q, &v)) in q[7..].iter().zip(&v[6..]).enumerate() {
            (self.measurement.set_joint(j, q, Some(v), None, now)).unwrap();
        }
    }

    fn drive(&mut self, seconds: f64) {
        self.run(seconds, |it, now| it.drive([0.5, 0.1, 0.3], now).unwrap());
    }

    fn go(&mut self, id: u64, pose: Isometry3<f64>, seconds: f64) {
        let mut goal = Some(Goal::new(pose));
        self.run(seconds, |it, now| {
            goal.take()
                .into_iter()
                .for_each(|goal| it.move_to(GoalId(id), goal, now))
        });
    }

    fn state(&self) -> State {
        self.controller.report().state
    }

    fn outcomes(&mut self) -> Vec<(u64, Outcome)> {
        let outcomes = self.controller.outcomes();
        outcomes.map(|(id, outcome)| (id.0, outcome)).collect()
    }
}

fn at(x: f64, height: f64) -> Isometry3<f64> {
    Isometry3::new(Vector3::new(x, 0.3, height), Vector3::z() * 0.7)
}

#[test]
#[ignore = "needs example-robot-data"]
fn the_newer_of_a_twist_and_a_goal_holds() {
    let mut robot = Puppet::new();
    robot.go(1, at(3.0, 0.3), 0.5);
    assert_eq!(robot.state(), State::Moving);
    assert!(robot.controller.report().arrival > robot.now + 3.0);
    robot.drive(0.5);
    assert_eq!(robot.state(), State::Walking);
    robot.go(2, at(0.8, 0.3), 5.0);
    assert_eq!(
        robot.outcomes(),
        [(1, Outcome::Preempted), (2, Outcome::Arrived)]
    );
    robot.go(3, at(0.8, 0.9), 0.1);
    assert_eq!(
        robot.outcomes(),
        [(3, Outcome::Refused(GoalError::OutOfReach))]
    );
}

#[test]
#[ignore = "needs example-robot-data"]
fn whatever_ends_a_walk_leaves_the_robot_standing() {
    type End = fn(&mut Puppet);
    let ends: [(End, f64, State); 4] = [
        (|_| {}, 2.0, State::Holding),
        (|it| it.controller.stop(), 1.6, State::Holding),
        (|it| it.controller.pause(true), 1.6, State::Paused),
        (|it| it.is_silent = true, 1.2, State::Stale),
    ];
    for (end, seconds, state) in ends {
        let mut robot = Puppet::new();
        robot.drive(0.8);
        end(&mut robot);
        robot.run(seconds, |_, _| {});
        assert_eq!(robot.state(), state);
        let points = robot.plan.as_ref().unwrap().points().iter();
        let mut speeds = points
            .filter(|it| it.time >= robot.now)
            .flat_map(|it| &it.v);
        assert!(speeds.all(|v| v.abs() < 0.05), "{state:?}");
    }
}

#[test]
#[ignore = "needs example-robot-data"]
fn a_robot_that_has_fallen_does_not_step() {
    let mut robot = Puppet::new();
    robot.drive(0.4);
    robot.tilt = UnitQuaternion::from_euler_angles(1.3, 0.0, 0.0);
    for _ in 0..30 {
        robot.now += PERIOD;
        robot.measure();
        robot.controller.drive([0.5, 0.0, 0.0], robot.now).unwrap();
        robot.plan = robot
            .controller
            .step(robot.now, &robot.measurement)
            .cloned();
    }
    let points = robot.plan.as_ref().unwrap().points();
    assert!(points.iter().all(|it| it.v.iter().all(|&v| v == 0.0)));
    assert!(
        robot
            .controller
            .report()
            .detail
            .contains("not standing upright")
    );
}

#[test]
#[ignore = "needs example-robot-data"]
fn what_cannot_trot_is_refused_with_the_cause() {
    let cause = |problem, frame, options| {
        let error = Controller::new(problem, frame, options).err();
        error.unwrap().to_string()
    };
    let arm = arm_problem(URDF, "tool").unwrap();
    assert!(cause(arm.clone(), "tool", trotting()).contains("a floating base and four feet"));
    assert!(cause(go2(), "FL_foot", trotting()).contains("not on a leg"));
    let (mut tripod, mut splayed, mut stiff) = (go2(), go2(), trotting());
    tripod.phases[0].contacts.pop();
    assert!(cause(tripod, "base", trotting()).contains("four point contacts"));
    splayed.start_q[7] = 1.0;
    assert!(cause(splayed, "base", trotting()).contains("a posture that stands"));
    stiff.interface = Interface::Position;
    assert!(cause(go2(), "base", stiff).contains("balances by its efforts"));

    let mut standing = Controller::new(arm, "tool", Options::default()).unwrap();
    assert_eq!(standing.drive([0.1, 0.0, 0.0], 0.0), Err(GoalError::NoGait));
    let refusal = Puppet::new().controller.drive([f64::NAN, 0.0, 0.0], 0.0);
    assert_eq!(refusal, Err(GoalError::NotFinite));
}
