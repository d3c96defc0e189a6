//! The controller on paths: through several poses, and along straight lines.

use endpoint_ddp::mpc::{Goal, GoalError, GoalId, Outcome, PathFault};
use endpoint_ddp::nalgebra::{Isometry3, Translation3, UnitQuaternion, Vector3};

use crate::avoidance::{arm, ball};
use crate::controller::{assert_arrives, run, send};
use crate::rig::{PERIOD, Rig};

const READY: [f64; 6] = [-0.3, 0.1, 0.1, 0.2, 0.8, 0.0];
const POSTURES: [[f64; 6]; 3] = [
    [0.0, 0.3, 0.0, 0.2, 0.7, 0.3],
    [0.4, 0.3, -0.2, 0.0, 0.8, 0.4],
    [0.7, 0.0, -0.1, -0.2, 0.9, 0.2],
];

fn ready() -> Rig {
    let mut rig = arm();
    let goal = send(&mut rig, &READY);
    assert_arrives(&mut rig, &goal, 3.0);
    rig
}

/// The outcome, and the robot's true pose in each cycle. `meanwhile` is told the cycle's number.
fn follow(
    rig: &mut Rig,
    goals: &[Goal],
    straight: bool,
    mut meanwhile: impl FnMut(&mut Rig, usize),
) -> (Outcome, Vec<Isometry3<f64>>) {
    (rig.controller).move_through(GoalId(1), goals, straight, rig.now);
    let mut trace = vec![rig.pose()];
    loop {
        if let Some((_, outcome)) = rig.controller.outcomes().next() {
            return (outcome, trace);
        }
        assert!(trace.len() < 3000, "{:?}", rig.controller.report());
        meanwhile(rig, trace.len());
        run(rig, PERIOD);
        trace.push(rig.pose());
    }
}

/// The distance from a pose to the stretch between two others, and the share at which that is.
fn off(pose: &Isometry3<f64>, [from, to]: [&Isometry3<f64>; 2]) -> (f64, f64) {
    let [at, line] = [pose, to].map(|it| it.translation.vector - from.translation.vector);
    let share = (at.dot(&line) / line.norm_squared().max(1e-20)).clamp(0.0, 1.0);
    ((at - line * share).norm(), share)
}

/// The cycle in which the trace passes a goal, within 0.3 mm and 0.003 rad.
#[track_caller]
fn passes(trace: &[Isometry3<f64>], goal: &Goal) -> usize {
    let miss = |step: &[Isometry3<f64>]| {
        let (distance, share) = off(&goal.pose, [&step[0], &step[1]]);
        let turned = step[0].rotation.nlerp(&step[1].rotation, share);
        distance.max(0.1 * turned.angle_to(&goal.pose.rotation))
    };
    trace.windows(2).position(|step| miss(step) < 3e-4).unwrap()
}

#[track_caller]
fn fault(outcome: Outcome) -> PathFault {
    match outcome {
        Outcome::Refused(GoalError::Path(fault)) => fault,
        other => panic!("{other:?}"),
    }
}

#[test]
fn poses_are_passed_in_order_without_stopping() {
    let mut rig = ready();
    let goals = POSTURES.map(|posture| Goal::new(rig.pose_at(&posture)));
    let (outcome, trace) = follow(&mut rig, &goals, false, |_, _| {});
    assert_eq!(outcome, Outcome::Arrived);
    let cycles = goals.map(|goal| passes(&trace, &goal));
    assert!(cycles.is_sorted() && cycles[2] < 150, "{cycles:?}");
    for cycle in &cycles[..2] {
        let step = trace[*cycle].inv_mul(&trace[cycle + 1]).translation;
        assert!(step.vector.norm() > 0.2 * PERIOD);
    }
}

#[test]
fn a_pose_is_passed_at_its_time() {
    for straight in [false, true] {
        let mut rig = ready();
        let mut goals = POSTURES.map(|posture| Goal::new(rig.pose_at(&posture)));
        (goals[1].time, goals[2].time) = (Some(rig.now + 3.0), Some(rig.now + 5.0));
        let (_, trace) = follow(&mut rig, &goals, straight, |_, _| {});
        for (goal, due) in goals[1..].iter().zip([300, 500]) {
            assert!(
                passes(&trace, goal).abs_diff(due) < 10,
                "{}",
                passes(&trace, goal)
            );
        }
    }
}

#[test]
fn the_most_poses_go_round_a_circle() {
    for straight in [false, true] {
        let mut rig = ready();
        let (here, count) = (rig.pose(), Goal::MAX_POSES);
        let angles = (1..=count + 1).map(|k| 6.0 * k as f64 / count as f64);
        let shifts = angles.map(|at| Translation3::new(0.0, 0.1 * at.sin(), 0.1 * at.cos() - 0.1));
        let goals = Vec::from_iter(shifts.map(|shift| Goal::new(shift * here)));
        let refused = Outcome::Refused(GoalError::PoseCount(count + 1));
        assert_eq!(follow(&mut rig, &goals, straight, |_, _| {}).0, refused);
        let (outcome, trace) = follow(&mut rig, &goals[..count], straight, |_, _| {});
        assert_eq!(outcome, Outcome::Arrived);
        assert!(
            goals[..count]
                .iter()
                .map(|goal| passes(&trace, goal))
                .is_sorted()
        );
    }
}

