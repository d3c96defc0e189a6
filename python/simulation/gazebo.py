"""A scene in Gazebo, behind the same topics as `ros_gz_bridge` would give it."""

from __future__ import annotations

import os
import select
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import mujoco
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from trajectory_msgs.msg import JointTrajectory

from simulation.bridge import Bridge
from simulation.gazebo_urdf import describe
from simulation.messages import stamp
from simulation.plant import Plant
from simulation.scene import SceneError

# The wall seconds that Gazebo may take over a step, the first included.
PATIENCE = 120.0


class GazeboBridge(Bridge):
    """Each `tick` waits for Gazebo. The plant only mirrors its joints, to measure and to draw."""

    def __init__(self, node: Node, plant: Plant, relay: subprocess.Popen[bytes], log: Path) -> None:
        super().__init__(node, plant)
        assert relay.stdin
        assert relay.stdout
        self.to_gazebo, self.from_gazebo = relay.stdin, relay.stdout
        self.log, self.unread, self.time = log, b"", 0.0

    def newest_state(self) -> list[str]:
        while b"\n" not in self.unread:
            ready = select.select([self.from_gazebo], [], [], PATIENCE)[0]
            if not (news := ready and os.read(self.from_gazebo.fileno(), 1 << 20)):
                raise SceneError(f"Gazebo does not run:\n{self.log.read_text()[-2000:]}")
            self.unread += news
        *_, line, self.unread = self.unread.split(b"\n")
        return line.decode().split()

    def tick(self) -> None:
        self.receive()
        nanoseconds, *words = self.newest_state()
        order = [self.plant.joints.index(name) for name in words[::3]]
        self.plant.q[order], self.plant.v[order] = words[1::3], words[2::3]
        self.time = self.plant.data.time = int(nanoseconds) * 1e-9
        mujoco.mj_kinematics(self.plant.model, self.plant.data)
        self.publish_state()
        self.clock.publish(Clock(clock=stamp(self.time)))

    def follow(self, message: JointTrajectory) -> None:
        words = [len(message.joint_names), *message.joint_names]
        for point in message.points:
            time = point.time_from_start
            words += [time.sec * 10**9 + time.nanosec, *point.positions, *point.velocities]
            words += point.effort
        self.to_gazebo.write(" ".join(map(str, words)).encode() + b"\n")
        self.to_gazebo.flush()


@contextmanager
def group(command: list[Any], log: IO[bytes], **how: Any) -> Iterator[subprocess.Popen[bytes]]:
    """A process whose children end with it."""
    how = {"stdout": log, "stderr": log} | how
    with subprocess.Popen(command, start_new_session=True, **how) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def simulate(
    node: Node, plant: Plant, world: Path, speed: float = 1.0, show: bool = False
) -> Iterator[GazeboBridge]:
    """Runs Gazebo at `speed` times real time at most, in a partition of its own on this machine."""
    if "ENDPOINT_DDP_GAZEBO" not in os.environ:
        raise SceneError("Gazebo is set up by scripts/with-gazebo, as in `scripts/demo --gazebo`")
    tools = Path(os.environ["ENDPOINT_DDP_GAZEBO"])
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "robot.urdf").write_text(describe(plant.scene))
        sdf = ElementTree.parse(world)
        for factor in sdf.iter("real_time_factor"):
            factor.text = str(speed)
        for one in sdf.iter("world"):
            robot = ElementTree.SubElement(one, "include")
            ElementTree.SubElement(robot, "uri").text = str(folder / "robot.urdf")
        sdf.write(folder / "world.sdf")
        own = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": folder.name, "GZ_HOMEDIR": str(folder)}
        log, env = stack.enter_context((folder / "log").open("wb")), os.environ | own
        server = [tools / "run", "gz", "sim", "-r", *["-s"] * (not show), folder / "world.sdf"]
        stack.enter_context(group(server, log, env=env))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        relay = stack.enter_context(group([tools / "run", tools / "relay"], log, env=env, **pipes))
        bridge = GazeboBridge(node, plant, relay, folder / "log")
        bridge.tick()
        yield bridge
