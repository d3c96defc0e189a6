# Quadrupeds of example-robot-data, as scenes. The controller gets the URDF, the posture and the feet.
go2:
  urdf: go2_description/urdf/go2.urdf
  end_effector: base
  start: {"*_thigh_joint": 0.8, "*_calf_joint": -1.6}
  feet: {FL_foot: 0.022, FR_foot: 0.022, RL_foot: 0.022, RR_foot: 0.022}
  kp: 60
  kd: 2
  armature: 0.01
  payload: 1.5
b1-z1:
  urdf: b1_description/urdf/b1-z1.urdf
  end_effector: link06
  start: {"*_thigh_joint": 0.8, "*_calf_joint": -1.6, joint2: 0.785, joint3: -0.261, joint4: -0.523}
  feet: {FL_foot: 0.04, FR_foot: 0.04, RL_foot: 0.04, RR_foot: 0.04}
  kp: {"*_joint": 300, "joint*": 512}
  kd: {"*_joint": 15, "joint*": 25}
  armature: {"*_joint": 0.1, "joint*": 0.02}
  payload: 1.0
a1:
  urdf: a1_description/urdf/a1.urdf
  end_effector: base
  start: {"*_thigh_joint": 0.8, "*_calf_joint": -1.6}
  feet: {FL_foot: 0.02, FR_foot: 0.02, RL_foot: 0.02, RR_foot: 0.02}
  kp: 50
  kd: 1.5
  armature: 0.01
  payload: 1.2
solo12:
  urdf: solo_description/robots/solo12.urdf
  end_effector: base_link
  start: {"F*_HFE": 0.8, "F*_KFE": -1.6, "H*_HFE": -0.8, "H*_KFE": 1.6}
  feet: {FL_FOOT: 0.016, FR_FOOT: 0.016, HL_FOOT: 0.016, HR_FOOT: 0.016}
  kp: 6
  kd: 0.2
  armature: 0.0003
  payload: 0.25
anymal-c:
  urdf: anymal_c_simple_description/urdf/anymal.urdf
  end_effector: base
  start: {"*F_HFE": 0.6, "*F_KFE": -1.0, "*H_HFE": -0.6, "*H_KFE": 1.0}
  feet: {LF_FOOT: 0.03, RF_FOOT: 0.03, LH_FOOT: 0.03, RH_FOOT: 0.03}
  kp: 200
  kd: 8
  armature: 0.05
  payload: 5.0
hyq:
  urdf: hyq_description/robots/hyq_no_sensors.urdf
  end_effector: base_link
  start: {"?f_hfe_joint": 0.75, "?f_kfe_joint": -1.5, "?h_hfe_joint": -0.75, "?h_kfe_joint": 1.5}
  feet: {lf_foot: 0.022, rf_foot: 0.022, lh_foot: 0.022, rh_foot: 0.022}
  kp: 300
  kd: 10
  armature: 0.05
  payload: 8.0
