"""The report, in headless Chromium."""

import io
import json
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
from PIL import Image
from solver.film import browser_page

ROOT = Path(__file__).parents[2]
NAME = """</script><img src=x onerror="document.title='run'"> &amp; 'q' <!--"""
GOAL, CONTACT = (0xD6, 0x33, 0x6C), (0xE8, 0x8A, 0x00)


@pytest.fixture(scope="module")
def browser():
    with browser_page() as page:
        yield page


@pytest.fixture
def visit(browser, command, tmp_path):
    """Opens a problem's report, which must load nothing else and raise no error."""
    report, requests, errors = tmp_path / "report.html", [], []
    browser.on("request", lambda request: requests.append(request.url))
    browser.on("pageerror", lambda error: errors.append(error))

    def run(*arguments, code=0):
        command("solve", *arguments, "--report", report, code=code)
        browser.goto(report.as_uri())
        return browser

    yield run
    assert (requests, errors) == ([report.as_uri()], [])


def view(page, node):
    page.fill("#time", str(node))
    picture = Image.open(io.BytesIO(page.locator("#view").screenshot()))
    return np.array(picture.convert("RGB"), int)


def count(picture, colour):
    return int((picture == colour).all(axis=2).sum())


def robot(picture):
    return picture[..., 2] - picture[..., 0] > 40


def test_the_motion_plays_and_names_stay_text(visit, tmp_path):
    urdf = (ROOT / "config/arm.urdf").read_text()
    for name in ('"elbow"', '"arm"'):
        urdf = urdf.replace(name, quoteattr(NAME))
    (tmp_path / "arm.urdf").write_text(urdf)
    (tmp_path / "arm.yaml").write_text((ROOT / "config/arm.yaml").read_text())
    page = visit(tmp_path / "arm.yaml")
    assert page.title() == f"{NAME}: converged"
    assert page.locator("img").count() == 0
    for section in ("positions", "velocities", "efforts"):
        assert page.locator(f"#{section} figure").count() == 6
        assert page.locator(f"#{section} figcaption").nth(2).text_content().startswith(NAME)
    assert page.locator("#positions figure").nth(2).locator(".limit").count() == 2
    assert page.locator("#convergence path").count() >= 3

    first, last = view(page, 0), view(page, 50)
    assert page.text_content("#clock") == "1.000 s"
    assert count(first, GOAL) > 20
    assert (robot(first) != robot(last)).sum() > 1000
    page.fill("#time", "0")
    page.click("#play")
    page.locator("#clock", has_not_text="0.000").wait_for()


def test_contacts_are_marked_while_they_hold(visit):
    page = visit(ROOT / "config/problems/bflip.yaml", "--max-iterations=1", code=1)
    assert page.text_content("#status") == "max_iterations"
    assert robot(view(page, 0)).sum() > 3000
    assert count(view(page, 0), CONTACT) > 20
    assert page.text_content("#touching") == "left_foot, right_foot"
    assert count(view(page, 50), CONTACT) == 0


def test_a_long_plan_with_no_history_is_thinned(visit, tmp_path):
    problem = {"format": 1, "robot": {"urdf": str(ROOT / "config/arm.urdf")}, "dt": 0.001}
    (tmp_path / "long.yaml").write_text(json.dumps(problem | {"phases": [{"steps": 2999}]}))
    page = visit(tmp_path / "long.yaml", "--max-iterations=0", code=1)
    assert robot(view(page, 1000)).any()
    assert page.text_content("#clock") == "2.999 s"


def test_obstacles_and_distances_are_drawn(visit):
    page = visit(ROOT / "config/problems/z1_bin.yaml")
    assert page.locator("#distances figure").count() == 2
    assert page.locator("#distances figcaption").first.text_content().startswith("to obstacles")
    picture = view(page, 50)
    assert robot(picture).sum() > 3000
    # Obstacles are brown, and the bin's walls darker than the floor.
    brown = picture[(picture[..., 0] > picture[..., 1]) & (picture[..., 1] > picture[..., 2] + 8)]
    assert len(brown) > 20000
    assert (brown[:, 0] < 190).sum() > 3000
