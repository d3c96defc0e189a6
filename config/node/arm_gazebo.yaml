# mpc_node for the built-in arm under Gazebo's own trajectory controller.
/**/mpc_node:
  ros__parameters:
    end_effector: tool
    interface: gazebo
    when_idle: release
    # The gains of config/gazebo/arm.yaml, which scale the disturbance estimate.
    kp: [300.0, 400.0, 200.0, 20.0, 20.0, 5.0]
    # The ground that it stands on.
    floor: 0.0
