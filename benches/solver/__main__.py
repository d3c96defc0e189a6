"""Runs benchmarks of the solver, and rewrites their tables and plots under docs/."""

import argparse
import subprocess

from . import clutter, control, film, hessians, kinds, limits, paper, robots, speed, waypoints
from .command import ROOT
from .pages import publish

SUITES = {
    "paper": ("results.md", paper.SECTIONS | hessians.SECTIONS),
    "limits": ("results.md", limits.SECTIONS),
    "kinds": ("results.md", kinds.SECTIONS),
    "waypoints": ("results.md", waypoints.SECTIONS),
    "robots": ("results.md", robots.SECTIONS),
    "clutter": ("obstacles.md", clutter.SECTIONS),
    "speed": ("speed.md", speed.SECTIONS),
    "control": ("control.md", control.SECTIONS),
    "film": ("", film.SECTIONS),
}


def main() -> None:
    listing = "\n".join(f"  {name}: {' '.join(parts)}" for name, (_, parts) in SUITES.items())
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description=__doc__,
        epilog=f"suites and their sections:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("section", nargs="*", help="all of the suite's by default")
    arguments = parser.parse_args()
    page, sections = SUITES[arguments.suite]
    if unknown := set(arguments.section) - set(sections):
        parser.error(f"no section {min(unknown)}; choose from {', '.join(sections)}")
    subprocess.run(["cargo", "build", "--release", "--bin", "endpoint-ddp"], cwd=ROOT, check=True)
    for name in arguments.section or sections:
        text = sections[name]()
        print(f"\n{text}\n", flush=True)
        if page:
            publish(page, f"{arguments.suite} {name}", text)


main()
