"""Obstacles from markers, MoveIt's objects, clouds and parameters. MuJoCo measures the distances."""

import re
import subprocess
import time

import mujoco
import numpy as np
import pytest
from builtin_interfaces.msg import Duration
from endpoint_ddp.msg import Clearance
from geometry_msgs.msg import Point, TransformStamped, Vector3
from geometry_msgs.msg import Pose as PoseMessage
from loop import LEFT, ROOT, edited_arm, scene
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2, PointField
from simulation.gauge import Gauge
from simulation.lockstep import PROGRAM
from simulation.messages import components, marker_of, pose_of, stamp
from simulation.plant import Pose
from simulation.solids import read_solid
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# The built-in arm turns its base from zero to BEYOND, and an obstacle stands halfway.
HALFWAY, BEYOND = [0.7], [1.4]
SHAPES = {
    "sphere": {"radius": 0.06},
    "box": {"size": [0.08, 0.1, 0.12], "rpy": [0.3, 0.2, 0.1]},
    "cylinder": {"radius": 0.03, "length": 0.2},
}
# The default margin, less what the servo's lag may take of it.
CLEAR = 0.003


def solid(kind, position):
    return read_solid(kind, {"type": kind, "position": list(position)} | SHAPES[kind])


def at(x, y, z):
    return PoseMessage(position=Point(**components("xyz", [x, y, z])))


class Room:
    """Tells the node of obstacles, and waits until it shows that it has them."""

    def __init__(self, arm, kind=MarkerArray, topic="obstacles", qos=10, readers=1):
        self.arm, self.shown = arm, []
        self.publisher = arm.node.create_publisher(kind, topic, qos)
        listen = arm.node.create_subscription
        arm.subscriptions.append(
            listen(MarkerArray, "mpc_node/obstacles", self.shown.append, LATCHED)
        )
        arm.wait(lambda: self.shown and self.publisher.get_subscription_count() >= readers)
        time.sleep(0.5)  # for the node to discover the publisher in turn

    @property
    def markers(self):
        return self.shown[-1].markers[1:]

    @property
    def names(self):
        return [marker.text for marker in self.markers]

    def changes(self, cause):
        self.arm.receive()
        count = len(self.shown)
        cause()
        self.arm.wait(lambda: len(self.shown) > count)

    def tell(self, message):
        self.changes(lambda: self.publisher.publish(message))

    def mark(self, *markers):
        self.tell(MarkerArray(markers=markers))


def watch(arm, *solids):
    gauge = Gauge(arm.plant, solids)
    arm.garble = lambda state: (gauge.read(), [state])[1]
    return gauge


def assert_went_round(arm, gauge):
    assert CLEAR < gauge.least < 0.2
    assert "goes round" in arm.log.read_text()


def axes(pose):
    matrix = np.zeros(9)
    mujoco.mju_quat2Mat(matrix, pose.quaternion)
    return matrix.reshape(3, 3)


@pytest.mark.parametrize(("kind", "delay"), [("sphere", 0), ("box", 0.15), ("cylinder", 0.25)])
def test_the_arm_goes_round_a_marker_whenever_it_appears(loop, kind, delay):
    arm = loop()
    room, obstacle = Room(arm), solid(kind, arm.pose_at(HALFWAY).position)
    gauge, goal = watch(arm, obstacle), arm.pose_at(BEYOND)
    arm.send(goal)
    arm.run(delay)
    room.mark(marker_of(obstacle))
    arm.settle()
    arm.assert_at(goal)
    assert_went_round(arm, gauge)


def test_what_was_latched_before_the_node_heard_counts_and_its_distance_is_true(loop):
    arm = loop(
        scene(
            "arm", obstacles={"box": {"type": "box", "position": [0.4, 0.2, 0.5]} | SHAPES["box"]}
        )
    )
    assert Room(arm).names == ["box 0"]
    told = arm.collect(Clearance, "mpc_node/clearance")
    arm.wait(lambda: told, arm.tick)
    assert told[-1].obstacle_distance == pytest.approx(
        Gauge(arm.plant, arm.plant.solids).read(), abs=1e-4
    )
    assert told[-1].obstacle == "box 0"
    assert {told[-1].link, *told[-1].links} <= set(arm.plant.links)
    assert 0 < told[-1].self_distance < 0.2


