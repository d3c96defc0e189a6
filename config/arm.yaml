# The built-in arm brings its tool to rest at a pose, within its limits.
# `endpoint-ddp solve` solves this when it is given no file.
format: 1
robot:
  urdf: arm.urdf
dt: 0.02
costs:
  - {type: posture, weight: 0.01}
  - {type: velocity, weight: 0.1}
  - {type: acceleration, weight: 0.01}
  - {type: effort, weight: 0.001}
limits: [joint_limits, velocity_limits, effort_limits]
phases:
  - steps: 50
endpoint:
  constraints:
    - {type: pose, frame: tool, position: [0.35, 0.3, 0.2], rpy: [0.3, 1.2, 0.6]}
    - {type: velocity}
