"""Meshes as arrays (triangles, 3 corners, 3 coordinates)."""

import numpy as np

from uis_cbf_ros.core.arrays import Array


def clipped(triangles: Array, heights: Array) -> Array:
    """The parts of the triangles in which the height is not negative."""
    above = heights >= 0
    parts = [triangles[above.all(1)]]
    for count in (1, 2):
        rows = np.flatnonzero(above.sum(1) == count)
        order = (
            (above[rows] == (count == 1)).argmax(1)[:, None] + np.arange(3)
        ) % 3  # odd one first
        a, b, c = triangles[rows[:, None], order].transpose(1, 0, 2)
        ha, hb, hc = heights[rows[:, None], order].T[:, :, None]
        ab, ac = a + (b - a) * (ha / (ha - hb)), a + (c - a) * (ha / (ha - hc))
        kept = [(a, ab, ac)] if count == 1 else [(ab, b, c), (ab, c, ac)]
        parts += [np.stack(each, 1) for each in kept]
    return np.vstack(parts)
