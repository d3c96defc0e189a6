# ANYmal takes four steps and comes to rest.
format: 1
robot:
  urdf: package://example-robot-data/robots/anymal_c_simple_description/urdf/anymal.urdf
  base: floating
start:
  position:
  - 0.0
  - 0.0
  - 0.51486
  joints:
    LF_HFE: 0.7
    LF_KFE: -1.0
    RF_HFE: 0.7
    RF_KFE: -1.0
    LH_HFE: -0.7
    LH_KFE: 1.0
    RH_HFE: -0.7
    RH_KFE: 1.0
contacts:
  lf:
    frame: LF_FOOT
    type: point
    friction: 0.6
    damping: 40.0
  rf:
    frame: RF_FOOT
    type: point
    friction: 0.6
    damping: 40.0
  lh:
    frame: LH_FOOT
    type: point
    friction: 0.6
    damping: 40.0
  rh:
    frame: RH_FOOT
    type: point
    friction: 0.6
    damping: 40.0
dt: 0.02
costs:
- type: rotation
  frame: base
  rpy:
  - 0
  - 0
  - 0
  weight: 100.0
- type: posture
  weight: 1.0
- type: velocity
  weight: 0.1
- type: acceleration
  weight: 0.001
- type: effort
  weight: 0.001
- type: contact_force
  weight: 1.0e-05
limits:
- joint_limits
- velocity_limits
- effort_limits
- contact_cone
phases:
- steps: 15
  contacts:
  - lf
  - rf
  - lh
  - rh
- steps: 8
  contacts:
  - lf
  - rf
  - lh
  guess:
    position:
    - 0.025
    - 0.0
    - 0.515
- steps: 1
  contacts: &id001
  - lf
  - rf
  - lh
  costs:
  - type: position
    frame: RH_FOOT
    position:
    - 0
    - 0
    - 0.1
    weight:
    - 0.0
    - 0.0
    - 50000000.0
- steps: 7
  contacts: *id001
  guess:
    position:
    - 0.05
    - 0.0
    - 0.515
- impact:
  - lf
  - rf
  - lh
  - rh
  costs:
  - type: position
    frame: RH_FOOT
    position:
    - -0.16
    - -0.301
    - 0.0
    weight: 1000000.0
- steps: 4
  contacts:
  - lf
  - rf
  - lh
  - rh
- steps: 8
  contacts:
  - lf
  - lh
  - rh
  guess:
    position:
    - 0.075
    - 0.0
    - 0.515
- steps: 1
  contacts: &id002
  - lf
  - lh
  - rh
  costs:
  - type: position
    frame: RF_FOOT
    position:
    - 0
    - 0
    - 0.1
    weight:
    - 0.0
    - 0.0
    - 50000000.0
- steps: 7
  contacts: *id002
  guess:
    position:
    - 0.1
    - 0.0
    - 0.515
- impact:
  - lf
  - rf
  - lh
  - rh
  costs:
  - type: position
    frame: RF_FOOT
    position:
    - 0.56
    - -0.301
    - 0.0
    weight: 1000000.0
- steps: 4
  contacts:
  - lf
  - rf
  - lh
  - rh
- steps: 8
  contacts:
  - lf
  - rf
  - rh
  guess:
    position:
    - 0.125
    - 0.0
    - 0.515
- steps: 1
  contacts: &id003
  - lf
  - rf
  - rh
  costs:
  - type: position
    frame: LH_FOOT
    position:
    - 0
    - 0
    - 0.1
    weight:
    - 0.0
    - 0.0
    - 50000000.0
- steps: 7
  contacts: *id003
  guess:
    position:
    - 0.15
    - 0.0
    - 0.515
- impact:
  - lf
  - rf
  - lh
  - rh
  costs:
  - type: position
    frame: LH_FOOT
    position:
    - -0.16
    - 0.301
    - 0.0
    weight: 1000000.0
- steps: 4
  contacts:
  - lf
  - rf
  - lh
  - rh
- steps: 8
  contacts:
  - rf
  - lh
  - rh
  guess:
    position:
    - 0.175
    - 0.0
    - 0.515
- steps: 1
  contacts: &id004
  - rf
  - lh
  - rh
  costs:
  - type: position
    frame: LF_FOOT
    position:
    - 0
    - 0
    - 0.1
    weight:
    - 0.0
    - 0.0
    - 50000000.0
- steps: 7
  contacts: *id004
  guess:
    position:
    - 0.2
    - 0.0
    - 0.515
- impact:
  - lf
  - rf
  - lh
  - rh
  costs:
  - type: position
    frame: LF_FOOT
    position:
    - 0.56
    - 0.301
    - 0.0
    weight: 1000000.0
- steps: 15
  contacts:
  - lf
  - rf
  - lh
  - rh
endpoint:
  constraints:
  - type: pose
    frame: base
    position:
    - 0.2
    - 0.0
    - 0.515
    rpy:
    - 0
    - 0
    - 0
  - type: velocity
