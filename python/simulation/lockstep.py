"""mpc_node and the plant in lock-step over DDS, so that a busy machine changes no outcome."""

from __future__ import annotations

import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import rclpy
import yaml
from ament_index_python import get_package_prefix
from endpoint_ddp.msg import SolverStatus, TrackingError
from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory

from simulation.bridge import Bridge
from simulation.messages import pose_message, seconds, stamp
from simulation.plant import Plant, Pose

PROGRAM = Path(get_package_prefix("endpoint_ddp"), "lib/endpoint_ddp/mpc_node")
ESTIMATOR = PROGRAM.with_name("base_estimator")
PERIOD = 0.01  # of the node, at its default rate
PATIENCE = 60.0  # wall seconds


class Lockstep(Bridge):
    """Each tick waits for the node's cycle at that time. `folder` gets its parameters and its log.

    With parameters for an `estimator`, that runs too, and gives the node its odometry.
    """

    def __init__(
        self,
        plant: Plant,
        folder: Path,
        parameters: dict[str, Any],
        rough: bool = False,
        namespace: str = "/",
        launcher: Sequence[str] = (),
        arguments: Sequence[str] = (),
        estimator: dict[str, Any] | None = None,
    ) -> None:
        node = rclpy.create_node(
            "robot", namespace=namespace, start_parameter_services=False, enable_rosout=False
        )
        super().__init__(node, plant, rough, PERIOD, estimator is not None)
        self.goals = node.create_publisher(PoseStamped, "goal_pose", 10)
        self.statuses = self.collect(SolverStatus, "mpc_node/status")
        self.errors = self.collect(TrackingError, "mpc_node/tracking_error")
        self.plans: list[JointTrajectory] = []
        # Whether the node may go without a plan, so that a tick cannot wait for one.
        self.may_let_go = parameters.get("when_idle") == "release"
        given = {
            "end_effector": plant.scene.end_effector,
            "use_sim_time": True,
            "time_budget": 0,
        } | parameters
        file, self.log = folder / "params.yaml", folder / "log"
        sections = {"mpc_node": given, "base_estimator": {"use_sim_time": True} | (estimator or {})}
        tree = {f"/**/{name}": {"ros__parameters": one} for name, one in sections.items()}
        file.write_text(yaml.safe_dump(tree))
        rest = ["--ros-args", "-r", f"__ns:={namespace}", "--params-file", str(file), *arguments]
        commands = [[*launcher, str(PROGRAM)]] + [[str(ESTIMATOR)]] * bool(self.drift)
        with self.log.open("w") as log:
            self.processes = [
                subprocess.Popen(it + rest, stdout=log, stderr=log) for it in commands
            ]
        self.process = self.processes[0]

    def close(self) -> None:
        for process in self.processes:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self.node.destroy_node()

    def collect(self, kind: type, topic: str) -> list[Any]:
        """A list that grows by each message on the topic."""
        messages: list[Any] = []
        self.subscriptions.append(self.node.create_subscription(kind, topic, messages.append, 100))
        return messages

    def follow(self, message: JointTrajectory) -> None:
        self.plans.append(message)
        super().follow(message)

    @property
    def status(self) -> SolverStatus:
        return self.statuses[-1]

    def wait(self, done: Callable[[], object], meanwhile: Callable[[], object] = bool) -> None:
        deadline = time.monotonic() + PATIENCE
        while True:
            self.receive()
            if done():
                return
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(
                    f"mpc_node does not answer (exit code {self.process.poll()}):\n{self.log.read_text()}"
                )
            meanwhile()
            time.sleep(2e-4)

    def start(self, planning: bool = True) -> None:
        """Runs until every topic is joined and, if `planning`, until the node has sent a plan."""

        def idle() -> None:
            Bridge.tick(self)
            time.sleep(PERIOD)

        self.wait(lambda: self.statuses and self.goals.get_subscription_count(), idle)
        self.wait(lambda: not planning or ((self.plans or self.may_let_go) and self.errors), idle)
        self.tick()

    def tick(self) -> None:
        self.simulate()
        if (drift := self.drift) and drift.errors and self.processes[1].poll() is None:
            self.wait(lambda: drift.time > self.time - 1e-7)
        self.clock.publish(Clock(clock=stamp(self.time)))
        began = time.monotonic()

        def is_now(messages: list[Any]) -> bool:
            return bool(messages) and abs(seconds(messages[-1].header.stamp) - self.time) < 1e-7

        def repeat_clock() -> None:  # the node reads it best effort
            if time.monotonic() > began + 0.2:
                self.clock.publish(Clock(clock=stamp(self.time)))
                time.sleep(0.01)

        self.wait(lambda: is_now(self.statuses), repeat_clock)
        if not self.may_let_go and self.status.state not in ("waiting", "stale", "paused"):
            self.wait(
                lambda: self.plans and seconds(self.plans[-1].header.stamp) > self.time - 1e-7
            )

    def run(self, duration: float) -> None:
        for _ in range(round(duration / PERIOD)):
            self.tick()

    def send(self, goal: Pose, at: float = 0.0, frame: str = "") -> None:
        """Sends a goal, and runs until the node has taken or refused it."""
        heard = self.status.goals_accepted + self.status.goals_refused
        self.goals.publish(
            PoseStamped(header=Header(stamp=stamp(at), frame_id=frame), pose=pose_message(goal))
        )
        for attempt in range(100):
            time.sleep(0.001 + 0.02 * attempt)
            self.tick()
            if self.status.goals_accepted + self.status.goals_refused > heard:
                return
        raise RuntimeError("mpc_node does not hear the goal")
