# The built-in arm under joint_trajectory_controller, through position interfaces.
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
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    interpolate_from_desired_state: true

/**/mpc_node:
  ros__parameters:
    end_effector: tool
    # This controller rejects a trajectory that has efforts.
    interface: position
    # Others may use the controller while the node has no goal.
    when_idle: release
    # The ground that it stands on.
    floor: 0.0
