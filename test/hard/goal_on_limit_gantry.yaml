# A gantry homes to its lower limits; this is a convex QP.
format: 1
robot: {urdf: gantry.urdf}
start:
  joints: {x: 0.06, y: 0.24, z: 0.12}
dt: 0.1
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
  - type: position
    frame: tool
    position: [0, 0, 0]
  - {type: velocity}
