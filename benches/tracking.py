"""Streams a circle to mpc_node in MuJoCo, and prints the true error at each goal as JSON.

`scripts/bench control tracking` runs this under ROS, with a robot's name and a penalty.
"""

import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import rclpy
import yaml
from simulation.lockstep import Lockstep
from simulation.plant import Plant, Pose
from simulation.scene import Scene

CONFIG = Path(__file__).parents[1] / "config"
RADIUS, LAP, DURATION = 0.08, 4.0, 6.0


def circle(centre: Pose, time: float) -> Pose:
    """Upright, about the centre, and at its full radius from 1 s on."""
    grown, angle = min(time, 1.0), 2 * np.pi * time / LAP
    radius = RADIUS * grown**2 * (3 - 2 * grown)
    offset = radius * np.array([0, np.cos(angle), np.sin(angle)])
    return Pose(centre.position + offset, centre.quaternion)


def main(robot: str, penalty: float) -> None:
    rclpy.init(args=[])
    file = yaml.safe_load((CONFIG / f"node/{robot}.yaml").read_text())
    parameters = file["/**/mpc_node"]["ros__parameters"] | {"penalty": penalty}
    plant, errors = Plant(Scene.read(CONFIG / f"mujoco/{robot}.yaml")), []
    with tempfile.TemporaryDirectory() as folder:
        loop = Lockstep(plant, Path(folder), parameters)
        try:
            loop.start()
            loop.run(1.0)
            centre, began = plant.pose(), loop.time
            while (time := loop.time - began) < DURATION:
                errors.append((time, plant.pose().miss(circle(centre, time))[0]))
                loop.send(circle(centre, time), at=loop.time)
                loop.tick()
            status = Path(f"/proc/{loop.process.pid}/status").read_text()
        finally:
            loop.close()
    memory = int(re.findall(r"VmHWM:\s*(\d+) kB", status)[0]) * 1024 / 1e6
    print(json.dumps({"errors": errors, "failed": loop.status.failed_solves, "memory": memory}))


main(sys.argv[1], float(sys.argv[2]))
