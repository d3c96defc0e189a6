# yaml-language-server: $schema=problem.schema.json
# The robot starts on its feet, and ends at rest on them. Units are SI.
#   endpoint-ddp solve {file} --out result.json --report report.html
format: 1
robot:
  urdf: {urdf}
  base: floating
  # Joints that are in no leg are welded at these positions.
  locked:{locked}
{robot}
# Hard limits, from the URDF. They outrank the goal.
limits: [joint_limits, velocity_limits, effort_limits, contact_cone]
# `endpoint-ddp expand {file}` prints the contacts, costs and phases that this stands for.
gait:
  type: {gait}
  feet: {feet}{to}
