//! The ROS 2 node that takes a robot's end effector to goal poses.

use std::process::ExitCode;

const USAGE: &str = "\
Takes a robot's end effector to the poses on goal_pose, by publishing ~/trajectory.

Usage: mpc_node --ros-args --params-file FILE
       mpc_node --ros-args -p end_effector:=FRAME [-p problem:=FILE]

With no `problem` or `robot_description`, it waits for the robot_description topic.
`ros2 param describe /mpc_node NAME` tells what a parameter means.";

fn main() -> ExitCode {
    let arguments = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    let arguments: Vec<_> = arguments.collect();
    if matches!(arguments.get(1).map(String::as_str), Some("-h" | "--help")) {
        println!("{USAGE}");
        return ExitCode::SUCCESS;
    }
    match endpoint_ddp::ros::run(arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("mpc_node: {error}");
            ExitCode::from(error.exit_code())
        }
    }
}
