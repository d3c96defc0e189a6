# The built-in arm under Gazebo's own trajectory controller.
urdf: ../arm.urdf
end_effector: tool
kp: {shoulder_pan: 300, shoulder_lift: 400, elbow: 200, "wrist_*": 20, flange_roll: 5}
kd: {shoulder_pan: 5, shoulder_lift: 20, elbow: 8, "wrist_*": 0.3, flange_roll: 0.05}
goals:
  - {position: [0.35, 0.3, 0.2], rpy: [0.3, 1.2, 0.6]}
  - {position: [0.4, -0.2, 0.4], rpy: [0.0, 1.0, -0.4]}
  - {position: [0.45, 0.0, 0.25], rpy: [0.0, 1.4, 0.0]}
