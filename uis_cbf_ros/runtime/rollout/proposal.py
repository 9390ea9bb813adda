"""The commands to try, the most wanted first. Nothing here is trusted: the tube decides."""

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.runtime.qp import NearestCommand
from uis_cbf_ros.runtime.rollout.lookahead import Lookahead
from uis_cbf_ros.runtime.saturation import Saturation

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


class Proposer:
    def __init__(self, frame: Frame, slope: float | None) -> None:
        problem, self._inputs = frame.problem, frame.inputs
        self._slope = min(slope or np.inf, 1 / (HORIZON * problem.timing.age))
        self._qp, self._box = (
            NearestCommand(*frame.input_rows()),
            np.tile([-1.0, 1.0], (frame.m, 1)),
        )
        self._saturate, self._rounds = (
            Saturation(problem.input_set),
            1 if problem.is_affine else CHORDS,
        )
        self._only_slows = problem.scan is not None  # a swerve would surprise the driver
        self.reset()

    def reset(self) -> None:
        self.standoff, self.trust, self._change = LEAST_STANDOFF, FULL_TRUST, FULL_TRUST

    def note(self, was_clear: bool) -> None:
        standoff = self.standoff * (DECAY if was_clear else GROWTH)
        self.standoff = min(max(standoff, LEAST_STANDOFF), MOST_STANDOFF)
        trust = self.trust * RECOVERY if was_clear else DISTRUST * self._change
        self.trust = min(max(trust, LEAST_TRUST), FULL_TRUST)

    def nearest(self, ahead: Lookahead, law: Array, wanted: Array) -> Array | None:
        """The nearest command within the rows about the law's: `wanted` itself, if it is."""
        target, backup = self._inputs.scaled(wanted), self._inputs.scaled(law)
        box = np.sort(np.c_[target, backup]) if self._only_slows else self._box
        answer, self._change = target, float(abs(target - backup).max())
        if self._change > self.trust:
            box = box.clip(backup[:, None] - self.trust, backup[:, None] + self.trust)
            answer = target.clip(*box.T)
        near = answer.tolist()
        for _ in range(self._rounds):
            if (rows := ahead.rows(law, answer - backup, self._slope, self.standoff)) is None:
                return None
            if answer is target and ((target - backup) @ rows.gains <= rows.limits).all():
                return wanted
            limits = rows.limits + backup @ rows.gains
            solve = self._qp.solve if len(near) > 1 else _nearest_on_line
            if (solution := solve(near, box, rows.gains, limits)) is None:
                return None
            answer, last = np.array(solution), answer
            if abs(answer - last).max() < SETTLED:
                break
        self._change = float(abs(answer - backup).max())
        # Inputs that the QP all but left alone, or all but took to the backup command, are exact.
        command = np.where(abs(answer - backup) < 2e-4, law, self._inputs.real(answer))
        return self._admissible(np.where(abs(answer - target) < 2e-5, wanted, command))

    def retreat(self, law: Array, command: Array) -> Array:
        return self._admissible(law + RETREAT * (command - law))

    def _admissible(self, command: Array) -> Array:
        return np.array(self._saturate(command.tolist()))


def _nearest_on_line(target: list[float], box: Array, gains: Array, limits: Array) -> list[float]:
    """The QP of one input, exactly. It is feasible, as every row admits the law's command."""
    low, high = box[0].tolist()
    for gain, limit in zip(gains[0].tolist(), limits.tolist(), strict=True):
        if gain > 0:
            high = min(high, limit / gain)
        elif gain < 0:
            low = max(low, limit / gain)
    return [min(max(target[0], low), high)]
