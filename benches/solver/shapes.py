"""A problem's shapes restated in Coal, to check its plans for collisions independently."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, pairwise
from typing import Any, NamedTuple
from xml.etree import ElementTree

import coal
import numpy as np
import pinocchio as pin

from .command import Document
from .reference import Reference, Vector, locate, orientation

STRIDE = 0.005
"""No coordinate moves further between two samples of a plan."""
GROUND = 20.0
"""The side of the cube that stands for a plane, since Coal is slow between a mesh and a half-space."""


class Solid(NamedTuple):
    name: str
    shape: Any
    joint: int
    seat: pin.SE3


def stated(entry: Document) -> tuple[Any, pin.SE3]:
    """A shape of a problem file, and its place."""
    seat = pin.SE3(orientation(entry), np.array(entry.get("position", (0, 0, 0)), float))
    kind = entry["type"]
    if kind == "plane":
        return coal.Box(*[GROUND] * 3), seat * pin.XYZQUATToSE3([0, 0, -GROUND / 2, 0, 0, 0, 1])
    if kind == "mesh":
        scale = np.ones(3) * entry.get("scale", 1)
        return coal.MeshLoader().load(str(locate(entry["file"])), scale), seat
    sizes = entry.get("size") or [entry[key] for key in ("radius", "length") if key in entry]
    return getattr(coal, kind.title())(*sizes), seat


@cache
def of_links(urdf: str, hulls: bool) -> list[tuple[str, Any, pin.SE3]]:
    model, path = pin.buildModelFromUrdf(str(locate(urdf))), str(locate(urdf))
    shapes = []
    for part in pin.buildGeomFromUrdf(model, path, pin.COLLISION).geometryObjects:
        link, shape = model.frames[part.parentFrame], part.geometry
        if hulls and isinstance(shape, coal.BVHModelBase):
            shape.buildConvexHull(False, "Qt")
            shape = shape.convex
        shapes.append((link.name, shape.clone(), link.placement.actInv(part.placement)))
    return shapes


class Shapes:
    """With `hulls` the robot's meshes are taken as the planner takes them, and else as they are."""

    def __init__(self, robot: Reference, hulls: bool = False) -> None:
        self.model, self.data = robot.model, robot.model.createData()
        section, parents = robot.problem["robot"], robot.model.parents
        tools = [(tool["parent"], *stated(tool)) for tool in section.get("attached", {}).values()]
        own = []
        for link, shape, seat in of_links(section["urdf"], hulls) + tools:
            frame = self.model.frames[robot.frame(link)]
            own.append(Solid(link, shape, frame.parentJoint, frame.placement * seat))
        things = []
        for name, entry in robot.problem.get("obstacles", {}).items():
            shape, seat = stated(entry)
            things.append(Solid(name, shape, 0, seat))
        listed = []
        if "srdf" in section:
            tags = ElementTree.parse(locate(section["srdf"])).iter("disable_collisions")
            listed = [{tag.get("link1"), tag.get("link2")} for tag in tags]
        links = [
            (i, j)
            for (i, a), (j, b) in combinations(enumerate(own), 2)
            if a.joint not in (b.joint, parents[b.joint])
            and parents[a.joint] != b.joint
            and {a.name, b.name} not in listed
        ]
        self.geometry = pin.GeometryModel()
        for name, shape, joint, seat in own + things:
            self.geometry.addGeometryObject(pin.GeometryObject(name, joint, seat, shape))
        self._watch(links)
        pin.computeCollisions(self.model, self.data, self.geometry, self.state, robot.q0, False)
        # What overlaps at the start may go on doing so.
        apart = [not result.isCollision() for result in self.state.collisionResults]
        links = [pair for pair, is_apart in zip(links, apart, strict=True) if is_apart]
        self.link_pairs = len(links)
        moving = [i for i, solid in enumerate(own) if solid.joint > 0]
        self._watch(links + [(i, len(own) + j) for i in moving for j in range(len(things))])

    def _watch(self, pairs: list[tuple[int, int]]) -> None:
        self.geometry.removeAllCollisionPairs()
        for pair in pairs:
            self.geometry.addCollisionPair(pin.CollisionPair(*pair))
        self.state = pin.GeometryData(self.geometry)

    def _samples(self, plan: Sequence[Vector]) -> Iterator[Vector]:
        yield np.array(plan[0])
        for first, last in pairwise(map(np.array, plan)):
            count = 1 + int(np.abs(pin.difference(self.model, first, last)).max() / STRIDE)
            for step in range(1, count + 1):
                yield pin.interpolate(self.model, first, last, step / count)

    def touching(self, plan: Sequence[Vector], room: float = 0.0) -> set[str]:
        """The first two things that come within `room`, on the straight ways between postures."""
        for request in self.state.collisionRequests:
            request.security_margin = room
        for q in self._samples(plan):
            if pin.computeCollisions(self.model, self.data, self.geometry, self.state, q, True):
                hits = [result.isCollision() for result in self.state.collisionResults]
                pair = self.geometry.collisionPairs[hits.index(True)]
                return {self.geometry.geometryObjects[i].name for i in (pair.first, pair.second)}
        return set()

    def obstacle_distance(self, q: Vector) -> float:
        pin.computeDistances(self.model, self.data, self.geometry, self.state, np.array(q))
        return float(min(r.min_distance for r in self.state.distanceResults[self.link_pairs :]))
