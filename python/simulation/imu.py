"""A cheap IMU on the simulated robot."""

from __future__ import annotations

import math

import numpy as np
from geometry_msgs.msg import Vector3
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from simulation.messages import components, stamp
from simulation.plant import Plant

# Of the gyroscope, in rad/s, and of the accelerometer, in m/s²: the noise per √Hz, the spread of
# the bias, how far that wanders in a second, and the spread of each axis's gain.
NOISE, BIAS, WANDER, GAIN = (3e-4, 4e-3), (5e-3, 0.05), (5e-5, 1e-3), (3e-3, 3e-3)


class NoisyImu:
    """It gives no orientation."""

    def __init__(self, plant: Plant, seed: int = 0) -> None:
        self.plant, self.random = plant, np.random.default_rng(seed)
        self.bias, self.gain = self.draw(BIAS), 1 + self.draw(GAIN)

    def draw(self, spreads: tuple[float, float]) -> np.ndarray:
        return self.random.normal(0, np.repeat(spreads, 3))

    def read(self, time: float, period: float) -> Imu:
        self.bias += self.draw(WANDER) * math.sqrt(period)
        read = self.gain * self.plant.felt + self.bias + self.draw(NOISE) / math.sqrt(period)
        message = Imu(
            header=Header(stamp=stamp(time), frame_id=self.plant.imu),
            angular_velocity=Vector3(**components("xyz", read[:3])),
            linear_acceleration=Vector3(**components("xyz", read[3:])),
        )
        message.orientation_covariance[0] = -1
        return message
