# A real Unitree Go2, whose motors take a position, a velocity, an effort, kp and kd.
# No hardware has run this. Read docs/unitree.md first.
/**/controller_manager:
  ros__parameters:
    update_rate: 500
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    imu_broadcaster:
      type: imu_sensor_broadcaster/IMUSensorBroadcaster
    leg_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    kp_controller:
      type: forward_command_controller/ForwardCommandController
    kd_controller:
      type: forward_command_controller/ForwardCommandController

/**/imu_broadcaster:
  ros__parameters:
    sensor_name: imu_sensor
    frame_id: imu

# It holds the whole plan, so the robot finishes its steps if the node dies.
/**/leg_controller:
  ros__parameters:
    joints: [FL_hip_joint, FL_thigh_joint, FL_calf_joint, FR_hip_joint, FR_thigh_joint, FR_calf_joint,
             RL_hip_joint, RL_thigh_joint, RL_calf_joint, RR_hip_joint, RR_thigh_joint, RR_calf_joint]
    command_interfaces: [position, effort]
    state_interfaces: [position, velocity]
    interpolate_from_desired_state: true
    # The driver's first commands are zeros, which this controller would otherwise hold.
    set_last_command_interface_value_as_state_on_activation: false

# These list the joints in the node's order.
/**/kp_controller:
  ros__parameters:
    joints: [FL_hip_joint, FL_thigh_joint, FL_calf_joint, FR_hip_joint, FR_thigh_joint, FR_calf_joint,
             RL_hip_joint, RL_thigh_joint, RL_calf_joint, RR_hip_joint, RR_thigh_joint, RR_calf_joint]
    interface_name: kp

/**/kd_controller:
  ros__parameters:
    joints: [FL_hip_joint, FL_thigh_joint, FL_calf_joint, FR_hip_joint, FR_thigh_joint, FR_calf_joint,
             RL_hip_joint, RL_thigh_joint, RL_calf_joint, RR_hip_joint, RR_thigh_joint, RR_calf_joint]
    interface_name: kd

/**/base_estimator:
  ros__parameters:
    problem: package://endpoint_ddp/config/robots/go2.yaml
    # As in Unitree's own URDF. The mesh in this one is flatter.
    foot_radius: 0.022
    # Soft feet make the height drift. Set it false for slopes.
    level_ground: true

/**/mpc_node:
  ros__parameters:
    end_effector: base
    problem: package://endpoint_ddp/config/robots/go2.yaml
    gait: trot
    commands: motor
    kp: [60.0, 60.0, 60.0, 60.0, 60.0, 60.0, 60.0, 60.0, 60.0, 60.0, 60.0, 60.0]
    kd: [2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0]
    # leg_controller cannot command a velocity beside an effort.
    damping_in_effort: true
