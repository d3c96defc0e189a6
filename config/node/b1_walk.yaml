# mpc_node for a Unitree B1 with a Z1, which walks to what it cannot lean to.
/**/mpc_node:
  ros__parameters:
    end_effector: link06
    problem: package://endpoint_ddp/config/robots/b1.yaml
    gait: trot
    # The body is too heavy for the short plans that suit an arm.
    tracking_horizon: 0.4

/**/base_estimator:
  ros__parameters:
    problem: package://endpoint_ddp/config/robots/b1.yaml
