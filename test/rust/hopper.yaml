format: 1
robot:
  urdf: arm.urdf
  base: floating
  locked: {flange_roll: 0.5}
  passive: [wrist_roll]
  armature: 0.01
  damping: {elbow: 0.7}
  effort_limit: {elbow: 0, shoulder_lift: 25}
  velocity_limit: 6
  frames:
    heel: {parent: base, position: [-0.1, 0, 0], rpy: [0, 0, 0.3]}
  rotors:
    - {position: [0.2, 0, 0], axis: [0, 0, 2], torque_ratio: 0.01, max_thrust: 50}
start:
  position: [0, 0, 0.1]
  quaternion: [0, 0, 3, 4]
  joints: {elbow: 0.25}
  velocities: {shoulder_pan: -0.5}
contacts:
  foot: {frame: base, type: pose, friction: 0.8, sole: [0.6, 0.5], damping: 20}
  tip: {frame: tool, type: point}
dt: 0.02
costs:
  - {type: posture, joints: {shoulder_lift: 0.1}, weight: [1, 2, 3, 4, 5]}
  - {type: velocity, weight: 0.1}
  - {type: acceleration, weight: 0.01}
  - {type: effort, weight: 0.001}
  - {type: contact_force, weight: 0.0001}
  - {type: contact_cone, weight: 1}
  - {type: joint_limits, weight: 1}
  - {type: velocity_limits, weight: 1}
  - {type: effort_limits, weight: 1}
limits: [joint_limits, contact_cone]
phases:
  - {steps: 2, dt: 0.03, guess: {position: [0, 0, 0.05], rpy: [0, 0.1, 1.2], joints: {elbow: 0.3}}}
  - {impact: [tip, foot], costs: [{type: com, position: [0, 0, 0.3], weight: 2}]}
  - {steps: 3, contacts: [foot], costs: [{type: frame_velocity, frame: heel, weight: 1}]}
endpoint:
  constraints:
    - {type: position, frame: tool, position: [0.1, 0.4, 0.5]}
  costs:
    - {type: rotation, frame: heel, rpy: [0, 0, 1.5], weight: 10}
    - {type: pointing, frame: tool, axis: [2, 0, 0], direction: [0, 3, -4], weight: 1}
solver: {dynamics: forward, factorization: null-lu, max_iterations: 2, time_budget: 1.5}
