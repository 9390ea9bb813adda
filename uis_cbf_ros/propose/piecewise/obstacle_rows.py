"""Rows that keep a halting plant, while it is outside the set, from nearing what is forbidden.

The facets' constraints let it slide along one, and a flat facet may pass by a round obstacle.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.rate_table import DRIFT, GAINS
from uis_cbf_ros.core.problem.frame import Frame


@np.errstate(all="ignore")
def obstacle_rows(frame: Frame, x: Array, local: Array, slope: float) -> Array:
    """depth' <= -slope depth for each forbidden region, as rows [gains, limit]."""
    rows = np.zeros((len(frame.forbidden), frame.m + 1))
    for row, region in zip(rows, frame.forbidden, strict=True):
        margins = region(x)
        inward = region.jacobian(x)[margins.argmin()]
        row[:-1] = inward @ local[:, GAINS:]
        row[-1] = -slope * margins.min() - inward @ local[:, DRIFT]
    return rows[np.isfinite(rows).all(1)]
