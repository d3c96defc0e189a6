"""Takes the manual's pictures from reports."""

import io
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from .command import ROOT, progress, shipped, solve
from .pages import DOCS


@contextmanager
def browser_page() -> Iterator[Page]:
    """A page of the Chromium that is on PATH, with animations at rest."""
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        raise FileNotFoundError("this needs chromium or google-chrome on PATH")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program) as browser,
    ):
        yield browser.new_page(reduced_motion="reduce", viewport={"width": 592, "height": 620})


def backflip() -> str:
    with tempfile.TemporaryDirectory() as folder, browser_page() as page:
        report = Path(folder, "report.html")
        time = solve(shipped("bflip"), report=report)["time"]
        page.goto(report.as_uri())
        page.evaluate("Object.assign(camera, {yaw: -1.2, pitch: 0.15, zoom: 1.15})")
        frames = []
        for node in progress("film", range(len(time))):
            page.fill("#time", str(node))
            frames.append(Image.open(io.BytesIO(page.locator("#view").screenshot())).convert("RGB"))
    palette = frames[len(frames) // 4].quantize(200, Image.Quantize.MEDIANCUT, kmeans=1)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    path = DOCS / "images" / "backflip.gif"
    # At half speed, with a pause at the end.
    durations = [round(2000 * time[1])] * len(rest) + [700]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)
    return f"wrote {path}"


def into_a_bin() -> str:
    problem, path = shipped("z1_bin"), DOCS / "images" / "bin.png"
    problem["obstacles"]["bin"]["file"] = str(ROOT / "config" / "problems" / "bin.obj")
    with tempfile.TemporaryDirectory() as folder, browser_page() as page:
        report = Path(folder, "report.html")
        time = solve(problem, report=report)["time"]
        page.goto(report.as_uri())
        page.fill("#time", str(len(time) - 1))
        page.locator("#view").screenshot(path=path)
    return f"wrote {path}"


SECTIONS = {"backflip": backflip, "bin": into_a_bin}
