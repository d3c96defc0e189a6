"""A window on the plant, a video of it, and the pace at which it runs."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import mujoco
import numpy as np

from simulation.bridge import Bridge
from simulation.plant import Plant
from simulation.process import has_display
from simulation.scene import SceneError

FRAME_RATE, WIDTH, HEIGHT = 25, 640, 480


def aim(camera: mujoco.MjvCamera, plant: Plant) -> None:
    """It follows a robot that has feet."""
    points = np.vstack([plant.data.xpos[:-1], [0, 0, 0], *(it.position for it in plant.solids)])
    camera.lookat[:] = 0.5 * (points.min(0) + points.max(0))
    camera.distance = max(
        1.3, (1.5 if plant.solids else 2.1) * np.linalg.norm(np.ptp(points, axis=0))
    )
    camera.azimuth, camera.elevation = 165 if plant.solids else 130, -22
    if plant.scene.feet:
        camera.type = mujoco.mjtCamera.mjCAMERA_TRACKING
        camera.trackbodyid = plant.model.body(plant.root).id


@contextmanager
def window(plant: Plant) -> Iterator[Callable[[], bool]]:
    """Gives a function that redraws the window, and says whether it is still open."""
    if not has_display():
        raise SceneError("there is no display for a window; record a video instead")
    from mujoco import viewer

    with viewer.launch_passive(
        plant.model, plant.data, show_left_ui=False, show_right_ui=False
    ) as shown:
        aim(shown.cam, plant)

        def draw() -> bool:
            shown.sync()
            return bool(shown.is_running())

        yield draw


def find_ffmpeg() -> str:
    with suppress(ImportError):
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    if path := shutil.which("ffmpeg"):
        return path
    raise SceneError("a video needs ffmpeg")


@contextmanager
def video(plant: Plant, path: Path) -> Iterator[Callable[[], bool]]:
    """Gives a function that adds a frame. The file, such as x.mp4 or x.gif, appears at the end."""
    if path.suffix not in (".mp4", ".gif") or not path.parent.is_dir():
        raise SceneError(f"{path}: a video must be an .mp4 or a .gif, in a folder that exists")
    camera = mujoco.MjvCamera()
    aim(camera, plant)
    source = f"-loglevel error -f rawvideo -pix_fmt rgb24 -s {WIDTH}x{HEIGHT} -r {FRAME_RATE} -i -"
    palette = "-vf scale=400:-1,split[a][b];[a]palettegen=64[p];[b][p]paletteuse=dither=none"
    encoding = palette if path.suffix == ".gif" else "-pix_fmt yuv420p"
    with (
        tempfile.TemporaryDirectory(dir=path.parent) as folder,
        mujoco.Renderer(plant.model, HEIGHT, WIDTH) as renderer,
    ):
        draft = Path(folder, "video" + path.suffix).resolve()
        command = [find_ffmpeg(), *source.split(), *encoding.split(), str(draft)]
        # In a session of its own, ffmpeg outlives Ctrl-C and finishes the file.
        with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as encoder:

            def draw() -> bool:
                renderer.update_scene(plant.data, camera)
                assert encoder.stdin
                return encoder.stdin.write(renderer.render().tobytes()) > 0

            with suppress(KeyboardInterrupt):
                yield draw
        if encoder.returncode:
            raise SceneError(f"{path}: ffmpeg failed")
        draft.replace(path)


@contextmanager
def running(
    bridge: Bridge, speed: float, show: bool, record: Path | None
) -> Iterator[Callable[[], bool]]:
    """Gives a function that makes one tick, at `speed` times real time at most.

    That function is false once the window has been closed.
    """
    with ExitStack() as stack:
        views = [stack.enter_context(window(bridge.plant))] if show else []
        views += [stack.enter_context(video(bridge.plant, record))] if record else []
        due, next_frame = time.monotonic(), 0.0

        def tick() -> bool:
            nonlocal due, next_frame
            time.sleep(max(0, due - time.monotonic()))
            # Lost time stays lost: a burst of ticks would leave the controller no time to plan.
            due = max(due, time.monotonic() - 0.25 * bridge.period) + bridge.period / speed
            bridge.tick()
            if bridge.plant.data.time < next_frame:
                return True
            next_frame += 1 / FRAME_RATE
            return all([draw() for draw in views])

        yield tick
