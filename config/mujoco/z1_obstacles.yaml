# The Unitree Z1 in MuJoCo, with a wall to cross, a post to pass and a shelf to reach into.
urdf: package://example-robot-data/robots/z1_description/urdf/z1.urdf
end_effector: link06
start: {joint2: 1.5, joint3: -1.0, joint4: -0.5}
kp: {"*": 512, joint2: 768, joint3: 768, joint5: 384, joint6: 256}
kd: 25
obstacles:
  wall: {type: box, size: [0.3, 0.02, 0.26], position: [0.42, 0.0, 0.13]}
  post: {type: cylinder, radius: 0.025, length: 0.5, position: [0.22, -0.4, 0.25]}
  shelf: {type: box, size: [0.3, 0.22, 0.02], position: [0.0, -0.53, 0.2]}
  top: {type: box, size: [0.3, 0.22, 0.02], position: [0.0, -0.53, 0.44]}
  back: {type: box, size: [0.3, 0.02, 0.45], position: [0.0, -0.65, 0.225]}
goals:
  - {position: [0.38, 0.16, 0.22], rpy: [0.0, 1.3, 0.4]}
  - {position: [0.38, -0.16, 0.22], rpy: [0.0, 1.3, -0.4]}
  - {position: [0.0, -0.42, 0.31], rpy: [0.0, 0.0, -1.5708]}
  - {position: [0.3, 0.0, 0.45], rpy: [0.0, 0.0, 0.0]}
