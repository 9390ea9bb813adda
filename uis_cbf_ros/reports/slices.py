"""Plane slices through a set, for pictures."""

from collections.abc import Callable

import numpy as np

from uis_cbf_ros.core.arrays import Array


def plane(domain: Array, axes: tuple[int, int], through: Array, nodes: int) -> Array:
    """(nodes, nodes, n): states on a grid over two axes, with the others as in `through`.

    The grid reaches just past the domain, so that outlines close along its walls.
    """
    states = np.tile(np.asarray(through, float), (nodes, nodes, 1))
    low, high = domain.T
    steps = np.linspace(-0.003, 1.003, nodes)
    for axis, share in zip(axes, (steps[:, None], steps[None, :]), strict=True):
        states[..., axis] = low[axis] + share * (high[axis] - low[axis])
    return states


def outline(
    value: Callable[[Array], Array],
    domain: Array,
    axes: tuple[int, int],
    through: Array,
    nodes: int = 121,
) -> Array:
    """(k, 2, 2): line segments along value = 0 in a slice."""
    states = plane(domain, axes, through, nodes).reshape(nodes * nodes, -1)
    heights, points = value(states), states[:, list(axes)]
    first = np.arange(nodes * nodes).reshape(nodes, nodes)[:-1, :-1].reshape(-1, 1)
    starts: Array = np.vstack([first + [0, 1, nodes + 1], first + [0, nodes, nodes + 1]])
    ends = np.roll(starts, 1, axis=1)
    crossing = (heights[starts] >= 0) != (heights[ends] >= 0)  # none or two in each triangle
    start, end = starts[crossing], ends[crossing]
    share = heights[start] / (heights[start] - heights[end])
    return (points[start] + share[:, None] * (points[end] - points[start])).reshape(-1, 2, 2)
