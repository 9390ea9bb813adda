"""Watches a model over many steps, by a set-membership observer.

Under sensor error, one step says little: weak brakes or a long dead time hide within it. So a box
of all states that fit the model and every measurement so far is carried on. If several measurements
in a row miss that box, the model is wrong, and nothing is guaranteed until a reset.
"""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.monitor import LEAST_SURPRISE, SURPRISE, Alarm
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.reach.box_flow import BoxFlow, box_flow_of, sweep
from uis_cbf_ros.core.reach.propagation import face_rate
from uis_cbf_ros.core.step_check import StepCheck

MISSES = 3  # in a row; fewer may be wild samples
PARTS = 2  # of the time between two measurements


class Observer:
    """The box needs times, and a sensor error. The check of each single step needs neither."""

    def __init__(self, problem: Problem) -> None:
        self._names, self._flow = problem.state_names, box_flow_of(problem)
        self._is_needed, self._age = bool(problem.sensor_error.any()), problem.timing.age
        self._box = np.zeros((len(problem.domain), 2))
        self._anything = problem.input_set.bounds.tolist()
        widths = np.ptp(problem.domain, axis=1)
        self._errors = SURPRISE * problem.sensor_error + LEAST_SURPRISE * widths
        self._steps = StepCheck(problem)
        self.reset()
        if self._is_needed:
            self._advance(self._box[:, 0].tolist(), math.nan)  # loads the kernel

    def reset(self) -> None:
        self.finding: Alarm | None = None
        self._steps.reset()
        self.restart()

    def restart(self) -> None:
        self._steps.restart()
        self._last: tuple[list[float], float] | None = None
        # The commands of two spans of a period plus a delay hold all that may be in effect.
        self._earlier = self._recent = self._anything
        self._opened, self._misses = -math.inf, 0

    def observe(self, state: list[float], time: float | None) -> Alarm | None:
        of_step = self._steps.observe(state, time)
        return self._observe_box(state, time) or of_step

    def _observe_box(self, state: list[float], time: float | None) -> Alarm | None:
        if time is None or not self._is_needed or self.finding:
            self._last = None
            return self.finding
        last, self._last = self._last, (state, time)
        # A state that repeats exactly is of a plant that is held still, whatever is sent.
        missed = self._advance(state, time - last[1] if last and last[0] != state else math.nan)
        self._misses = self._misses + 1 if missed >= 0 else 0
        if self._misses >= MISSES:
            low, high = self._box[missed]
            self.finding = Alarm(
                f"the state '{self._names[missed]}' was {state[missed]:.3g}, where the model and "
                f"the commands sent allow only {low:.3g} to {high:.3g}; correct the model, "
                "its timing or its sensor error. Nothing is guaranteed until a reset",
                voids_plan=False,
                lasts=True,
            )
        return self.finding

    def record(self, command: list[float]) -> None:
        self._steps.record(command)
        if self._last is None:
            self._earlier, self._opened = self._anything, -math.inf
        elif self._last[1] - self._opened > self._age:
            self._earlier = self._anything if self._opened == -math.inf else self._recent
            self._recent, self._opened = [[u, u] for u in command], self._last[1]
        else:
            self._recent = [
                [min(a, u), max(b, u)] for (a, b), u in zip(self._recent, command, strict=True)
            ]

    def _advance(self, state: list[float], seconds: float) -> int:
        for j, (earlier, recent) in enumerate(zip(self._earlier, self._recent, strict=True)):
            self._flow.inputs[j] = min(earlier[0], recent[0]), max(earlier[1], recent[1])
        return _advance(self._flow, self._box, np.array(state), self._errors, seconds)


@compiled
def _advance(flow: BoxFlow, box: Array, state: Array, errors: Array, seconds: float) -> int:
    """Move the box on, and cut it to the measurement. Gives a state that misses it, or -1.

    Where the time is NaN or the motion has no bound, the box starts afresh.
    """
    is_known, missed = seconds >= 0, -1
    for _ in range(PARTS):
        is_known = is_known and _move(flow, box, seconds / PARTS)
    for i in range(len(state)):
        period, middle = flow.periods[i], (box[i, 0] + box[i, 1]) / 2
        turns = period * np.rint((middle - state[i]) / period) if period > 0 else 0.0
        box[i, 0], box[i, 1] = box[i, 0] - turns, box[i, 1] - turns
        low, high = state[i] - errors[i], state[i] + errors[i]
        if not is_known or 0 < period < 4 * (box[i, 1] - box[i, 0] + errors[i]):
            box[i, 0], box[i, 1] = low, high
        elif high < box[i, 0] or low > box[i, 1]:
            missed = i
        else:
            box[i, 0], box[i, 1] = max(box[i, 0], low), min(box[i, 1], high)
    return missed


@compiled_part
def _move(flow: BoxFlow, box: Array, h: float) -> bool:
    """Each face moves at the extreme rate of the states on it, with a share of that to spare."""
    for i in range(len(box)):
        flow.box[i, 0], flow.box[i, 1] = box[i, 0], box[i, 1]
    if not sweep(flow, flow.inputs, h):
        return False
    for i in range(len(box)):
        flow.dynamics.slots[i, 0] = flow.box[i, 0]
        flow.dynamics.slots[i, 1] = flow.box[i, 1]
    for i in range(len(box)):
        for side in range(2):
            rate = face_rate(flow.dynamics, flow.box, i, side, box[i, side], h)
            rate = min(max(rate, flow.rates[i, 0]), flow.rates[i, 1])
            box[i, side] += h * (rate + (2 * side - 1) * (SURPRISE - 1) * abs(rate))
    return True
