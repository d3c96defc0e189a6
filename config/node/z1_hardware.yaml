# mpc_node for a real Unitree Z1 under z1_ros2's joint_trajectory_controller.
# These are cautious values for a first run: read docs/z1.md before raising them.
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
