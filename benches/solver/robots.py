"""Do the defaults serve legged robots that the solver was not developed on?"""

from xml.etree import ElementTree

import example_robot_data
import pinocchio as pin

from .audit import verdict
from .command import DYNAMICS, Document, progress, shipped, solve
from .pages import status_mark, table
from .reference import Reference

QUADRUPED = ("point", "FL_foot", "FR_foot", "RL_foot", "RR_foot")
FEET = {
    "a1": QUADRUPED,
    "go1": QUADRUPED,
    "go2": QUADRUPED,
    "solo12": ("point", "FL_FOOT", "FR_FOOT", "HL_FOOT", "HR_FOOT"),
    "hyq": ("point", "lf_foot", "rf_foot", "lh_foot", "rh_foot"),
    "anymal_c": ("point", "LF_FOOT", "RF_FOOT", "LH_FOOT", "RH_FOOT"),
    "icub_reduced": ("pose", "l_sole", "r_sole"),
    "simple_humanoid": ("pose", "l_ankle", "r_ankle"),
    "talos_full": ("pose", "left_sole_link", "right_sole_link"),
}


def crouch(name: str) -> Document:
    loader = example_robot_data.ROBOTS[name]()
    model, data, q = loader.robot.model, loader.robot.data, loader.robot.q0
    kind, *feet = FEET[name]
    posture = dict(zip(list(model.names)[2:], q[7:], strict=True))
    followers = {j.get("name") for j in ElementTree.parse(loader.df_path).findall("joint[mimic]")}
    pin.framesForwardKinematics(model, data, q)
    ground = data.oMf[model.getFrameId(feet[0], pin.BODY)].translation[2]
    centre = pin.centerOfMass(model, data, q)
    goal = centre + [(centre[2] - ground) * share for share in (0.03, 0, -0.1)]
    root = next(frame.name for frame in model.frames if frame.type == pin.BODY)
    return {
        "format": 1,
        "robot": {
            "urdf": loader.df_path,
            "base": "floating",
            "locked": {joint: at for joint, at in posture.items() if joint in followers},
        },
        "start": {
            "position": list(q[:3]),
            "quaternion": list(q[3:7]),
            "joints": {joint: at for joint, at in posture.items() if joint not in followers},
        },
        "contacts": {
            foot: {"frame": foot, "type": kind, "friction": 0.7, "damping": 30} for foot in feet
        },
        "dt": 0.02,
        "costs": [
            term
            | (
                {"frame": root, "rpy": list(pin.rpy.matrixToRpy(data.oMi[1].rotation))}
                if "frame" in term
                else {}
            )
            for term in shipped("qpose")["costs"]
        ],
        "phases": [{"steps": 40, "contacts": feet}],
        "endpoint": {
            "constraints": [{"type": "com", "position": list(goal)}],
            "costs": [{"type": "velocity", "weight": 10}],
        },
    }


def variants(problem: Document) -> dict[str, Document]:
    at_rest = {"constraints": [*problem["endpoint"]["constraints"], {"type": "velocity"}]}
    return {
        "as described": problem,
        "with every limit hard": problem | {"limits": shipped("b1z1_limits")["limits"]},
        "with zero velocity as a constraint": problem | {"endpoint": at_rest},
    }


def cell(robot: Reference, dynamics: str) -> str:
    result = solve(robot.problem, dynamics=dynamics)
    return f"{result['iterations']}{status_mark(verdict(robot, result))}"


def legged() -> str:
    rows = []
    for name in progress("legged", list(FEET)):
        problems = variants(crouch(name))
        robots = map(Reference, problems.values())
        rows.append(
            [f"`{name}`", *(" / ".join(cell(robot, d) for d in DYNAMICS) for robot in robots)]
        )
    return table(["robot", *problems], rows)


SECTIONS = {"legged": legged}
