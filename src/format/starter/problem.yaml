# yaml-language-server: $schema=problem.schema.json
# The robot moves from `start` and comes to rest at the goal under `endpoint`. Units are SI.
#   endpoint-ddp solve problem.yaml --out result.json --report report.html
format: 1
robot:
  urdf: {urdf}
  # Joints that do not move the goal's frame are welded at these positions.
  locked:{locked}
start:
  # Clear of limits and singularities. A joint that is left out starts at 0.
  joints:{start}
{contacts}# The length of a step. The motion takes steps × dt seconds.
dt: {dt:?}
# These only shape the path: the goal is met whatever they are.
costs:
  - {{type: posture, weight: 0.01}}  # stay near the start's posture
  - {{type: velocity, weight: 0.1}}
  - {{type: acceleration, weight: 0.01}}  # more makes it smoother
  - {{type: effort, weight: {effort_weight:.1e}}}
# Hard limits, from the URDF. They outrank the goal.
limits: {limits}
phases:
  - steps: {steps}{held}
endpoint:
  constraints:
    # The goal, in the root link's frame. A `pose` has a `quaternion: [x, y, z, w]` or an `rpy`;
    # a `position` leaves the rotation free.
    - {goal}
    # Stop there.
    - {{type: velocity}}
