"""From a candidate's counterexamples to the errors that the LP must allow for."""

from functools import partial
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.paper import settings
from uis_cbf_ros.synthesis.paper.farkas import Lows, held_flows, held_margin, minimise, phi
from uis_cbf_ros.synthesis.paper.slack_lp import Candidate
from uis_cbf_ros.synthesis.paper.surrogate import Surrogate
from uis_cbf_ros.synthesis.paper.uncertainty import Uncertainty


class Findings(NamedTuple):
    """The worst point of every facet. It is a counterexample if its margin is not positive."""

    lows: Lows
    hopeless: int  # facets with Phi < 0, where no admissible input would do

    @property
    def failed(self) -> Array:
        return self.lows.cells[self.lows.margins <= 0]


def examine(frame: Frame, law: Law, candidate: Candidate) -> Findings:
    """The Farkas check, then the same search for the held law on the facets that pass it."""
    mesh, inward, _ = candidate
    farkas = minimise(partial(phi, frame), mesh, mesh.crossed, inward)
    hopeless = farkas.select(farkas.margins < 0)
    passed = np.setdiff1d(mesh.crossed, hopeless.cells)
    held = minimise(partial(held_margin, frame, law), mesh, passed, inward)
    return Findings(Lows(*map(np.concatenate, zip(hopeless, held, strict=True))), len(hopeless[0]))


def with_neighbours(findings: Findings, candidate: Candidate, known: Uncertainty) -> Lows:
    """The counterexamples, and the worst points of the facets around them that have no Delta yet.

    Without those, the LP would move each leak one cell along the boundary in each round.
    """
    lows, simplices = findings.lows, candidate.mesh.simplices
    touching = np.isin(simplices[lows.cells], simplices[findings.failed]).any(1)
    return lows.select((lows.margins <= 0) | (touching & ~np.isin(lows.cells, known.cells)))


def errors_at(
    frame: Frame, surrogate: Surrogate, candidate: Candidate, lows: Lows, margins: Array
) -> Uncertainty:
    """e* = f(x*) - network(x*), for the worst held command and disturbance, where it does harm.

    `margins` are further angles by which the flow is turned outward, one for each cell.
    """
    inward = candidate.inward[lows.cells]
    flows = held_flows(frame, surrogate.law, lows.points, inward)
    turn = (settings.INWARD_ANGLE + margins[lows.cells]) * np.linalg.norm(flows, axis=1)
    errors = settings.OVERSHOOT * (flows - surrogate.network(lows.points)) - turn[:, None] * inward
    harmful = (errors * inward).sum(1) < 0
    return Uncertainty(lows.cells[harmful], errors[harmful])
