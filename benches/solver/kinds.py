"""Seeded random problems of the kinds that are hard on a local solver."""

from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from itertools import product

import numpy as np
import pinocchio as pin
import yaml
from numpy.random import Generator

from .audit import verdict
from .command import DYNAMICS, ROOT, Document, in_parallel, solve
from .limits import ARMS
from .pages import table
from .reference import Reference, Vector
from .robots import FEET, crouch

PROBLEMS = 100
HARD = ROOT / "test" / "hard"
ROBOTS = "package://example-robot-data/robots"
EVERY_LIMIT = ["joint_limits", "velocity_limits", "effort_limits", "contact_cone"]
AT_REST = {"type": "velocity"}


@cache
def example(name: str) -> Reference:
    """A problem of test/hard."""
    problem = yaml.safe_load((HARD / f"{name}.yaml").read_text())
    if "://" not in problem["robot"]["urdf"]:
        problem["robot"]["urdf"] = str(HARD / problem["robot"]["urdf"])
    return Reference(problem)


@cache
def standing(name: str) -> Reference:
    return Reference(crouch(name) | {"limits": EVERY_LIMIT})


@cache
def arm(name: str) -> tuple[Reference, str]:
    """An arm with the costs and limits of the examples, and its tool's frame."""
    others: Document = {
        "UR3": ("ur_description/urdf/ur3_robot.urdf", "tool0", {}),
        "UR10": ("ur_description/urdf/ur10_robot.urdf", "tool0", {}),
    }
    if name == "gantry":
        return example("goal_on_limit_gantry"), "tool"
    urdf, frame, locked = (ARMS | others)[name]
    robot = {"urdf": f"{ROBOTS}/{urdf}", "locked": locked}
    return Reference(example("goal_on_limit_z1").problem | {"robot": robot, "start": {}}), frame


def pick(rng: Generator, names: list[str]) -> str:
    return names[rng.integers(len(names))]


def placement(robot: Reference, frame: str, q: Vector) -> pin.SE3:
    data = robot.model.createData()
    pin.framesForwardKinematics(robot.model, data, q)
    return data.oMf[robot.frame(frame)].copy()


def goal_at(robot: Reference, frame: str, q: Vector, kind: str = "pose") -> Document:
    if kind == "posture":
        return {"type": kind, "joints": dict(zip(robot.joints, q, strict=True))}
    pose = list(pin.SE3ToXYZQUAT(placement(robot, frame, q)))
    goal = {"type": kind, "frame": frame, "position": pose[:3]}
    return goal | {"quaternion": pose[3:]} if kind == "pose" else goal


def posture(robot: Reference, rng: Generator) -> Vector:
    return np.array(rng.uniform(*np.clip(robot.range, -np.pi, np.pi)))


def move(robot: Reference, start: Vector, end: Vector, goals: list[Document]) -> Reference:
    """From one posture to rest at goals that another meets, with time to spare."""
    seconds = 2 + 2 * max(np.abs(end - start) / robot.top_speed)
    changes = {
        "start": {"joints": dict(zip(robot.joints, start, strict=True))},
        "dt": seconds / 50,
        "endpoint": {"constraints": [*goals, AT_REST]},
    }
    return robot.restated(robot.problem | changes)


def centre(robot: Reference, q: Vector) -> Vector:
    return np.array(pin.centerOfMass(robot.model, robot.model.createData(), q))


def leg_length(robot: Reference) -> float:
    foot = next(iter(robot.problem["contacts"]))
    return float(centre(robot, robot.q0)[2] - placement(robot, foot, robot.q0).translation[2])


def with_damping(robot: Reference, rng: Generator) -> Document:
    damping = rng.uniform(10, 45)
    contacts = robot.problem["contacts"].items()
    return robot.problem | {"contacts": {name: c | {"damping": damping} for name, c in contacts}}


def lean_and_stop(rng: Generator) -> Reference:
    # The maker's posture of simple_humanoid is 0.42 rad outside its limits, so it has no plan.
    robot = standing(pick(rng, [name for name in FEET if name != "simple_humanoid"]))
    sway = 0.1 if len(robot.problem["contacts"]) == 4 else 0.02
    shift = rng.uniform([-sway, -sway, -0.12], [sway, sway, -0.02]) * leg_length(robot)
    goal = {"type": "com", "position": list(centre(robot, robot.q0) + shift)}
    phase = robot.problem["phases"][0] | {"steps": int(rng.integers(35, 60))}
    changes = {"phases": [phase], "endpoint": {"constraints": [goal, AT_REST]}}
    return robot.restated(with_damping(robot, rng) | changes)


