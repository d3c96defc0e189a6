"""Parameters at the start and while running, namespaces and hosts."""

import os
import re
import subprocess
import sys
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from loop import LEFT, RIGHT, ROOT, fields
from rcl_interfaces.srv import GetParameters, ListParameters
from simulation.lockstep import PROGRAM
from simulation.messages import pose_message, seconds, stamp
from std_msgs.msg import Header

ARM = ["-p", "end_effector:=tool", "-p", f"problem:={ROOT}/config/arm.yaml"]
TORQUE = ["-p", "commands:=torque", "-p", "kp:=[1]", "-p", "kd:=[1]"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "end_effector: is required"),
        (
            [*ARM, "-p", "end_effector:=tol"],
            "end_effector: no frame is named `tol`; the nearest is `tool`",
        ),
        ([*ARM, "-p", "end_effector:=base"], "end_effector: no joint moves"),
        ([*ARM, "-p", "speed_scal:=0.1"], "the nearest is `speed_scale`"),
        ([*ARM, "-p", "speed_scale:=2"], "speed_scale: must be from 0.01 to 1"),
        ([*ARM, "-p", "rate:=.nan"], "rate: must be from"),
        ([*ARM, "-p", "rate:=fast"], "parameter rate"),
        ([*ARM, "-p", "penalty:=-1.0"], "penalty: must be"),
        ([*ARM, "-p", "dynamics:=sideways"], "dynamics: `sideways` is not one of inverse, forward"),
        ([*ARM, "-p", "use_sim_time:=3"], "use_sim_time: must be true or false"),
        ([*ARM, "-p", "kp:=[1, 2]"], "kp: has 2 numbers, and the robot has 6 joints"),
        ([*ARM, "-p", "margin:=-0.1"], "margin: must be from 0 to 1 m"),
        ([*ARM, "-p", "floor:=.nan"], "floor: must be a height"),
        ([*ARM, "-p", "folded:=[0, 0]"], "folded: has 2 numbers, and the robot has 6 joints"),
        ([*ARM, "-p", "srdf:=absent.srdf"], "srdf: absent.srdf"),
        ([*ARM, "-p", "attached:='{a: {type: plane, parent: tool}}'"], "attached: attached shape"),
        ([*ARM, "-p", "commands:=torque"], "kp: is required"),
        ([*ARM, *TORQUE, "-p", "when_idle:=release"], "when_idle: must be `hold`"),
        ([*ARM, *TORQUE, "-p", "blend:=true"], "blend: is for joint_trajectory_controller"),
        (
            [*ARM, "-p", "goal_kind:=pointing", "-p", "factorization:=schur"],
            "factorization: `schur` cannot",
        ),
        ([*ARM, "-p", "problem:=absent.yaml"], "problem: absent.yaml"),
        (
            ["-p", "end_effector:=tool", "-p", "robot_description:=<robot"],
            "parameter robot_description",
        ),
        ([*ARM, "--params-file", "absent.yaml"], "absent.yaml"),
        (
            [*ARM, "--params-file", f"{ROOT}/config/arm.yaml"],
            "is not under a node's `ros__parameters`",
        ),
    ],
)
def test_a_bad_start_is_refused_by_name(arguments, said):
    done = subprocess.run(
        [PROGRAM, "--ros-args", *arguments], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 2
    assert said in done.stderr


def test_later_values_win_and_a_shared_unknown_name_is_a_warning(loop, tmp_path):
    (tmp_path / "shared.yaml").write_text(
        "/**: {ros__parameters: {sped_scale: 1, weights: {effort: 2}}}\nother: {ros__parameters: {rate: -1}}\n"
    )
    arguments = ["--params-file", str(tmp_path / "shared.yaml"), "-p", "acceleration:=3"]
    arm = loop(acceleration=9.0, link={"arguments": arguments})
    request = GetParameters.Request(names=["acceleration", "weights.effort"])
    assert [
        value.double_value for value in arm.call(GetParameters, "get_parameters", request).values
    ] == [3, 2]
    assert "no parameter is named `sped_scale`; the nearest is `speed_scale`" in arm.log.read_text()


def test_parameters_change_in_mid_motion(loop):
    arm = loop()
    arm.send(arm.pose_at(LEFT))
    arm.run(0.05)
    for name, value in [("speed_scale", 0.2), ("dynamics", "forward"), ("weights.velocity", 10)]:
        assert arm.set(name, value).successful
    arm.run(0.3)
    arm.plans.clear()
    arm.settle()
    arm.assert_at(arm.pose_at(LEFT))
    assert (
        0.2
        < max(np.abs(fields(plan, "velocities")[:, 0]).max() for plan in arm.plans)
        <= 0.2 * 3 + 1e-3
    )

    for name, value, reason in [
        ("speed_scale", 0, "must be from"),
        ("dynamics", 1, "must be text"),
        ("end_effector", "hand", "read only"),
        ("speed", 1.0, "not declared"),
    ]:
        refusal = arm.set(name, value)
        assert not refusal.successful
        assert reason in refusal.reason


def test_the_manual_lists_every_parameter(loop):
    names = loop().call(ListParameters, "list_parameters", ListParameters.Request()).result.names
    section = (ROOT / "docs/node.md").read_text().split("## Parameters")[1].split("\n## ")[0]
    listed = [
        name
        for row in re.findall(r"^\| (`.*?) \|", section, re.M)
        for name in re.findall("`(.*?)`", row)
    ]
    assert sorted(listed) == sorted(names)


def test_the_node_works_on_the_wall_clock(loop):
    arm = loop(start=False, use_sim_time=False, state_timeout=10)

    def drive():
        arm.time = time.time()
        arm.publish_joints()
        time.sleep(0.005)

    arm.wait(lambda: arm.plans and arm.goals.get_subscription_count(), drive)
    due = round(time.time()) + 9
    arm.goals.publish(
        PoseStamped(header=Header(stamp=stamp(due)), pose=pose_message(arm.pose_at([0.01])))
    )
    arm.wait(lambda: arm.statuses and abs(seconds(arm.status.arrival) - due) < 1e-6, drive)
    assert due - 10 < seconds(arm.plans[-1].header.stamp) <= time.time()


def test_the_node_works_in_a_namespace(loop):
    loop(link={"namespace": "/cell/left"}).reach(RIGHT)


ON_TWO_HOSTS = """
ip link set lo up
ip link add robot type veth peer name controller
unshare --net sleep 120 & host=$!
trap 'kill $host' EXIT
while [ "$(readlink /proc/$host/ns/net)" = "$(readlink /proc/$$/ns/net)" ]; do sleep 0.01; done
ip link set controller netns $host
ip address add 192.0.2.1/24 dev robot && ip link set robot up
nsenter -t $host -n sh -c 'ip link set lo up && ip address add 192.0.2.2/24 dev controller && ip link set controller up'
until ip link show robot | grep -q 'state UP'; do sleep 0.05; done
"$0" -c "$1" $host
"""
REACH = """
import sys, pathlib, rclpy, loop
rclpy.init(args=[])
arm = loop.Loop(pathlib.Path(), link={"launcher": ["nsenter", "-t", sys.argv[1], "-n"]})
try:
    arm.start()
    arm.reach(loop.LEFT)
finally:
    arm.close()
"""


def test_the_node_works_on_another_host(tmp_path):
    """The hosts are two new network namespaces, joined only to each other, with no shared memory."""
    if subprocess.run(
        ["unshare", "--net", "ip", "link", "add", "near", "type", "veth", "peer", "name", "far"],
        capture_output=True,
    ).returncode:
        pytest.skip("needs the right to make network namespaces")
    environment = os.environ | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    command = ["unshare", "--net", "sh", "-ec", ON_TWO_HOSTS, sys.executable, REACH]
    subprocess.run(command, env=environment, cwd=tmp_path, check=True, timeout=120)