def test_markers_are_read_as_rviz_reads_them(loop, tmp_path):
    arm = loop()
    room, size = Room(arm, qos=LATCHED, readers=2), Vector3(x=0.1, y=0.2, z=0.1)
    corners = [Point(x=1.0), Point(y=1.0), Point(z=1.0)]
    (tmp_path / "one.obj").write_text("v 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 2 3\n")

    def marker(ns, number, kind, **more):
        return Marker(ns=ns, id=number, type=kind, scale=size, pose=at(0, 0, 2), **more)

    room.mark(
        marker("a", 1, Marker.SPHERE, header=Header(frame_id="tool"), frame_locked=True),
        marker("a", 2, Marker.CUBE_LIST, points=corners[:2]),
        marker("b", 1, Marker.TRIANGLE_LIST, points=corners),
        marker("b", 2, Marker.MESH_RESOURCE, mesh_resource=f"file://{tmp_path}/one.obj"),
        marker("b", 3, Marker.TEXT_VIEW_FACING),
        marker("c", 1, Marker.SPHERE_LIST, points=corners, lifetime=Duration(sec=30)),
    )
    assert room.names == ["a 1", "a 2", "a 2", "b 1", "b 2", "c 1"]
    oval, _, cube, triangle, mesh, _ = room.markers
    assert oval.scale == Vector3(x=0.2, y=0.2, z=0.2)
    assert cube.pose == at(0, 1, 2)
    assert triangle.points == mesh.points == [Point(x=0.1), Point(y=0.2), Point(z=0.1)]

    arm.reach([0.5])
    above = arm.plant.pose().position + axes(arm.plant.pose()) @ [0, 0, 2]
    arm.wait(
        lambda: np.allclose(pose_of(room.markers[0].pose).position, above, atol=1e-3), arm.tick
    )
    room.mark(Marker(ns="a", id=1, action=Marker.DELETE), Marker(ns="b", action=Marker.DELETEALL))
    arm.wait(lambda: room.names == ["a 2", "a 2", "c 1"])
    arm.time += 30
    arm.wait(lambda: room.names == ["a 2", "a 2"], arm.tick)
    room.mark(Marker(action=Marker.DELETEALL))
    assert room.names == []


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"header": Header(frame_id="moon")}, "`moon`"),
        ({"pose": at(np.nan, 0, 0)}, "`position`"),
        ({"scale": Vector3()}, "`scale`"),
        ({"type": Marker.MESH_RESOURCE, "mesh_resource": "absent.stl"}, "absent.stl"),
    ],
)
def test_an_obstacle_that_cannot_be_placed_stops_the_robot_until_it_is_mended(loop, fault, said):
    arm = loop()
    room, call = Room(arm), arm.move_to(goal := arm.pose_at(BEYOND))
    good = {"type": Marker.CUBE, "pose": at(0, 0, 2), "scale": Vector3(x=0.1, y=0.1, z=0.1)}
    arm.run(0.2)
    room.mark(Marker(**good | fault))
    assert arm.result(call)[1] == "stopped"
    assert re.search(f"must stand: obstacle `marker 0`: .*{said}", arm.log.read_text())
    arm.send(goal)
    assert "obstacles" in arm.status.refusal
    arm.settle("recovering")
    room.mark(Marker(**good))
    arm.reach(BEYOND)


def test_a_robot_whose_shapes_cannot_be_read_says_that_it_is_blind(loop, tmp_path):
    shape = '<cylinder radius="0.04" length="0.34"/>'
    arm = loop(edited_arm(tmp_path, *[(shape, '<mesh filename="package://gone/arm.stl"/>')] * 2))
    assert re.search("blind: .*gone/arm.stl", arm.log.read_text())
    arm.reach(LEFT)
    Room(arm).mark(marker_of(solid("sphere", [0, 0, 2])))
    assert arm.result(arm.move_to(arm.pose_at(BEYOND)))[1] == "refused"


@pytest.mark.parametrize("how", ["default", "off", "srdf", "folded"])
def test_links_may_overlap_only_where_a_parameter_says(loop, tmp_path, how):
    home, srdf = [0.0] * 6, tmp_path / "z1.srdf"
    links = ["link06", "gripperStator", "gripperMover"]
    pairs = (f'<disable_collisions link1="link02" link2="{link}"/>' for link in links)
    srdf.write_text(f"<robot>{''.join(pairs)}</robot>")
    given = {"off": {"collisions": False}, "srdf": {"srdf": str(srdf)}, "folded": {"folded": home}}
    z1 = loop("z1", floor=0, **given.get(how, {}))
    _, outcome, detail = z1.result(z1.move_to(z1.pose_at(home)))
    assert outcome == ("unreachable" if how == "default" else "arrived"), detail
    assert ("would touch `" in z1.log.read_text()) == (how == "default")


