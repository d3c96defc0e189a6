# mpc_node for a real Unitree Z1 under z1_ros2's joint_trajectory_controller.
# These are cautious values for a first run: read docs/unitree.md before raising them.
/**/mpc_node:
  ros__parameters:
    end_effector: link06
    # That controller has position interfaces only, and rejects a trajectory with efforts.
    interface: position
    # Others may use the controller while the node has no goal.
    when_idle: release
    blend: true
    speed_scale: 0.2
    out_of_reach: refuse
    state_timeout: 0.1
    # The table that it stands on, and its home posture, in which two links overlap.
    floor: 0.0
    folded: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
