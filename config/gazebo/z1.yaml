# The Unitree Z1 under Gazebo's own trajectory controller. It starts folded, as the real one does.
urdf: package://example-robot-data/robots/z1_description/urdf/z1.urdf
end_effector: link06
kp: {"*": 300, joint2: 400, joint4: 150, joint5: 100, joint6: 50, jointGripper: 20}
kd: {"*": 5, joint2: 10, joint4: 2, joint5: 1, joint6: 0.5, jointGripper: 0.2}
goals:
  - {position: [0.35, 0.2, 0.35], rpy: [0.4, 0.2, 0.6]}
  - {position: [0.3, -0.25, 0.5], rpy: [0.0, -0.3, -0.5]}
  - {position: [0.45, 0.0, 0.22], rpy: [0.0, 1.0, 0.0]}
  - {position: [0.1, 0.35, 0.45], rpy: [-0.8, 0.0, 1.2]}
  - {position: [0.3, 0.0, 0.4], rpy: [0.0, 0.0, 0.0]}
