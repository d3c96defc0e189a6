# mpc_node for the built-in arm, with the defaults that are most often changed.
# The URDF comes from the robot_description topic. docs/node.md has every parameter.
/**/mpc_node:
  ros__parameters:
    end_effector: tool
    rate: 100.0             # plans a second
    speed_scale: 1.0        # the share of the velocity limits that plans may use
    goal_kind: pose         # or position, pointing
    out_of_reach: nearest   # or refuse
    dynamics: inverse       # or forward
    factorization: null-qr  # or null-lu, schur
