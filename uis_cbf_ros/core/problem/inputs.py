"""The admissible inputs: a box, cut by linear constraints."""

from functools import cached_property
from operator import le, mul

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array, half_widths
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.projection import onto_row, project
from uis_cbf_ros.core.problem.vertices import combine, cut_groups

_EPSILON = float(np.finfo(float).eps)
_FAR = 1e9  # in sizes of the set; from farther away only a command's direction counts
_NEAR = 1e4  # in widths of the box; from farther away `onto_row` would lose digits


class InputSet:
    """{u: bounds[:, 0] <= u <= bounds[:, 1] and rows @ u <= limits}, with an interior.

    `vertices` are rounded inward, so each of them is admissible. `center` is their mean.
    """

    def __init__(self, bounds: ArrayLike, rows: ArrayLike = (), limits: ArrayLike = ()) -> None:
        self.bounds = np.array(bounds, float).reshape(-1, 2)
        self.limits = np.array(limits, float).reshape(-1)
        self.rows = np.array(rows, float).reshape(len(self.limits), len(self.bounds))
        self._low, self._high = self.bounds.T.copy()
        with np.errstate(all="ignore"):
            reach = np.abs(self.rows) @ np.abs(self.bounds).max(axis=1) + np.abs(self.limits)
        if not (np.isfinite(self.bounds).all() and np.isfinite(reach).all()):
            raise InputError("the input set has a number that is too large. Rescale it.")
        if not (self._low < self._high).all():
            raise InputError(
                "the input set has no interior. Make each low bound less than its high."
            )
        # Room for any order of summing a row, so that callers' own products agree with `contains`.
        self.rounding = 2 * (len(self.bounds) + 1) * _EPSILON * reach
        self._pairs = self.bounds.tolist()
        sure_limits = (self.limits - self.rounding).tolist()
        self._sure_rows = list(zip(self.rows.tolist(), sure_limits, strict=True))
        self._groups = cut_groups(self.bounds, self.rows, self.limits)
        means = combine([(axes, points.mean(axis=0)[None]) for axes, points in self._groups])
        self.center = np.clip(means[0], self._low, self._high)
        if not (self._slacks(self.center) > 100 * self.rounding).all():
            raise InputError("the input set has almost no interior. Loosen the input constraints.")

    @cached_property
    def vertices(self) -> Array:
        vertices = combine(self._groups)
        return np.where(self.contains(vertices)[:, None], vertices, self._pull_inside(vertices))

    def contains(self, u: ArrayLike) -> Array:
        """(..., m) -> (...), with no tolerance."""
        u = np.asarray(u, float)
        inside = ((u >= self._low) & (u <= self._high)).all(axis=-1)
        if len(self.limits):
            with np.errstate(all="ignore"):
                inside = inside & (self._slacks(u) >= 0).all(axis=-1)
        return np.asarray(inside)[()]

    def admits(self, u: list[float]) -> bool:
        """`contains` for one command of any length, in time for a filter's step."""
        if len(u) != len(self._pairs):
            return False
        for value, (low, high) in zip(u, self._pairs, strict=True):
            if not low <= value <= high:
                return False
        for row, limit in self._sure_rows:
            if sum(map(mul, row, u)) > limit:
                return bool(self.contains(u))
        return True

    def nearest(self, u: list[float]) -> list[float]:
        """`saturate` for one command, likewise."""
        clipped = [
            high if value > high else value if value >= low else low
            for value, (low, high) in zip(u, self._pairs, strict=True)
        ]
        return clipped if not self._sure_rows or self.admits(clipped) else self.saturate(u).tolist()

    def saturate(self, u: ArrayLike) -> Array:
        """The nearest admissible inputs, (..., m) -> (..., m). NaN counts as the centre."""
        u = np.asarray(u, float)
        if u.shape == self._low.shape and (quick := self._past_one_row(u.tolist())) is not None:
            return np.array(quick)
        u = np.where(np.isnan(u), self.center, u)
        nearest: Array = np.minimum(np.maximum(u, self._low), self._high)
        if len(self.limits):
            cut_off = (self._slacks(nearest) < 0).any(axis=-1)
            if cut_off.any():
                nearest[cut_off] = self._pull_inside(self._project(u[cut_off]))
        return nearest

    def _past_one_row(self, u: list[float]) -> list[float] | None:
        """The neasetpoint if just one constraint binds there, in time for a filter's step."""
        low, high = self._low.tolist(), self._high.tolist()
        if not all(abs(x - a) < _NEAR * (b - a) for x, a, b in zip(u, low, high, strict=True)):
            return None
        rows, sure = self.rows.tolist(), (self.limits - self.rounding).tolist()
        clipped = list(map(min, map(max, u, low), high))
        for row, limit, rounding in zip(rows, sure, self.rounding.tolist(), strict=True):
            if sum(map(mul, row, clipped)) > limit + 2 * rounding:
                point = onto_row(u, low, high, row, limit - rounding)
                if point and all(map(le, (sum(map(mul, each, point)) for each in rows), sure)):
                    return point
        return None

    def _slacks(self, u: Array) -> Array:
        # Not a matrix product, whose rounding would depend on the shape of the batch.
        terms = (u[..., axis, None] * column for axis, column in enumerate(self.rows.T))
        return self.limits - sum(terms, np.zeros((*u.shape[:-1], 1)))

    def _project(self, u: Array) -> Array:
        size = half_widths(self.bounds).max()
        targets = np.clip(u, -1e308, 1e308) - self.center
        targets /= np.maximum(np.abs(targets).max(axis=1, keepdims=True) / _FAR, size)
        identity = np.eye(len(self.bounds))
        normals = np.vstack([identity, -identity, self.rows])
        rooms = [self._high - self.center, self.center - self._low, self._slacks(self.center)]
        lengths = np.hypot.reduce(np.abs(normals), axis=1)
        with np.errstate(all="ignore"):
            offsets = np.concatenate(rooms) / lengths / size
        near = np.isfinite(offsets)
        points = project(targets, normals[near] / lengths[near, None], offsets[near])
        return self.center + size * points

    def _pull_inside(self, u: Array) -> Array:
        """Move points that rounding left on or just past a row toward the centre."""
        u = np.clip(u, self._low, self._high)
        room = self._slacks(self.center)
        lack = np.maximum(2 * self.rounding - self._slacks(u), 0)
        share = (lack / (room - 2 * self.rounding + lack)).max(axis=1, initial=0)[:, None]
        u = np.clip(u + share * (self.center - u), self._low, self._high)
        return np.where(self.contains(u)[:, None], u, self.center)
