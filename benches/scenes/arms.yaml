# For each NAME.jsonl.xz here: its robot, and the frame whose pose is the goal.
# A line of such a file is {"name", "start", "goal", "obstacles"}, with postures as {joint: position}.
# The Z1's scenes are generated: random postures on a floor, and among random things at a desk.
z1:
  frame: link06
  robot:
    urdf: package://example-robot-data/robots/z1_description/urdf/z1.urdf
    locked: {jointGripper: 0.0}
    damping: 0.0
    acceleration_limit: 10.0
