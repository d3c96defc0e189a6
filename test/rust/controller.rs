//! The controller in a closed loop. The rig audits every plan on the way.

use endpoint_ddp::mpc::{Controller, Goal, GoalError, Options, OutOfReach, State, arm_problem};
use endpoint_ddp::nalgebra::{Isometry3, Translation3};
use endpoint_ddp::problem::Phase;
use endpoint_ddp::solver::Dynamics;

use crate::rig::{PERIOD, Rig};
use crate::sandbox::{URDF, assert_says, edited};

const LEFT: [f64; 6] = [0.7, 0.4, -0.5, 0.3, 0.3, 0.5];

fn arm(change: impl FnOnce(&mut Options)) -> Rig {
    let (mut problem, mut options) = (arm_problem(URDF, "tool").unwrap(), Options::default());
    problem.start_q.fill(0.0);
    change(&mut options);
    let mut rig = Rig::new(problem, "tool", options);
    run(&mut rig, 0.1);
    rig
}

fn run(rig: &mut Rig, seconds: f64) {
    for _ in 0..(seconds / PERIOD).round() as usize {
        rig.cycle().unwrap();
    }
}

fn send(rig: &mut Rig, posture: &[f64]) -> Isometry3<f64> {
    let pose = rig.pose_at(posture);
    rig.controller.set_goal(Goal::new(pose), rig.now).unwrap();
    pose
}

#[track_caller]
fn assert_arrives(rig: &mut Rig, goal: &Isometry3<f64>, seconds: f64) {
    let began = rig.now;
    loop {
        run(rig, 0.1);
        let (report, miss) = (*rig.controller.report(), rig.miss(goal));
        if report.state == State::Arrived && miss < 1e-4 {
            return;
        }
        assert!(rig.now < began + seconds, "{miss} m off: {report:?}");
    }
}

#[test]
fn goals_anywhere_in_the_limits_are_reached_with_no_jump_in_torque() {
    for dynamics in [Dynamics::Inverse, Dynamics::Forward] {
        let mut rig = arm(|options| options.solver.dynamics = dynamics);
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..3 {
            let [passing, last] = [(); 2].map(|()| rig.near(&[0.0; 6], 3.0, &mut random));
            send(&mut rig, &passing);
            run(&mut rig, 0.5);
            let goal = send(&mut rig, &last);
            assert_arrives(&mut rig, &goal, 8.0);
        }
        assert!(rig.largest_jump < 1e-3, "{}", rig.largest_jump);
    }
}

#[test]
fn a_load_is_learnt_whatever_the_servo() {
    for stiffness in [0.1, 1.0, 2.0] {
        let mut rig = arm(|_| {});
        (rig.stiffness, rig.load[1], rig.load[2]) = (stiffness, 3.0, -1.0);
        let goal = send(&mut rig, &LEFT);
        run(&mut rig, 10.0);
        assert!(rig.miss(&goal) < 1e-4, "{stiffness}: {}", rig.miss(&goal));
        approx::assert_abs_diff_eq!(rig.controller.disturbance(), &rig.load[..], epsilon = 0.05);
    }
}

#[test]
fn a_slow_computer_is_allowed_for() {
    let mut rig = arm(|_| {});
    let goal = send(&mut rig, &LEFT);
    rig.latency = 0.9 * PERIOD;
    rig.cycle().unwrap();
    assert_eq!(rig.controller.report().late_solves, 1);
    assert!((rig.plan.iter().flat_map(|plan| plan.points())).all(|point| point.q[0] == 0.0));
    assert_arrives(&mut rig, &goal, 3.0);
    assert_eq!(rig.controller.report().late_solves, 1);
}

#[test]
fn a_solve_may_take_many_cycles() {
    let mut rig = arm(|options| options.solver.max_iterations = 1);
    let goal = send(&mut rig, &LEFT);
    assert_arrives(&mut rig, &goal, 3.0);
}

#[test]
fn the_slowest_speed_scale_still_plans() {
    for dynamics in [Dynamics::Inverse, Dynamics::Forward] {
        let mut rig =
            arm(|options| (options.speed_scale, options.solver.dynamics) = (0.01, dynamics));
        let goal = send(&mut rig, &LEFT);
        run(&mut rig, 0.2);
        let plan = rig.plan.clone().unwrap();
        assert!(plan.points().iter().all(|point| point.v[0] <= 0.01 * 3.0));
        let end = rig.pose_at(&plan.points().last().unwrap().q);
        approx::assert_abs_diff_eq!(end, goal, epsilon = 1e-5);
    }
}

