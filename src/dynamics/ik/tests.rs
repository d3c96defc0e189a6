use std::f64::consts::TAU;
use std::time::Instant;

use super::*;
use crate::dynamics::Kinematics;
use crate::model::{Robot, RobotOptions};

fn arm() -> Robot {
    let urdf = include_str!("../../../config/arm.urdf");
    Robot::from_urdf(urdf, &RobotOptions::default()).unwrap()
}

fn posture(robot: &Robot, random: &mut fastrand::Rng) -> Vec<f64> {
    let draw = |joint: &crate::model::Joint| {
        let (lower, upper) = (joint.lower.max(-TAU), joint.upper.min(TAU));
        lower + (upper - lower) * random.f64()
    };
    robot.joints.iter().map(draw).collect()
}

fn pose_goal(robot: &Robot, frame: FrameId, q: &[f64]) -> FrameGoal {
    let mut kinematics = Kinematics::new(robot);
    kinematics.set_state(q, &vec![0.0; robot.nv()]);
    let pose = kinematics.frame_pose(frame);
    FrameGoal {
        frame,
        position: Some(pose.translation.vector),
        orientation: Orientation::Rotation(pose.rotation),
    }
}

#[test]
fn every_kind_of_reachable_goal_is_met_inside_the_limits() {
    let (robot, mut random) = (arm(), fastrand::Rng::with_seed(1));
    let (mut ik, mut q) = (InverseKinematics::new(&robot), vec![0.0; 6]);
    let tool = robot.frame("tool").unwrap();
    for trial in 0..400 {
        let mut goal = pose_goal(&robot, tool, &posture(&robot, &mut random));
        let Orientation::Rotation(rotation) = goal.orientation else {
            unreachable!()
        };
        match trial % 4 {
            0 => goal.orientation = Orientation::Free,
            1 => goal.orientation = Orientation::Pointing(Vector3::x(), rotation * Vector3::x()),
            2 => goal.position = None,
            _ => {}
        }
        let start = posture(&robot, &mut random);
        let miss = ik.solve(&robot, &goal, &start, InverseKinematics::THOROUGH, &mut q);
        assert!(miss.is_hit(), "trial {trial}: {miss:?}");
        for (joint, q) in robot.joints.iter().zip(&q) {
            assert!((joint.lower..=joint.upper).contains(q));
        }
    }
}

#[test]
fn a_nearby_goal_keeps_the_branch_and_the_turn() {
    let mut robot = arm();
    (robot.joints[0].lower, robot.joints[0].upper) = (f64::NEG_INFINITY, f64::INFINITY);
    let target = [0.3, 0.4, -0.5, 0.2, 0.5, 0.1];
    let goal = pose_goal(&robot, robot.frame("tool").unwrap(), &target);
    let (start, mut q) = ([2.0 * TAU, 0.1, -0.2, 0.4, 0.3, -0.2], [0.0; 6]);
    InverseKinematics::new(&robot).solve(&robot, &goal, &start, 50, &mut q);
    q[0] -= 2.0 * TAU;
    approx::assert_abs_diff_eq!(q[..], target[..], epsilon = 1e-7);
}

#[test]
fn a_goal_out_of_reach_gives_the_nearest_miss() {
    let robot = arm();
    let mut goal = pose_goal(&robot, robot.frame("tool").unwrap(), &[0.0; 6]);
    (goal.position, goal.orientation) = (Some(Vector3::new(0.0, 5.0, 0.3)), Orientation::Free);
    let (mut ik, mut q) = (InverseKinematics::new(&robot), [0.0; 6]);
    let miss = ik.solve(&robot, &goal, &[0.0; 6], 50, &mut q);
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..2000 {
        let other = miss_at(&robot, &goal, &posture(&robot, &mut random));
        assert!(miss.distance < other.distance + 0.01, "{miss:?} {other:?}");
    }
    assert!(!miss.is_hit());
}

