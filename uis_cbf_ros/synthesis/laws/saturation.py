"""The range of a backup law: a large parallelotope inside the input set."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.problem.frame import Frame


class Range(NamedTuple):
    """{centre + spread @ v: |v| <= 1}, in scaled inputs."""

    centre: Array
    spread: Array

    def shrunk(self, share: float, towards: Array) -> "Range":
        return Range(towards + share * (self.centre - towards), share * self.spread)

    def law(self, gain: Array, offset: Array, table: Array | None = None) -> Law:
        radius = abs(self.spread).sum(1) + 1e-4
        working = np.column_stack([self.centre - radius, self.centre + radius]).clip(-1, 1)
        table = np.zeros(0) if table is None else table
        return Law(gain, offset, table, self.centre, self.spread, working)


def widest_range(frame: Frame) -> Range:
    """The parallelotope of greatest volume, as far as a few local searches find it."""
    m, (rows, limits) = frame.m, frame.input_rows()
    rows = np.vstack([np.eye(m), -np.eye(m), rows])
    limits = np.concatenate([np.ones(2 * m), limits]) - 100 * frame.inputs.tolerance.sum()
    if (abs(rows[2 * m :]).sum(1) <= limits[2 * m :]).all():
        return _fitted(Range(np.zeros(m), np.eye(m)), rows, limits)
    centre = frame.inputs.scaled(frame.problem.input_set.center)
    rng = np.random.default_rng(0)
    starts = [np.eye(m), *(np.linalg.qr(rng.normal(size=(m, m)))[0] for _ in range(6))]
    ranges = [_fitted(Range(centre, start), rows, limits) for start in starts]
    ranges += [_fitted(_grown(start, rows, limits), rows, limits) for start in ranges]
    volumes = np.nan_to_num([abs(np.linalg.det(spread)) for _, spread in ranges])
    return ranges[int(np.argmax(volumes >= 0.97 * volumes.max()))]  # prefer the inputs' own axes


def _fitted(shape: Range, rows: Array, limits: Array) -> Range:
    slack = (limits - rows @ shape.centre) / (abs(rows @ shape.spread).sum(1) + 1e-300)
    return Range(shape.centre, shape.spread * slack.min(initial=1e9).clip(0))


def _grown(start: Range, rows: Array, limits: Array) -> Range:
    from scipy.optimize import minimize

    m = len(start.centre)
    signs = 1 - 2 * np.indices((2,) * m).reshape(m, -1)

    def unpack(z: Array) -> Range:
        return Range(z[:m], z[m:].reshape(m, m))

    def slack(z: Array) -> Array:
        centre, spread = unpack(z)
        return (limits[:, None] - rows @ (centre[:, None] + spread @ signs)).ravel()

    result = minimize(
        lambda z: -np.linalg.slogdet(unpack(z).spread)[1],
        np.concatenate([start.centre, 0.9 * start.spread.ravel()]),
        method="SLSQP",
        constraints={"type": "ineq", "fun": slack},
    )
    return unpack(result.x)
