"""What ros2_control and rviz are sent, and the files that start them."""

import re
import subprocess
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
import xacro
import yaml
from ament_index_python import get_package_share_path
from geometry_msgs.msg import PoseStamped
from loop import LEFT, ROOT, fields, scene
from simulation.lockstep import PROGRAM
from simulation.messages import pose_message, pose_of
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import InteractiveMarkerFeedback, MarkerArray
from visualization_msgs.srv import GetInteractiveMarkers

MODES = ["position", "effort", "motor", "torque"]
KP, KD = [600.0, 900.0, 500.0, 200.0, 200.0, 100.0], [24.0, 36.0, 20.0, 8.0, 8.0, 4.0]


def sections(path):
    return {
        name.rsplit("/")[-1]: body["ros__parameters"]
        for name, body in yaml.safe_load(path.read_text()).items()
    }


def test_a_position_interface_gets_no_efforts_and_no_steady_error(loop):
    arm = loop(interface="position")
    goal = arm.pose_at(LEFT)
    arm.send(goal)
    arm.settle()
    assert arm.plant.pose().miss(goal)[0] > 1e-3, "the servo sags without feed-forward"
    arm.run(2.5)
    arm.assert_at(goal)
    assert not any(fields(plan, "effort").size for plan in arm.plans)


def streamed(arm, *names):
    """The commands that follow the latest tick."""
    lists = [arm.collect(Float64MultiArray, f"mpc_node/commands/{name}") for name in names]
    arm.wait(lambda: all(len(messages) > 2 for messages in lists))
    return lists


def test_motor_commands_sample_the_plan_and_end_at_rest(loop):
    arm = loop(commands="motor", kp=KP, kd=KD)
    arm.send(arm.pose_at(LEFT))
    arm.run(0.3)
    columns, now = (
        streamed(arm, "position", "velocity", "effort", "kp", "kd"),
        arm.plans[-1].points[0],
    )
    expected = [now.positions, now.velocities, now.effort, KP, KD]
    np.testing.assert_allclose([column[-1].data for column in columns], expected, atol=1e-9)
    assert max(now.velocities) > 0.5
    arm.process.terminate()
    while arm.process.poll() is None:
        arm.receive()
    arm.receive()
    assert not any(columns[1][-1].data)


def test_the_torque_stream_closes_the_servo(loop):
    arm = loop(commands="torque", kp=KP, kd=KD)
    arm.plant.data.qfrc_applied[1] = 5.0
    arm.run(0.05)
    (torques,), now = streamed(arm, "torque"), arm.plans[-1].points[0]
    feedback = KP * (now.positions - arm.plant.q) + KD * (now.velocities - arm.plant.v)
    assert feedback[1] < -1
    np.testing.assert_allclose(torques[-1].data, now.effort + feedback, atol=1e-6)


@pytest.mark.parametrize("mode", MODES)
def test_each_ros2_control_mode_fits_together(loop, mode):
    folder = ROOT / "config/ros2_control"
    nodes = sections(folder / f"{mode}.yaml")
    urdf = xacro.process_file(
        str(folder / "arm.urdf.xacro"), mappings={"mode": mode, "gazebo": "true"}
    ).toxml()
    arm = loop(robot_description=urdf, **nodes.pop("mpc_node"))
    plan, manager = arm.plans[-1], nodes.pop("controller_manager")
    hardware = ElementTree.fromstring(urdf).findall("ros2_control/joint")
    offered = {
        (joint.get("name"), one.get("name"))
        for joint in hardware
        for one in joint.iter("command_interface")
    }
    claimed = set()
    for name, controller in nodes.items():
        assert controller["joints"] == plan.joint_names
        interfaces = controller.get("command_interfaces") or [controller["interface_name"]]
        claimed |= set(product(plan.joint_names, interfaces))
        if manager[name]["type"].endswith("JointTrajectoryController"):
            assert bool(plan.points[0].effort) == ("effort" in interfaces)
    assert claimed == offered


@pytest.mark.parametrize("name", ["arm", "z1", "z1_hardware", "b1"])
def test_each_parameter_file_starts_the_node(loop, name):
    file = ROOT / f"config/node/{name}.yaml"
    robot = loop(
        scene(name.removesuffix("_hardware")), link={"arguments": ["--params-file", str(file)]}
    )
    assert robot.status.state == "holding"


