"""A plan of an implicit safe set, and what its tubes still say of the plant at a later step."""

from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.reach.laws import BackupLaw
from uis_cbf_ros.core.shield import Assurance, Command


class TubeStart(NamedTuple):
    """All that a tube starts from. T is the period and D the delay."""

    box: Array  # (n, 2)
    others: list[Array]  # what may act besides the law: until D, until T + D, and for `hold` more
    hold: float = 0.0


class ImplicitPlan(NamedTuple):
    """A backup controller, and safe tubes that hold every path under it."""

    assurance: Assurance
    member: int
    law: BackupLaw
    margin: float
    tubes: list[Tube]  # each box holds the states from the end of the box before to its own
    start: TubeStart
    time: float | None  # of the measurement at that start
    sent: Array | None = None  # (m, 2): holds the commands of all later steps
    seen: tuple[Any, Any] | None = None  # the tube that a laser checked, and its pose then

    def at(self, state: Array) -> "ImplicitPlan":
        """Without the boosts that this measurement ends."""
        if not len(self.law.boosts.pushes):
            return self
        return self._replace(law=self.law._replace(boosts=self.law.boosts.after(state)))

    def bounds_after(self, seconds: float) -> Array:
        """A box of all states from so long after the start on."""
        if any(tube.ends[-1] < np.inf for tube in self.tubes):  # it has left the domain
            return np.tile([-np.inf, np.inf], (len(self.start.box), 1))
        boxes = np.vstack([tube.boxes[tube.ends >= seconds] for tube in self.tubes])
        return np.column_stack([boxes[..., 0].min(0), boxes[..., 1].max(0)])

    def narrowed(self, box: Array, seconds: float, is_periodic: Array) -> Array | None:
        """The part of a measurement's box that the plant can be in from then on, if any."""
        bounds = np.where(is_periodic[:, None], box, self.bounds_after(seconds))
        low, high = np.maximum(box[:, 0], bounds[:, 0]), np.minimum(box[:, 1], bounds[:, 1])
        return np.column_stack([low, high]) if (low <= high).all() else None

    def replayed(self, command: Array, seconds: float) -> TubeStart:
        """The plan's own start, if `command` goes out at some step within so long after it.

        Without a clock, old commands never seem to expire, and each fresh tube counts them anew.
        From here they count once.
        """
        earlier = [*self.start.others, None, None, None][:3]
        later = hull(earlier[2], command)
        return TubeStart(self.start.box, [hull(each, later) for each in earlier], seconds)


def box_of(command: Command) -> Array:
    return np.array([command, command]).T


def hull(box: Array | None, other: Array) -> Array:
    if box is None:
        return other
    return np.column_stack([np.minimum(box[:, 0], other[:, 0]), np.maximum(box[:, 1], other[:, 1])])
