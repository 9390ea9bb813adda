"""A reachable tube, and the one protocol of all constraints on it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from uis_cbf_ros.core.arrays import Array


class Tube(NamedTuple):
    """Boxes that together hold every state to come. It is a value: nothing overwrites it.

    At a time t after the measurement, the state is in one of the boxes up to the first that ends
    after t. The last box may end at infinity.
    """

    boxes: Array  # (k, n, 2): low and high
    ends: Array  # (k,): in seconds


class Constraint(Protocol):
    """Bounds and regions, a map, or the space that a laser has seen to be free."""

    @property
    def names(self) -> Sequence[str]:
        """Each of its limits, in the user's own terms."""

    @property
    def is_relative(self) -> bool:
        """Whether it takes tubes in the robot's own frame, which start from the pose zero."""

    def margins(self, tube: Tube) -> Array:
        """For each name. One is >= 0 only if the whole tube keeps that limit; NaN keeps none.

        Sizes only steer, and 1 is ample.
        """
