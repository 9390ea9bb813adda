"""The CBF-QP on the hulls that are near each other, which lets an arm slide along a table."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arms import ramp
from uis_cbf_ros.core.arms.drives import SIDES
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.propose.arm.search import Planes
from uis_cbf_ros.propose.qp import NearestCommand

FLAT = 1e-6  # metres for each radian: a gradient that is zero but for GJK's tolerance
TANGENT = 0.01  # the cosine within which a motion runs along an obstacle


class Near(NamedTuple):
    gradients: Array  # (k, joints): of the gaps
    rooms: Array  # the gaps, less what the errors of a joint at rest take
    standoffs: Array  # what the standoff takes


class Sliding:
    """`table` is the shield's, and `limits` are the joints' own, as sizes."""

    def __init__(self, table: Array, limits: Array, standoff: Array) -> None:
        self._table, self._limits, self._standoff = table, limits, standoff
        self._qp = NearestCommand(np.zeros((0, len(table))), np.zeros(0))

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
        moves = sizes.max(1) > FLAT
        rooms = (contacts.gaps - sizes @ errors)[moves]
        return Near(contacts.gradients[moves], rooms, sizes[moves] @ self._standoff)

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
        """The nearest speeds with which no gap closes faster than it can be braked."""
        table, horizons = self._table, self._horizons()
        tops = table[:, ramp.TOP : ramp.TOP + 2]
        bounds = ((self._limits - table[:, ramp.START : ramp.START + 2]) / horizons[:, None]).clip(
            0
        )
        scale = tops.max()
        box = np.minimum(bounds, tops) * SIDES / scale
        closing = (near.rooms - 2 * near.standoffs).clip(0) / (2 * horizons.max())
        target = (speeds / scale).clip(*box.T).tolist()
        answer = self._qp.solve(target, box, -near.gradients.T, closing / scale)
        if answer is None:
            return 0 * speeds
        speeds = scale * np.array(answer) * (np.abs(answer) > 1e-4)
        # Any joint may stop first, so the ways of those that close a gap must fit into it alone.
        rates = near.gradients * speeds
        taken = (-rates).clip(0) @ horizons + 1e-12
        shares = ((near.rooms - near.standoffs / 2).clip(0) / taken).clip(0, 1)
        return speeds * np.where(rates < -FLAT * abs(speeds), shares[:, None], 1.0).min(0)

    def _horizons(self) -> Array:
        """Each joint's way to rest, divided by its speed."""
        table = self._table
        ramps = abs(table[:, ramp.SPEED]) / table[:, ramp.ACCELERATION] / 2
        return 1.1 * (table[:, ramp.HOLD] + table[:, ramp.LAG] + ramps)
