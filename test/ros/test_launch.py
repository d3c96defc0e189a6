"""The launch files, by a model of `ros2 launch`."""

import re
import shlex
import signal
import subprocess
from itertools import product
from pathlib import Path
from subprocess import PIPE
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from launching import OWN, Launch
from loop import ROOT, fields
from simulation.lockstep import PROGRAM
from std_msgs.msg import Float64MultiArray

MODES = ["position", "effort", "motor", "torque"]
GO2 = ("go2.launch.xml", {"network_interface": "lo"})
MANAGED = [GO2, *(("ros2_control.launch.xml", {"mode": mode}) for mode in MODES)]
# What the node's stop goes through, of the programs that our own files start.
NEEDED = ("ros2_control_node", "base_estimator")
USES = [
    ("mpc.launch.xml", {"params": str(ROOT / "config/node/arm.yaml")}),
    ("z1.launch.xml", {}),
    *(("mujoco.launch.xml", {"robot": robot}) for robot in ("z1", "b1", "arm")),
    ("mujoco.launch.xml", {"robot": "go2", "estimated": "true"}),
    *(("gazebo_bridge.launch.xml", {"robot": robot}) for robot in ("z1", "arm")),
    *(("gazebo.launch.xml", {"mode": mode}) for mode in MODES[:2]),
    *MANAGED,
]
each_use = pytest.mark.parametrize(("name", "given"), USES, ids=str)
each_manager = pytest.mark.parametrize(("name", "given"), MANAGED, ids=str)


def sections(path):
    found = yaml.safe_load(Path(path).read_text()).items()
    return {name.rsplit("/")[-1]: body["ros__parameters"] for name, body in found}


def description(launch):
    (publisher,) = launch.started("robot_state_publisher")
    command = shlex.split(publisher.parameters["robot_description"])
    return ElementTree.fromstring(subprocess.check_output(command))


def test_every_file_is_tried():
    included = {"controllers.launch.xml", "rviz.launch.xml"}
    assert {name for name, _ in USES} | included == {
        one.name for one in (ROOT / "launch").iterdir()
    }


