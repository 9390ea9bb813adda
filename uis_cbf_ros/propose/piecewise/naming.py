"""Names the limit behind a correction. A facet does not say which one it guards."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.core.constraints.limits import LimitConstraint, limits_of
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.intervals.tape import Tape, evaluate, tape_of
from uis_cbf_ros.core.piecewise.backup import FlatLaw, backup_command
from uis_cbf_ros.core.piecewise.shield import PiecewiseShield, prepared
from uis_cbf_ros.core.shield import Command

STEPS, STRIDE = 96, 0.04  # of the path; and the most that one moves a scaled state
HELD = 4  # periods plus delays for which the wanted command acts
FRESH = 10  # filter steps for which a name stands


class LimitNamer:
    """It follows the wanted command briefly, then the backup controller, to the nearest limit."""

    def __init__(self, shield: PiecewiseShield) -> None:
        self._shield, frame = shield, shield.members[0].frame
        problem, self._frame = frame.problem, frame
        self._limits = LimitConstraint(problem, limits_of(problem, frame.states.half))
        self._tape, axes = tape_of(problem.dynamics), frame.dynamics.axes
        self._axes = np.column_stack([axes.centre, axes.half])
        self._path, self._room = np.zeros((STEPS, frame.n, 2)), np.zeros(len(self._axes))
        self.reset()
        self.name(None)
        self.reset()

    def reset(self) -> None:
        self._name, self.age = "", FRESH

    def name(self, wanted: Command | None) -> str:
        if self.age >= FRESH:
            shield, frame = self._shield, self._frame
            law = prepared(shield.members[shield.basis.member if shield.basis else shield.best])[1]
            self._room[: frame.n] = shield.position
            self._room[frame.n : frame.n + frame.m] = frame.inputs.scaled(np.array(wanted or 0.0))
            age = float(frame.problem.timing.age) * bool(wanted)
            steps = _follow(self._tape, self._axes, law, HELD * age, self._room, self._path)
            margins = self._limits.margins(Tube(self._path[:steps], np.zeros(steps)))
            self._name, self.age = self._limits.names[margins.argmin()], 0
        return self._name


@compiled
def _follow(tape: Tape, axes: Array, law: FlatLaw, held: float, point: Array, path: Array) -> int:
    """Euler's steps from the scaled [x, u, w], until it leaves the domain. Returns how many."""
    n, m, time = path.shape[1], len(law.centre), 0.0
    for k in range(len(path)):
        if time >= held:
            backup_command(law, point[:n], point[n : n + m])
        farthest, fastest = 0.0, 1e-9
        for i in range(len(point)):
            tape.slots[i, 0] = tape.slots[i, 1] = axes[i, 0] + axes[i, 1] * point[i]
        for i in range(n):
            path[k, i, 0] = path[k, i, 1] = tape.slots[i, 0]
            farthest = max(farthest, abs(point[i]))
        if farthest > 1 or not evaluate(tape.steps, tape.value_steps, tape.slots):
            return k + 1
        for i in range(n):
            fastest = max(fastest, abs(tape.slots[tape.outputs[i], 0]) / axes[i, 1])
        h = min(STRIDE / fastest, held - time) if time < held else STRIDE / fastest
        for i in range(n):
            point[i] += h * tape.slots[tape.outputs[i], 0] / axes[i, 1]
        time += h
    return len(path)
