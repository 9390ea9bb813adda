"""The paper's LP for one slope and one partition."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.paper import settings
from uis_cbf_ros.synthesis.paper.bounds import ceilings, initial_vertices
from uis_cbf_ros.synthesis.paper.network import Network
from uis_cbf_ros.synthesis.paper.uncertainty import Uncertainty
from uis_cbf_ros.synthesis.simplicial.barrier_lp import MARGIN, BarrierLp
from uis_cbf_ros.synthesis.simplicial.partition import Partition


class Candidate(NamedTuple):
    """A solution. `strained` tells for each cell whether its barrier rows needed slack."""

    mesh: Mesh
    inward: Array  # (cells, n): the direction of the gradient of h
    strained: Array


class SlackLp:
    """Minimise the interior slacks tau, by volume, and far more the cells' slacks sigma, under

    h(v) <= -epsilon_1 on the boundary, h(v) + tau_v >= epsilon_2 at every vertex, and
    s_j.(network(v) + delta) + slope h(v) + sigma_j >= epsilon_3 for v in cell j, delta in Delta_j.
    """

    def __init__(
        self, frame: Frame, partition: Partition, network: Network, slope: float, rest: Array | None
    ) -> None:
        self._partition, self._slope = partition, slope
        self._flows = network(partition.vertices)
        self._caps = ceilings(frame, partition)
        self._open = self._caps[partition.simplices].max(1) > 0
        weights = _weights(frame, partition, rest)
        self._lp = BarrierLp(
            partition, settings.TIE_BREAK * weights, self._caps, settings.SLACK_PENALTY
        )
        self._lp.add_floors(np.full(len(weights), settings.INSIDE), weights)
        self._add_rows(np.flatnonzero(self._open), 0.0)

    def solve(self, deadline: Deadline) -> Candidate | None:
        """None if the solver fails."""
        if (solution := self._lp.solve(deadline)) is None:
            return None
        heights, slacks = solution
        heights = np.where(
            abs(heights) < settings.LEAST_HEIGHT, -settings.LEAST_HEIGHT, heights
        ).clip(-1, 1)
        gradients = self._partition.gradients(heights)
        inward = gradients / (np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-300)
        return Candidate(self._partition.mesh(heights), inward, self._open & (slacks > MARGIN / 2))

    def widen(self, uncertainty: Uncertainty, heights: Array) -> None:
        """Add rows for these errors, in full where h = 0 and fading to none where h is greatest.

        They are measured on the boundary, and a cell of a fan reaches in to the equilibrium.
        """
        kept = self._open[uncertainty.cells]
        cells, errors = uncertainty.cells[kept], uncertainty.errors[kept]
        fading = (1 - heights / max(heights.max(), settings.INSIDE)).clip(0, 1.25)
        deltas = fading[self._partition.simplices[cells], None] * errors[:, None]
        for sign in (1, -1):
            self._add_rows(cells, sign * deltas)

    def give_up(self, cells: Array) -> None:
        """Force h < 0 on these cells, which then need no rows."""
        self._lower(self._partition.simplices[cells], -settings.OUTSIDE)

    def exclude(self, point: Array, mesh: Mesh) -> None:
        """Hold h on the point's cell so far below the mesh's that the point is outside."""
        shares = mesh.barycentric @ np.append(point, 1.0)
        cell = shares.min(1).argmax()
        heights = mesh.heights[mesh.simplices[cell]]
        drop = max(shares[cell] @ heights, 0.0) + settings.EXCLUSION * np.ptp(heights)
        self._lower(mesh.simplices[cell], heights - drop)

    def _lower(self, vertices: Array, caps: Array | float) -> None:
        np.minimum.at(self._caps, vertices, caps)
        closed = self._open & (self._caps[self._partition.simplices].max(1) <= 0)
        self._open &= ~closed
        self._lp.set_caps(self._caps)
        self._lp.drop_rows(np.flatnonzero(closed))

    def _add_rows(self, cells: Array, deltas: Array | float) -> None:
        flows = self._flows[self._partition.simplices[cells]] + deltas
        _, corners, n = flows.shape
        which = np.tile(np.arange(corners), len(cells))
        self._lp.add_rows(np.repeat(cells, corners), which, flows.reshape(-1, n), self._slope)


def _weights(frame: Frame, partition: Partition, rest: Array | None) -> Array:
    """The volume around each vertex, and much more for those that the set has to hold."""
    volumes = np.bincount(partition.simplices.ravel(), np.repeat(partition.volumes, frame.n + 1))
    weights: Array = volumes / volumes.mean()
    weights[initial_vertices(frame, partition)] += settings.INITIAL_WEIGHT
    if rest is not None:
        weights[abs(partition.vertices - rest).max(1).argmin()] += (
            len(weights) * settings.EQUILIBRIUM_WEIGHT
        )
    return weights
