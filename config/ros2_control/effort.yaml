# The built-in arm under joint_trajectory_controller, through effort interfaces.
# The controller adds its own PD to the plan's efforts.
/**/controller_manager:
  ros__parameters:
    update_rate: 1000
    # No command passes the URDF's limits, even before the node has seen a fault.
    enforce_command_limits: true
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    arm_controller:
      type: joint_trajectory_controller/JointTrajectoryController

/**/arm_controller:
  ros__parameters:
    joints: [shoulder_pan, shoulder_lift, elbow, wrist_roll, wrist_pitch, flange_roll]
    command_interfaces: [effort]
    state_interfaces: [position, velocity]
    interpolate_from_desired_state: true
    # Each d must stay under twice the least inertia over the period, or its joint chatters.
    # Upright, shoulder_pan turns only 0.005 kg m².
    gains:
      shoulder_pan: {p: 300.0, d: 5.0}
      shoulder_lift: {p: 400.0, d: 20.0}
      elbow: {p: 200.0, d: 8.0}
      wrist_roll: {p: 20.0, d: 0.3}
      wrist_pitch: {p: 20.0, d: 0.3}
      flange_roll: {p: 5.0, d: 0.05}

/**/mpc_node:
  ros__parameters:
    end_effector: tool
    # The controller's own p gains, which scale the disturbance estimate.
    kp: [300.0, 400.0, 200.0, 20.0, 20.0, 5.0]
    # Others may use the controller while the node has no goal.
    when_idle: release
    # The ground that it stands on.
    floor: 0.0
