"""From links and obstacles to bodies: a frame for each joint that moves, and hulls in the frames.

What only unfiltered joints carry, such as a finger, is covered over their whole range at once.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import bodies as limits
from uis_cbf_ros.core.problem.bodies import Bodies
from uis_cbf_ros.reading.messages import printable, quote, shorten
from uis_cbf_ros.robots import shapes
from uis_cbf_ros.robots.cover import Cover, padded_hull
from uis_cbf_ros.robots.joint import COMMANDED
from uis_cbf_ros.robots.links import Link

SWEEP_STEP = 0.15  # radians


class Body(NamedTuple):
    name: str
    frame: int
    cover: Cover
    swept: tuple[Link, ...] = ()  # the links whose joints' ranges its cover holds, innermost first


class Tree:
    """`filtered` are joints, in the order of the commands. `fixed` ones stand at their values."""

    def __init__(
        self, links: Sequence[Link], filtered: Sequence[str], fixed: Mapping[str, float]
    ) -> None:
        self._joints = {link.joint: link for link in links}
        self._fixed, self._variables, self._count = fixed, list(filtered), len(filtered)
        self._tree, self._placements, self._gears = [[0, 0, 0]], [np.eye(4)], [0.0]
        self.ranges: list[tuple[float, float]] = []
        self.bodies: list[Body] = []
        links = [self._resolved(link) for link in links]
        leads = {link.name for link in links if link.leader in filtered}  # to a filtered joint
        for link in reversed(links):
            leads |= {link.parent} if link.name in leads else set()
        places: dict[str, tuple[int, Array, tuple[Link, ...]]] = {"": (0, np.eye(4), ())}
        for link in links:
            frame, pose, swept = places[link.parent]
            if swept or link.kind != "fixed" and link.name not in leads:
                swept = (link, *swept)
            elif link.kind == "fixed":
                pose = pose @ link.origin
            else:
                frame, pose = self._add_frame(link, frame, pose)
            places[link.name] = frame, pose, swept
            if cover := link.cover:
                for each in swept:
                    cover = _swept(cover, each)
                moving = tuple(each for each in swept if each.kind != "fixed")
                self.bodies.append(Body(link.name, frame, shapes.moved(cover, pose), moving))

    def with_pairs(self, pairs: Sequence[tuple[int, int]]) -> Bodies:
        hulls = [hull for body in self.bodies for hull in body.cover.hulls]
        ends = np.cumsum([0, *(len(body.cover.hulls) for body in self.bodies)])
        placements = np.array(self._placements)[:, :3]
        placements[:, :, :3] = Rotation.from_matrix(placements[:, :, :3]).as_matrix()
        bodies = Bodies(
            names=tuple(shorten(printable(body.name), 200) for body in self.bodies),
            tree=np.array(self._tree, np.int64),
            placements=placements,
            gears=np.array(self._gears, float),
            ranges=np.array(self.ranges, float).reshape(-1, 2),
            parts=np.column_stack([[body.frame for body in self.bodies], ends[:-1], ends[1:]]),
            hulls=np.cumsum([0, *map(len, hulls)]),
            vertices=np.vstack(hulls),
            pairs=np.array(pairs, np.int64).reshape(-1, 2),
        )
        if fault := bodies.fault(self._count):
            raise InputError(
                f"the geometry cannot be used: {fault}. The limits are {limits.MOST_FRAMES} joints,"
                f" {limits.MOST_BODIES} bodies and {limits.MOST_HULLS} hulls for each. Use fewer."
            )
        return bodies

    def _resolved(self, link: Link) -> Link:
        """Its joint as a fixed one, or as one whose span is that of its leader."""
        if link.kind == "fixed":
            return link
        leader = self._joints[link.leader]
        if link.joint in self._fixed:
            link, leader = link._replace(gear=1.0, offset=0.0), link
        value = self._fixed.get(leader.joint, 0.0 if leader.kind == "fixed" else None)
        if value is not None:
            origin = link.origin @ _motion(link, link.gear * value + link.offset)
            return link._replace(kind="fixed", origin=origin, leader="")
        if leader.kind not in COMMANDED:
            raise InputError(
                f"{quote(leader.joint)} is a {leader.kind} joint, whose place is unknown. If it"
                f" stands at its origin, add --fixed {printable(leader.joint)}=0."
            )
        if leader.kind == "continuous" and (link.kind == "prismatic" or link.gear % 1):
            link = leader = link._replace(leader=link.joint, gear=1.0, offset=0.0)  # turns unknown
        low, high = leader.span
        is_stated = low < high and max(-low, high) <= limits.LONGEST
        if link.leader not in self._variables[: self._count] and not is_stated:
            raise InputError(
                f"the joint {quote(link.leader)} is not filtered, and states no range. Give it"
                f" limits, or say where it stands: --fixed {printable(link.leader)}=0."
            )
        return link._replace(span=(low, high))

    def _add_frame(self, link: Link, parent: int, pose: Array) -> tuple[int, Array]:
        """The new frame, whose z is the joint's axis, and the link's pose in it."""
        if link.leader not in self._variables:
            self._variables.append(link.leader)
            self.ranges.append(link.span)
        side = np.cross(np.eye(3)[abs(link.axis).argmin()], link.axis)
        side /= np.linalg.norm(side)
        upright = np.eye(4)
        upright[:3, :3] = np.column_stack([side, np.cross(link.axis, side), link.axis])
        self._tree.append([parent, self._variables.index(link.leader), link.kind == "prismatic"])
        self._placements.append(pose @ link.origin @ _motion(link, link.offset) @ upright)
        self._gears.append(link.gear)
        return len(self._tree) - 1, upright.T


def _motion(link: Link, position: float) -> Array:
    pose = np.eye(4)
    if link.kind == "prismatic":
        pose[:3, 3] = position * link.axis
    else:
        pose[:3, :3] = Rotation.from_rotvec(position * link.axis).as_matrix()
    return pose


def _swept(cover: Cover, link: Link) -> Cover:
    """In the parent's frame. An arc strays from its chord by its radius times 1 - cos(angle/2)."""
    if link.kind == "fixed":
        return shapes.moved(cover, link.origin)
    low, high = sorted(link.gear * end + link.offset for end in link.span)
    steps, bulge = 1, 0.0
    if link.kind != "prismatic":
        high = min(high, low + 2 * math.pi)
        steps = 1 + int((high - low) / SWEEP_STEP)
        bulge = 1 - math.cos((high - low) / steps / 2)
    poses = [link.origin @ _motion(link, value) for value in np.linspace(low, high, steps + 1)]
    hulls, added = [], 0.0
    for hull in cover.hulls:
        points = np.vstack([hull[:, :3] @ pose[:3, :3].T + pose[:3, 3] for pose in poses])
        lever = np.linalg.norm(np.cross(hull[:, :3], link.axis), axis=1).max()
        hulls.append(padded_hull(points, hull[:, 3].max() + bulge * lever))
        added = max(added, hulls[-1][0, 3] - hull[:, 3].max())
    return Cover(hulls, cover.excess + added)
