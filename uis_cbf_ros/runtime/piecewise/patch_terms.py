"""Room for one step's arithmetic on the patches in sight."""

import numpy as np

from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.runtime.piecewise.nearby_patches import InSight
from uis_cbf_ros.runtime.piecewise.rate_table import DISTANCE, DRIFT, GAINS

# Terms that follow those of the rate table and the gains' magnitudes.
FASTEST, CLEARANCE, ONE = range(-3, 0)


class Sheet:
    """A column for each patch. A filter uses it again and again, and shares it with no other.

    The parts are named once: at this size, to slice or allocate costs as much as to compute.
    """

    def __init__(self, n: int, m: int, patches: int) -> None:
        self._terms = terms = np.zeros((GAINS + 3 * m - FASTEST, patches))
        terms[ONE] = 1.0
        self._modelled, self._known = terms[: GAINS + 2 * m], terms[:FASTEST]
        self.gains, self.gains_ahead, self.magnitudes = self._known[GAINS:].reshape(3, m, patches)
        self.drift, self.distance = terms[DRIFT], terms[DISTANCE]
        self.fastest, self._clearance = terms[FASTEST], terms[CLEARANCE]
        self._zeros = np.zeros(patches)
        self._candidates, self._limits = np.zeros((4, patches)), np.zeros((2, patches))
        self._first, self._second = self._candidates[:2], self._candidates[2:]
        self.check_limits, self.barrier_limits = self._limits
        self._shift, self._beyond = np.eye(2 * n, 2 * n + 1), np.zeros((2 * n, patches))
        self._state, self._below, self._above = (
            self._shift[:, -1],
            self._beyond[:n],
            self._beyond[n:],
        )
        self.gaps, *self._other_gaps = self._below

    def write_terms(self, x: list[float], patches: InSight, matrix: Array, fastest: Array) -> None:
        """Each patch's terms, up to FASTEST: its greatest outward rate in the working box, or 0.

        `gaps` is how far each patch's box is from x along some axis.
        """
        planes, sides = patches
        matrix.dot(planes, self._modelled)
        np.absolute(self.gains, self.magnitudes)
        np.maximum(fastest.dot(self._known), self._zeros, out=self.fastest)
        if sides is None:
            self.gaps.fill(-np.inf)
            return
        self._state[:] = [-coordinate for coordinate in x] + x
        self._shift.dot(sides, self._beyond)
        np.maximum(self._below, self._above, out=self._below)
        for gaps in self._other_gaps:
            np.maximum(self.gaps, gaps, out=self.gaps)

    def write_limits(self, formulas: Array) -> None:
        """The check's limit and the barrier's are each the greater of two formulas."""
        np.maximum(self.distance, self.gaps, out=self._clearance)
        formulas.dot(self._terms, self._candidates)
        np.maximum(self._first, self._second, out=self._limits)
