# The Unitree B1 with a Z1 on its back, for the node: the robot, how it stands, and its feet.
format: 1
robot:
  urdf: package://example-robot-data/robots/b1_description/urdf/b1-z1.urdf
  base: floating
  locked: {jointGripper: 0.0}
start:
  position: [0.0, 0.0, 0.528]
  joints: {FL_thigh_joint: 0.8, FL_calf_joint: -1.6, FR_thigh_joint: 0.8, FR_calf_joint: -1.6,
           RL_thigh_joint: 0.8, RL_calf_joint: -1.6, RR_thigh_joint: 0.8, RR_calf_joint: -1.6,
           joint2: 0.785, joint3: -0.261, joint4: -0.523}
contacts:
  fl: {frame: FL_foot, type: point, friction: 0.6}
  fr: {frame: FR_foot, type: point, friction: 0.6}
  rl: {frame: RL_foot, type: point, friction: 0.6}
  rr: {frame: RR_foot, type: point, friction: 0.6}
dt: 0.02
phases:
  - {steps: 30, contacts: [fl, fr, rl, rr]}
