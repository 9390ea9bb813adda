"""Scaled coordinates, in which states, inputs and disturbances all range over [-1, 1].

Members are stored, proven and run in these coordinates, so no tolerance depends on units.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.graph import Function
from uis_cbf_ros.core.problem.problem import Problem

# Covers the rounding of plain floating point in `value`, the backup law and the filter's check.
GUARD = 1e-8


class Axes:
    """real = centre + half * scaled, exactly. The cube covers the box, with an ulp to spare."""

    def __init__(self, box: Array) -> None:
        self.centre = box[:, 0] / 2 + box[:, 1] / 2
        self.half = np.maximum(box[:, 1] - self.centre, self.centre - box[:, 0])
        for axis, (low, high) in enumerate(box):
            centre, half = Fraction(self.centre[axis]), Fraction(self.half[axis])
            if centre - half > Fraction(low) or centre + half < Fraction(high):
                self.half[axis] = np.nextafter(self.half[axis], np.inf)

    def scaled(self, real: Array) -> Array:
        return (real - self.centre) / self.half

    def real(self, scaled: Array) -> Array:
        return self.centre + self.half * scaled

    @property
    def tolerance(self) -> Array:
        """A bound on what rounding loses on the way to real units and back."""
        return GUARD + 1e-15 * abs(self.centre) / self.half


@dataclass(frozen=True)
class Scaled:
    """A function of scaled variables, with its outputs divided by `unit`."""

    function: Function
    axes: Axes
    unit: Array

    def __call__(self, points: Array) -> Array:
        return self.function(self.axes.real(points)) / self.unit

    def jacobian(self, points: Array) -> Array:
        """(..., arity) -> (..., outputs, arity)."""
        flat = self.function.jacobian(self.axes.real(points))
        shape = (*flat.shape[:-1], len(self.function), self.function.arity)
        return flat.reshape(shape) * (self.axes.half / self.unit[:, None])


class Frame:
    """A problem in scaled coordinates: n states, m inputs and d disturbances."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        boxes = problem.domain, problem.input_set.bounds, problem.disturbances
        self.n, self.m, self.d = map(len, boxes)
        self.states, self.inputs = Axes(boxes[0]), Axes(boxes[1])
        self.dynamics = Scaled(problem.dynamics, Axes(np.vstack(boxes)), self.states.half)
        self.forbidden = [self._on_states(region.margins) for region in problem.forbidden]
        self.initial = [self._on_states(region.margins) for region in problem.initial]

    def __reduce__(self) -> tuple[type, tuple[Problem]]:
        return Frame, (self.problem,)

    def variables(self, x: Array, u: Array | None = None, w: Array | None = None) -> Array:
        """[x, u, w], with leading axes broadcast. What is left out is at its centre."""
        u = np.zeros(self.m) if u is None else u
        w = np.zeros(self.d) if w is None else w
        batch = np.broadcast_shapes(x.shape[:-1], u.shape[:-1], w.shape[:-1])
        joined = np.empty((*batch, self.n + self.m + self.d))
        joined[..., : self.n] = x
        joined[..., self.n : self.n + self.m] = u
        joined[..., self.n + self.m :] = w
        return joined

    def rate(self, x: Array, u: Array | None = None, w: Array | None = None) -> Array:
        return self.dynamics(self.variables(x, u, w))

    def input_rows(self) -> tuple[Array, Array]:
        """The input constraints beyond the bounds, as unit rows and limits."""
        inputs = self.problem.input_set
        rows = inputs.rows * self.inputs.half
        lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
        return rows / lengths[:, None], (inputs.limits - inputs.rows @ self.inputs.centre) / lengths

    def _on_states(self, function: Function) -> Scaled:
        return Scaled(function, self.states, np.ones(len(function)))
