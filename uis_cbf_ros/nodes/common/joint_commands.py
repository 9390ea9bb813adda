"""What a message asks of named joints: one value for each, or values over time."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.nodes.common.clock import stamp_of


class UnusableCommandError(ValueError):
    """Its text goes on from "the nominal command"."""


class JointCommand(NamedTuple):
    """A `JointState` is one point at time 0."""

    names: tuple[str, ...]
    times: list[float]  # of the points, in seconds from the start
    values: Array  # (points, names)
    rates: Array | None = None  # likewise
    start: float | None = None  # None is "at once"

    def at(self, time: float, origin: Array, origin_time: float) -> Array:
        """As a trajectory controller interpolates. Before the first point, it leaves `origin`."""
        after = bisect_right(self.times, time)
        if after == len(self.times):
            return self.values[-1]
        begin, first = (
            (self.times[after - 1], self.values[after - 1]) if after else (origin_time, origin)
        )
        length, way = self.times[after] - begin, self.values[after] - first
        share = max(time - begin, 0.0) / length if length > 0 else 0.0
        line = first + share * way
        if self.rates is None or not after:
            return line
        early, late = length * self.rates[after - 1 : after + 1] - way
        return line + share * (1 - share) * ((1 - share) * early - share * late)  # a cubic spline


def from_joint_state(message: Any, field: str) -> JointCommand:
    values = _table(message.name, [getattr(message, field)], field)
    return JointCommand(tuple(message.name), [0.0], values)


def from_trajectory(message: Any, field: str) -> JointCommand:
    names, points = message.joint_names, message.points
    if len(points) == 0:
        raise UnusableCommandError("has no points")
    times = [each.time_from_start.sec + 1e-9 * each.time_from_start.nanosec for each in points]
    if (np.diff(times) <= 0).any():
        raise UnusableCommandError("has points whose time_from_start does not increase")
    speeds, rates = [each.velocities for each in points], None
    values = _table(names, [p.positions for p in points] if field == "position" else speeds, field)
    if field == "position" and len(points) > 1 and all(map(len, speeds)):
        rates = _table(names, speeds, "velocity")
    return JointCommand(tuple(names), times, values, rates, stamp_of(message))


def _table(names: Sequence[str], rows: Sequence[Sequence[float]], field: str) -> Array:
    if len(set(names)) < len(names):
        raise UnusableCommandError("names a joint twice")
    for row in rows:
        if len(row) != len(names):
            raise UnusableCommandError(f"has {len(row)} {field} values for {len(names)} joints")
    if not np.isfinite(table := np.array(rows, float)).all():
        raise UnusableCommandError("is not finite")
    return table