def test_the_floor_the_margin_and_a_load_may_change_while_the_node_runs(loop):
    arm = loop(floor=0.05)
    room, down = Room(arm), np.array([0.5**0.5, 0, 0.5**0.5, 0])

    def lowest():
        arm.send(Pose(np.array([0.35, 0, 0.3]), down))
        arm.settle()
        arm.send(Pose(np.array([0.35, 0, 0.0]), down))
        arm.settle("unreachable")
        return arm.plant.pose().position[2]

    def change(name, value):
        arm.reach([0.0])
        room.changes(lambda: arm.set(name, value))

    bare = lowest()
    assert 0.045 < bare < 0.06
    change("margin", 0.035)
    assert lowest() == pytest.approx(bare + 0.03, abs=0.005)
    change("attached", "{load: {parent: tool, type: sphere, radius: 0.02, position: [0.05, 0, 0]}}")
    assert room.names == ["floor", "load"]
    assert lowest() == pytest.approx(0.05 + 0.035 + 0.015 + 0.07, abs=0.005)
    change("floor", -np.inf)
    assert room.names == ["load"]

    assert not arm.set("attached", "{load: {type: ball}}").successful
    change("attached", "{load: {parent: claw, type: sphere, radius: 0.02}}")
    arm.settle("recovering")
    assert "`claw`" in arm.log.read_text()


def test_a_problem_files_obstacles_count(loop, tmp_path):
    text = (ROOT / "config/arm.yaml").read_text().replace("arm.urdf", str(ROOT / "config/arm.urdf"))
    text = re.sub(r"^limits:.*\n", "", text, flags=re.M) + "limits: [collisions]\n"
    ball = "obstacles: {ball: {type: sphere, radius: 0.06, position: [0.29, 0.25, 0.43]}}\n"
    (tmp_path / "problem.yaml").write_text(text + ball)
    arm = loop(problem=str(tmp_path / "problem.yaml"))
    gauge = watch(arm, solid("sphere", [0.29, 0.25, 0.43]))
    arm.reach(BEYOND)
    assert_went_round(arm, gauge)


def test_a_legged_robot_stands_on_the_floor_and_its_arm_goes_round(loop):
    b1 = loop("b1", floor=0.0, problem=str(ROOT / "config/problems/b1z1_reach.yaml"))
    start = b1.plant.pose()
    above, aside = (Pose(start.position + [0.2, y, 0.2], start.quaternion) for y in (0.0, 0.3))
    obstacle = solid("sphere", aside.position + [0.12, -0.15, 0])
    b1.run(0.5)
    assert b1.result(b1.move_to(above))[1] == "arrived"
    gauge = watch(b1, obstacle)
    Room(b1).mark(marker_of(obstacle))
    assert b1.result(b1.move_to(aside), 15)[1] == "arrived"
    assert_went_round(b1, gauge)


def cloud(points, frame="", kind="<f4"):
    """With a field before the coordinates, and a point that the camera could not measure."""
    rows = np.c_[np.zeros(len(points) + 1), np.vstack([points, [np.nan] * 3])].astype(kind)
    size, datatype = rows.itemsize, PointField.FLOAT32 + (rows.itemsize == 8)
    return PointCloud2(
        header=Header(frame_id=frame),
        height=1,
        width=len(rows),
        fields=[
            PointField(name=name, offset=size * k, datatype=datatype, count=1)
            for k, name in enumerate("ixyz")
        ],
        is_bigendian=kind[0] == ">",
        point_step=4 * size,
        row_step=4 * size * len(rows),
        data=rows.tobytes(),
    )


def surface(centre, radius):
    directions = np.random.default_rng(0).normal(size=(3000, 3))
    return centre + radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)


@pytest.mark.parametrize(("frame", "kind"), [("", "<f4"), ("tool", ">f8")])
def test_a_cloud_counts_less_the_robots_own_points(loop, frame, kind):
    arm = loop()
    # One camera is best effort. The other is reliable, and sends 10 MB.
    how = {"qos": qos_profile_sensor_data} if not frame else {"readers": 2}
    room, tool = Room(arm, PointCloud2, "obstacle_cloud", **how), arm.plant.pose()
    centre = arm.pose_at(HALFWAY).position
    gauge, own = (
        watch(arm, solid("sphere", centre)),
        surface(arm.plant.pose("hand").position, 0.028),
    )
    points = np.vstack([surface(centre, 0.06), own, [[5, 0, 0]] * (300_000 if frame else 1)])
    room.tell(cloud((points - tool.position) @ axes(tool) if frame else points, frame, kind))
    cells = np.array([[p.x, p.y, p.z] for p in room.markers[0].points])
    assert np.abs(np.linalg.norm(cells - centre, axis=1) - 0.06).max() < 0.0174
    arm.reach(BEYOND)
    assert_went_round(arm, gauge)
    room.tell(PointCloud2(header=Header(frame_id=frame)))
    assert room.names == []


