"""A scene's robot as a MuJoCo model."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import mujoco
import numpy as np

from simulation.scene import Scene, SceneError, locate, number

STEP = 0.001
GROUND_FRICTION = 0.8
BLUE, DARK = [0.2, 0.45, 0.8, 1], [0.3, 0.33, 0.38, 1]


def is_drawable(shape: ElementTree.Element, folder: Path) -> bool:
    """Whether MuJoCo can draw this `<visual>` or `<collision>`. Makes a mesh's address absolute."""
    for mesh in shape.iter("mesh"):
        try:
            path = locate(mesh.get("filename", ""), folder).resolve()
        except SceneError:
            return False
        mesh.set("filename", str(path))
        return path.suffix.lower() in (".stl", ".obj") and path.exists()
    return True


def tidy(urdf: ElementTree.Element, folder: Path, shapes: bool) -> str:
    """The links and joints alone. With `shapes`, each link keeps what can be drawn of it."""
    robot = ElementTree.Element("robot", name="robot")
    robot.extend(copy.deepcopy(part) for part in urdf if part.tag in ("link", "joint"))
    for link in robot.iter("link"):
        kinds = [
            [one for one in link.findall(tag) if is_drawable(one, folder)]
            for tag in ("visual", "collision")
        ]
        drawn = (kinds[0] or kinds[1]) if shapes else []
        for shape in drawn:
            shape.tag, shape.attrib = "collision", {}
            shape[:] = [part for part in shape if part.tag != "material"]
        link[:] = link.findall("inertial") + drawn
    # MuJoCo wants every inertia to be positive definite, and makers round some to zero.
    for inertia in robot.iter("inertia"):
        for axis in ("ixx", "iyy", "izz"):
            inertia.set(axis, repr(number(axis, inertia.get(axis)) + 1e-9))
    options = dict.fromkeys(
        ("fusestatic", "discardvisual", "strippath", "inertiafromgeom"), "false"
    )
    ElementTree.SubElement(
        ElementTree.SubElement(robot, "mujoco"), "compiler", options, balanceinertia="true"
    )
    return ElementTree.tostring(robot, "unicode")


def build(scene: Scene, urdf: ElementTree.Element, rough: bool, shapes: bool) -> mujoco.MjSpec:
    """Only the feet collide, with the ground. A `rough` robot has dry friction and a payload."""
    spec = mujoco.MjSpec.from_string(tidy(urdf, scene.urdf.parent, shapes))
    spec.option.timestep = STEP
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    spec.option.noslip_iterations = 5  # or friction creeps
    for index, geom in enumerate(spec.geoms):
        geom.contype, geom.conaffinity = 0, 0
        geom.rgba = BLUE if index % 2 else DARK
    for joint in spec.joints:
        joint.frictionloss *= rough
    for link in (scene.end_effector, *scene.feet, *filter(None, [scene.imu])):
        if spec.body(link) is None:
            raise SceneError(f"{scene.urdf} has no link `{link}`")
    if rough:
        load = spec.body(scene.end_effector).add_body(mass=number("payload", scene.payload, 0))
        load.inertia, load.ipos, load.explicitinertial = [4e-4 * load.mass] * 3, [0, 0, 0], True

    touch = {"friction": [GROUND_FRICTION, 0, 0], "solref": [0.005, 1]}
    plane = mujoco.mjtGeom.mjGEOM_PLANE
    ground = spec.worldbody.add_geom(
        type=plane, size=[0, 0, 1], rgba=[0.93, 0.94, 0.96, 1], contype=0, **touch
    )
    if scene.feet:
        spec.worldbody.first_body().add_freejoint()
        add_imu(spec, spec.body(scene.imu) if scene.imu else spec.worldbody.first_body())
    for foot, radius in scene.feet.items():
        size = [number("feet", radius, 1e-4), 0, 0]
        spec.body(foot).add_geom(size=size, rgba=[0.1, 0.1, 0.1, 1], conaffinity=0, **touch)

    if shapes:
        decorate(spec)
    if shapes and scene.feet:
        ground.material = add_tiles(spec)
    add_marker(spec)
    return spec


def add_imu(spec: mujoco.MjSpec, link: mujoco.MjsBody) -> None:
    link.add_site(name="imu", rgba=[0, 0, 0, 0])
    for kind in (mujoco.mjtSensor.mjSENS_GYRO, mujoco.mjtSensor.mjSENS_ACCELEROMETER):
        spec.add_sensor(type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname="imu")


def decorate(spec: mujoco.MjSpec) -> None:
    """Adds light, and a rod along each link, since collision shapes leave gaps."""
    for body in spec.bodies[1:]:
        for child in body.bodies:
            if child.joints and math.hypot(*child.pos) > 0.02:
                body.add_geom(**rod(child.pos, 0.016), rgba=DARK)
    sun = mujoco.mjtLightType.mjLIGHT_DIRECTIONAL
    spec.worldbody.add_light(type=sun, dir=[-1, 1, -4], diffuse=[0.45] * 3, castshadow=False)
    sky = {"type": mujoco.mjtTexture.mjTEXTURE_SKYBOX, "builtin": mujoco.mjtBuiltin.mjBUILTIN_FLAT}
    spec.add_texture(**sky, rgb1=[0.9] * 3, rgb2=[0.9] * 3, width=8, height=48)
    spec.visual.headlight.ambient = [0.35] * 3


def add_tiles(spec: mujoco.MjSpec) -> str:
    """A material of half-metre squares, against which a walk shows."""
    kind = {"type": mujoco.mjtTexture.mjTEXTURE_2D, "builtin": mujoco.mjtBuiltin.mjBUILTIN_CHECKER}
    spec.add_texture(name="tiles", **kind, rgb1=[1] * 3, rgb2=[0.86] * 3, width=256, height=256)
    material = spec.add_material(name="tiles", texuniform=True, texrepeat=[2, 2])
    material.textures[mujoco.mjtTextureRole.mjTEXROLE_RGB] = "tiles"
    return "tiles"


def add_marker(spec: mujoco.MjSpec) -> None:
    """The goal's three axes, which wait under the ground for a goal."""
    marker = spec.worldbody.add_body(name="goal marker", mocap=True, pos=[0, 0, -1])
    for axis in np.eye(3):
        marker.add_geom(**rod(0.12 * axis, 0.005), rgba=[*(0.15 + 0.75 * axis), 1])


def rod(tip: Iterable[float], radius: float) -> dict[str, Any]:
    shape = {
        "type": mujoco.mjtGeom.mjGEOM_CAPSULE,
        "size": [radius, 0, 0],
        "fromto": [0, 0, 0, *tip],
    }
    return shape | {"contype": 0, "conaffinity": 0}
