//! The ROS 2 node that tells where a legged robot's base is.

use std::process::ExitCode;

const USAGE: &str = "\
Publishes a legged robot's odom, from its imu and joint_states.

Usage: base_estimator --ros-args -p problem:=FILE [-p imu_frame:=FRAME]

The problem file is that of mpc_node: it gives the robot, its posture and its feet.
`ros2 param describe /base_estimator NAME` tells what a parameter means.";

fn main() -> ExitCode {
    endpoint_ddp::ros::main("base_estimator", USAGE, endpoint_ddp::ros::run_estimator)
}
