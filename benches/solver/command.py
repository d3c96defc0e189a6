"""Running the endpoint-ddp command on problems held in memory."""

import json
import os
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar

import yaml
from tqdm import tqdm

ROOT = Path(__file__).parents[2]
PROGRAM = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "endpoint-ddp"
DYNAMICS = ("inverse", "forward")

Document = dict[str, Any]
"""A problem file, a result file or a part of one."""

Job = TypeVar("Job")
Done = TypeVar("Done")


def shipped(name: str) -> Document:
    """A problem of config/problems."""
    problem: Document = yaml.safe_load((ROOT / "config" / "problems" / f"{name}.yaml").read_text())
    return problem


@contextmanager
def invocation(problem: Document, guess: Document | None, flags: Document) -> Iterator[list[str]]:
    """A command line that writes the result to standard output."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.yaml")
        path.write_text(json.dumps(problem))
        if guess is not None:
            flags = flags | {"guess": Path(folder, "guess.json")}
            flags["guess"].write_text(json.dumps(guess))
        options = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
        yield [str(PROGRAM), "solve", str(path), "--out=/dev/stdout", *options]


def solve(problem: Document, guess: Document | None = None, **flags: object) -> Document:
    """The result, converged or not."""
    with invocation(problem, guess, flags) as line:
        done = subprocess.run(line, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 1):
        raise RuntimeError(f"exit {done.returncode}: {done.stderr}")
    result: Document = json.loads(done.stdout)
    return result


def iteration_seconds(result: Document) -> float:
    return float(result["solve_seconds"] / result["iterations"])


def timed(rounds: int, *runs: Callable[[], Document]) -> list[Document]:
    """The fastest of each run, whose work is always the same. They take turns, to share any noise."""
    laps = [[run() for run in runs] for _ in range(rounds)]
    return [min(results, key=itemgetter("solve_seconds")) for results in zip(*laps, strict=True)]


def peak_megabytes(problem: Document) -> float:
    """The command's peak resident memory, read while a small pipe holds its result back."""
    pipes: Document = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "pipesize": 4096}
    with invocation(problem, None, {}) as line, subprocess.Popen(line, 0, **pipes) as process:
        assert process.stdout is not None
        process.stdout.read(1)
        status = Path(f"/proc/{process.pid}/status").read_text()
        process.stdout.read()
    return int(re.findall(r"VmHWM:\s*(\d+) kB", status)[0]) * 1024 / 1e6


def progress(title: str, jobs: Sequence[Job]) -> Iterator[Job]:
    yield from tqdm(jobs, desc=title, leave=False)


def in_parallel(title: str, work: Callable[[Job], Done], jobs: Sequence[Job]) -> list[Done]:
    """For work that is not timed closely: a job on each core."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(tqdm(pool.map(work, jobs), desc=title, total=len(jobs), leave=False))