/// Run with ROS_PACKAGE_PATH naming the folder that holds `example-robot-data`.
#[test]
#[ignore = "needs example-robot-data"]
fn real_arms_reach_999_poses_in_1000() {
    for (file, frame) in [
        ("z1_description/urdf/z1.urdf", "link06"),
        ("ur_description/urdf/ur5_robot.urdf", "tool0"),
        ("panda_description/urdf/panda.urdf", "panda_hand"),
    ] {
        let address = format!("package://example-robot-data/robots/{file}");
        let path = crate::input::locate(&address, ".".as_ref()).unwrap();
        let robot = Robot::from_urdf_file(path, &RobotOptions::default()).unwrap();
        let (mut ik, mut q) = (InverseKinematics::new(&robot), vec![0.0; robot.nq()]);
        let (frame, mut random) = (robot.frame(frame).unwrap(), fastrand::Rng::with_seed(3));
        let misses = (0..3000).filter(|_| {
            let goal = pose_goal(&robot, frame, &posture(&robot, &mut random));
            let start = posture(&robot, &mut random);
            !(ik.solve(&robot, &goal, &start, InverseKinematics::THOROUGH, &mut q)).is_hit()
        });
        let misses = misses.count();
        assert!(misses <= 3, "{file}: {misses} misses");
    }
}

fn miss_at(robot: &Robot, goal: &FrameGoal, q: &[f64]) -> Miss {
    let mut kinematics = Kinematics::new(robot);
    kinematics.set_state(q, &vec![0.0; robot.nv()]);
    goal.miss(&kinematics.frame_pose(goal.frame))
}

/// Two arms of six joints on a trunk, whose joint is of this type.
fn two_arms(trunk: &str) -> Robot {
    let mut urdf = String::from("<robot name='two'><link name='base'/>");
    let mut add = |name: &str, parent: &str, kind: &str, at: &str, axis: &str| {
        urdf += &format!(
            "<link name='{name}'><inertial><mass value='1'/>\
             <inertia ixx='1' ixy='0' ixz='0' iyy='1' iyz='0' izz='1'/></inertial></link>\
             <joint name='to_{name}' type='{kind}'><parent link='{parent}'/><child link='{name}'/>\
             <origin xyz='{at}'/><axis xyz='{axis}'/>\
             <limit lower='-2' upper='2' effort='9' velocity='9'/></joint>"
        );
    };
    add("trunk", "base", trunk, "0 0 0.3", "0 0 1");
    for (side, shoulder) in [("l", "0 0.2 0"), ("r", "0 -0.2 0")] {
        add(&format!("{side}0"), "trunk", "revolute", shoulder, "0 0 1");
        for (i, axis) in ["0 1 0", "0 1 0", "1 0 0", "0 1 0", "1 0 0"]
            .iter()
            .enumerate()
        {
            add(
                &format!("{side}{}", i + 1),
                &format!("{side}{i}"),
                "revolute",
                "0.15 0 0",
                axis,
            );
        }
    }
    Robot::from_urdf(&(urdf + "</robot>"), &RobotOptions::default()).unwrap()
}

#[test]
fn two_hands_meet_their_goals_whether_or_not_they_share_a_joint() {
    for trunk in ["fixed", "revolute"] {
        let (robot, mut random) = (two_arms(trunk), fastrand::Rng::with_seed(4));
        let mut ik = InverseKinematics::for_goals(&robot, 2);
        for trial in 0..60 {
            let end = posture(&robot, &mut random);
            let goals =
                ["l5", "r5"].map(|hand| pose_goal(&robot, robot.frame(hand).unwrap(), &end));
            let start = posture(&robot, &mut random);
            ik.begin(&robot, goals, &start, InverseKinematics::THOROUGH);
            assert!(ik.resume(&robot, None).unwrap().is_hit(), "{trunk} {trial}");
            assert!(
                goals
                    .iter()
                    .all(|goal| miss_at(&robot, goal, ik.posture()).is_hit())
            );
        }
    }
}

#[test]
fn a_search_cut_by_deadlines_ends_as_an_uncut_one() {
    let robot = arm();
    let mut goal = pose_goal(&robot, robot.frame("tool").unwrap(), &[0.0; 6]);
    goal.position = Some(Vector3::new(0.0, 1.2, 0.3));
    let (mut ik, mut whole) = (InverseKinematics::new(&robot), [0.0; 6]);
    let miss = ik.solve(&robot, &goal, &[0.0; 6], 50, &mut whole);
    ik.begin(&robot, [goal], &[0.0; 6], 50);
    let past = Some(Instant::now());
    let cuts = std::iter::repeat_with(|| ik.resume(&robot, past)).position(|miss| miss.is_some());
    assert_eq!(cuts, Some(50));
    assert_eq!(
        (ik.resume(&robot, past), ik.posture()),
        (Some(miss), &whole[..])
    );
}