def walk_and_stop(rng: Generator) -> Reference:
    robot = standing(pick(rng, [name for name, feet in FEET.items() if feet[0] == "point"]))
    feet, size = list(robot.problem["contacts"]), leg_length(robot)
    stride = np.append(rng.uniform([-0.1, -0.1], [0.35, 0.1]), 0) * size
    phases: list[Document] = [{"steps": 15, "contacts": feet}]
    for count, foot in enumerate([feet[i] for i in (3, 1, 2, 0)], 1):
        place = placement(robot, foot, robot.q0).translation
        others = {"contacts": [other for other in feet if other != foot]}
        swing = {"type": "position", "frame": foot}
        lifted = swing | {"position": [0, 0, place[2] + 0.15 * size], "weight": [0, 0, 5e7]}
        landed = swing | {"position": list(place + stride), "weight": 1e6}
        phases += [
            others | {"steps": 8},
            others | {"steps": 1, "costs": [lifted]},
            others | {"steps": 7, "guess": {"position": list(robot.q0[:3] + stride * count / 4)}},
            {"impact": feet, "costs": [landed]},
            {"steps": 4 if count < 4 else int(rng.integers(12, 25)), "contacts": feet},
        ]
    root = robot.problem["costs"][0]["frame"]
    goal = goal_at(robot, root, np.concatenate([robot.q0[:3] + stride, robot.q0[3:]]))
    costs = [robot.problem["costs"][0], *example("walk_and_stop_anymal").problem["costs"][1:]]
    changes = {"costs": costs, "phases": phases, "endpoint": {"constraints": [goal, AT_REST]}}
    return robot.restated(with_damping(robot, rng) | changes)


def goal_on_limits(rng: Generator) -> Reference:
    name = pick(rng, ["gantry", *ARMS])
    (robot, frame), ends = arm(name), []
    for share in (0.2, 0.5):
        stops = np.where(rng.random(len(robot.joints)) < 0.5, *robot.range)
        on_stop = rng.random(len(robot.joints)) < share
        ends.append(np.where(on_stop, stops, posture(robot, rng)))
    joint = rng.integers(len(robot.joints))
    ends[1][joint] = stops[joint]
    kind = pick(rng, ["posture", "position" if name == "gantry" else "pose"])
    return move(robot, ends[0], ends[1], [goal_at(robot, frame, ends[1], kind)])


def five_joint_legs(rng: Generator) -> Reference:
    """A squat with the feet parallel or turned out, while the arm shifts the weight sideways."""
    robot, toes = example("five_joint_legs_squat"), rng.uniform(0, 0.2) * (rng.random() < 0.3)

    def stance(knee: float, upper: Vector) -> Document:
        leg = [0, -knee / 2, knee, -knee / 2]
        joints = dict(zip(robot.joints, [toes, *leg, -toes, *leg, *upper], strict=True))
        return {"position": [0, 0, 0.18 + 0.8 * np.cos(knee / 2)], "joints": joints}

    start = stance(rng.uniform(0.4, 1.0), np.zeros(3))
    end = robot.moved(robot.q0, stance(rng.uniform(0.4, 1.5), rng.uniform(-0.4, 0.4, 3)))
    endpoint = robot.problem["endpoint"] | {
        "constraints": [{"type": "com", "position": list(centre(robot, end))}]
    }
    return robot.restated(with_damping(robot, rng) | {"start": start, "endpoint": endpoint})


@cache
def talos_trunk() -> Reference:
    """Two arms that share the two joints of a waist."""
    urdf = {"urdf": f"{ROBOTS}/talos_data/robots/talos_reduced.urdf"}
    problem: Document = example("two_arms_baxter").problem | {"start": {}}
    joints = Reference(problem | {"robot": urdf}).joints
    locked = {joint: 0.0 for joint in joints if not joint.startswith(("arm", "torso"))}
    return Reference(problem | {"robot": urdf | {"locked": locked, "effort_limit": 200}})


def two_hands(rng: Generator) -> Reference:
    robot, hands = (
        (example("two_arms_baxter"), ["left_gripper", "right_gripper"])
        if rng.random() < 0.6
        else (talos_trunk(), ["arm_left_7_link", "arm_right_7_link"])
    )
    start, end = posture(robot, rng), posture(robot, rng)
    return move(robot, start, end, [goal_at(robot, hand, end) for hand in hands])