#[test]
fn a_repeated_goal_does_not_put_off_the_arrival() {
    let mut rig = arm(|_| {});
    send(&mut rig, &LEFT);
    run(&mut rig, 0.05);
    let arrival = rig.controller.report().arrival;
    for gap in [0.02, 0.02, 0.02, 0.02, 0.02, 0.3, 0.1] {
        send(&mut rig, &LEFT);
        run(&mut rig, gap);
        approx::assert_abs_diff_eq!(rig.controller.report().arrival, arrival, epsilon = 1e-9);
    }
}

#[test]
fn goals_in_quick_succession_are_not_taken_for_a_speed() {
    let mut rig = arm(|_| {});
    for pan in [0.2, 0.8, -0.4, 0.6, 0.1, 0.5] {
        send(&mut rig, &[pan, 0.0, 0.0, 0.0, 0.0, 0.0]);
        run(&mut rig, 0.02);
        let end = rig.plan.as_ref().unwrap().points().last().unwrap();
        approx::assert_abs_diff_eq!(end.q[0], pan, epsilon = 1e-5);
    }
}

#[test]
fn a_far_deadline_is_waited_for() {
    let mut rig = arm(|_| {});
    let (here, goal, due) = (rig.pose(), rig.pose_at(&LEFT), rig.now + 12.0);
    (rig.controller.set_goal(Goal::new(goal).at(due), rig.now)).unwrap();
    run(&mut rig, 1.5);
    assert!(rig.miss(&here) < 1e-6);
    run(&mut rig, 1.0);
    approx::assert_abs_diff_eq!(rig.controller.report().arrival, due, epsilon = 1e-9);
}

#[test]
fn a_stream_that_leaves_the_workspace_is_refused_there() {
    let mut rig = arm(|options| options.out_of_reach = OutOfReach::Refuse);
    let (here, mut last) = (rig.pose(), rig.pose());
    for step in 0..200 {
        let goal = Translation3::new(0.003 * f64::from(step), 0.0, 0.0) * here;
        rig.controller.set_goal(Goal::new(goal), rig.now).unwrap();
        run(&mut rig, 0.02);
        if rig.controller.report().goals_refused == 0 {
            last = goal;
        }
    }
    assert_eq!(rig.controller.report().refusal, Some(GoalError::OutOfReach));
    assert_arrives(&mut rig, &last, 3.0);
}

#[test]
fn a_robot_that_is_found_elsewhere_is_not_snapped_back() {
    let mut rig = arm(|_| {});
    rig.silent = true;
    run(&mut rig, 0.5);
    (rig.silent, rig.plan, rig.q[0]) = (false, None, 0.08);
    run(&mut rig, 0.5);
    approx::assert_abs_diff_eq!(rig.q[0], 0.08, epsilon = 1e-6);
}

#[test]
fn a_sliding_joint_is_driven_like_the_others() {
    let slide = [
        (
            r#""shoulder_pan" type="revolute""#,
            r#""shoulder_pan" type="prismatic""#,
        ),
        (
            r#"lower="-3.0" upper="3.0" effort="40""#,
            r#"lower="-0.4" upper="0.4" effort="300""#,
        ),
    ];
    let problem = arm_problem(&edited(URDF, &slide), "tool").unwrap();
    let mut rig = Rig::new(problem, "tool", Options::default());
    let goal = send(&mut rig, &[0.3, 0.4, -0.5, 0.3, 0.3, 0.5]);
    assert_arrives(&mut rig, &goal, 6.0);
}

#[test]
fn a_robot_that_cannot_stand_still_is_refused() {
    let refusal = |change: fn(&mut endpoint_ddp::problem::Problem)| {
        let mut problem = arm_problem(URDF, "tool").unwrap();
        change(&mut problem);
        Controller::new(problem, "tool", Options::default())
            .err()
            .unwrap()
    };
    assert_says(
        &refusal(|p| p.robot.joints_mut()[2].actuated = false),
        "robot.passive",
    );
    assert_says(
        &refusal(|p| p.phases.push(Phase::timed(9, 0.1))),
        "one timed phase",
    );
}