@each_use
def test_all_that_is_named_exists(name, given):
    declared = {one.text for one in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    launch = Launch(name, rviz="true", **given)
    for program in launch.programs:
        assert program.package in declared | {OWN}
        assert program.package != OWN or PROGRAM.with_name(program.name).exists()
        paths = [
            word
            for word in (*program.arguments, *program.parameters.values())
            if word.startswith("/") and "@" not in word
        ]
        assert all(Path(path.split()[0]).exists() for path in [*paths, *map(str, program.files)])
    if launch.started("robot_state_publisher"):
        links = {link.get("name") for link in description(launch).findall("link")}
        odometry = {"odom"} if launch.started("base_estimator") else set()
        (rviz,) = launch.started("rviz2")
        assert rviz.arguments[rviz.arguments.index("-f") + 1] in links | odometry


@each_use
@pytest.mark.parametrize("rviz", ["true", "false"])
def test_one_rviz_at_most_and_one_topic_of_goals(name, given, rviz):
    launch = Launch(name, rviz=rviz, goal_topic="cell/goal", **given)
    assert len(launch.started("rviz2")) == (rviz == "true")
    ours = launch.started("mpc_node") + launch.started("goal_marker")
    assert [one.remaps["goal_pose"] for one in ours] == ["cell/goal"] * (1 + (rviz == "true"))
    for arguments in launch.foreign.values():
        for setting, value in arguments.items():
            assert launch.settings.get(setting, value) == value, "an include may read it late"


@pytest.mark.parametrize("path", sorted((ROOT / "launch").iterdir()), ids=lambda path: path.name)
def test_no_include_leaks_its_arguments(path):
    assert not ElementTree.parse(path).findall("include")


@each_manager
def test_the_spawner_gets_each_controller_as_an_argument_of_its_own(name, given):
    (spawner,) = Launch(name, **given).started("spawner")
    *names, flag, file = spawner.arguments
    assert flag == "--param-file"
    manager = sections(file)["controller_manager"]
    assert sorted(names) == sorted(key for key in manager if isinstance(manager[key], dict))


@each_manager
def test_the_node_hears_no_joint_before_every_controller_is_active(name, given):
    (spawner,) = Launch(name, **given).started("spawner")
    assert spawner.arguments[-3:-1] == ["joint_state_broadcaster", "--param-file"]


def programs(*names):
    """Each start of one of these, by any use of a file that may drive a real robot."""
    real = [(name, given) for name, given in USES if name != "mujoco.launch.xml"]
    found = [one for name, given in real for one in Launch(name, **given).programs]
    assert set(names) <= {one.name for one in found}
    return [one for one in found if one.name in names]


def longest_stop():
    """The most seconds that the node goes on after a signal."""
    source = (ROOT / "src/ros/cycle.rs").read_text()
    (seconds,) = re.findall(r"const LONGEST_STOP: \[f64; \d\] = \[(.*)\];", source)
    return max(map(float, seconds.split(",")))


def test_no_launch_ends_anything_before_the_longest_stop_is_over():
    for program in programs("mpc_node", *NEEDED):
        assert program.patience > longest_stop(), program.name


def test_all_that_the_node_needs_to_stop_waits_for_the_sigterm_after_ctrl_c():
    for program in programs(*NEEDED):
        with subprocess.Popen([*program.prefix, "cat"], stdin=PIPE, stdout=PIPE, bufsize=0) as cat:
            for sent in (signal.SIGINT, signal.SIGTERM):
                cat.stdin.write(b"?")
                assert cat.stdout.read(1) == b"?"
                cat.send_signal(sent)
            assert cat.wait(10) == -signal.SIGTERM


@each_use
def test_a_trajectory_controller_is_shared_and_a_servo_is_never_let_go(name, given):
    (node,) = Launch(name, **given).started("mpc_node")
    parameters = sections(node.files[0])["mpc_node"]
    remapped = node.remaps["~/trajectory"].endswith("/joint_trajectory")
    blends = remapped and "commands" not in parameters
    assert parameters.get("blend", blends) == blends
    shared = blends or parameters.get("interface") == "gazebo"
    assert (parameters.get("when_idle") == "release") == shared


def test_the_go2_is_described_in_the_order_that_its_driver_assumes():
    hardware = description(Launch(GO2[0], **GO2[1])).find("ros2_control")
    assert {one.get("name"): one.text for one in hardware.findall("hardware/param")} == {
        "domain": "0",
        "network_interface": "lo",
    }
    motors = product(("FR", "FL", "RR", "RL"), ("hip", "thigh", "calf"))
    joints = hardware.findall("joint")
    assert [one.get("name") for one in joints] == [f"{leg}_{part}_joint" for leg, part in motors]
    for joint in joints:  # It offers a command only beside the state of that name.
        states = {one.get("name") for one in joint.iter("state_interface")}
        assert states == {"position", "velocity", "effort"}
    assert [one.get("name") for one in hardware.find("sensor")] == [
        *(f"orientation.{axis}" for axis in "wxyz"),
        *(f"angular_velocity.{axis}" for axis in "xyz"),
        *(f"linear_acceleration.{axis}" for axis in "xyz"),
    ]


def test_the_go2s_imu_reaches_its_estimator():
    launch = Launch(GO2[0], **GO2[1])
    (estimator,), urdf = launch.started("base_estimator"), description(launch)
    broadcaster, topic = estimator.remaps["imu"].split("/")
    imu = sections(estimator.files[0])[broadcaster]
    assert topic == "imu"
    assert imu["sensor_name"] == urdf.find("ros2_control/sensor").get("name")
    assert urdf.find(f"link[@name='{imu['frame_id']}']") is not None


def test_the_go2s_controllers_take_what_its_node_sends(loop):
    (node,) = Launch(GO2[0], **GO2[1]).started("mpc_node")
    nodes = sections(node.files[0])
    go2 = loop("go2", **nodes["mpc_node"])
    legs = nodes[node.remaps["~/trajectory"].removesuffix("/joint_trajectory")]
    assert legs["joints"] == go2.plans[-1].joint_names
    assert legs["command_interfaces"] == ["position", "effort"]
    assert fields(go2.plans[-1], "effort").any()
    kp, kd = (go2.collect(Float64MultiArray, f"mpc_node/commands/{it}") for it in ("kp", "kd"))
    go2.wait(lambda: kp and kd)
    for gain, heard in (("kp", kp), ("kd", kd)):
        controller = nodes[node.remaps[f"mpc_node/commands/{gain}"].removesuffix("/commands")]
        assert controller == {"joints": legs["joints"], "interface_name": gain}
        np.testing.assert_array_equal(heard[-1].data, nodes["mpc_node"][gain])
