"""A backup law at one state: `Law.__call__` as a kernel."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.piecewise.kernels import affine
from uis_cbf_ros.core.piecewise.law import Law


class FlatLaw(NamedTuple):
    rows: Array  # as `Law.rows`
    nodes: Array  # (n,): of the table along each axis
    table: Array  # (nodes in all, m); it may have none
    centre: Array
    spread: Array


def flatten(law: Law) -> FlatLaw:
    m, n = law.gain.shape
    nodes = np.array(law.table.shape[:-1] if law.table.size else [0] * n)
    parts = law.rows, nodes, law.table.reshape(-1, m), law.centre, law.spread
    return FlatLaw(*(np.array(part, order="C") for part in parts))


@compiled
def backup_command(law: FlatLaw, x: Array, u: Array) -> bool:
    """Write the scaled command into u, and tell whether it is at a corner of the law's range."""
    overrides, is_full_effort = len(law.rows) // 2, True
    for i in range(len(u)):
        u[i] = law.centre[i]
    for j in range(len(u)):
        demand = affine(law.rows[0, j], x)
        if len(law.table):
            demand += _interpolate(law, x, j)
        for k in range(overrides):
            demand = max(demand, affine(law.rows[1 + k, j], x))
        for k in range(overrides):
            demand = min(demand, affine(law.rows[1 + overrides + k, j], x))
        is_full_effort = is_full_effort and abs(demand) >= 1
        for i in range(len(u)):
            u[i] += law.spread[i, j] * min(max(demand, -1.0), 1.0)
    return is_full_effort


@compiled_part
def _interpolate(law: FlatLaw, x: Array, j: int) -> float:
    total = 0.0
    for corner in range(1 << len(x)):
        node, weight = 0, 1.0
        for i in range(len(x)):
            place = (min(max(x[i], -1.0), 1.0) + 1) * (law.nodes[i] - 1) / 2
            first, is_upper = min(int(place), law.nodes[i] - 2), (corner >> i) & 1
            node = node * law.nodes[i] + first + is_upper
            weight *= place - first if is_upper else first + 1 - place
        total += weight * law.table[node, j]
    return total
