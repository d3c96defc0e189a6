"""base_estimator against MuJoCo's truth, on robots that trot blindly by a script."""

import subprocess
import time
from dataclasses import replace

import numpy as np
import pytest
import rclpy
import yaml
from loop import ROOT, scene
from simulation.bridge import Bridge, TFMessage
from simulation.lockstep import ESTIMATOR
from simulation.plant import Plan, Plant

GO2 = ROOT / "config/robots/go2.yaml"
B1 = ROOT / "config/problems/b1z1_reach.yaml"


class Blind(Bridge):
    """Each tick waits for the estimate, once there has been one. No controller runs."""

    def __init__(self, folder, robot, problem, parameters):
        node = rclpy.create_node("robot", start_parameter_services=False, enable_rosout=False)
        super().__init__(node, Plant(robot, rough=True), True, 0.02, estimated=True)
        self.garble, self.spoil = lambda state: [state], lambda sample: [sample]
        given = {"problem": str(problem), "use_sim_time": True} | parameters
        file, self.log = folder / "params.yaml", folder / "log"
        file.write_text(yaml.safe_dump({"base_estimator": {"ros__parameters": given}}))
        with self.log.open("w") as log:
            command = [ESTIMATOR, "--ros-args", "--params-file", file]
            self.process = subprocess.Popen(command, stderr=log)
        self.stance = self.plant.command.copy()

    def publish_joints(self):
        for state in self.garble(self.read_joints()):
            self.states.publish(state)

    def publish_imu(self):
        for sample in self.spoil(self.imu.read(self.time, self.step)):
            self.samples.publish(sample)

    def run_until(self, done):
        deadline = time.monotonic() + 30
        while not done():
            assert time.monotonic() < deadline, self.log.read_text()
            self.tick()
            time.sleep(0.01)
            self.receive()

    def start(self):
        self.run_until(lambda: self.drift.errors)

    def trot(self, seconds, stride=(0.2, 0.2), lift=0.35, period=0.4):
        """Diagonal legs swing back in turn, the left and the right by their own stride."""
        plant, times = self.plant, np.arange(0, seconds + 1e-9, 0.005)
        commands = np.repeat([self.stance], len(times), axis=0)
        ramp = np.clip(np.minimum(times, seconds - times) / period, 0, 1)
        for leg, lag in {"FL": 0, "RR": 0, "FR": np.pi, "RL": np.pi}.items():
            phase = 2 * np.pi * times / period + lag
            up = lift * ramp * np.maximum(np.sin(phase), 0) ** 2
            ahead = -0.5 * stride[leg[1] == "R"] * ramp * np.cos(phase)
            commands[:, 0, plant.joints.index(f"{leg}_thigh_joint")] += up + ahead
            commands[:, 0, plant.joints.index(f"{leg}_calf_joint")] -= 2 * up
        commands[:, 1] = np.gradient(commands[:, 0], times, axis=0)
        plant.plan = Plan(self.time + times, list(range(len(plant.joints))), commands)
        while self.time < plant.plan.times[-1]:
            self.tick()
            deadline = time.monotonic() + 30
            while self.drift.time < self.time - 5 * self.step:
                assert time.monotonic() < deadline, self.log.read_text()
                time.sleep(2e-4)
                self.receive()

    def stand(self, seconds):
        self.trot(seconds, (0, 0), 0)


@pytest.fixture
def blind(tmp_path):
    made = []

    def make(robot=None, problem=GO2, **parameters):
        made.append(Blind(tmp_path, robot or scene("go2"), problem, parameters))
        return made[-1]

    yield make
    for one in made:
        one.process.terminate()
        assert one.process.wait(10) == 0, one.log.read_text()
        one.node.destroy_node()


def without_efforts(state):
    state.effort, state.velocity = [], []
    return [state]


# Through the arm, its joints' noisy velocities come into the base's.
@pytest.mark.parametrize(
    ("robot", "imu", "efforts", "most"),
    [("go2", "imu", True, 0.012), ("go2", "radar", False, 0.025), ("b1", "link02", True, 0.035)],
    ids=["go2", "upside down and without efforts", "on the B1's arm"],
)
def test_the_estimate_follows_a_trot(blind, robot, imu, efforts, most):
    given = {"problem": B1} if robot == "b1" else {"foot_radius": 0.022}
    walker = blind(replace(scene(robot), imu=imu), **given)
    if not efforts:
        walker.garble = without_efforts
    walker.start()
    assert walker.drift.estimate.miss(walker.drift.truth)[0] < 2e-3, "it starts on the ground"
    walker.stand(0.5)
    walker.trot(3.0, (0.15, 0.25))
    (along, up, turn), (speed, tilt) = walker.drift.offset(), walker.drift.spread()
    assert walker.drift.walked > 0.6
    assert max(along, abs(up)) < 0.02 * walker.drift.walked
    assert abs(turn) < 0.02
    assert speed < most
    assert tilt < 0.012


def test_bad_readings_are_named_and_the_estimate_goes_on_from_where_it_was(blind):
    go2 = blind()

    faults = {
        "set `imu_frame`": lambda it: setattr(it.header, "frame_id", "nowhere"),
        "must read gravity": lambda it: setattr(it.linear_acceleration, "z", 1.0),
    }
    for said, change in faults.items():
        go2.spoil = lambda sample, change=change: [change(sample) or sample]
        go2.run_until(lambda said=said: said in go2.log.read_text())
        assert not go2.drift.errors
    go2.spoil = lambda sample: [sample, sample]
    go2.start()
    go2.trot(1.5)
    go2.stand(0.5)
    go2.garble, silent = lambda state: [], go2.time
    go2.run_until(lambda: go2.time > silent + 0.5)
    assert go2.drift.time < silent + 0.11, "without the joints there is no odometry"
    before = go2.drift.estimate
    assert before.position[0] < -0.1
    go2.garble = lambda state: [state]
    go2.run_until(lambda: go2.drift.time > silent + 0.5)
    # The robot still rocks, so its tilt is held to the truth, and its place and heading to the past.
    after = go2.drift.estimate
    assert after.miss(before)[0] < 3e-3
    assert after.turn([1, 0, 0])[1] == pytest.approx(before.turn([1, 0, 0])[1], abs=5e-3)
    assert go2.drift.errors[-1][1] < 0.012


@pytest.mark.skipif(not TFMessage, reason="needs tf2_msgs")
def test_the_pose_goes_to_tf(blind):
    go2, seen = blind(odom_frame="ground"), []
    go2.subscriptions.append(go2.node.create_subscription(TFMessage, "/tf", seen.append, 100))

    def found():
        return [it for one in seen for it in one.transforms if it.child_frame_id == "base"]

    go2.run_until(found)
    link = found()[0]
    assert (link.header.frame_id, link.header.stamp.sec > 0) == ("ground", True)
    assert link.transform.translation.z == pytest.approx(0.319, abs=2e-3)
    assert link.transform.rotation.w == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ([], "problem: is required"),
        ([f"problem:={ROOT}/config/arm.yaml"], "needs a floating base"),
        ([f"problem:={GO2}", "imu_frame:=imo"], "imu_frame: "),
        ([f"problem:={GO2}", "foot_radius:=-0.02"], "foot_radius: must be from 0"),
        ([f"problem:={GO2}", "odom_frames:=a"], "odom_frame`"),
    ],
)
def test_a_bad_parameter_is_named(given, said):
    scene("go2")
    command = [ESTIMATOR, "--ros-args", *(word for rule in given for word in ("-p", rule))]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, said in done.stderr) == (2, True), done.stderr
