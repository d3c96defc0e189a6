# mpc_node for a standing Unitree B1 with a Z1. Its friction cones are hard limits by default.
/**/mpc_node:
  ros__parameters:
    end_effector: link06
    problem: package://endpoint_ddp/config/problems/b1z1_reach.yaml
    # The body is too heavy for the short plans that suit an arm.
    tracking_horizon: 0.4
