//! The controller in a closed loop. The rig audits every plan on the way.

use std::time::Duration;

use endpoint_ddp::mpc::{
    Controller, Goal, GoalError, GoalId, Options, OutOfReach, Outcome, State, WhenIdle, arm_problem,
};
use endpoint_ddp::nalgebra::{Isometry3, Translation3};
use endpoint_ddp::problem::Phase;
use endpoint_ddp::solver::Dynamics;

use crate::rig::{PERIOD, Rig};
use crate::sandbox::{URDF, assert_says, edited};

pub const LEFT: [f64; 6] = [0.7, 0.4, -0.5, 0.3, 0.3, 0.5];

pub fn arm(change: impl FnOnce(&mut Options)) -> Rig {
    let (mut problem, mut options) = (arm_problem(URDF, "tool").unwrap(), Options::default());
    problem.start_q.fill(0.0);
    change(&mut options);
    let mut rig = Rig::new(problem, "tool", options);
    run(&mut rig, 0.1);
    rig
}

pub fn run(rig: &mut Rig, seconds: f64) {
    for _ in 0..(seconds / PERIOD).round() as usize {
        rig.cycle().unwrap();
    }
}

pub fn send(rig: &mut Rig, posture: &[f64]) -> Isometry3<f64> {
    let pose = rig.pose_at(posture);
    rig.controller.set_goal(Goal::new(pose), rig.now).unwrap();
    pose
}

#[track_caller]
pub fn assert_arrives(rig: &mut Rig, goal: &Isometry3<f64>, seconds: f64) {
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
    let sent = rig.plan.as_ref().unwrap().points();
    assert!(sent.iter().all(|point| point.q[0] == 0.0));
    assert_arrives(&mut rig, &goal, 3.0);
    assert_eq!(rig.controller.report().late_solves, 1);
}

