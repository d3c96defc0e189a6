use nalgebra::{Isometry3, Vector3};

use super::*;
use crate::geometry::{Geometry, GeometryOptions, Obstacle, Obstacles, Shape};
use crate::model::RobotOptions;

const START: [f64; 6] = [-1.0, 0.6, 0.0, 0.0, 0.0, 0.0];
const GOAL: [f64; 6] = [1.0, 0.6, 0.0, 0.0, 0.0, 0.0];

/// The built-in arm, and a wall across its straight way.
fn walled(floating: bool) -> (Robot, Checker) {
    let options = RobotOptions {
        floating,
        ..RobotOptions::default()
    };
    let mut robot = Robot::from_urdf(include_str!("../../config/arm.urdf"), &options).unwrap();
    robot
        .joints_mut()
        .iter_mut()
        .for_each(|joint| joint.acceleration_limit = 9.0);
    let size = Vector3::new(0.6, 0.002, 0.6);
    let wall = Obstacle::new(
        "wall",
        Shape::Box { size },
        Isometry3::translation(0.55, 0.0, 0.3),
    );
    let mut checker = Checker::new(&Geometry::new(&robot, &GeometryOptions::default()).unwrap());
    checker.set_obstacles(&Obstacles::new(vec![wall]).unwrap());
    (robot, checker)
}

/// Searches with budgets that grow by `slice`.
fn searched(
    robot: &Robot,
    checker: &mut Checker,
    [start, goal]: [&[f64]; 2],
    seed: u64,
    slice: usize,
) -> (Progress, Search) {
    let mut search = Search::new(robot);
    search.begin(robot, checker, start, seed).unwrap();
    let mut goals = |_, q: &mut [f64]| {
        q.copy_from_slice(goal);
        true
    };
    let mut tries = (slice..=100_000)
        .step_by(slice)
        .map(|budget| search.advance(checker, &mut goals, budget, None));
    (
        tries
            .find(|progress| *progress != Progress::Unfinished)
            .unwrap_or(Progress::Unfinished),
        search,
    )
}

#[test]
fn a_way_is_clear_at_close_samples_and_the_same_however_it_is_sliced() {
    for floating in [false, true] {
        let (robot, mut checker) = walled(floating);
        let base = |y| [0.0, y, 0.0, 0.0, 0.0, 0.0, 1.0][..robot.nq() - 6].to_vec();
        let (start, goal) = (
            [base(-0.1), START.into()].concat(),
            [base(0.1), GOAL.into()].concat(),
        );
        for seed in 0..10 {
            let (progress, mut search) =
                searched(&robot, &mut checker, [&start, &goal], seed, 100_000);
            let (_, mut sliced) = searched(&robot, &mut checker, [&start, &goal], seed, 10);
            let (way, len) = (search.way(), sliced.way().len());
            assert_eq!(progress, Progress::Found);
            assert!(len > 2 && way.points(0..way.len()).eq(sliced.way().points(0..len)));
            assert_eq!([way.point(0), way.point(len - 1)], [&start, &goal]);
            way.flow(2000, |q| {
                assert!(checker.nearest(q).unwrap().distance > 0.0)
            });
        }
    }
}

#[test]
fn a_halting_motion_keeps_its_limits_and_its_way() {
    let (robot, mut checker) = walled(false);
    for seed in 0..10 {
        let (_, mut search) = searched(&robot, &mut checker, [&START, &GOAL], seed, 100_000);
        let mut rows = vec![START.to_vec(); 2];
        let dt = search.way().halt(30, |q| rows.push(q.to_vec())).unwrap();
        assert_eq!(rows.len(), 32);
        rows.push(GOAL.to_vec());
        let mut tightest = 0f64;
        for three in rows.windows(3) {
            assert_eq!(checker.sweep(&three[1], &three[2]), Ok(()));
            for (j, joint) in robot.joints().iter().enumerate() {
                let (before, after) = (
                    (three[1][j] - three[0][j]) / dt,
                    (three[2][j] - three[1][j]) / dt,
                );
                tightest = tightest
                    .max(after.abs() / joint.velocity_limit)
                    .max((after - before).abs() / dt / 9.0);
            }
        }
        assert!((0.9..1.0 + 1e-9).contains(&tightest), "{tightest}");
        assert_eq!(search.way().halt(1, |_| {}), None);
    }
}

#[test]
fn what_cannot_be_found_is_told_apart() {
    let (mut robot, mut checker) = walled(false);
    let inside = [0.0, 0.6, 0.0, 0.0, 0.0, 0.0];
    let (progress, mut search) = searched(&robot, &mut checker, [&START, &inside], 0, 100_000);
    assert!(matches!(progress, Progress::GoalBlocked(pair) if checker.names(pair)[1] == "wall"));
    assert!(search.begin(&robot, &mut checker, &inside, 0).is_err());
    search.begin(&robot, &mut checker, &START, 0).unwrap();
    assert_eq!(
        search.advance(&mut checker, &mut |_, _| false, 1000, None),
        Progress::NoGoal
    );
    for (joint, at) in robot.joints_mut().iter_mut().zip(START).skip(1) {
        (joint.lower, joint.upper) = (at, at);
    }
    assert_eq!(
        searched(&robot, &mut checker, [&START, &GOAL], 0, 100_000).0,
        Progress::Unfinished
    );
}
