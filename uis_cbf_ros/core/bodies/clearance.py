"""The constraint that an arm's bodies stay apart."""

from collections.abc import Callable, Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.bodies.kinematics import model_of
from uis_cbf_ros.core.bodies.planes import BOX, STACK, check
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.problem.bodies import Bodies

AMPLE = 0.1  # metres, which count as a margin of 1
FARTHEST = 1e4  # radians or metres; beyond it, rounding is not covered


class Clearance:
    """`positions` are the states that the bodies' first variables stand for.

    `find_proof` takes a box of these, and is not trusted.
    """

    is_relative = False

    def __init__(
        self, bodies: Bodies, positions: Sequence[int], find_proof: Callable[[Array], Array]
    ) -> None:
        self.names = [f"{bodies.names[b]} and {bodies.names[a]}" for a, b in bodies.pairs.tolist()]
        self._model, self._positions = model_of(bodies), list(positions)
        self._find_proof = find_proof
        self._box = np.vstack([np.zeros((len(positions), 2)), bodies.ranges])
        self._stack = np.zeros((STACK, BOX + self._box.size))

    def margins(self, tube: Tube) -> Array:
        boxes = tube.boxes[:, self._positions]
        return np.min([self.gaps(box, self._find_proof(box.copy())) for box in boxes], 0) / AMPLE

    def gaps(self, box: Array, proof: Array, ample: float = 0.0) -> Array:
        """For each pair, a distance that it keeps over this box of positions. None is NaN."""
        gaps = np.full(len(self.names), -np.inf)
        rows = np.ascontiguousarray(proof, float)
        if rows.shape[1:] == (4,) and abs(box).max() < FARTHEST:
            self._box[: len(self._positions)] = box
            check(self._model, self._box.ravel(), rows, ample, self._stack, gaps)
        return gaps