#[test]
fn lines_are_held_and_turn_evenly_even_when_they_are_interrupted() {
    for interrupted in [false, true] {
        let mut rig = ready();
        let (start, turn) = (rig.pose(), UnitQuaternion::new(Vector3::z() * 0.6));
        let mut corner = Translation3::new(0.0, 0.35, -0.05) * start;
        corner.rotation = turn * corner.rotation;
        let end = Translation3::new(-0.1, 0.0, -0.1) * corner;
        let goals = [corner, end].map(Goal::new);
        let (outcome, trace) = follow(&mut rig, &goals, true, |rig, cycle| {
            if interrupted && cycle % 45 == 0 {
                let options = rig.controller.options().clone();
                rig.controller.set_options(options).unwrap();
            }
        });
        assert_eq!(outcome, Outcome::Arrived);
        let (first, second) = trace.split_at(passes(&trace, &goals[0]) + 1);
        for pose in first {
            let (distance, share) = off(pose, [&start, &corner]);
            let wanted = turn.powf(share) * start.rotation;
            assert!(distance < 3e-4 && wanted.angle_to(&pose.rotation) < 3e-3);
        }
        assert!(
            second
                .iter()
                .all(|pose| off(pose, [&corner, &end]).0 < 5e-4)
        );
    }
}

#[test]
fn a_path_that_cannot_be_followed_is_refused_with_the_place_before_anything_moves() {
    let mut rig = ready();
    let here = rig.pose();
    let shifted = |x: f64, y: f64| Goal::new(Translation3::new(x, y, 0.0) * here);
    let refusal = |rig: &mut Rig, goals: &[Goal], straight| {
        let (outcome, _) = follow(rig, goals, straight, |_, _| {});
        run(rig, 0.2);
        assert!(rig.miss(&here) < 2e-4, "{outcome:?}");
        fault(outcome)
    };
    let far = [shifted(0.0, 0.1), shifted(1.0, 0.1)];
    let beyond = refusal(&mut rig, &far, false);
    assert_eq!(
        (beyond.pose, beyond.place),
        (1, far[1].pose.translation.vector)
    );
    let edge = refusal(&mut rig, &far, true);
    assert!(edge.pose == 1 && (0.05..0.4).contains(&(edge.place.x - here.translation.x)));
    assert!(
        edge.to_string().contains("on the way to poses[1]"),
        "{edge}"
    );

    rig.put(vec![ball(shifted(0.0, 0.2).pose, 0.03)]);
    let touch = refusal(&mut rig, &[shifted(0.0, 0.02), shifted(0.0, 0.4)], true);
    assert!(touch.pose == 1 && touch.cause.contains("touch"), "{touch}");
    let y = touch.place.y - here.translation.y;
    assert!((0.1..0.2).contains(&y), "{y}");
}

#[test]
fn a_curve_goes_round_what_stands_between_its_poses_whenever_that_appears() {
    let mut random = fastrand::Rng::with_seed(2);
    for appears in (1..40).step_by(4) {
        let mut rig = ready();
        let pans = [0.1, 1.2, 2.3].map(|pan| [pan, 0.1, 0.1, 0.2, 0.8, 0.0]);
        let postures = pans.map(|posture| rig.near(&posture, 0.1, &mut random));
        let goals = postures.map(|posture| Goal::new(rig.pose_at(&posture)));
        let balls =
            [0.65, 1.75].map(|pan| ball(rig.pose_at(&[pan, 0.1, 0.1, 0.2, 0.8, 0.0]), 0.04));
        let (outcome, trace) = follow(&mut rig, &goals, false, |rig, cycle| {
            if cycle == appears {
                rig.put(balls.to_vec());
            }
        });
        assert_eq!(outcome, Outcome::Arrived, "{appears}");
        assert!(goals.map(|goal| passes(&trace, &goal)).is_sorted());
        assert!(
            rig.least[0] > 0.003 && trace.len() < 800,
            "{:?} {}",
            rig.least,
            trace.len()
        );
    }
}

#[test]
fn a_line_that_a_straight_wrist_cannot_turn_onto_is_refused() {
    let mut rig = arm();
    let straight = send(&mut rig, &[0.0, 0.0, 0.0, 0.0, -0.8, 0.0]);
    assert_arrives(&mut rig, &straight, 3.0);
    let turned = rig.pose() * UnitQuaternion::new(Vector3::z() * 0.5);
    let (outcome, _) = follow(&mut rig, &[Goal::new(turned)], true, |_, _| {});
    assert!(fault(outcome).cause.contains("singularity"), "{outcome:?}");
}

#[test]
fn an_obstacle_that_comes_across_a_line_stops_the_arm_on_it() {
    let mut rig = ready();
    let (here, y) = (rig.pose(), |y| Translation3::new(0.0, y, 0.0));
    let end = y(0.4) * here;
    let (outcome, _) = follow(&mut rig, &[Goal::new(end)], true, |rig, cycle| {
        if cycle == 20 {
            rig.put(vec![ball(y(0.3) * here, 0.03)]);
        }
    });
    assert!(fault(outcome).cause.contains("touch"));
    assert!(off(&rig.pose(), [&here, &end]).0 < 3e-4 && rig.least[0] > 0.0);
}
