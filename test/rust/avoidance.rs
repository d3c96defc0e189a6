//! The controller among obstacles, in a closed loop.

use endpoint_ddp::geometry::{Geometry, Obstacle, Shape};
use endpoint_ddp::mpc::{Goal, GoalError, GoalId, Options, Outcome, State, arm_problem};
use endpoint_ddp::nalgebra::{Isometry3, Translation3};

use crate::controller::{assert_arrives, order, outcome, run, send};
use crate::rig::{PERIOD, Rig};
use crate::sandbox::URDF;

const MARGIN: f64 = 0.005;
/// What the servo's lag may take of it.
const LAG: f64 = 0.002;
const HALFWAY: [f64; 6] = [0.7, 0.0, 0.0, 0.0, 0.0, 0.0];
pub const BEYOND: [f64; 6] = [1.4, 0.0, 0.0, 0.0, 0.0, 0.0];

pub fn arm() -> Rig {
    let mut problem = arm_problem(URDF, "tool").unwrap();
    problem.start_q.fill(0.0);
    problem.scene.geometry = Some(Geometry::new(&problem.robot, &Default::default()).unwrap());
    (problem.limits.collisions, problem.scene.margin) = (true, MARGIN);
    let mut rig = Rig::new(problem, "tool", Options::default());
    run(&mut rig, 0.1);
    rig
}

pub fn ball(at: Isometry3<f64>, radius: f64) -> Obstacle {
    Obstacle::new("ball", Shape::Sphere { radius }, at)
}

fn block(size: [f64; 3], [x, y, z]: [f64; 3]) -> Obstacle {
    let size = size.into();
    Obstacle::new(
        "block",
        Shape::Box { size },
        Isometry3::translation(x, y, z),
    )
}

fn floor() -> Obstacle {
    Obstacle::new("floor", Shape::Plane, Isometry3::identity())
}

#[track_caller]
fn assert_kept_clear(rig: &Rig) {
    let [outside, own] = rig.least;
    assert!(outside > MARGIN - LAG && own > 0.0, "{:?}", rig.least);
}

#[test]
fn the_arm_goes_round_an_obstacle_whenever_it_appears() {
    for delay in [0.0, 0.05, 0.15, 0.25] {
        let mut rig = arm();
        let (goal, ball) = (
            order(&mut rig, 1, &BEYOND),
            ball(rig.pose_at(&HALFWAY), 0.06),
        );
        run(&mut rig, delay);
        rig.put(vec![ball, floor()]);
        assert_eq!(outcome(&mut rig, 5.0), (1, Outcome::Arrived));
        assert_arrives(&mut rig, &goal, 1.0);
        assert_kept_clear(&rig);
        assert!(rig.largest_jump < 0.1, "{}", rig.largest_jump);
    }
}

#[test]
fn a_detour_keeps_its_goals_time() {
    let mut rig = arm();
    let ball = ball(rig.pose_at(&HALFWAY), 0.06);
    rig.put(vec![ball]);
    let (goal, due) = (Goal::new(rig.pose_at(&BEYOND)), rig.now + 6.0);
    rig.controller.set_goal(goal.at(due), rig.now).unwrap();
    run(&mut rig, 1.0);
    approx::assert_abs_diff_eq!(rig.controller.report().arrival, due, epsilon = 1e-9);
}

#[test]
fn random_goals_among_random_obstacles_are_reached_and_nothing_is_touched() {
    let (mut rig, mut random) = (arm(), fastrand::Rng::with_seed(1));
    for id in 0..15 {
        let mut obstacles = vec![floor()];
        let to = loop {
            let to = rig.near(&[0.0; 6], 2.0, &mut random);
            obstacles.truncate(1);
            for _ in 0..4 {
                let there = rig.near(&[0.0; 6], 1.5, &mut random);
                obstacles.push(ball(rig.pose_at(&there), 0.07));
            }
            rig.put(obstacles.clone());
            let rooms = [rig.room(&to), rig.room(&rig.q.clone())];
            if rooms.iter().all(|room| room[0] > 0.02 && room[1] > 0.003) {
                break to;
            }
        };
        order(&mut rig, id, &to);
        assert_eq!(outcome(&mut rig, 15.0), (id, Outcome::Arrived));
    }
    assert_kept_clear(&rig);
}

#[test]
fn a_goal_in_an_obstacle_is_stopped_short_of_until_that_goes() {
    let mut rig = arm();
    let (here, goal) = (rig.pose(), rig.pose_at(&HALFWAY));
    rig.put(vec![ball(goal, 0.04)]);
    order(&mut rig, 1, &HALFWAY);
    let refused = Outcome::Refused(GoalError::InCollision);
    assert_eq!(outcome(&mut rig, 0.1), (1, refused));
    assert!(rig.miss(&here) < 1e-6);

    send(&mut rig, &HALFWAY);
    run(&mut rig, 2.0);
    let report = *rig.controller.report();
    assert_eq!(report.state, State::Unreachable);
    assert!(report.detail.contains("would touch"));
    assert!((0.015..0.025).contains(&rig.least[0]), "{:?}", rig.least);
    rig.put(Vec::new());
    assert_arrives(&mut rig, &goal, 2.0);
}