def tilted_drone(rng: Generator) -> Reference:
    robot, heading = example("tilted_drone_iris"), rng.uniform(-np.pi, np.pi)
    tilt = rng.uniform(np.pi / 2, np.pi) * np.array([np.cos(heading), np.sin(heading), 0])
    rotation = pin.exp3(tilt) @ pin.exp3(np.array([0, 0, rng.uniform(-np.pi, np.pi)]))
    goal = robot.problem["endpoint"]["constraints"][0] | {"position": list(rng.uniform(-1, 1, 3))}
    changes = {
        "start": {"quaternion": list(pin.Quaternion(rotation).coeffs())},
        "dt": rng.uniform(0.04, 0.07),
        "endpoint": {"constraints": [goal, AT_REST]},
    }
    return robot.restated(robot.problem | changes)


def furthest(robot: Reference, frame: str, direction: Vector, q: Vector) -> Vector:
    """The posture, near q, that puts the frame furthest along a direction."""
    data = robot.model.createData()
    for _ in range(3000):
        where = robot.model, data, q, robot.frame(frame), pin.LOCAL_WORLD_ALIGNED
        q = np.clip(q + 0.8 * direction @ pin.computeFrameJacobian(*where)[:3], *robot.range)
    return q


def full_stretch(rng: Generator) -> Reference:
    """A pose with a straight elbow, or a position on the workspace's edge."""
    name = pick(rng, ["UR3", "UR5", "UR10", "Z1", "Panda"])
    robot, frame = arm(name)
    start, end = posture(robot, rng), posture(robot, rng)
    if name.startswith("UR") and rng.random() < 0.7:
        end[2] = 0
        if rng.random() < 0.3:
            end[[1, 3, 4]] = -np.pi / 2, -np.pi / 2, 0
        return move(robot, start, end, [goal_at(robot, frame, end)])
    direction = rng.normal(size=3)
    end = furthest(robot, frame, direction / np.linalg.norm(direction), end)
    return move(robot, start, end, [goal_at(robot, frame, end, "position")])


@cache
def double_pendulum(passive: str) -> Reference:
    robot = {
        "urdf": f"{ROBOTS}/double_pendulum_description/urdf/double_pendulum_simple.urdf",
        "passive": [passive],
        "damping": 0.0,
    }
    problem = example("hanging_start_cartpole").problem
    return Reference(
        problem | {"robot": robot, "start": {"joints": {"joint1": np.pi}}, "limits": []}
    )


def hanging_pendulum(rng: Generator) -> Reference:
    """From hanging straight down to rest with the tip straight above."""
    if rng.random() < 0.5:
        robot, cart = example("hanging_start_cartpole"), rng.uniform(-0.4, 0.4)
        goal = goal_at(robot, "tip", np.array([cart, np.pi]), "position")
        changes = {"start": {"joints": {"cart": cart}}, "dt": rng.uniform(0.025, 0.04)}
    else:
        robot = double_pendulum(pick(rng, ["joint1", "joint2"]))
        goal = goal_at(robot, "link3", np.zeros(2), "position")
        changes = {"dt": rng.uniform(0.01, 0.02)}
    return robot.restated(robot.problem | changes | {"endpoint": {"constraints": [goal, AT_REST]}})


KINDS: dict[str, Callable[[Generator], Reference]] = {
    "leaning, to rest on contacts": lean_and_stop,
    "walking, to rest on contacts": walk_and_stop,
    "a goal on joint limits": goal_on_limits,
    "legs of five joints": five_joint_legs,
    "two hands": two_hands,
    "a drone tilted past 90°": tilted_drone,
    "a goal at full stretch": full_stretch,
    "a hanging pendulum": hanging_pendulum,
}


def attempt(robots: list[Reference], job: tuple[str, int]) -> tuple[str, int]:
    result = solve(robots[job[1]].problem, dynamics=job[0])
    return verdict(robots[job[1]], result), result["iterations"]


def kinds() -> str:
    rows = []
    for name, generate in KINDS.items():
        robots = [generate(np.random.default_rng(seed)) for seed in range(PROBLEMS)]
        jobs = list(product(DYNAMICS, range(PROBLEMS)))
        statuses, iterations = zip(*in_parallel(name, partial(attempt, robots), jobs), strict=True)
        solved = (statuses[first:][:PROBLEMS].count("converged") for first in (0, PROBLEMS))
        others = Counter(status for status in statuses if status != "converged")
        listed = ", ".join(f"{count} {status}" for status, count in others.items())
        spread = "{:.0f} / {:.0f}".format(*np.percentile(iterations, (50, 99)))
        rows.append([name, *solved, listed or "-", spread])
    header = [f"solved of {PROBLEMS}: inverse", "forward", "the others", "iterations: median / 99%"]
    return table(["kind", *header], rows)


SECTIONS = {"kinds": kinds}
