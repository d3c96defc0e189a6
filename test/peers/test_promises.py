"""The last release's programs compile against this library, and its files open."""

import json
import os
import shutil
import subprocess

import pytest
from release import ROOT, unpack

MANIFEST = """
[package]
name = "released"
edition = "2024"

[dependencies]
endpoint_ddp = {{ path = {root} }}
approx = {{ version = "0.5", default-features = false }}
fastrand = "2"
nalgebra = "0.35"
serde_json = "1"
tempfile = "3"

[[test]]
name = "integration"
path = "test/rust/main.rs"

[[example]]
name = "dynamics_probe"
path = "test/dynamics_probe.rs"

[profile.dev]
opt-level = 1
debug = "line-tables-only"
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("released"))


def test_its_examples_benchmarks_and_tests_compile(released):
    shutil.rmtree(released / "src")
    shutil.copy(ROOT / "Cargo.lock", released)
    (released / "Cargo.toml").write_text(MANIFEST.format(root=json.dumps(str(ROOT))))
    settings = {"CARGO_TARGET_DIR": str(ROOT / "target")}
    check = [
        "cargo",
        "check",
        "--all-targets",
        "--config",
        'env.CARGO_BIN_EXE_endpoint-ddp="unused"',
    ]
    subprocess.run(check, cwd=released, env=settings | os.environ, check=True)


def test_its_problems_solve(released, command):
    problems = [released / "config/arm.yaml", *(released / "config/problems").glob("*.yaml")]
    assert len(problems) == 15
    for problem in problems:
        command("solve", problem)


def test_its_result_serves_as_a_guess(released, command):
    problem, old, new = (
        released / "test/rust" / name for name in ("hopper.yaml", "hopper.json", "new.json")
    )
    shutil.copy(released / "config/arm.urdf", problem.parent)
    command("solve", problem, "--guess", old, "--max-iterations=0", "--out", new, code=1)
    before, after = (json.loads(path.read_text()) for path in (old, new))
    assert before.keys() <= after.keys()
    for was, now in zip(before["q"], after["q"], strict=True):
        assert now == pytest.approx(was, abs=1e-12)
    command("solve", problem, "--guess", old, "--max-iterations=50")
