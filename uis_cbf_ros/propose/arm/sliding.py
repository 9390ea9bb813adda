"""The CBF-QP on the hulls that are near each other, which lets an arm slide along a table."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arms import ramp
from uis_cbf_ros.core.arms.drives import SIDES
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.propose.arm.search import Planes
from uis_cbf_ros.propose.qp import NearestCommand

FLAT = 1e-6  # metres for each radian: a gradient that is zero but for GJK's tolerance
DAMPING = 0.02  # the weight of the joints' own speeds, beside the nearest point's
MOST_ROWS = 12
TANGENT = 0.01  # the cosine within which a motion runs along an obstacle


class Near(NamedTuple):
    pairs: Array
    gradients: Array  # (k, joints): of the gaps
    rooms: Array  # the gaps, less what the errors of a joint at rest take
    standoffs: Array  # what the standoff takes
    jacobians: Array  # (k, 3, joints): of the nearest points


class Sliding:
    """`table` is the shield's, and `limits` are the joints' own, as sizes."""

    def __init__(self, table: Array, limits: Array, standoff: Array) -> None:
        self._table, self._limits, self._standoff = table, limits, standoff
        self._qp = NearestCommand(np.zeros((0, len(table))), np.zeros(0))
        self._box = np.tile(SIDES, (len(table), 1))

    def reset(self) -> None:
        self._qp.reset()

    def near(self, planes: Planes, speeds: Array | None) -> Near:
        """The hulls within twice the standoff, and those that these speeds could reach."""
        table = self._table
        low, high = -table[:, ramp.START], table[:, ramp.START + 1]
        middle = table[:, ramp.LAST] if table[0, ramp.IS_SERVO] else (low + high) / 2
        errors = np.maximum((high - low) / 2, table[:, ramp.TRACKING])
        swing = errors + 2 * self._standoff
        if speeds is not None:
            step = 4 * table[:, ramp.ACCELERATION] * table[:, ramp.GAP]
            swing += np.minimum(abs(speeds), abs(table[:, ramp.SPEED]) + step) * self._horizons()
        contacts = planes.survey(middle[:, None] + swing[:, None] * SIDES)[0]
        sizes = abs(contacts.gradients)
        rooms = contacts.gaps - sizes @ errors
        parts = (
            contacts.pairs,
            contacts.gradients,
            rooms,
            sizes @ self._standoff,
            contacts.jacobians,
        )
        moves = np.flatnonzero(sizes.max(1) > FLAT)
        kept = moves[np.argsort(rooms[moves] / (sizes[moves] @ swing))[:MOST_ROWS]]
        return Near(*(part[kept] for part in parts))

    def is_too_fast(self, near: Near, speeds: Array) -> bool:
        return bool(self._spare(near, speeds).min() < 0)

    def is_leaving(self, near: Near, speeds: Array) -> bool:
        """Whether some hulls are within twice the standoff, and none of those come nearer."""
        gradients = near.gradients[near.rooms < 2 * near.standoffs]
        slack = TANGENT * abs(gradients) @ abs(speeds)
        return bool(len(gradients) and (gradients @ speeds >= -slack).all())

    def opening(self, near: Near, speeds: Array) -> Array:
        """Only the joints that each lead away by themselves. They need no room at all."""
        gradients = near.gradients[near.rooms < 2 * near.standoffs]
        return np.where((gradients * speeds >= -FLAT).all(0), speeds, 0.0)

    def slide(self, near: Near, speeds: Array) -> Array:
        """The speeds with which no gap closes faster than it can be braked.

        They change the velocity of the points that are in the way as little as they can.
        """
        table, horizons = self._table, self._horizons()
        rooms = (self._limits - table[:, ramp.START : ramp.START + 2]).clip(0)
        bounds = np.minimum(rooms / horizons[:, None], table[:, ramp.TOP : ramp.TOP + 2])
        speeds = speeds.clip(-bounds[:, 0], bounds[:, 1])
        if (spare := self._spare(near, speeds)).min() < 0:
            metric = np.einsum("k,kai,kaj->ij", (-spare).clip(0), near.jacobians, near.jacobians)
            weights, axes = np.linalg.eigh(metric)
            # The change is basis @ z, and the QP finds the least z.
            basis = (
                2
                * np.linalg.norm(speeds)
                * (axes / np.sqrt(weights / weights[-1] + DAMPING))
                @ axes.T
            )
            gains = np.vstack([-near.gradients @ basis, -basis, basis]).T
            limits = np.concatenate([spare, bounds[:, 0] + speeds, bounds[:, 1] - speeds])
            if (least := self._qp.solve([0.0] * len(speeds), self._box, gains, limits)) is None:
                return 0 * speeds
            speeds = speeds + basis @ least
        # Any joint may stop first, so the ways of those that close a gap must fit into it alone.
        rates = near.gradients * speeds
        taken = (-rates).clip(0) @ horizons + 1e-12
        shares = ((near.rooms - near.standoffs / 2).clip(0) / taken).clip(0, 1)
        return speeds * np.where(rates < -FLAT * abs(speeds), shares[:, None], 1.0).min(0)

    def _spare(self, near: Near, speeds: Array) -> Array:
        """How much faster each gap could close."""
        rooms = (near.rooms - 2 * near.standoffs).clip(0)
        return rooms / (2 * self._horizons().max()) + near.gradients @ speeds

    def _horizons(self) -> Array:
        """Each joint's way to rest, divided by its speed."""
        table = self._table
        ramps = abs(table[:, ramp.SPEED]) / table[:, ramp.ACCELERATION] / 2
        return 1.1 * (table[:, ramp.HOLD] + table[:, ramp.LAG] + ramps)