#[test]
fn a_solve_may_take_many_cycles() {
    let mut rig = arm(|options| options.solver.max_iterations = 1);
    let goal = rig.pose_at(&[2.8, 1.0, -1.5, 2.0, 0.3, -2.5]);
    let hurried = Goal::new(goal).at(rig.now + 0.1);
    rig.controller.set_goal(hurried, rig.now).unwrap();
    run(&mut rig, PERIOD);
    let report = rig.controller.report();
    assert_eq!((report.solves, report.feasible), (1, false));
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
        assert!(
            plan.points()
                .iter()
                .all(|point| point.v[0].abs() <= 0.01 * 3.0)
        );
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

/// Sends a named goal.
pub fn order(rig: &mut Rig, id: u64, posture: &[f64]) -> Isometry3<f64> {
    let pose = rig.pose_at(posture);
    rig.controller.move_to(GoalId(id), Goal::new(pose), rig.now);
    pose
}

/// Runs until a named goal ends.
#[track_caller]
pub fn outcome(rig: &mut Rig, seconds: f64) -> (u64, Outcome) {
    let began = rig.now;
    loop {
        if let [(GoalId(id), outcome)] = rig.controller.outcomes().collect::<Vec<_>>()[..] {
            return (id, outcome);
        }
        assert!(rig.now < began + seconds, "{:?}", rig.controller.report());
        run(rig, PERIOD);
    }
}

#[test]
fn a_named_goal_arrives_only_once_the_robot_is_there() {
    let mut rig = arm(|options| options.disturbance_rate = 1.0);
    (rig.stiffness, rig.load[1]) = (0.5, 12.0);
    let goal = order(&mut rig, 1, &LEFT);
    assert_eq!(outcome(&mut rig, 9.0), (1, Outcome::Arrived));
    assert!(rig.miss(&goal) <= 2e-3);
    assert!(rig.now > rig.controller.report().arrival + 0.3, "it sagged");

    let mut rig = arm(|options| options.disturbance_rate = 0.0);
    rig.load[1] = 8.0;
    order(&mut rig, 2, &LEFT);
    assert_eq!(outcome(&mut rig, 5.0), (2, Outcome::Missed(Some(1))));
}

#[test]
fn a_named_goal_that_is_cut_short_says_why_and_the_robot_stops() {
    type Cut = fn(&mut Rig);
    let cuts: [(Cut, &str); 5] = [
        (|rig| rig.controller.cancel(GoalId(1)), "canceled"),
        (|rig| rig.controller.stop(), "stopped"),
        (|rig| rig.controller.pause(true), "stopped"),
        (|rig| rig.silent = true, "stale"),
        (|rig| _ = send(rig, &[0.0; 6]), "preempted"),
    ];
    for (cut, word) in cuts {
        let mut rig = arm(|options| options.speed_scale = 0.5);
        let goal = order(&mut rig, 1, &LEFT);
        run(&mut rig, 0.3);
        rig.controller.cancel(GoalId(7));
        cut(&mut rig);
        assert_eq!(outcome(&mut rig, 0.3).1.word(), word);
        rig.silent = false;
        run(&mut rig, 3.0);
        assert!(rig.miss(&goal) > 0.05, "{word}");
        assert_eq!(rig.controller.outcomes().count(), 0);
    }
}

#[test]
fn a_named_goal_that_cannot_be_met_fails_before_anything_moves() {
    let weak = edited(URDF, &[(r#"effort="60""#, r#"effort="12""#)]);
    let mut problem = arm_problem(&weak, "tool").unwrap();
    problem.start_q.fill(0.0);
    let mut rig = Rig::new(problem, "tool", Options::default());
    let (here, far) = (rig.pose(), Goal::new(Isometry3::translation(3.0, 0.0, 0.0)));
    rig.controller.move_to(GoalId(1), far, rig.now);
    assert_eq!(outcome(&mut rig, 0.1).1.word(), "unreachable");
    order(&mut rig, 2, &[0.0, 1.5, -1.4, 0.0, -0.7, 0.0]);
    assert_eq!(outcome(&mut rig, 2.0).1.word(), "no_plan");
    assert!(rig.miss(&here) < 1e-6);
}

#[test]
fn a_jammed_joint_is_named_and_no_longer_pushed() {
    // Far enough for the leash, and not.
    for pan in [0.7, 0.05] {
        let mut rig = arm(|_| {});
        rig.jammed = Some(0);
        order(&mut rig, 1, &[pan, 0.4, -0.5, 0.3, 0.3, 0.5]);
        run(&mut rig, 2.0);
        let report = rig.controller.report();
        assert_eq!((report.state, report.joint), (State::Blocked, Some(0)));
        assert_eq!(outcome(&mut rig, 2.5), (1, Outcome::Blocked(0)));
        run(&mut rig, 0.5);
        rig.jammed = None;
        run(&mut rig, 1.0);
        assert!(rig.q[0].abs() < 1e-3, "{pan}: it sprang to {}", rig.q[0]);
        assert_eq!(rig.controller.report().state, State::Blocked);
        order(&mut rig, 2, &LEFT);
        assert_eq!(outcome(&mut rig, 3.0), (2, Outcome::Arrived));
    }
}

/// Whether any of the next cycles sends a plan.
fn commands(rig: &mut Rig) -> bool {
    (0..20).any(|_| {
        rig.sense();
        rig.controller.step(rig.now, &rig.measurement).is_some()
    })
}

#[test]
fn a_robot_that_is_let_go_is_sent_nothing_until_it_has_somewhere_to_go() {
    let mut rig = arm(|options| options.when_idle = WhenIdle::Release);
    assert!(rig.plan.is_none());
    let far = Goal::new(Isometry3::translation(3.0, 0.0, 0.0));
    rig.controller.move_to(GoalId(1), far, rig.now);
    assert!(!commands(&mut rig), "a refused goal takes nothing over");
    assert_eq!(outcome(&mut rig, 0.0).0, 1);

    order(&mut rig, 2, &LEFT);
    assert_eq!(outcome(&mut rig, 3.0), (2, Outcome::Arrived));
    send(&mut rig, &LEFT);
    assert!(!commands(&mut rig), "by the outcome it has let go");
    assert_eq!(rig.controller.report().state, State::Arrived);

    (rig.plan, rig.q[0]) = (None, 0.4);
    assert!(!commands(&mut rig));
    assert_eq!(rig.controller.report().state, State::Holding);
    send(&mut rig, &LEFT);
    run(&mut rig, PERIOD);
    assert_eq!(rig.plan.as_ref().unwrap().points()[0].q[0], 0.4);
    run(&mut rig, 0.2);
    rig.controller.stop();
    run(&mut rig, 0.3);
    assert!(!commands(&mut rig) && rig.q[0] < 0.65);
}

#[test]
fn a_pause_lets_go_and_refuses_goals() {
    let mut rig = arm(|_| {});
    rig.controller.pause(true);
    assert!(!commands(&mut rig));
    let goal = Goal::new(rig.pose_at(&LEFT));
    assert_eq!(
        rig.controller.set_goal(goal, rig.now),
        Err(GoalError::Paused)
    );
    assert_eq!(rig.controller.report().state, State::Paused);
    rig.controller.pause(false);
    assert!(commands(&mut rig));
}

#[test]
fn a_search_for_a_posture_stops_at_the_time_budget_and_goes_on() {
    let mut rig = arm(|_| {});
    let mut options = rig.controller.options().clone();
    options.solver.time_budget = Some(Duration::from_nanos(1));
    rig.controller.set_options(options).unwrap();
    let beyond = Goal::new(Isometry3::translation(1.0, 0.0, 0.3));
    rig.controller.move_to(GoalId(1), beyond, rig.now);
    run(&mut rig, 1.0);
    assert_eq!(rig.controller.outcomes().count(), 0, "one descent a cycle");
    assert_eq!(outcome(&mut rig, 4.0).1.word(), "unreachable");
}

#[test]
fn a_weak_arm_is_hurried_and_stopped_within_its_strength() {
    let weak = edited(URDF, &[(r#"effort="12""#, r#"effort="0.9""#)]);
    for hard_limits in [true, false] {
        let (mut problem, mut options) = (arm_problem(&weak, "tool").unwrap(), Options::default());
        problem.start_q.fill(0.0);
        (options.hard_limits, options.acceleration) = (hard_limits, 40.0);
        let mut rig = Rig::new(problem, "tool", options);
        rig.stiffness = 3.0;
        for pan in [1.5, -1.0, 1.0] {
            let goal = Goal::new(rig.pose_at(&[pan, 0.3, -0.3, 0.0, 0.0, 0.0]));
            rig.controller
                .set_goal(goal.at(rig.now + 0.2), rig.now)
                .unwrap();
            run(&mut rig, 0.3);
            assert!(rig.v[0].abs() > 0.5);
            rig.controller.stop();
            run(&mut rig, 1.0);
        }
    }
}

#[test]
fn a_pinned_joint_stays_where_its_limits_say() {
    let pinned = edited(
        URDF,
        &[(
            r#"lower="-2.6" upper="1.2""#,
            r#"lower="-0.5" upper="-0.5""#,
        )],
    );
    for dynamics in [Dynamics::Inverse, Dynamics::Forward] {
        let mut options = Options::default();
        options.solver.dynamics = dynamics;
        let mut rig = Rig::new(arm_problem(&pinned, "tool").unwrap(), "tool", options);
        // Its encoder is a little off.
        rig.q[2] += 3e-3;
        let goal = send(&mut rig, &LEFT);
        assert_arrives(&mut rig, &goal, 4.0);
        assert_eq!(rig.controller.report().failed_solves, 0);
    }
}

#[test]
#[ignore = "needs example-robot-data"]
fn a_lean_along_joint_limits_takes_few_iterations_in_every_cycle() {
    let file = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/config/problems/b1z1_reach.yaml"
    );
    let problem = endpoint_ddp::format::read_problem(file).unwrap().problem;
    let mut rig = Rig::new(problem, "link06", Options::default());
    let (home, mut random, mut warm) = (rig.q.clone(), fastrand::Rng::with_seed(0), Vec::new());
    for _ in 0..3 {
        let goal = Goal::new(rig.pose_at(&rig.near(&home, 0.6, &mut random)));
        rig.controller.set_goal(goal, rig.now).unwrap();
        for cycle in 0..120 {
            let before = rig.controller.report().solves;
            rig.cycle().unwrap();
            let report = rig.controller.report();
            let solve = report.solve.filter(|_| cycle > 5 && report.solves > before);
            warm.extend(solve.map(|solve| solve.iterations));
        }
    }
    assert!(
        warm.len() > 100 && warm.iter().all(|&count| count <= 3),
        "{warm:?}"
    );
}
