# The goal is the UR5's upright pose, [0, -pi/2, 0, -pi/2, 0, 0].
format: 1
robot: {urdf: 'package://example-robot-data/robots/ur_description/urdf/ur5_robot.urdf'}
start:
  joints: {shoulder_pan_joint: 0.5, shoulder_lift_joint: -1.2, elbow_joint: 1.4, wrist_1_joint: -1.6, wrist_2_joint: -1.5, wrist_3_joint: 0.3}
dt: 0.04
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
