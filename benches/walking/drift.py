"""A quadruped trots on base_estimator's odometry over DDS. Prints how far that drifts, as JSON.

`scripts/bench walking drift` runs this under ROS, with a robot's name and a seed.
"""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import Twist
from simulation.demo import shipped
from simulation.imu import NoisyImu
from simulation.lockstep import Lockstep
from simulation.messages import twist_message
from simulation.plant import Plant

# The seconds of the walk, and of each twist. The least and the greatest twist.
DURATION, HOLD = 60, 3
TWISTS = ([0.1, -0.2, -0.7], [0.8, 0.2, 0.7])


def main(robot: str, seed: int) -> None:
    rclpy.init(args=[])
    scene, file = shipped(robot, False, False)
    nodes = {name: it["ros__parameters"] for name, it in yaml.safe_load(file.read_text()).items()}
    plant, random = (
        Plant(replace(scene, imu=scene.imu or "imu_link"), True),
        np.random.default_rng(seed),
    )
    with tempfile.TemporaryDirectory() as folder:
        estimator = nodes["/**/base_estimator"]
        loop = Lockstep(plant, Path(folder), nodes["/**/mpc_node"], True, estimator=estimator)
        loop.imu, twists = NoisyImu(plant, seed), loop.node.create_publisher(Twist, "cmd_vel", 10)
        try:
            loop.start()
            loop.wait(twists.get_subscription_count, loop.tick)
            loop.run(1.0)
            for speeds in random.uniform(*TWISTS, (DURATION // HOLD, 3)):
                for _ in range(10 * HOLD):
                    twists.publish(twist_message(speeds))
                    loop.run(0.1)
            loop.run(2.0)
        finally:
            loop.close()
    if loop.status.state != "holding" or not loop.drift:
        raise SystemExit(f"{robot} did not end standing: {loop.status.detail}")
    print(json.dumps([loop.drift.walked, *loop.drift.offset(), *loop.drift.spread()]))


main(sys.argv[1], int(sys.argv[2]))
