"""The last release's parameter files start the node."""

import pytest
from release import unpack


@pytest.mark.parametrize("name", ["arm", "z1", "z1_hardware", "b1"])
def test_its_parameter_files_start_the_node(loop, tmp_path_factory, name):
    file = unpack(tmp_path_factory.mktemp("released")) / f"config/node/{name}.yaml"
    robot = loop(name.split("_")[0], link={"arguments": ["--params-file", str(file)]})
    robot.run(0.2)
    assert robot.status.state == "holding"
