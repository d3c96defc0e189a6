"""How near the simulated robot is to an obstacle, by MuJoCo's own distances."""

from __future__ import annotations

from xml.etree import ElementTree

import mujoco

from simulation.model import tidy
from simulation.plant import Plant
from simulation.solids import Solid

FAR = 0.3


class Gauge:
    """The URDF's collision shapes, each mesh as its hull, in a model of their own."""

    def __init__(self, plant: Plant, solids: list[Solid]) -> None:
        urdf = ElementTree.fromstring(plant.urdf)
        for link in urdf.findall("link"):
            link[:] = [part for part in link if part.tag != "visual"]
        spec = mujoco.MjSpec.from_string(tidy(urdf, plant.scene.urdf.parent, shapes=True))
        if plant.scene.feet:
            spec.worldbody.first_body().add_freejoint()
        for solid in solids:
            solid.add_to(spec)
        self.plant, self.model = plant, spec.compile()
        self.data, self.least = mujoco.MjData(self.model), FAR
        bodies = self.model.body_weldid[self.model.geom_bodyid]
        outside = [self.model.geom(f"obstacle {solid.name}").id for solid in solids]
        self.pairs = [(own, other) for own in bodies.nonzero()[0] for other in outside]

    def read(self) -> float:
        """The present distance, up to `FAR`. `least` keeps the least that has been read."""
        self.data.qpos[:] = self.plant.data.qpos
        mujoco.mj_kinematics(self.model, self.data)
        each = (mujoco.mj_geomDistance(self.model, self.data, *it, FAR, None) for it in self.pairs)
        distance = float(min(each, default=FAR))
        self.least = min(self.least, distance)
        return distance
