# The built-in arm in MuJoCo, with servo gains that follow from its effort limits.
urdf: ../arm.urdf
end_effector: tool
goals:
  - {position: [0.35, 0.3, 0.2], rpy: [0.3, 1.2, 0.6]}
  - {position: [0.4, -0.2, 0.4], rpy: [0.0, 1.0, -0.4]}
  - {position: [0.45, 0.0, 0.25], rpy: [0.0, 1.4, 0.0]}
