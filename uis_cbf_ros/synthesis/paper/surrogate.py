"""What the loop of every slope starts from."""

from typing import NamedTuple

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.synthesis.paper.network import Network
from uis_cbf_ros.synthesis.simplicial.partition import Partition


class Surrogate(NamedTuple):
    """A law, the network for its closed loop, and cells on which that network is affine."""

    law: Law
    network: Network
    partition: Partition
    rest: Array | None  # the closed loop's stable equilibrium
    most_cells: int  # refinement stops here
