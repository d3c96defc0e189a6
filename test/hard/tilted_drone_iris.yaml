# A quadrotor rolled by 97 degrees rights itself and hovers where it began.
format: 1
robot:
  urdf: package://example-robot-data/robots/iris_description/robots/iris_simple.urdf
  base: floating
  rotors:
  - position: [0.13, -0.22, 0]
    torque_ratio: -0.016
    max_thrust: 10
  - position: [-0.13, 0.2, 0]
    torque_ratio: -0.016
    max_thrust: 10
  - position: [0.13, 0.22, 0]
    torque_ratio: 0.016
    max_thrust: 10
  - position: [-0.13, -0.2, 0]
    torque_ratio: 0.016
    max_thrust: 10
start:
  rpy: [1.7, 0, 0]
dt: 0.05
costs:
- {type: velocity, weight: 0.1}
- {type: acceleration, weight: 0.01}
- {type: effort, weight: 0.0001}
limits: [effort_limits]
phases:
- {steps: 60}
endpoint:
  constraints:
  - type: pose
    frame: iris__base_link
    position: [0, 0, 0]
    rpy: [0, 0, 0]
  - {type: velocity}