def test_a_camera_on_the_moving_arm_is_placed_at_its_clouds_stamp(loop):
    arm = loop()
    room, mount = Room(arm, PointCloud2, "obstacle_cloud"), TransformStamped(child_frame_id="eye")
    mount.header.frame_id, mount.transform.translation.z = "tool", 0.05
    latched = arm.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    latched.publish(TFMessage(transforms=[mount]))
    arm.send(arm.pose_at(BEYOND))
    arm.run(0.5)
    tool, point = arm.plant.pose(), np.array([0.51, -0.31, 0.21])
    seen = cloud([(point - tool.position) @ axes(tool) - [0, 0, 0.05]], "eye")
    seen.header.stamp = stamp(arm.time)
    arm.run(0.1)
    assert arm.plant.pose().miss(tool)[0] > 0.05
    room.publisher.publish(seen)
    arm.wait(lambda: room.markers)
    (cell,) = room.markers[0].points
    np.testing.assert_allclose([cell.x, cell.y, cell.z], point, atol=1e-9)


def test_a_cloud_does_not_vanish_as_the_arm_comes_near(loop):
    arm = loop(cloud_padding=0.06)
    room, goal = Room(arm, PointCloud2, "obstacle_cloud"), arm.pose_at(HALFWAY)
    gauge, seen = watch(arm, solid("sphere", goal.position)), cloud(surface(goal.position, 0.06))
    room.tell(seen)
    arm.send(goal)
    for _ in range(30):
        room.publisher.publish(seen)
        arm.run(0.1)
    assert arm.status.state == "unreachable"
    assert 0.015 < gauge.least < 0.06

    seen.data = seen.data[:-1]
    room.tell(seen)
    assert "bytes" in arm.log.read_text()


def test_moveits_collision_objects_are_heard(loop):
    CollisionObject = pytest.importorskip("moveit_msgs.msg").CollisionObject
    try:
        from shape_msgs.msg import Mesh, MeshTriangle, Plane, SolidPrimitive
    except ImportError:
        from moveit_msgs.msg import Mesh, MeshTriangle, Plane, SolidPrimitive
    arm = loop()
    room, centre = Room(arm, CollisionObject, "collision_object"), arm.pose_at(HALFWAY).position
    ball, rod = (
        SolidPrimitive(type=2, dimensions=[0.06]),
        SolidPrimitive(type=3, dimensions=[0.3, 0.01]),
    )
    room.tell(CollisionObject(id="ball", primitives=[ball], primitive_poses=[at(0, 0, 2)]))
    room.tell(CollisionObject(id="ball", pose=at(*centre), operation=b"\3"))
    gauge = watch(arm, solid("sphere", centre))
    arm.reach(BEYOND)
    assert_went_round(arm, gauge)

    corners = [Point(x=1.0), Point(y=1.0), Point(z=1.0)]
    mesh = Mesh(triangles=[MeshTriangle(vertex_indices=[2, 0, 1])] * 2, vertices=corners)
    room.tell(CollisionObject(id="ground", planes=[Plane(coef=[0.0, 0.0, 2.0, 1.0])]))
    more = {"primitives": [rod], "primitive_poses": [at(0, 1, 0)], "meshes": [mesh]}
    room.tell(CollisionObject(id="ball", pose=at(0, 0, 3), operation=b"\2", **more))
    assert room.names == ["ball", "ball", "ball", "ground"]
    places = [pose_of(marker.pose).position for marker in room.markers]
    np.testing.assert_allclose(places, [centre, [0, 1, 3], [0, 0, 3], [0, 0, -0.505]], atol=1e-9)
    assert room.markers[1].scale == Vector3(x=0.02, y=0.02, z=0.3)
    assert room.markers[2].points == [corners[2], *corners[:2]] * 2
    room.tell(CollisionObject(id="ball", operation=b"\1"))
    assert room.names == ["ground"]
    mesh.triangles = mesh.triangles[:1]
    room.tell(CollisionObject(id="sliver", meshes=[mesh]))
    assert "`sliver`: a mesh of one triangle" in arm.log.read_text()
    room.tell(CollisionObject(operation=b"\1"))
    assert room.names == []


def test_the_demo_among_obstacles():
    command = [PROGRAM.with_name("demo"), "--obstacles"]
    said = subprocess.check_output(command, text=True, timeout=600)
    assert "4 of 4 goals reached" in said
    assert CLEAR < 1e-3 * float(re.search(r"nearer than (\S+) mm", said)[1]) < 0.05
