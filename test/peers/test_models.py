"""Every URDF of example-robot-data loads, and its kinematics and dynamics are Pinocchio's."""

import json
import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest

ROBOTS = Path(os.environ["ROS_PACKAGE_PATH"].split(":")[0], "example-robot-data", "robots")
URDFS = sorted(ROBOTS.rglob("*.urdf"))
NEGATIVE_INERTIAS = "romeo_laas_small.urdf"


def pinocchio_model(urdf, floating):
    try:
        return pin.buildModelFromUrdf(str(urdf), *([pin.JointModelFreeFlyer()] if floating else []))
    except ValueError:
        return None


class Twin:
    """Pinocchio's model, in which every mimic joint is free, and the map from our coordinates."""

    def __init__(self, model, urdf, ours):
        self.model, self.data = model, model.createData()
        base = 6 * ours["floating"]
        ties = {
            joint.get("name"): joint.find("mimic").attrib
            for joint in ElementTree.parse(urdf).findall("joint[mimic]")
        }
        self.spread = np.zeros((model.nv, len(ours["v"])))
        self.spread[:base, :base] = np.eye(base)
        angles = np.zeros(model.nv)
        self.free = []
        for name, joint in list(zip(model.names, model.joints, strict=True))[1 + bool(base) :]:
            tie = ties.get(name, {"joint": name})
            angles[joint.idx_v] = float(tie.get("offset", 0))
            # Some files leave the hand's prefix off a leader's name.
            leaders = {tie["joint"], name.split("_")[0] + "_" + tie["joint"]}
            for leader in leaders.intersection(model.names):
                column = base + ours["joints"].index(leader)
                self.spread[joint.idx_v, column] = float(tie.get("multiplier", 1))
            self.free += [name] * (name not in ties)
        angles[base:] += self.spread[base:, base:] @ ours["q"][base + bool(base) :]
        self.q = pin.integrate(model, pin.neutral(model), angles)
        self.q[: base + bool(base)] = ours["q"][: base + bool(base)]
        self.v, self.a = self.spread @ ours["v"], self.spread @ ours["a"]

    def reduced(self, matrix):
        return self.spread.T @ matrix @ self.spread


def assert_close(ours, theirs, what):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9, err_msg=what)


def test_the_collection_is_there():
    assert len(URDFS) > 50
    assert sum(pinocchio_model(urdf, False) is None for urdf in URDFS) < 5


@pytest.mark.parametrize("base", ["fixed", "floating"])
@pytest.mark.parametrize("urdf", URDFS, ids=lambda path: path.name)
def test_a_robot_agrees_with_pinocchio(programs, urdf, base):
    done = subprocess.run([programs["dynamics_probe"], urdf, base], capture_output=True, text=True)
    model = pinocchio_model(urdf, base == "floating")
    if urdf.name == NEGATIVE_INERTIAS:
        assert "inertia is negative" in done.stderr
        return
    if model is None:
        assert done.returncode == 0 or urdf.name in done.stderr
        return
    assert done.returncode == 0, done.stderr
    ours = json.loads(done.stdout)
    twin = Twin(model, urdf, ours)
    data, state = twin.data, (twin.q, twin.v, twin.a)
    assert ours["joints"] == twin.free
    if not model.nv:
        return  # Pinocchio crashes on a Jacobian with no column.

    pin.computeJointJacobians(model, data, twin.q)
    pin.forwardKinematics(model, data, twin.q, twin.v)
    links = {frame.name: i for i, frame in enumerate(model.frames) if frame.type == pin.BODY}
    assert set(ours["frames"]) == set(links)
    for name, frame in ours["frames"].items():
        at = (model, data, links[name])
        assert_close(frame["pose"], pin.updateFramePlacement(*at).homogeneous.ravel(), name)
        assert_close(
            frame["twist"], pin.getFrameVelocity(*at, pin.LOCAL_WORLD_ALIGNED).vector, name
        )
        jacobian = pin.getFrameJacobian(*at, pin.LOCAL_WORLD_ALIGNED).reshape(6, -1)
        assert_close(frame["jacobian"], jacobian @ twin.spread, name)
    if pin.computeTotalMass(model) > 0:
        assert_close(ours["com"], pin.centerOfMass(model, data, twin.q), "centre of mass")

    torque = pin.rnea(model, data, *state) + model.damping * twin.v
    assert_close(ours["tau"], twin.spread.T @ torque, "inverse dynamics")
    by_q, by_v, _ = pin.computeRNEADerivatives(model, data, *state)
    assert_close(ours["by_q"], twin.reduced(by_q), "derivative by q")
    assert_close(ours["by_v"], twin.reduced(by_v + np.diag(model.damping)), "derivative by v")
    mass = twin.reduced(pin.crba(model, data, twin.q))
    assert_close(ours["mass"], mass, "mass matrix")
    assert_close(ours["by_a"], mass, "derivative by a")
    if np.linalg.cond(mass) < 1e10:
        assert_close(mass @ np.subtract(ours["a_again"], ours["a"]), 0, "forward dynamics")
