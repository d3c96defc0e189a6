"""How far base_estimator's odometry is from the simulator's truth."""

from __future__ import annotations

import math
from collections import deque

import mujoco
import numpy as np
from nav_msgs.msg import Odometry

from simulation.messages import pose_of, seconds
from simulation.plant import Array, Plant, Pose

# The way walked is summed in steps of at least this many metres, so that sway does not count.
STRIDE = 0.1


class Drift:
    """`note` each state of the plant, and `compare` each estimate."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.walked, self.time = plant, 0.0, -math.inf
        self.truths: deque[tuple[float, Pose, Array]] = deque(maxlen=500)
        self.truth = self.estimate = self.passed = plant.pose(plant.root)
        # For each estimate, the errors of its velocity in m/s, and of its tilt in radians.
        self.errors: list[tuple[float, float]] = []

    def note(self, time: float) -> None:
        pose = self.plant.pose(self.plant.root)
        self.truths.appendleft((time, pose, self.plant.twist()))
        if (stride := pose.miss(self.passed)[0]) > STRIDE:
            self.walked, self.passed = self.walked + stride, pose

    def compare(self, message: Odometry) -> None:
        self.time = seconds(message.header.stamp)
        if known := next((one for one in self.truths if abs(one[0] - self.time) < 1e-7), None):
            _, self.truth, twist = known
            self.estimate, speed = pose_of(message.pose.pose), message.twist.twist.linear
            ups = [pose.inverse().turn([0, 0, 1]) for pose in (self.estimate, self.truth)]
            self.errors.append((math.dist([speed.x, speed.y, speed.z], twist[:3]), math.dist(*ups)))

    def in_truth(self, pose: Pose) -> Pose:
        """Where a pose in the odometry's frame now truly is."""
        return self.truth.then(self.estimate.inverse()).then(pose)

    def offset(self) -> tuple[float, float, float]:
        """How far the estimate is off along the ground, in height and in heading."""
        turn, shift = np.zeros(3), self.estimate.position - self.truth.position
        mujoco.mju_quat2Vel(turn, self.estimate.then(self.truth.inverse()).quaternion, 1)
        return math.hypot(*shift[:2]), float(shift[2]), float(turn[2])

    def spread(self) -> Array:
        """The root mean square of `errors`."""
        return np.asarray(np.sqrt(np.mean(np.square(self.errors), axis=0)))

    def __str__(self) -> str:
        (along, up, turn), (speed, tilt) = self.offset(), self.spread()
        return (
            f"Over {self.walked:.1f} m the estimate drifted {along * 1e3:.0f} mm along the ground, "
            f"{up * 1e3:.0f} mm up and {turn * 1e3:.0f} mrad in heading.\n"
            f"Its velocity was off by {speed * 1e3:.1f} mm/s and its tilt by {tilt * 1e3:.1f} mrad (RMS)."
        )
