"""A closed loop with what tests ask of it: goals, faults, services, and an audit of the plans."""

import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import mujoco
import numpy as np
import pytest
from endpoint_ddp.action import MoveTo
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from simulation.lockstep import Lockstep
from simulation.messages import pose_message, seconds
from simulation.plant import Plant, Pose
from simulation.scene import Scene, SceneError
from std_msgs.msg import Header

ROOT = Path(__file__).parents[2]
# Postures of the built-in arm.
LEFT, RIGHT = [0.7, 0.4, -0.5, 0.3, 0.3, 0.5], [-0.5, 0.2, 0.3, -0.4, -0.3, -0.2]


def scene(robot, **changes):
    try:
        return replace(Scene.read(ROOT / f"config/mujoco/{robot}.yaml"), **changes)
    except SceneError as error:
        pytest.skip(f"needs example-robot-data: {error}")


def edited_arm(folder, *edits):
    """The built-in arm's scene, with the first place of each text in its URDF replaced."""
    text = (ROOT / "config/arm.urdf").read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "edited.urdf").write_text(text)
    return scene("arm", urdf=folder / "edited.urdf")


def fields(plan, name):
    return np.array([getattr(point, name) for point in plan.points])


class Loop(Lockstep):
    def __init__(self, folder, robot="arm", rough=False, link=None, **parameters):
        plant = Plant(scene(robot) if isinstance(robot, str) else robot, rough)
        self.garble, self.mover = lambda state: [state], None
        super().__init__(plant, folder, parameters, rough, **link or {})
        # The shared executor would keep this robot's latched description alive for the next.
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)

    def publish_joints(self):
        for state in self.garble(self.read_joints()):
            self.states.publish(state)

    def pose_at(self, joints):
        data = mujoco.MjData(self.plant.model)
        data.qpos[: len(joints)] = joints
        mujoco.mj_kinematics(self.plant.model, data)
        hand = data.body(self.plant.scene.end_effector)
        return Pose(hand.xpos.copy(), hand.xquat.copy())

    def settle(self, state="arrived", limit=8.0):
        """Runs until the plan is over, and a little longer."""
        began = self.time
        while not (self.status.state == state and seconds(self.status.arrival) <= self.time):
            assert self.time < began + limit, self.status
            self.tick()
        self.run(0.3)

    def assert_at(self, goal, within=(2e-4, 2e-3)):
        distance, angle = self.plant.pose().miss(goal)
        assert distance < within[0]
        assert angle < within[1]
        assert np.abs(self.plant.v).max() < 0.02

    def reach(self, joints, **how):
        goal = self.pose_at(joints)
        self.send(goal, **how)
        self.settle()
        self.assert_at(goal)

    def assert_still(self, duration=0.3):
        here = self.plant.pose()
        self.run(duration)
        self.assert_at(here)

    def call(self, kind, name, request):
        client = self.node.create_client(kind, name if name.startswith("/") else f"mpc_node/{name}")
        assert client.wait_for_service(30)
        for _ in range(10):  # a reply is lost if the server has not yet discovered the client
            answer = client.call_async(request)
            deadline = time.monotonic() + 3
            while not answer.done() and time.monotonic() < deadline:
                self.executor.spin_once(timeout_sec=0.05)
            if answer.done():
                return answer.result()
        pytest.fail(f"no answer from {name}")

    def await_answer(self, future):
        self.executor.spin_until_future_complete(future, timeout_sec=30)
        assert future.done()
        return future.result()

    def move_to(self, *poses, straight=False, frame=""):
        """Calls the action, and waits until the node has the goal. No simulated time passes."""
        if not self.mover:
            self.mover = ActionClient(self.node, MoveTo, "mpc_node/move_to")
            assert self.mover.wait_for_server(30)
            time.sleep(0.5)  # for the server to discover the client in turn
        header, call = Header(frame_id=frame), SimpleNamespace(feedback=[])
        poses = [PoseStamped(header=header, pose=pose_message(pose)) for pose in poses]
        goal = MoveTo.Goal(poses=poses, straight=straight)
        sent = self.mover.send_goal_async(goal, lambda told: call.feedback.append(told.feedback))
        call.handle = self.await_answer(sent)
        call.ended = call.handle.get_result_async()
        return call

    def result(self, call, limit=10.0):
        """Runs until the call ends, and gives its status, outcome and detail."""
        began = self.time
        while not call.ended.done():
            assert self.time < began + limit, self.status
            self.tick()
            self.executor.spin_once(timeout_sec=0)
        answer = call.ended.result()
        return answer.status, answer.result.outcome, answer.result.detail

    def close(self):
        self.executor.shutdown()
        if self.mover:
            self.mover.destroy()
        super().close()

    def set(self, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call(SetParameters, "set_parameters", request).results[0]

    def audit(self):
        """Each plan keeps to the limits, and passes joint_trajectory_controller's checks."""
        joints = ElementTree.fromstring(self.plant.urdf).findall("joint[limit]")
        limits = {joint.get("name"): joint.find("limit") for joint in joints}
        for plan in self.plans:
            q, v, a, effort = (
                fields(plan, name)
                for name in ("positions", "velocities", "accelerations", "effort")
            )
            times = [seconds(point.time_from_start) for point in plan.points]
            assert times[0] == 0
            assert (np.diff(times) > 0).all()
            assert times[-1] >= 0.1 - 1e-6, "it could be over by the time it arrives"
            assert q.shape == v.shape == (len(times), len(plan.joint_names))
            assert {a.size, effort.size} <= {0, q.size}
            assert all(np.isfinite(values).all() for values in (q, v, a, effort))
            assert not v[-1].any()
            joints = [self.plant.model.joint(name) for name in plan.joint_names]
            low, high = np.transpose(
                [joint.range if joint.limited[0] else [-np.inf, np.inf] for joint in joints]
            )
            assert ((low <= q) & (q <= high)).all()
            top = np.array([float(limits[name].get("velocity")) for name in plan.joint_names])
            assert (np.abs(v) <= top).all()
            # The velocities are clamped before they are sent, and the positions tell the truth.
            assert (np.abs(np.diff(q, axis=0)) <= np.outer(np.diff(times), top) + 1e-3).all()