@pytest.mark.parametrize("path", sorted((ROOT / "launch").iterdir()), ids=lambda path: path.name)
def test_a_launch_file_names_what_exists(path):
    tree, share = ElementTree.parse(path).getroot(), get_package_share_path("endpoint_ddp")
    known = {one.get("name") for one in [*tree.findall("arg"), *tree.findall("let")]}
    assert set(re.findall(r"\$\(var (\w+)\)", path.read_text())) <= known
    text = path.read_text().replace(
        "$(var folder)", "$(find-pkg-share endpoint_ddp)/config/ros2_control"
    )
    for mode, robot in product(MODES, ["z1", "b1", "arm"]):
        chosen = text.replace("$(var mode)", mode).replace("$(var robot)", robot)
        for file in re.findall(r"\$\(find-pkg-share endpoint_ddp\)/([\w./]+)", chosen):
            assert (share / file).exists()
    declared = {one.text for one in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    for node in tree.iter("node"):
        if node.get("pkg") != "endpoint_ddp":
            assert node.get("pkg") in declared
            continue
        program = PROGRAM.with_name(node.get("exec")).read_bytes()
        for parameter in node.findall("param[@name]"):
            assert parameter.get("name").encode() in program
    for include in tree.iter("include"):
        if own := re.fullmatch(r"\$\(find-pkg-share endpoint_ddp\)/(.*)", include.get("file")):
            taken = {one.get("name") for one in ElementTree.parse(share / own[1]).findall("arg")}
            assert {one.get("name") for one in include} <= taken


@pytest.fixture
def marked(loop):
    """The arm with goal_marker, once that has a marker to show."""
    arm = loop()
    with subprocess.Popen([PROGRAM.with_name("goal_marker")]) as process:
        try:
            arm.drawn = arm.collect(MarkerArray, "goal_marker/markers")
            arm.wait(lambda: arm.drawn, arm.tick)
            yield arm
        finally:
            process.terminate()
    assert process.returncode == 0


def tell(arm, topic, message):
    publisher = arm.node.create_publisher(type(message), topic, 10)
    arm.wait(lambda: arm.status.goals_accepted, lambda: (publisher.publish(message), arm.run(0.3)))
    arm.settle()


def test_the_marker_sets_the_goal_and_rviz_finds_its_topics(marked):
    (handle,) = marked.call(
        GetInteractiveMarkers,
        "/goal_marker/get_interactive_markers",
        GetInteractiveMarkers.Request(),
    ).markers
    assert len({(one.interaction_mode, str(one.orientation)) for one in handle.controls}) == 6
    assert np.less(pose_of(handle.pose).miss(marked.plant.pose()), 1e-4).all()
    goal = marked.pose_at(LEFT)
    release = InteractiveMarkerFeedback(
        header=handle.header, marker_name=handle.name, pose=pose_message(goal)
    )
    release.event_type = InteractiveMarkerFeedback.MOUSE_UP
    tell(marked, "goal_marker/feedback", release)
    marked.assert_at(goal)
    marked.wait(lambda: marked.drawn[-1].markers[-1].text.startswith("0.0 mm"), marked.tick)

    topics = dict(marked.node.get_topic_names_and_types())
    view = yaml.safe_load((ROOT / "config/rviz/mpc.rviz").read_text())["Visualization Manager"]
    kinds = {
        "Path": "Path",
        "MarkerArray": "MarkerArray",
        "RobotModel": "String",
        "SetGoal": "PoseStamped",
    }
    for part in view["Displays"] + view["Tools"]:
        if topic := part.get("Topic") or part.get("Description Topic"):
            assert topics["/" + topic["Value"]][0].endswith(kinds.pop(part["Class"].split("/")[1]))
    assert not kinds


def test_a_2d_goal_keeps_the_height_and_swings_round(marked):
    before, click = marked.plant.pose(), PoseStamped()
    click.header.frame_id, click.pose.position.y = "base", float(before.position[0])
    tell(marked, "goal_marker/goal_2d", click)
    marked.assert_at(marked.pose_at([np.pi / 2]))


@pytest.mark.parametrize(
    ("scene_text", "said"),
    [
        ("urdf: absent.urdf\nend_effector: tool", "absent.urdf"),
        (f"urdf: {ROOT}/config/arm.urdf\nend_effector: claw", "no link `claw`"),
        (
            f"urdf: {ROOT}/config/arm.urdf\nend_effector: tool\nkp: {{knee: 3}}",
            "no joint matches `knee`",
        ),
        (f"urdf: {ROOT}/config/arm.urdf\nend_effector: tool\ngain: 3", "`gain` is not one of"),
    ],
)
def test_the_bridge_refuses_a_bad_scene(tmp_path, scene_text, said):
    (tmp_path / "scene.yaml").write_text(scene_text)
    command = [
        PROGRAM.with_name("mujoco_bridge"),
        "--ros-args",
        "-p",
        f"scene:={tmp_path}/scene.yaml",
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert said in done.stderr


def test_the_demo_reaches_its_goals_and_records_them(tmp_path, monkeypatch):
    monkeypatch.delenv("MUJOCO_GL")
    command = [PROGRAM.with_name("demo"), "arm", "--video", tmp_path / "arm.mp4"]
    said = subprocess.check_output(command, text=True, timeout=600)
    assert "3 of 3 goals reached" in said
    assert (tmp_path / "arm.mp4").stat().st_size > 20_000
