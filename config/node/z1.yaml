# mpc_node for the Unitree Z1 in simulation. The URDF comes from the robot_description topic.
/**/mpc_node:
  ros__parameters:
    end_effector: link06
