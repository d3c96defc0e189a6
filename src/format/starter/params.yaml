# Parameters for the controller:
#   ros2 run endpoint_ddp mpc_node --ros-args --params-file params.yaml
/**:
  ros__parameters:
    # The frame that goes to each pose on /goal_pose.
    end_effector: {frame}
    # What counts of a goal: `pose`, which takes six joints, `position` or `pointing`.
    goal_kind: {goal_kind}
    # The robot, costs, limits and horizon. The measured state and the goal replace its own.
    problem: {problem}
    # Plans a second.
    rate: 100.0
