"""A backup law at one state. For so few numbers, plain floats are far quicker than NumPy."""

from operator import mul

import numpy as np

from uis_cbf_ros.barrier.frame import GUARD
from uis_cbf_ros.barrier.piecewise.law import Law


class Backup:
    def __init__(self, law: Law) -> None:
        self._law = law
        self._demands = list(zip(law.gain.tolist(), law.offset.tolist(), strict=True))
        self._commands = list(zip(law.spread.tolist(), law.centre.tolist(), strict=True))
        self._floors, self._ceilings = law.floors.tolist(), law.ceilings.tolist()
        table = np.ascontiguousarray(law.table)
        self._table = table.ravel().data
        strides = (stride // table.itemsize for stride in table.strides)
        self._axes = list(zip(table.shape[:-1], strides, strict=False)) if table.size else []

    def __call__(self, x: list[float]) -> list[float]:
        """The scaled command at a scaled state of the cube."""
        nodes, demands = self._nodes_around(x), []
        for column, (gain, offset) in enumerate(self._demands):
            demand = sum(map(mul, gain, x), offset)
            for start, weight in nodes:
                demand += weight * self._table[start + column]
            for floor in self._floors:
                demand = max(demand, sum(map(mul, floor[column], x), floor[column][-1]))
            for ceiling in self._ceilings:
                demand = min(demand, sum(map(mul, ceiling[column], x), ceiling[column][-1]))
            demands.append(1.0 if demand > 1 else -1.0 if demand < -1 else demand)
        return [sum(map(mul, spread, demands), centre) for spread, centre in self._commands]

    def is_full_effort(self, u: list[float]) -> bool:
        """Whether a command of the law is at a corner of its range."""
        demands = np.linalg.lstsq(self._law.spread, u - self._law.centre, None)[0]
        return bool(abs(demands).min() > 1 - GUARD)

    def _nodes_around(self, x: list[float]) -> list[tuple[int, float]]:
        """Where in the table the nodes around x start, and their weights."""
        nodes = [(0, 1.0)] if self._axes else []
        for axis, (count, stride) in enumerate(self._axes):
            place = (x[axis] + 1) * (count - 1) / 2
            node = int(place) if place < count - 1 else count - 2
            share, first, finer = place - node, node * stride, []
            for start, weight in nodes:
                finer.append((start + first, weight * (1 - share)))
                finer.append((start + first + stride, weight * share))
            nodes = finer
        return nodes
