"""What a newcomer meets: `init` on their own robot, xacro, and an editor with the schema."""

import json
from pathlib import Path

import jsonschema
import pytest
import yaml

ROOT = Path(__file__).parents[2]
ARMS = [
    "z1_description/urdf/z1.urdf",
    "panda_description/urdf/panda.urdf",
    "ur_description/urdf/ur10_robot.urdf",
    "kinova_description/robots/kinova.urdf",
    "xarm_description/urdf/xarm7.urdf",
    "so_arm_description/urdf/so101.urdf",
    "tiago_description/robots/tiago.urdf",
    "baxter_description/urdf/baxter.urdf",
    "double_pendulum_description/urdf/double_pendulum_continuous.urdf",
]
XACRO = """<robot name="pole" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="swing" value="{swing}"/>
  <link name="post"/> <link name="pole"/>
  <joint name="hinge" type="revolute">
    <parent link="post"/> <child link="pole"/> <limit lower="${{-swing}}" upper="${{2 * swing}}"/>
  </joint>
</robot>"""


@pytest.fixture(scope="module")
def schema(command):
    return jsonschema.Draft7Validator(json.loads(command("schema").stdout))


@pytest.mark.parametrize("urdf", ARMS)
def test_init_solves_as_it_is(command, schema, tmp_path, urdf):
    command("init", f"package://example-robot-data/robots/{urdf}", "--dir", tmp_path)
    schema.validate(yaml.safe_load((tmp_path / "problem.yaml").read_text()))
    parameters = yaml.safe_load((tmp_path / "params.yaml").read_text())["/**"]["ros__parameters"]
    assert command("solve", parameters["problem"]).stdout.startswith("converged")


def test_the_schema_takes_our_problems_and_refuses_misspelt_ones(schema):
    files = [*(ROOT / "config/problems").glob("*.yaml"), ROOT / "test/rust/hopper.yaml"]
    for path in files:
        schema.validate(yaml.safe_load(path.read_text()))
    for right, wrong in [("limits:", "limts:"), ("null-lu", "lu"), ("[0.6, 0.5]", "[0.6]")]:
        assert not schema.is_valid(yaml.safe_load(files[-1].read_text().replace(right, wrong)))


def test_xacro_is_expanded(command, tmp_path):
    path = tmp_path / "my pole.urdf.xacro"
    path.write_text(XACRO.format(swing="0.75"))
    assert "hinge revolute -0.75 1.5" in " ".join(command("inspect", path).stdout.split())
    path.write_text(XACRO.format(swing="${undefined}"))
    said = command("inspect", path, code=2).stderr
    assert "`xacro` failed" in said
    assert "undefined" in said
