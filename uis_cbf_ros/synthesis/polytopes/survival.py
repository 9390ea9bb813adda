"""Which states regulators keep in a region, by simulation: a quick estimate of their members."""

from collections.abc import Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.bounds import sensor_errors
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.flows import disturbance_corners, input_gains
from uis_cbf_ros.synthesis.laws.regulator import Regulator
from uis_cbf_ros.synthesis.polytopes import settings
from uis_cbf_ros.synthesis.polytopes.free_region import FreeRegion


def survivors(
    frame: Frame, regulators: Sequence[Regulator], region: FreeRegion, states: Array, shut: Array
) -> Array:
    """(regulators, states): whether each run stays in the region, pushed one way and the other.

    Even if the domain may be left, a run fails at the walls of the states that are marked `shut`.
    """
    shape = (len(regulators), 2, len(states))
    loops = _Loops(frame, regulators, len(states))
    x = np.broadcast_to(states, (*shape, frame.n)).copy()
    safe, running = np.ones(shape, bool), np.ones(shape, bool)
    walls = 2 * frame.n * frame.problem.leave_domain
    rate = loops.rate(x, 0 * x)
    for _ in range(loops.count):
        middle = x + loops.steps / 2 * loops.rate(x, rate)
        rate = loops.rate(middle, rate)
        x = np.where(running[..., None], x + loops.steps * rate, x)
        for normal, offset in zip(region.normals[walls:], region.offsets[walls:], strict=True):
            safe &= x @ normal <= offset
        if shut.any():
            safe &= abs(x[..., shut]).max(-1) <= 1
        running = safe & (abs(x).max(-1) <= 1) if walls else safe
    return np.asarray(safe.all(1))


def simulated_share(regulator: Regulator) -> float:
    """How much of the slowest mode's settling the runs get to see."""
    return min(1.0, settings.SIMULATION_STEPS / _steps_needed(regulator))


class _Loops:
    """Closed loops side by side, with each demand off by what delay and sensor error cause."""

    def __init__(self, frame: Frame, regulators: Sequence[Regulator], states: int) -> None:
        self._frame, laws = frame, [regulator.law for regulator in regulators]
        self.count = min(max(map(_steps_needed, regulators)), settings.SIMULATION_STEPS)
        steps = [min(1 / r.fastest, settings.SETTLING / r.slowest / self.count) for r in regulators]
        self.steps = np.reshape(steps, (-1, 1, 1, 1))
        gain = np.array([law.gain for law in laws])
        self._gain = gain.transpose(0, 2, 1)[:, None]
        self._spread = np.array([law.spread.T for law in laws])[:, None]
        self._centre = np.array([law.centre for law in laws])[:, None, None]
        pushes = gain @ input_gains(frame, np.array([r.anchor for r in regulators]))
        swing = (abs(pushes) @ np.array([np.diff(law.working) / 2 for law in laws]))[..., 0]
        rng, sides = np.random.default_rng(0), np.array([1.0, -1.0])[:, None, None]
        signs = sides * rng.choice([-1.0, 1.0], (states, frame.m))
        late = settings.DELAY_FACTOR * frame.problem.timing.delay * swing
        bias = (late + abs(gain) @ sensor_errors(frame))[:, None, None] * signs
        self._offset = np.array([law.offset for law in laws])[:, None, None] + bias
        self._noise = sides * rng.choice(disturbance_corners(frame), states)

    def rate(self, x: Array, last_rate: Array) -> Array:
        demand = (x - self._frame.problem.timing.age * last_rate) @ self._gain + self._offset
        return self._frame.rate(x, self._centre + demand.clip(-1, 1) @ self._spread, self._noise)


def _steps_needed(regulator: Regulator) -> int:
    return int(settings.SETTLING * regulator.fastest / regulator.slowest) + 12
