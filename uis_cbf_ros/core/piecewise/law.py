"""A member's backup law."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from uis_cbf_ros.core.arrays import Array, corners
from uis_cbf_ros.core.problem.frame import Frame


@dataclass(frozen=True, eq=False)
class Law:
    """u = centre + spread @ clip(demand, -1, 1), in scaled coordinates, where

    demand = min(max(gain @ x + offset + table(x), floors @ [x, 1]), ceilings @ [x, 1]).

    `table` holds values on an even grid over the cube, interpolated multilinearly; it may be
    empty. So may `floors` and `ceilings`, the overrides, which let a harsh law ease off in front of
    a limit. `working` is a box that holds every command of the law. Near the member's boundary the
    filter stays within it, which bounds what a late command can do there.
    """

    gain: Array  # (m, n)
    offset: Array  # (m,)
    table: Array  # (nodes along each state..., m), or of size zero
    centre: Array  # (m,)
    spread: Array  # (m, m)
    working: Array  # (m, 2)
    floors: Array = field(default_factory=lambda: np.zeros(0))  # (k, m, n + 1), or of size zero
    ceilings: Array = field(default_factory=lambda: np.zeros(0))  # of the same shape

    @staticmethod
    def without_inputs(n: int) -> "Law":
        none = np.zeros(0)
        return Law(np.zeros((0, n)), none, none, none, np.zeros((0, 0)), np.zeros((0, 2)))

    @staticmethod
    def halting(frame: Frame) -> "Law":
        """Zero in the problem's units, with the whole box of inputs to work in."""
        n, m, zero = frame.n, frame.m, frame.inputs.scaled(np.zeros(frame.m))
        whole = np.tile([-1.0, 1.0], (m, 1))
        return Law(np.zeros((m, n)), np.zeros(m), np.zeros(0), zero, np.zeros((m, m)), whole)

    def __call__(self, x: Array) -> Array:
        return self.command(self.demand(x))

    def demand(self, x: Array) -> Array:
        """What the law asks for, before it saturates."""
        demand = x @ self.gain.T + self.offset
        if self.table.size:
            demand = demand + self._interpolate(x)
        for floor in self.floors:
            demand = np.maximum(demand, x @ floor[:, :-1].T + floor[:, -1])
        for ceiling in self.ceilings:
            demand = np.minimum(demand, x @ ceiling[:, :-1].T + ceiling[:, -1])
        return demand

    def command(self, demand: Array) -> Array:
        return self.centre + np.minimum(np.maximum(demand, -1.0), 1.0) @ self.spread.T

    @property
    def rows(self) -> Array:
        """(1 + 2 k, m, n + 1): the affine part of the demand, the floors, then the ceilings."""
        return np.array([np.column_stack([self.gain, self.offset]), *self.floors, *self.ceilings])

    def _interpolate(self, x: Array) -> Array:
        gaps = np.array(self.table.shape[:-1]) - 1
        place = (np.clip(x, -1, 1) + 1) * gaps / 2
        first = np.minimum(place.astype(int), gaps - 1)
        total = np.zeros((*x.shape[:-1], len(self.offset)))
        for corner in self._corners:
            weight = np.where(corner, place - first, first + 1 - place).prod(-1, keepdims=True)
            total += weight * self.table[tuple(np.moveaxis(first + corner, -1, 0))]
        return total

    @cached_property
    def _corners(self) -> Array:
        return corners(np.tile([0, 1], (self.gain.shape[1], 1))).astype(int)
