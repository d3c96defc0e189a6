# The built-in arm under a stream of torques.
# DANGER: this controller repeats its last torque for ever. If the node or the network dies,
# nothing holds the arm. Use it only where the hardware has a watchdog of its own.
/**/controller_manager:
  ros__parameters:
    update_rate: 1000
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    arm_controller:
      type: forward_command_controller/ForwardCommandController

/**/arm_controller:
  ros__parameters:
    joints: [shoulder_pan, shoulder_lift, elbow, wrist_roll, wrist_pitch, flange_roll]
    interface_name: effort

/**/mpc_node:
  ros__parameters:
    end_effector: tool
    commands: torque
    kp: [300.0, 400.0, 200.0, 20.0, 20.0, 5.0]
    kd: [5.0, 20.0, 8.0, 0.3, 0.3, 0.05]
    # The ground that it stands on.
    floor: 0.0
