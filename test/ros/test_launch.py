"""The launch files, by a model of `ros2 launch`."""

import shlex
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from launching import OWN, Launch
from loop import ROOT
from simulation.lockstep import PROGRAM

MODES = ["position", "effort", "motor", "torque"]
USES = [
    ("mpc.launch.xml", {"params": str(ROOT / "config/node/arm.yaml")}),
    ("z1.launch.xml", {}),
    *(("mujoco.launch.xml", {"robot": robot}) for robot in ("z1", "b1", "arm")),
    *(("gazebo_bridge.launch.xml", {"robot": robot}) for robot in ("z1", "arm")),
    *(("gazebo.launch.xml", {"mode": mode}) for mode in MODES[:2]),
    *(("ros2_control.launch.xml", {"mode": mode}) for mode in MODES),
]
each_use = pytest.mark.parametrize(("name", "given"), USES, ids=str)


def sections(path):
    found = yaml.safe_load(Path(path).read_text()).items()
    return {name.rsplit("/")[-1]: body["ros__parameters"] for name, body in found}


def test_every_file_is_tried():
    included = {"controllers.launch.xml", "rviz.launch.xml"}
    assert {name for name, _ in USES} | included == {
        one.name for one in (ROOT / "launch").iterdir()
    }


@each_use
def test_all_that_is_named_exists(name, given):
    declared = {one.text for one in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    for program in Launch(name, rviz="true", **given).programs:
        assert program.package in declared | {OWN}
        assert program.package != OWN or PROGRAM.with_name(program.name).exists()
        paths = [
            word
            for word in (*program.arguments, *program.parameters.values())
            if word.startswith("/") and "@" not in word
        ]
        assert all(Path(path.split()[0]).exists() for path in [*paths, *map(str, program.files)])
        if command := program.parameters.get("robot_description"):
            urdf = ElementTree.fromstring(subprocess.check_output(shlex.split(command)))
            assert urdf.find("link[@name='world']") is not None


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


@pytest.mark.parametrize("mode", MODES)
def test_the_spawner_gets_each_controller_as_an_argument_of_its_own(mode):
    (spawner,) = Launch("ros2_control.launch.xml", mode=mode).started("spawner")
    *names, flag, file = spawner.arguments
    assert flag == "--param-file"
    assert sorted(names) == sorted(set(sections(file)["controller_manager"]) - {"update_rate"})


@each_use
def test_a_trajectory_controller_is_shared_and_a_servo_is_never_let_go(name, given):
    (node,) = Launch(name, **given).started("mpc_node")
    parameters = sections(node.files[0])["mpc_node"]
    remapped = node.remaps["~/trajectory"].endswith("/joint_trajectory")
    blends = remapped and "commands" not in parameters
    assert parameters.get("blend", blends) == blends
    shared = blends or parameters.get("interface") == "gazebo"
    assert (parameters.get("when_idle") == "release") == shared
