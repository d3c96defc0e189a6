# mpc_node and base_estimator for a Unitree Go2 in simulation.
/**/mpc_node:
  ros__parameters:
    end_effector: base
    problem: package://endpoint_ddp/config/robots/go2.yaml
    gait: trot

/**/base_estimator:
  ros__parameters:
    problem: package://endpoint_ddp/config/robots/go2.yaml
    # As in Unitree's own URDF. The mesh in this one is flatter.
    foot_radius: 0.022
