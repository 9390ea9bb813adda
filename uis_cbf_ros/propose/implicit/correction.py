"""The CBF-QP of an implicit safe set: the nearest command within the rows of a recent tube."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.propose.closed_form import CHANGED, UNSOLVED, Program, by_osqp, express, solve
from uis_cbf_ros.propose.implicit.lookahead import Lookahead
from uis_cbf_ros.propose.qp import NearestCommand

HORIZON = 2.0  # in periods plus delays; within one, a command then uses up half of the margin
# The standoff, in units, covers what the rows leave out. It grows whenever a tube refuses them.
LEAST_STANDOFF, MOST_STANDOFF = 0.01, 0.15
GROWTH, DECAY = 1.3, 0.985
# The trust is how far a command may be from the law's, in half-ranges. The rows are linear, and
# miss what a large change does to the tube's width.
LEAST_TRUST, FULL_TRUST = 0.02, 2.0
DISTRUST, RECOVERY = 0.6, 1.1
RETREAT = 0.4  # of the way from the backup command, for a second try
CHORDS = 3  # rounds of rows for a plant that is not affine in its inputs
SETTLED = 0.01  # in half-ranges: a round that moves the answer less is the last
AT_THE_LAW = 2e-4  # in half-ranges: an input that is this near the law's is set to it exactly


class Correction:
    def __init__(self, frame: Frame, slope: float | None) -> None:
        problem, self._inputs = frame.problem, frame.inputs
        self._slope = min(slope or np.inf, 1 / (HORIZON * problem.timing.age))
        self._qp = NearestCommand(*frame.input_rows())
        self._saturate = problem.input_set.nearest
        self._rounds = 1 if problem.is_affine else CHORDS
        self._program = Program.of(frame, 0, False)
        self._only_slows = problem.scan is not None  # a swerve would surprise the driver
        self.reset()

    def reset(self) -> None:
        self._qp.reset()
        self.standoff, self.trust, self._change = LEAST_STANDOFF, FULL_TRUST, FULL_TRUST

    def note(self, was_safe: bool) -> None:
        standoff = self.standoff * (DECAY if was_safe else GROWTH)
        self.standoff = min(max(standoff, LEAST_STANDOFF), MOST_STANDOFF)
        trust = self.trust * RECOVERY if was_safe else DISTRUST * self._change
        self.trust = min(max(trust, LEAST_TRUST), FULL_TRUST)

    def nearest(self, ahead: Lookahead, law: Array, wanted: Array) -> Array | None:
        """The nearest command within the rows about the law's: `wanted` itself, if it is."""
        program, anchor = self._program, self._inputs.scaled(law)
        program.wanted[:] = wanted
        answer = self._inputs.scaled(wanted)
        box, change = self._box_for(answer, anchor), None
        for _ in range(self._rounds):
            last, change = change, np.minimum(np.maximum(answer, box[:, 0]), box[:, 1]) - anchor
            if last is not None and abs(change - last).max() < SETTLED:
                break
            if (rows := ahead.rows(law, anchor, change, self._slope, self.standoff)) is None:
                return None
            if rows is not program.rows:
                self._program = program = program._replace(rows=rows)
            outcome = solve(program, box, len(rows), False) or by_osqp(
                program, self._qp, box, len(rows)
            )
            if outcome == UNSOLVED:
                return None
            answer = program.answer
        distances = abs(answer - anchor)
        self._change = max(distances.tolist())
        if not outcome & CHANGED:
            return wanted
        is_law = (distances < AT_THE_LAW) & (program.command != wanted)
        return self._admissible(np.where(is_law, law, program.command))

    def _box_for(self, target: Array, anchor: Array) -> Array:
        sides = []
        for wanted, law in zip(target.tolist(), anchor.tolist(), strict=True):
            low, high = sorted((wanted, law)) if self._only_slows else (-1.0, 1.0)
            sides.append((max(low, law - self.trust), min(high, law + self.trust)))
        return np.array(sides)

    def warm_up(self, ahead: Lookahead, law: Array) -> None:
        ahead.rows(law, 0 * law, 0 * law, 1.0, 0.0)
        solve(self._program, self._box_for(law, law), 0, False)
        express(self._program)

    def retreat(self, law: Array, command: Array) -> Array:
        return self._admissible(law + RETREAT * (command - law))

    def _admissible(self, command: Array) -> Array:
        return np.array(self._saturate(command.tolist()))
