# The UR5 goes from a distant posture to its upright pose, at full stretch.
format: 1
robot: {urdf: 'package://example-robot-data/robots/ur_description/urdf/ur5_robot.urdf'}
start:
  joints: {shoulder_pan_joint: 1.55, shoulder_lift_joint: -2.6, elbow_joint: -2.6, wrist_1_joint: -3.0, wrist_2_joint: 3.0, wrist_3_joint: 3.0}
dt: 0.058
costs:
- {type: posture, weight: 0.01}
- {type: velocity, weight: 0.1}
- {type: acceleration, weight: 0.01}
- {type: effort, weight: 0.0001}
limits: [joint_limits, velocity_limits, effort_limits]
phases:
- {steps: 50}
endpoint:
  constraints:
  - type: pose
    frame: tool0
    position: [-4.928649999855684e-12, 0.19145, 1.001059]
    quaternion: [-0.7071067811848163, -3.4624030967180604e-12, -3.4624030967011064e-12, 0.7071067811882787]
  - {type: velocity}
