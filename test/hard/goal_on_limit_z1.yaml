# The folded Z1 (joints 2 and 3 on their limits at zero) turns its base by 1 rad.
format: 1
robot:
  urdf: package://example-robot-data/robots/z1_description/urdf/z1.urdf
  locked: {jointGripper: 0.0}
start:
  joints: {joint1: 0.0, joint2: 0.0, joint3: 0.0, joint4: 0.0, joint5: 0.0, joint6: 0.0}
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
  - type: posture
    joints: {joint1: 1.0}
  - {type: velocity}
