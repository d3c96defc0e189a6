"""Where the time and the memory go, beside other solvers and beside the core's own peak."""

import json
import subprocess
from collections import defaultdict
from functools import partial
from itertools import product

from .audit import endpoint_error
from .command import (
    DYNAMICS,
    PROGRAM,
    ROOT,
    Document,
    iteration_seconds,
    peak_megabytes,
    progress,
    shipped,
    solve,
    timed,
)
from .pages import digits, paths, status_mark, table
from .peer import Peer
from .reference import Reference

RACED = ("z1_reach", "aman", "qpose", "b1z1_reach", "bpose", "hstand")
PHASES = ("dynamics", "hessians", "nullspaces", "riccati", "endpoint", "direction", "rollout")
PASSES = ("riccati", "endpoint")
NODE_PHASES = ("dynamics", "hessians", "nullspaces", "rollout")
ROUNDS = 5
LATER = 5
"""The iterations after the first that `limits` times. No solve there ends so soon."""
SAME_WORK: Document = {"hessian": "gauss-newton", "max_iterations": 8}
"""For comparing iterations of two problems, which would otherwise be of different kinds."""


def stretched(problem: Document) -> Document:
    """The same motion in ten times as many steps."""
    phases = [phase | {"steps": 10 * phase["steps"]} for phase in problem["phases"]]
    return problem | {"dt": problem["dt"] / 10, "phases": phases}


def against(theirs: float, ours: float, unit: float = 1) -> str:
    return f"{digits(unit * ours)} (**{theirs / ours:.1f}×**)"


def race() -> str:
    steps, wholes, columns = [], [], paths() | {"portable": "portable"}
    for name, dynamics in progress("race", list(product(RACED, DYNAMICS))):
        robot = Reference(shipped(name))
        if dynamics == "inverse" and "rotors" in robot.problem["robot"]:
            continue  # Crocoddyl would let the rotors push sideways, which is another problem.
        runs = (partial(solve, robot.problem, dynamics=dynamics, vector_path=p) for p in columns)
        peer, *ours = timed(5 * ROUNDS, Peer(robot, dynamics).solve, *runs)
        slow, *fast = (1e6 * iteration_seconds(r) / len(robot.nodes) for r in (peer, *ours))
        label, seconds = [f"`{name}`", dynamics], peer["solve_seconds"]
        steps.append([*label, digits(slow), *(against(slow, time) for time in fast)])
        both = peer, ours[0]
        counts = " / ".join(f"{r['iterations']}{status_mark(r['status'])}" for r in both)
        errors = " / ".join(f"{endpoint_error(robot, r):.0e}" for r in both)
        times = [
            against(seconds, result["solve_seconds"], 1e3)
            if peer["status"] == result["status"] == "converged"
            else digits(1e3 * result["solve_seconds"])
            for result in ours[:-1]
        ]
        wholes.append([*label, digits(1e3 * seconds), *times, counts, errors])
    each = ["problem", "dynamics", "Crocoddyl", *columns.values()]
    whole = [*each[:-1], "iterations: its / ours", "endpoint error: its / ours"]
    first = f"Microseconds a node and iteration:\n\n{table(each, steps)}"
    return f"{first}\n\nMilliseconds for the whole solve:\n\n{table(whole, wholes)}"


def rivals() -> str:
    line = [str(ROOT / "scripts" / "with-rivals"), "python", "-m", "solver.rivals", *paths()]
    # Their libraries print too.
    races = json.loads(subprocess.check_output(line, text=True).splitlines()[-1])
    rows = []
    for rival, name, (theirs, *ours) in races:
        seconds, counts = (
            theirs["solve_seconds"],
            f"{theirs['iterations']} / {ours[0]['iterations']}",
        )
        times = (against(seconds, result["solve_seconds"], 1e3) for result in ours)
        rows.append([rival, f"`{name}`", digits(1e3 * seconds), *times, counts])
    header = ["solver", "problem", "its time", *paths().values(), "iterations: its / ours"]
    return f"Milliseconds for the whole solve:\n\n{table(header, rows)}"


def kernels() -> str:
    manifest = ROOT / "benches" / "kernels" / "Cargo.toml"
    line = ["cargo", "run", "--quiet", "--release", f"--manifest-path={manifest}"]
    line.append(f"--target-dir={PROGRAM.parents[1] / 'kernels'}")
    cells: dict[str, dict[str, str]] = defaultdict(dict)
    for row in subprocess.check_output(line, text=True).splitlines():
        kernel, robot, theirs, *ours = row.split("\t")
        ratios = " / ".join(f"{float(theirs) / float(time):.1f}×" for time in ours)
        cells[kernel][robot] = f"{digits(float(theirs))} ns, {ratios}"
    rows = [[kernel, *robots.values()] for kernel, robots in cells.items()]
    lead = f"Faer's time, and how many times as fast we are with {' / '.join(paths().values())}"
    return f"{lead}:\n\n{table(['kernel', *cells[kernel]], rows)}"


