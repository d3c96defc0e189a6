# mpc_node for the Unitree Z1 in simulation. The URDF comes from the robot_description topic.
/**/mpc_node:
  ros__parameters:
    end_effector: link06
    # The table that it stands on, and its home posture, in which two links overlap.
    floor: 0.0
    folded: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
