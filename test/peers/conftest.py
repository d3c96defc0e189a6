"""Builds the programs under test. Run these tests through scripts/with-peers."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# The benchmarks share their Pinocchio model, their browser and their quadrupeds with these tests.
sys.path += [str(ROOT / "benches"), str(ROOT / "python")]


@pytest.fixture(scope="session")
def programs():
    build = [
        "cargo",
        "build",
        "--workspace",
        "--bin",
        "endpoint-ddp",
        "--example",
        "dynamics_probe",
    ]
    said = subprocess.check_output([*build, "--message-format=json"], cwd=ROOT, text=True)
    built = [line for line in map(json.loads, said.splitlines()) if line.get("executable")]
    return {line["target"]["name"]: line["executable"] for line in built}


@pytest.fixture(scope="session")
def command(programs):
    """Runs endpoint-ddp, and checks its exit code."""

    def run(*arguments, code=0):
        done = subprocess.run(
            [programs["endpoint-ddp"], *arguments], capture_output=True, text=True, timeout=120
        )
        assert done.returncode == code, done.stdout + done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def ddp(tmp_path_factory):
    """The Python module, as pip installs it."""
    folder = tmp_path_factory.mktemp("site")
    quick = "--config-settings=build-args=--profile=dev"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder]
    subprocess.run([*pip, quick, ROOT], check=True)
    sys.path.insert(0, str(folder))
    return importlib.import_module("endpoint_ddp_py")


@pytest.fixture
def solve(command, tmp_path):
    """Solves a problem held in memory, and gives the result."""

    def run(problem, *flags, code=0):
        path, out = tmp_path / "problem.yaml", tmp_path / "result.json"
        path.write_text(json.dumps(problem))
        command("solve", path, "--out", out, *flags, code=code)
        return json.loads(out.read_text())

    return run
