"""What a program settles first: how MuJoCo draws, and how a signal ends it."""

import ctypes.util
import os
import signal

import rclpy

ENDINGS = (signal.SIGINT, signal.SIGTERM)


def has_display() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def prepare_rendering(video: bool) -> None:
    """Call before importing MuJoCo. With no display, OSMesa draws a video and nothing else draws."""
    if has_display() or "MUJOCO_GL" in os.environ:
        return
    if video and not ctypes.util.find_library("OSMesa"):
        raise SystemExit("a video without a display needs OSMesa, such as Debian's libosmesa6")
    os.environ["MUJOCO_GL"] = "osmesa" if video else "disable"


def start_ros() -> None:
    """SIGINT or SIGTERM then raises KeyboardInterrupt once: `ros2 launch` repeats the terminal's."""

    def interrupt(*_: object) -> None:
        for ending in ENDINGS:
            signal.signal(ending, signal.SIG_IGN)
        raise KeyboardInterrupt

    for ending in ENDINGS:
        signal.signal(ending, interrupt)
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
