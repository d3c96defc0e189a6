//! The ROS 2 node that takes a robot's end effector to goal poses.

use std::process::ExitCode;

const USAGE: &str = "\
Takes a robot's end effector to the poses on goal_pose, by publishing ~/trajectory.

Usage: mpc_node --ros-args --params-file FILE
       mpc_node --ros-args -p end_effector:=FRAME [-p problem:=FILE]

With no `problem` or `robot_description`, it waits for the robot_description topic.
`ros2 param describe /mpc_node NAME` tells what a parameter means.";

fn main() -> ExitCode {
    endpoint_ddp::ros::main("mpc_node", USAGE, endpoint_ddp::ros::run)
}
