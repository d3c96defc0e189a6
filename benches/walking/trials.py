"""What a quadruped is put through. Each trial says whether it came through, and stood afterwards."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from walking.rig import Fall, Rig

Trial = Callable[[str, float, int], bool]


def ends_standing(rig: Rig, course: Callable[[], bool]) -> bool:
    try:
        rig.run(0.3)
        went_well = course()
        rig.run(3.0)
        return went_well and rig.stands()
    except Fall:
        return False


def push(robot: str, velocity: float, case: int, speed: float = 0.0) -> bool:
    """A push from one of four sides, and at another moment of the stride for each."""
    rig, side = Rig(robot, case), np.array([(0, 1), (1, 0), (0, -1), (-1, 0)][case % 4])

    def course() -> bool:
        if speed:
            rig.drive((speed, 0, 0), 1.0 + 0.07 * case)
        rig.push(velocity * side, (speed, 0, 0))
        return True

    return ends_standing(rig, course)


def push_in_stride(robot: str, velocity: float, case: int) -> bool:
    return push(robot, velocity, case, 0.3)


def speed(robot: str, forward: float, case: int) -> bool:
    """Within a tenth of the speed, with `max_speed` raised to it."""
    rig = Rig(robot, case, max_speed=forward)
    return ends_standing(
        rig, lambda: rig.drive((forward, 0, 0), 4.0 + 0.1 * case)[0] > 0.9 * forward
    )


def circuit(rig: Rig) -> bool:
    """Ahead, round a half circle and back, at no less than three quarters of each speed."""
    legs = [((0.4, 0, 0), 2.0), ((0.3, 0, math.pi / 5), 5.0), ((0.4, 0, 0), 2.0)]
    return ends_standing(rig, lambda: all(rig.drive(*leg)[0] > 0.75 * leg[0][0] for leg in legs))


def slope(robot: str, degrees: float, case: int) -> bool:
    return circuit(Rig(robot, case, slope=math.radians(degrees) * (-1) ** case))


def payload(robot: str, share: float, case: int) -> bool:
    """A share of the robot's mass, on the end effector."""
    mass = Rig(robot, payload=0).plant.model.body_mass.sum()
    return circuit(Rig(robot, case, payload=share * mass))


def bumps(robot: str, height: float, case: int) -> bool:
    """Only a foot that is lifted clear of the highest bump gets one, and forty must."""
    rig = Rig(robot, case, bumps=height)
    return circuit(rig) and rig.bumped >= 40


def delay(robot: str, seconds: float, case: int) -> bool:
    return circuit(Rig(robot, case, delay=seconds))


def most(trial: Trial, robot: str, rungs: list[float], cases: int) -> float:
    """The highest rung at which every case passes, by bisection. Zero if there is none."""
    low, high = -1, len(rungs)
    while high - low > 1:
        middle = (low + high) // 2
        passes = all(trial(robot, rungs[middle], case) for case in range(cases))
        low, high = (middle, high) if passes else (low, middle)
    return rungs[low] if low >= 0 else 0.0
