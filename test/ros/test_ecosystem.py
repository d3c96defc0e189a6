"""What ros2_control and rviz are sent, and the files that start them."""

import subprocess
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
import xacro
import yaml
from geometry_msgs.msg import PoseStamped
from loop import LEFT, ROOT, fields, scene
from simulation.lockstep import PROGRAM
from simulation.messages import pose_message, pose_of, seconds
from std_msgs.msg import Float64MultiArray
from test_launch import MODES, sections
from visualization_msgs.msg import InteractiveMarkerFeedback, MarkerArray
from visualization_msgs.srv import GetInteractiveMarkers

KP, KD = [600.0, 900.0, 500.0, 200.0, 200.0, 100.0], [24.0, 36.0, 20.0, 8.0, 8.0, 4.0]


def test_a_position_interface_gets_no_efforts_and_no_steady_error(loop):
    arm = loop(interface="position")
    goal = arm.pose_at(LEFT)
    arm.send(goal)
    arm.run(seconds(arm.status.arrival) - arm.time)
    assert arm.plant.pose().miss(goal)[0] > 2e-3, "the servo sags without feed-forward"
    assert arm.status.state == "moving"
    arm.settle()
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


def test_no_motor_is_made_stiff_before_it_can_have_a_position(loop):
    arm = loop(commands="motor", kp=KP, kd=KD)
    stiffness = arm.collect(Float64MultiArray, "mpc_node/commands/kp")
    (damping,) = streamed(arm, "kd")
    arm.wait(lambda: len(damping) > 100)
    assert not stiffness
    streamed(arm, "position")
    arm.wait(lambda: stiffness)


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
    arm.send(arm.pose_at(LEFT))
    arm.wait(lambda: arm.plans, arm.tick)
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


@pytest.mark.parametrize(
    "file", sorted((ROOT / "config/node").iterdir()), ids=lambda file: file.stem
)
def test_each_parameter_file_starts_the_node(loop, file):
    link = {"arguments": ["--params-file", str(file)]}
    robot = loop(scene(file.stem.split("_")[0]), link=link, start=False)
    robot.may_let_go = True
    robot.start()
    assert robot.status.state == "holding"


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
    seen = set()
    for part in view["Displays"] + view["Tools"]:
        if topic := part.get("Topic") or part.get("Description Topic"):
            seen.add(kind := part["Class"].split("/")[1])
            assert topics["/" + topic["Value"]][0].endswith(kinds[kind])
    assert seen == set(kinds)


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
        (
            f"urdf: {ROOT}/config/arm.urdf\nend_effector: tool\nobstacles: {{a: {{type: box}}}}",
            "obstacles.a: a box has size",
        ),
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
