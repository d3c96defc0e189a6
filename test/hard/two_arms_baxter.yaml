# Both grippers go to poses that one posture inside the limits gives.
format: 1
robot:
  urdf: package://example-robot-data/robots/baxter_description/urdf/baxter.urdf
  locked: {head_pan: 0.0, l_gripper_l_finger_joint: 0.0, l_gripper_r_finger_joint: 0.0, r_gripper_l_finger_joint: 0.0, r_gripper_r_finger_joint: 0.0}
start:
  joints: {left_s0: -0.73, left_s1: -1.13, left_e0: 1.73, left_e1: 0.3, left_w0: 0.55, left_w1: 1.02, left_w2: -1.72, right_s0: -1.36, right_s1: -1.2, right_e0: 0.87,
    right_e1: 1.43, right_w0: -1.93, right_w1: 0.04, right_w2: 0.93}
dt: 0.068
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
    frame: left_gripper
    position: [0.27929772794775104, 0.717447274289668, 1.1774799289959312]
    quaternion: [0.03225453953374564, 0.15969702758280965, 0.8606601673894411, 0.4824112149710666]
  - type: pose
    frame: right_gripper
    position: [1.0888643836488434, -0.39387788683590563, -0.07241069916998832]
    quaternion: [-0.3835067841380942, 0.7198351769789342, -0.25539085194222283, 0.5191679663153239]
  - {type: velocity}
