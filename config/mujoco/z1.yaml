# The Unitree Z1 in MuJoCo.
urdf: package://example-robot-data/robots/z1_description/urdf/z1.urdf
end_effector: link06
start: {joint2: 1.5, joint3: -1.0, joint4: -0.5}
kp: {"*": 512, joint2: 768, joint3: 768, joint5: 384, joint6: 256}
kd: 25
goals:
  - {position: [0.35, 0.2, 0.35], rpy: [0.4, 0.2, 0.6]}
  - {position: [0.3, -0.25, 0.5], rpy: [0.0, -0.3, -0.5]}
  - {position: [0.45, 0.0, 0.22], rpy: [0.0, 1.0, 0.0]}
  - {position: [0.1, 0.35, 0.45], rpy: [-0.8, 0.0, 1.2]}
  - {position: [0.3, 0.0, 0.4], rpy: [0.0, 0.0, 0.0]}
