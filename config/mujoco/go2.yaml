# The Unitree Go2 on round feet. It is driven, pushed, and sent to a pose and home again.
urdf: package://example-robot-data/robots/go2_description/urdf/go2.urdf
end_effector: base
start: {"*_thigh_joint": 0.8, "*_calf_joint": -1.6}
kp: 60
kd: 2
armature: 0.01
feet: {FL_foot: 0.022, FR_foot: 0.022, RL_foot: 0.022, RR_foot: 0.022}
imu: imu
payload: 1.0
goals:
  - {twist: [0.6, 0.0, 0.0], seconds: 3}
  - {twist: [0.5, 0.0, 0.8], seconds: 4}
  - {twist: [0.0, 0.25, 0.0], seconds: 2}
  - {position: [0.5, 0.6, 0.319], rpy: [0.0, 0.0, -2.4]}
  - {push: [0.0, 0.5]}
  - {position: [0.0, 0.0, 0.319], rpy: [0.0, 0.0, 0.0]}
