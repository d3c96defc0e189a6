"""The simulated robot, under the joint servo of Unitree's motors."""

from __future__ import annotations

from typing import NamedTuple
from xml.etree import ElementTree

import mujoco
import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulation.model import STEP, build
from simulation.scene import Scene, SceneError, per_joint, read_text
from simulation.solids import read_solids

Array = NDArray[np.float64]

# A servo that the scene gives no gains has its full effort at this error, and this kd/kp.
FULL_EFFORT_ERROR, DAMPING_TIME = 0.06, 0.04
# The effort that stands in for a limit that the URDF does not give.
USUAL_EFFORT = 30.0


class Pose(NamedTuple):
    position: Array
    quaternion: Array  # w first, as in MuJoCo

    def miss(self, goal: Pose) -> tuple[float, float]:
        """The distance and the angle to another pose."""
        turn = np.zeros(3)
        mujoco.mju_subQuat(turn, goal.quaternion, self.quaternion)
        return float(np.linalg.norm(goal.position - self.position)), float(np.linalg.norm(turn))

    def turn(self, vector: ArrayLike) -> Array:
        turned = np.zeros(3)
        mujoco.mju_rotVecQuat(turned, np.asarray(vector, float), self.quaternion)
        return turned

    def then(self, other: Pose) -> Pose:
        """A pose that is given in this one's frame."""
        product = np.zeros(4)
        mujoco.mju_mulQuat(product, self.quaternion, other.quaternion)
        return Pose(self.position + self.turn(other.position), product)

    def inverse(self) -> Pose:
        back = Pose(np.zeros(3), self.quaternion * [1, -1, -1, -1])
        return Pose(-back.turn(self.position), back.quaternion)


class Plan(NamedTuple):
    times: Array
    joints: list[int]
    commands: Array  # by point, then position, velocity and effort, then joint

    def at(self, time: float) -> Array:
        """Linear between points, and the nearer end outside them."""
        whole, share = divmod(float(np.interp(time, self.times, range(len(self.times)))), 1)
        before, after = (
            self.commands[int(whole)],
            self.commands[min(int(whole) + 1, len(self.times) - 1)],
        )
        return np.asarray(before + share * (after - before))


class Plant:
    """τ = effort + kp (position − q) + kd (velocity − v), clamped to the URDF's effort limit."""

    def __init__(self, scene: Scene, rough: bool = False, shapes: bool = False) -> None:
        self.scene, self.urdf = scene, read_text(scene.urdf)
        self.solids = read_solids(scene.obstacles)
        try:
            tree = ElementTree.fromstring(self.urdf)
            spec = build(scene, tree, rough, shapes)
            for solid in self.solids:
                solid.add_to(spec)
            self.root: str = spec.worldbody.first_body().name
            self.links = [link.attrib["name"] for link in tree.findall("link")]
            self.joints: list[str] = [
                one.name for one in spec.joints if one.type != mujoco.mjtJoint.mjJNT_FREE
            ]
            self.add_servos(spec, tree)
            self.model = spec.compile()
        except (ElementTree.ParseError, ValueError) as error:
            raise SceneError(f"{scene.urdf}: {error}") from None
        self.data, count = mujoco.MjData(self.model), len(self.joints)
        self.q: Array = self.data.qpos[-count:]
        self.v: Array = self.data.qvel[-count:]
        self.q[:] = per_joint("start", scene.start, self.joints, [0.0] * count)
        mujoco.mj_kinematics(self.model, self.data)
        if scene.feet:
            self.data.qpos[2] -= min(
                self.data.body(foot).xpos[2] - radius for foot, radius in scene.feet.items()
            )
        mujoco.mj_forward(self.model, self.data)
        self.command: Array = np.array([self.q, self.v, self.data.qfrc_bias[-count:]])
        self.plan: Plan | None = None
        # The IMU's link, and its mean angular velocity and acceleration in the last `advance`.
        self.imu: str = scene.imu or self.root
        self.felt = np.r_[0, 0, 0, self.pose(self.imu).inverse().turn(-self.model.opt.gravity)]

    def add_servos(self, spec: mujoco.MjSpec, tree: ElementTree.Element) -> None:
        scene, joints = self.scene, self.joints
        limits = {
            one.get("name"): limit
            for one in tree.findall("joint")
            for limit in one.findall("limit")
        }
        efforts = [
            float(limits[name].get("effort", 0)) if name in limits else 0.0 for name in joints
        ]
        self.kp = per_joint(
            "kp", scene.kp, joints, [(top or USUAL_EFFORT) / FULL_EFFORT_ERROR for top in efforts]
        )
        self.kd = per_joint("kd", scene.kd, joints, [DAMPING_TIME * kp for kp in self.kp])
        armatures = per_joint("armature", scene.armature, joints, [0.0] * len(joints))
        for name, kp, kd, armature, top in zip(
            joints, self.kp, self.kd, armatures, efforts, strict=True
        ):
            spec.joint(name).armature = armature
            # The feedback is the actuator's bias, which MuJoCo integrates implicitly.
            servo = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
            servo.biastype, servo.biasprm[:3] = mujoco.mjtBias.mjBIAS_AFFINE, [0, -kp, -kd]
            servo.forcerange = [-top, top]

    def advance(self, time: float, duration: float) -> None:
        """Simulates from `time` on the plan's clock. Until its first plan, the robot is held."""
        if self.plan is None:
            return
        steps, felt = round(duration / STEP), np.zeros(self.model.nsensordata)
        for step in range(steps):
            self.command[:, self.plan.joints] = self.plan.at(time + step * STEP)
            position, velocity, effort = self.command
            self.data.ctrl[:] = effort + self.kp * position + self.kd * velocity
            mujoco.mj_step(self.model, self.data)
            felt += self.data.sensordata
        self.felt = felt / steps
        mujoco.mj_kinematics(self.model, self.data)

    def push(self, acceleration: ArrayLike) -> None:
        """Pushes the base until the next call, along its present axes."""
        mass = mujoco.mj_getTotalmass(self.model)
        self.data.body(self.root).xfrc_applied[:3] = mass * self.pose(self.root).turn(acceleration)

    def twist(self) -> Array:
        """A floating base's, in its own axes. MuJoCo has the linear part in the world's."""
        axes = self.data.body(self.root).xmat.reshape(3, 3)
        return np.concatenate([self.data.qvel[:3] @ axes, self.data.qvel[3:6]])

    def pose(self, link: str = "") -> Pose:
        """The true pose of a link, or else of the end effector."""
        body = self.data.body(link or self.scene.end_effector)
        return Pose(body.xpos.copy(), body.xquat.copy())

    def mark(self, goal: Pose) -> None:
        self.data.mocap_pos[0], self.data.mocap_quat[0] = goal
