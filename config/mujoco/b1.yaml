# The Unitree B1 on round feet, with a Z1 on its back. It leans for the second goal, walks to
# the third, near the ground, and brings its hand back to the fourth.
urdf: package://example-robot-data/robots/b1_description/urdf/b1-z1.urdf
end_effector: link06
start: {"*_thigh_joint": 0.8, "*_calf_joint": -1.6, joint2: 0.785, joint3: -0.261, joint4: -0.523}
kp: {"*_joint": 300, "joint*": 512, joint2: 768, joint3: 768, joint5: 384, joint6: 256}
kd: {"*_joint": 15, "joint*": 25}
armature: {"*_joint": 0.1, "joint*": 0.02}
feet: {FL_foot: 0.04, FR_foot: 0.04, RL_foot: 0.04, RR_foot: 0.04}
goals:
  - {position: [0.65, 0.15, 1.0], rpy: [0.0, 0.2, 0.3]}
  - {position: [1.05, 0.0, 0.9], rpy: [0.0, 0.3, 0.0]}
  - {position: [2.6, 1.0, 0.45], rpy: [0.0, 1.2, 0.5]}
  - {position: [0.3, -0.4, 1.0], rpy: [0.0, 0.0, -2.5]}