def phases() -> str:
    bench = ["cargo", "bench", "--quiet", "--bench", "peak"]
    peaks = [
        float(rate) for rate in subprocess.check_output(bench, cwd=ROOT, text=True).split()[::2]
    ]
    rows = []
    for name in progress("phases", RACED):
        runs = (partial(solve, shipped(name), vector_path=path) for path in paths())
        results = timed(2 * ROUNDS, *runs)
        shares = [results[0]["timing"][phase] / results[0]["solve_seconds"] for phase in PHASES]
        rates = [r["timing"]["riccati_flops"] / r["timing"]["riccati"] / 1e9 for r in results]
        cells = [f"{share:.0%}" for share in (*shares, 1 - sum(shares))]
        cells += (
            f"{rate:.1f} ({rate / peak:.0%})" for rate, peak in zip(rates, peaks, strict=True)
        )
        rows.append([f"`{name}`", *cells])
    header = ["problem", "derivatives", "Hessians", "nullspaces", "Riccati", "endpoint pass"]
    header += ["direction", "rollout", "other"]
    header += (f"GFLOP/s, {path}" for path in paths().values())
    pairs = zip(peaks, paths().values(), strict=True)
    tops = " and ".join(f"{peak:.0f} GFLOP/s with {path}" for peak, path in pairs)
    return f"{table(header, rows)}\n\nThis core's peak is {tops}."


def growth() -> str:
    rows = []
    for name in progress("growth", ("z1_reach", "qpose", "bpose")):
        problems = shipped(name), stretched(shipped(name))
        results = timed(ROUNDS, *(partial(solve, problem, **SAME_WORK) for problem in problems))
        short, long = (1e3 * iteration_seconds(result) for result in results)
        small, large = map(peak_megabytes, problems)
        nodes = " → ".join(str(len(result["a"])) for result in results)
        time, memory = f"{digits(short)} → {digits(long)}", f"{small:.0f} → {large:.0f}"
        rows.append(
            [f"`{name}`", nodes, time, f"{long / short:.1f}×", memory, f"{large / small:.1f}×"]
        )
    header = ["problem", "nodes", "ms an iteration", "ratio", "peak MB", "ratio"]
    backflip = peak_megabytes(shipped("bflip"))
    return f"{table(header, rows)}\n\nThe backflip, `bflip`, peaks at {backflip:.0f} MB."


def threads() -> str:
    cases = {f"`{name}`": shipped(name) for name in ("z1_reach", "bpose")}
    cases["`bpose`, ten times the horizon"] = stretched(shipped("bpose"))
    rows = []
    for label, dynamics in progress("threads", list(product(cases, DYNAMICS))):
        run = partial(solve, cases[label], dynamics=dynamics, **SAME_WORK)
        runs = partial(run, threads=1), partial(run, threads=2, segments=1), partial(run, threads=2)
        one, *two = map(iteration_seconds, timed(2 * ROUNDS, *runs))
        rows.append(
            [label, dynamics, f"{digits(1e3 * one)}", *(f"{one / time:.2f}×" for time in two)]
        )
    header = [
        "problem",
        "dynamics",
        "one thread, ms an iteration",
        "two, one segment",
        "two, as the solver chooses",
    ]
    return table(header, rows)


def segments() -> str:
    counts, problem = (1, 2, 4, 8, 16), stretched(shipped("bpose"))
    rows = []
    for dynamics in progress("segments", DYNAMICS):
        run = partial(solve, problem, dynamics=dynamics, **SAME_WORK)
        serial, *split = timed(2 * ROUNDS, *(partial(run, segments=count) for count in counts))
        serial_work = sum(serial["timing"][phase] for phase in PASSES) / serial["iterations"]
        for count, result in zip(counts[1:], split, strict=True):
            spent = {phase: time / result["iterations"] for phase, time in result["timing"].items()}
            work, path = sum(spent[phase] for phase in PASSES), spent["critical_path"]
            alone = iteration_seconds(result) - sum(spent[phase] for phase in PHASES)
            shared = sum(spent[phase] for phase in NODE_PHASES) / count
            whole = alone + shared + path + spent["direction"] * path / work
            gain = iteration_seconds(serial) / whole
            rows.append(
                [
                    dynamics,
                    count,
                    f"{work / serial_work:.2f}",
                    f"{path / serial_work:.2f}",
                    f"{alone / iteration_seconds(serial):.1%}",
                    f"{gain:.1f}×",
                ]
            )
    header = [
        "dynamics",
        "segments and cores",
        "work",
        "critical path",
        "serial share",
        "predicted speed-up of an iteration",
    ]
    return table(header, rows)


def limits() -> str:
    rows = []
    for name, dynamics in progress("limits", list(product(("z1_limits", "b1z1_limits"), DYNAMICS))):
        problems: list[Document] = [shipped(name) | {"limits": []}, shipped(name)]
        runs = (
            partial(solve, problem, dynamics=dynamics, hessian="gauss-newton", max_iterations=count)
            for problem, count in product(problems, (1, 1 + LATER))
        )
        times = [1e3 * result["solve_seconds"] for result in timed(12 * ROUNDS, *runs)]
        free, limited = (times[1] - times[0]) / LATER, (times[3] - times[2]) / LATER
        rows.append(
            [
                f"`{name}`",
                dynamics,
                f"{digits(free)}",
                f"{digits(limited)}",
                f"{limited / free:.2f}×",
                f"{digits(times[0])} → {digits(times[2])}",
            ]
        )
    header = ["problem", "dynamics", "ms an iteration: no limits", "all limits", "ratio"]
    return table([*header, "ms for the guess and the first"], rows)


SECTIONS = {
    section.__name__: section
    for section in (race, rivals, kernels, phases, growth, threads, segments, limits)
}
