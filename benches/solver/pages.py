"""Tables and plots, and their places in the docs."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .command import ROOT

DOCS = ROOT / "docs"
CPU = Path("/proc/cpuinfo")
COLOURS = {"inverse": "#1c64c8", "forward": "#d6336c"}

mpl.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "endpoint_ddp", "font.size": 9})


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def digits(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):g}"


def status_mark(status: str) -> str:
    """What follows the figures of a solve that did not converge."""
    return "" if status == "converged" else f" ({status})"


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(2.5 * columns, 2.1 * rows + 0.3), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        panel.grid(color="#e4e8ed")
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def picture(figure: Figure, name: str, description: str) -> str:
    """Saves a figure with its first panel's legend, and returns the Markdown that shows it."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    figure.savefig(DOCS / "images" / f"{name}.svg", metadata={"Date": None, "Creator": None})
    return f"![{description}](images/{name}.svg)"


def paths() -> dict[str, str]:
    """This processor's wide vector paths, the widest first: each one's flag and name."""
    described = CPU.read_text()
    known = {"avx512f": ("avx512", "AVX-512"), "avx2": ("avx2", "AVX2"), "asimd": ("neon", "NEON")}
    return dict(path for feature, path in known.items() if feature in described)


def hardware() -> str:
    model = [*re.findall(r"model name\s*: (.*)", CPU.read_text()), platform.machine()][0]
    vectors = next(iter(paths().values()), "portable")
    return f"{model}, {os.cpu_count()} cores, {vectors}"


def publish(page: str, section: str, text: str) -> None:
    """Replaces what stands between a section's two marks."""
    path = DOCS / page
    opening, closing = f"<!-- bench {section} -->", "<!-- end -->"
    before, rest = path.read_text().split(opening)
    after = rest.split(closing, 1)[1]
    source = f"<sub>`scripts/bench {section}` on {hardware()}</sub>"
    draft = path.with_suffix(".draft")
    draft.write_text(f"{before}{opening}\n{text}\n\n{source}\n{closing}{after}")
    draft.replace(path)
