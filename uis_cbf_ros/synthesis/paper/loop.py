"""One slope's member: solve, refine, look for counterexamples, update, and at last prove."""

from dataclasses import dataclass

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict
from uis_cbf_ros.synthesis.attempt import Attempt, timed_proof
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.paper import settings
from uis_cbf_ros.synthesis.paper.counterexamples import errors_at, examine, with_neighbours
from uis_cbf_ros.synthesis.paper.farkas import Lows
from uis_cbf_ros.synthesis.paper.refinement import cells_to_refine, refine
from uis_cbf_ros.synthesis.paper.slack_lp import Candidate, SlackLp
from uis_cbf_ros.synthesis.paper.surrogate import Surrogate
from uis_cbf_ros.synthesis.paper.uncertainty import Uncertainty


@dataclass
class Tally:
    """What the loop has done. `hopeless` are the counterexamples with Phi < 0."""

    refinements: int = 0
    counterexamples: int = 0
    hopeless: int = 0
    updates: int = 0
    proofs: int = 0


def fit_slope(frame: Frame, surrogate: Surrogate, slope: float, deadline: Deadline) -> Attempt:
    return SlopeLoop(frame, surrogate, slope).run(deadline)


class SlopeLoop:
    """The paper's Algorithms 1 and 2 for one slope."""

    def __init__(self, frame: Frame, surrogate: Surrogate, slope: float) -> None:
        self._frame, self._surrogate, self._slope = frame, surrogate, slope
        self._partition = surrogate.partition
        self._lp = SlackLp(frame, self._partition, surrogate.network, slope, surrogate.rest)
        self._margins = np.zeros(len(self._partition.simplices))
        self._given_up = np.zeros(len(self._margins), bool)
        self.uncertainty, self.tally = Uncertainty.none(frame.n), Tally()

    def run(self, deadline: Deadline) -> Attempt:
        label = f"slope {self._slope:g}"
        outcome = Outcome(
            Verdict.UNDECIDED, f"counterexamples remain after {settings.ROUNDS} rounds"
        )
        for _ in range(settings.ROUNDS):
            if (candidate := self.solve(deadline)) is None:
                outcome = Outcome(Verdict.UNDECIDED, "the LP left no state inside the set")
                break
            if self.answer_counterexamples(candidate):
                continue
            member = PiecewiseMember(self._frame, candidate.mesh, self._surrogate.law, self._slope)
            outcome = timed_proof(member, deadline, settings.PROOF_CELLS)
            self.tally.proofs += 1
            if outcome:
                return Attempt(member, outcome, label)
            if self.tally.proofs == settings.PROOFS or not self._repair(candidate, outcome):
                break
        return Attempt(None, outcome, label)

    def solve(self, deadline: Deadline) -> Candidate | None:
        """Solve and refine in turn, while that is worth it. None if no set comes of it."""
        while candidate := self._lp.solve(deadline):
            cells = cells_to_refine(self._partition, candidate)
            if not (finer := refine(self._partition, cells, self._surrogate.most_cells)):
                return candidate if candidate.mesh.heights.max() > settings.OUTSIDE else None
            self._partition, parents = finer
            self._restart(parents, candidate.mesh)
        return None

    def answer_counterexamples(self, candidate: Candidate) -> bool:
        """Update the LP for the counterexamples that a local search finds. False if none."""
        findings = examine(self._frame, self._surrogate.law, candidate)
        if not len(findings.failed):
            return False
        self.tally.counterexamples += len(findings.failed)
        self.tally.hopeless += findings.hopeless
        self._update(candidate, with_neighbours(findings, candidate, self.uncertainty))
        return True

    def _restart(self, parents: Array, last: Mesh) -> None:
        """A new LP on the refined partition, with what is known of the cells' parents."""
        _, network, _, rest, _ = self._surrogate
        self.tally.refinements += 1
        self.uncertainty = self.uncertainty.inherited(parents)
        self._margins, self._given_up = self._margins[parents], self._given_up[parents]
        self._lp = SlackLp(self._frame, self._partition, network, self._slope, rest)
        self._lp.give_up(np.flatnonzero(self._given_up))
        self._lp.widen(self.uncertainty, last.values(self._partition.vertices))

    def _update(self, candidate: Candidate, lows: Lows) -> None:
        """Widen Delta_j at these points, and give up the outer cells whose rows cannot be met."""
        mesh = candidate.mesh
        self._given_up |= candidate.strained & (mesh.heights[mesh.simplices].min(1) < 0)
        self._lp.give_up(np.flatnonzero(self._given_up))
        errors = errors_at(self._frame, self._surrogate, candidate, lows, self._margins)
        self.uncertainty = self.uncertainty.joined(errors)
        self._lp.widen(errors, mesh.heights)
        self.tally.updates += 1

    def _repair(self, candidate: Candidate, outcome: Outcome) -> bool:
        """Answer what only the proof found. False if the LP can do nothing about it."""
        if outcome.check == "boundary":
            cells, first = np.unique(outcome.pieces, return_index=True)
            self._margins[cells] = np.maximum(2 * self._margins[cells], settings.FIRST_MARGIN)
            self._update(candidate, Lows(cells, outcome.points[first], np.zeros(len(cells))))
        elif outcome.check == "forbidden":
            for point in outcome.points[:: 1 + len(outcome.points) // settings.MOST_WITNESSES]:
                self._lp.exclude(point, candidate.mesh)
        return outcome.check in ("boundary", "forbidden")
