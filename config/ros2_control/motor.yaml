# The built-in arm with motors like Unitree's, which take a position, a velocity, an effort, kp and kd.
# Each controller repeats its last command for ever: see docs/ros2_control.md.
/**/controller_manager:
  ros__parameters:
    update_rate: 1000
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    position_controller:
      type: forward_command_controller/ForwardCommandController
    velocity_controller:
      type: forward_command_controller/ForwardCommandController
    effort_controller:
      type: forward_command_controller/ForwardCommandController
    kp_controller:
      type: forward_command_controller/ForwardCommandController
    kd_controller:
      type: forward_command_controller/ForwardCommandController

/**/position_controller:
  ros__parameters:
    joints: [shoulder_pan, shoulder_lift, elbow, wrist_roll, wrist_pitch, flange_roll]
    interface_name: position

/**/velocity_controller:
  ros__parameters:
    joints: [shoulder_pan, shoulder_lift, elbow, wrist_roll, wrist_pitch, flange_roll]
    interface_name: velocity

/**/effort_controller:
  ros__parameters:
    joints: [shoulder_pan, shoulder_lift, elbow, wrist_roll, wrist_pitch, flange_roll]
    interface_name: effort

/**/kp_controller:
  ros__parameters:
    joints: [shoulder_pan, shoulder_lift, elbow, wrist_roll, wrist_pitch, flange_roll]
    interface_name: kp

/**/kd_controller:
  ros__parameters:
    joints: [shoulder_pan, shoulder_lift, elbow, wrist_roll, wrist_pitch, flange_roll]
    interface_name: kd

/**/mpc_node:
  ros__parameters:
    end_effector: tool
    commands: motor
    kp: [300.0, 400.0, 200.0, 20.0, 20.0, 5.0]
    kd: [5.0, 20.0, 8.0, 0.3, 0.3, 0.05]
    # The ground that it stands on.
    floor: 0.0
