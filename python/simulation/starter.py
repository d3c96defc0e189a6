"""A scene and the node's parameters for a user's URDF, from what `endpoint-ddp init` writes."""

from __future__ import annotations

import subprocess
from pathlib import Path
from xml.etree import ElementTree

import yaml

from simulation.lockstep import PROGRAM
from simulation.scene import Scene, SceneError, locate, read_text

# A quadruped's kp, kd and armature for each kilogram, as Unitree's have them.
SERVO = (4.0, 0.13, 7e-4)
# Its feet's radius, and the metres a second that it is driven at, for each metre of its height.
FOOT, SPEED = 0.06, 1.0


def run(*command: str | Path) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True)
    except OSError as error:
        raise SceneError(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        raise SceneError(done.stderr.strip().removeprefix("error: "))
    return done.stdout


def start_from(address: str, frame: str | None, folder: Path) -> tuple[Scene, Path]:
    """An arm goes to the goal that `init` chose. A quadruped is driven off, and sent home."""
    urdf = locate(address, Path()).absolute()
    chosen = [f"--frame={frame}"] if frame else []
    run(PROGRAM.with_name("endpoint-ddp"), "init", urdf, "--dir", folder, *chosen)
    if urdf.suffix == ".xacro":
        expanded, urdf = run("xacro", urdf), folder / "expanded.urdf"
        urdf.write_text(expanded)
    parameters = yaml.safe_load(read_text(folder / "params.yaml"))["/**"]["ros__parameters"]
    problem = yaml.safe_load(read_text(Path(parameters["problem"])))
    start = (problem["robot"]["locked"] or {}) | problem["start"]["joints"]
    scene = Scene(urdf, parameters["end_effector"], start)
    if parameters.get("gait") == "trot":
        masses = ElementTree.fromstring(read_text(urdf)).iterfind("link/inertial/mass")
        mass = sum(float(one.get("value", 0)) for one in masses)
        scene.kp, scene.kd, scene.armature = (mass * each for each in SERVO)
        height = problem["start"]["position"][2]
        scene.feet = dict.fromkeys(problem["gait"]["feet"], FOOT * height)
        scene.goals = [
            {"twist": [SPEED * height, 0, 0.3], "seconds": 3},
            {"position": [0, 0, (1 + FOOT) * height], "rpy": [0, 0, 0]},
        ]
    elif "gait" in problem or "contacts" in problem:
        raise SceneError("the demo takes a quadruped, or an arm whose base is fixed: try --frame")
    else:
        scene.goals = problem["endpoint"]["constraints"][:1]
    return scene, folder / "params.yaml"