#[test]
fn the_nearest_pose_to_a_goal_out_of_reach_keeps_clear() {
    let mut rig = arm();
    rig.put(vec![floor()]);
    for (x, z) in [(0.5, -2.0), (0.0, 0.1), (-0.1, -3.0)] {
        let goal = Goal::new(Isometry3::translation(x, 0.0, z));
        rig.controller.set_goal(goal, rig.now).unwrap();
        run(&mut rig, 4.0);
        assert_eq!(rig.controller.report().state, State::Unreachable);
    }
    assert!(rig.least[0] < 0.03, "it went as far as it could");
    assert_kept_clear(&rig);
}

#[test]
fn a_stream_that_enters_an_obstacle_is_waited_for_outside() {
    let mut rig = arm();
    let here = rig.pose();
    rig.put(vec![block([1.0, 0.02, 2.0], [0.7, 0.15, 0.5])]);
    for step in 0..=400 {
        let y = 0.25 * (f64::from(step) * std::f64::consts::PI / 400.0).sin();
        let goal = Goal::new(Translation3::new(0.0, y.min(0.16), 0.0) * here).at(rig.now);
        rig.controller.set_goal(goal, rig.now).unwrap();
        run(&mut rig, PERIOD);
    }
    assert!(rig.least[0] < 0.03, "it followed as far as it could");
    assert_kept_clear(&rig);
    assert_arrives(&mut rig, &here, 2.0);
}

#[test]
fn with_no_way_the_arm_stays_and_says_so() {
    let mut rig = arm();
    let here = rig.pose();
    // A hoop about the wrist, which the flange cannot pass.
    let hoop = (0..24).map(|k| f64::from(k) * std::f64::consts::TAU / 24.0);
    let hoop = hoop.map(|at| here * Translation3::new(-0.16, 0.05 * at.cos(), 0.05 * at.sin()));
    rig.put(hoop.map(|at| ball(at, 0.012)).collect());
    order(&mut rig, 1, &BEYOND);
    let (_, outcome) = outcome(&mut rig, 1.0);
    assert_eq!(outcome.word(), "no_plan");
    assert!(outcome.detail().contains("no way"));
    assert!(rig.miss(&here) < 1e-6);
}

#[test]
fn a_robot_in_contact_may_move_out_but_not_further_in() {
    let mut rig = arm();
    let here = rig.pose();
    let aside = |y: f64| Translation3::new(0.0, y, 0.0) * here;
    rig.put(vec![block(
        [0.3, 0.2, 0.3],
        [here.translation.x, 0.125, here.translation.z],
    )]);
    let depth = rig.room(&[0.0; 6])[0];
    assert!(depth < -0.005);
    for step in 0..300 {
        let goal = Goal::new(aside(2e-5 * f64::from(step))).at(rig.now);
        rig.controller.set_goal(goal, rig.now).unwrap();
        run(&mut rig, PERIOD);
    }
    run(&mut rig, 0.5);
    for (y, word) in [
        (0.003, "unreachable"),
        (-0.003, "arrived"),
        (-0.1, "arrived"),
    ] {
        rig.controller
            .move_to(GoalId(1), Goal::new(aside(y)), rig.now);
        assert_eq!(outcome(&mut rig, 3.0).1.word(), word, "{y}");
    }
    assert!(rig.least[0] > depth - 2e-4, "{depth} to {:?}", rig.least);
}

#[test]
fn an_obstacle_just_ahead_is_braked_for_as_hard_as_it_takes() {
    let travel = |cut: fn(&mut Rig)| {
        let mut rig = arm();
        send(&mut rig, &[2.8, 0.0, 0.0, 0.0, 0.0, 0.0]);
        run(&mut rig, 0.7);
        let from = rig.q[0];
        rig.controller.stop();
        cut(&mut rig);
        run(&mut rig, 1.0);
        (rig.q[0] - from, rig.least[0])
    };
    let (usual, _) = travel(|_| {});
    let (hard, least) = travel(|rig| {
        let ahead = rig.pose_at(&[rig.q[0] + 0.36, 0.0, 0.0, 0.0, 0.0, 0.0]);
        rig.put(vec![ball(ahead, 0.03)]);
    });
    assert!(hard < 0.8 * usual && least > 0.0, "{hard} {usual} {least}");
}

#[test]
fn a_robot_without_shapes_takes_no_goal_among_obstacles() {
    let mut rig = crate::controller::arm(|_| {});
    order(&mut rig, 1, &BEYOND);
    run(&mut rig, 0.2);
    rig.put(vec![floor()]);
    assert_eq!(outcome(&mut rig, 0.1).1.word(), "stopped");
    order(&mut rig, 2, &BEYOND);
    assert_eq!(outcome(&mut rig, 0.1).1, Outcome::Refused(GoalError::Blind));
    rig.put(Vec::new());
    order(&mut rig, 3, &BEYOND);
    assert_eq!(outcome(&mut rig, 3.0).1, Outcome::Arrived);
}
