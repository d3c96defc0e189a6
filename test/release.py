"""The files of the last release, whose programs and files must go on working."""

import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
COMMIT = "57ccccb"


def unpack(folder):
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy's history does not reach back to {COMMIT}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder
