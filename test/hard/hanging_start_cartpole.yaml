# A hanging pole swings up; the goal is the tip's position.
format: 1
robot:
  urdf: cartpole.urdf
  passive: [pole]
start:
  joints: {cart: 0.0, pole: 0.0}
dt: 0.03
costs:
- {type: posture, weight: 0.01}
- {type: velocity, weight: 0.1}
- {type: acceleration, weight: 0.01}
- {type: effort, weight: 0.0001}
limits: [joint_limits, velocity_limits, effort_limits]
phases:
- {steps: 100}
endpoint:
  constraints:
  - type: position
    frame: tip
    position: [0, 0, 0.6]
  - {type: velocity}
