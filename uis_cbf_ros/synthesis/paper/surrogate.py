"""What the loop of every slope starts from."""

from typing import NamedTuple

from ...barrier.law import Law
from ...model.arrays import Array
from ..partition import Partition
from .network import Network


class Surrogate(NamedTuple):
    """A law, the network for its closed loop, and cells on which that network is affine."""

    law: Law
    network: Network
    partition: Partition
    rest: Array | None  # the closed loop's stable equilibrium
    most_cells: int  # refinement stops here
