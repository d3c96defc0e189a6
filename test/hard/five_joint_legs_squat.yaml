# A biped with no ankle roll (as the Unitree H1) stands on both soles and lowers its centre of mass 8 cm.
format: 1
robot: {urdf: biped.urdf, base: floating}
start:
  position: [0, 0, 0.9443]
  joints: {l_hip_yaw: 0.0, l_hip_roll: 0.0, l_hip_pitch: -0.3, l_knee: 0.6, l_ankle: -0.3, r_hip_yaw: 0.0, r_hip_roll: 0.0, r_hip_pitch: -0.3, r_knee: 0.6, r_ankle: -0.3,
    waist: 0.0, arm_pitch: 0.0, arm_roll: 0.0}
contacts:
  l_sole:
    frame: l_sole
    type: pose
    friction: 0.6
    damping: 30
    sole: [0.2, 0.08]
  r_sole:
    frame: r_sole
    type: pose
    friction: 0.6
    damping: 30
    sole: [0.2, 0.08]
dt: 0.02
costs:
- {type: posture, weight: 0.1}
- {type: velocity, weight: 1}
- {type: acceleration, weight: 0.001}
- {type: effort, weight: 0.001}
- {type: contact_force, weight: 1.0e-05}
limits: [joint_limits, velocity_limits, effort_limits, contact_cone]
phases:
- steps: 50
  contacts: [l_sole, r_sole]
endpoint:
  constraints:
  - type: com
    position: [0.021, -0.013, 0.831]
  costs:
  - {type: velocity, weight: 100}
