"""Takes the built-in arm to a pose in MuJoCo: a plan every 10 ms, and a joint servo at 1 kHz."""

from pathlib import Path

import endpoint_ddp_py as ddp
import mujoco
import numpy as np

CONFIG = Path(__file__).parents[1] / "config"
KP = np.array([300.0, 300.0, 200.0, 20.0, 20.0, 5.0])
KD = 0.05 * KP
GOAL = np.array([0.35, 0.3, 0.2])

spec = mujoco.MjSpec.from_file(str(CONFIG / "arm.urdf"))
spec.compiler.fusestatic = False  # which keeps the body `tool`
model = spec.compile()
model.opt.timestep = 0.001
model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
model.dof_armature[:] = 0.01  # The controller is not told of the rotors.
data = mujoco.MjData(model)

controller = ddp.Controller(CONFIG / "arm.yaml", "tool", kp=KP)
controller.set_goal(data.time, GOAL, quaternion=[0.0, 0.6, 0.0, 0.8])
while data.time < 3:
    motion = controller.step(data.time, data.qpos, data.qvel)
    assert motion is not None  # It always holds a robot that it can see.
    for _ in range(10):
        point = motion.sample(data.time)
        data.qfrc_applied = point.effort + KP * (point.q - data.qpos) + KD * (point.v - data.qvel)
        mujoco.mj_step(model, data)

miss = np.linalg.norm(data.body("tool").xpos - GOAL)
print(f"{controller.report.state}: {1e3 * miss:.3f} mm from the goal")
