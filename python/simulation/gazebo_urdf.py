"""A scene's URDF as Gazebo needs it."""

from __future__ import annotations

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from simulation.scene import Scene, SceneError, locate, per_joint, read_text


def add_system(robot: Element, name: str, settings: list[tuple[str, object]]) -> None:
    file, kind = f"gz-sim-{name}-system", name.title().replace("-", "")
    gazebo = SubElement(robot, "gazebo")
    plugin = SubElement(gazebo, "plugin", filename=file, name=f"gz::sim::systems::{kind}")
    for tag, value in settings:
        SubElement(plugin, tag).text = str(value)


def bolt_down(robot: Element, links: set[str]) -> None:
    """Gazebo holds only what hangs on a link that is named `world`."""
    if "world" not in links:
        roots = links - {child.get("link") for child in robot.findall("joint/child")}
        SubElement(robot, "link", name="world")
        mount = SubElement(robot, "joint", name="world_mount", type="fixed")
        SubElement(mount, "parent", link="world")
        SubElement(mount, "child", link=min(roots, default=""))


def describe(scene: Scene) -> str:
    try:
        robot = ElementTree.fromstring(read_text(scene.urdf))
    except ElementTree.ParseError as error:
        raise SceneError(f"{scene.urdf}: {error}") from None
    if scene.feet:
        raise SceneError("only a fixed base is simulated in Gazebo, so a scene may have no `feet`")
    # Other plugins would fight for the joints, or belong to an older Gazebo.
    robot[:] = [part for part in robot if part.find("plugin") is None]
    for mesh in robot.iter("mesh"):
        mesh.set(
            "filename", f"file://{locate(mesh.get('filename', ''), scene.urdf.parent).resolve()}"
        )
    links, joints = {link.get("name", "") for link in robot.findall("link")}, []
    for joint in robot.findall("joint"):
        name = joint.get("name", "")
        if joint.get("type") != "fixed":
            joints.append(name)
        # Gazebo spawns nothing, and says that it has, if a joint has a link's name.
        if name in links:
            if name in joints:
                raise SceneError(
                    f"{scene.urdf}: Gazebo refuses the joint `{name}`, as a link has that name"
                )
            joint.set("name", f"{name}_joint")
    bolt_down(robot, links)

    zeros = [0.0] * len(joints)
    start, kp, kd = (
        per_joint(key, getattr(scene, key), joints, zeros) for key in ("start", "kp", "kd")
    )
    if 0 in kp:
        raise SceneError(f"kp: Gazebo needs a gain for `{joints[kp.index(0)]}`")
    settings: list[tuple[str, object]] = [("topic", "/mpc_node/trajectory")]
    for row in zip(joints, start, kp, kd, strict=True):
        tags = ("joint_name", "initial_position", "position_p_gain", "velocity_p_gain")
        settings += zip(tags, row, strict=True)
    add_system(robot, "joint-trajectory-controller", settings)
    reported: list[tuple[str, object]] = [("joint_name", name) for name in joints]
    add_system(robot, "joint-state-publisher", [("topic", "/joint_states"), *reported])
    return ElementTree.tostring(robot, "unicode")
