# mpc_node for the Unitree Z1 under Gazebo's own trajectory controller.
/**/mpc_node:
  ros__parameters:
    end_effector: link06
    interface: gazebo
    when_idle: release
    # The gains of config/gazebo/z1.yaml, which scale the disturbance estimate.
    kp: [300.0, 400.0, 300.0, 150.0, 100.0, 50.0]
    # The table that it stands on, and its home posture, in which two links overlap.
    floor: 0.0
    folded: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
