"""Regions of the state space, given by inequalities."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.graph import Function


@dataclass(frozen=True)
class Region:
    """The states at which every margin is >= 0. The label names it in reports."""

    margins: Function
    label: str

    def depth(self, x: ArrayLike) -> Array:
        """The least margin, (..., n) -> (...): positive strictly inside, negative outside."""
        return self.margins(np.asarray(x, float)).min(axis=-1)

    def contains(self, x: ArrayLike) -> Array:
        return self.depth(x) >= 0
