"""Whether one span of time explains how all states moved from one measurement to the next.

The test for a jump takes each state alone, and a plant that is a little off its model passes it:
one that is stepped by Euler's method, or is a tenth heavier. With precise sensors nothing covers
that error, and a filter that works up to a limit ends beyond it. This test needs no clock.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.monitor import SURPRISE, Alarm
from uis_cbf_ros.core.piecewise.kernels import bound, writer
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.reach.box_flow import BoxFlow, box_flow_of, sweep

PARTS = 4  # of a period. A simulator that takes at least as many steps in one passes
SPARE = 0.02  # of each rate
LEAST_ERROR = 1e-4  # of a state's range
MISSES = 3  # one wild sample makes two
FORGIVEN_AFTER = 50  # steps without a miss


class Step(NamedTuple):
    states: Array  # (2, n): the last measurement, and this one
    commands: Array  # (2, m): the one before the last, and the last
    errors: Array
    domain: Array  # beyond it, the model need not hold


class StepCheck:
    """One miss voids the plan. Several are a `finding`, which stands until a reset."""

    def __init__(self, problem: Problem) -> None:
        n, m, self._delay = len(problem.domain), len(problem.input_names), problem.timing.delay
        domain = problem.domain.copy()
        errors = SURPRISE * problem.sensor_error + LEAST_ERROR * np.ptp(domain, axis=1)
        domain[[*np.flatnonzero(problem.periodic), *problem.unbounded]] = -math.inf, math.inf
        step = Step(np.zeros((2, n)), np.zeros((2, m)), errors, domain)
        self._put_states = writer(step.states.ravel())
        self._put_commands = writer(step.commands.ravel())
        self._fits = bound(_fits, box_flow_of(problem), step, rest=(False,))
        self._sent = [0.0] * m
        self.reset()

    def reset(self) -> None:
        self.finding: Alarm | None = None
        self._misses = self._calm_steps = 0
        self.restart()

    def restart(self) -> None:
        self._state: list[float] | None = None
        self._time, self._knows_earlier_input = math.nan, False

    def observe(self, state: list[float], time: float | None) -> Alarm | None:
        last, self._state, fits = self._state, state, True
        if last and not self.finding:
            self._put_states(*last, *state)
            fits = self._fits(self._knows_earlier_input)
        time = math.nan if time is None else time
        # If the delay has passed, the last command is the only earlier one that can still act.
        self._knows_earlier_input, self._time = time - self._time >= self._delay, time
        if fits:
            self._calm_steps += 1
            return self.finding
        self._misses = self._misses + 1 if self._calm_steps < FORGIVEN_AFTER else 1
        self._calm_steps = 0
        cause = "the states did not move together as the model and the commands sent allow"
        if self._misses >= MISSES:
            self.finding = Alarm(
                f"{cause}; correct the model, or state its error under 'disturbances' or "
                "'sensor_error' (a simulator's coarse steps count too). Nothing is guaranteed "
                "until a reset",
                voids_plan=False,
                lasts=True,
            )
        return self.finding or Alarm(cause)

    def record(self, command: list[float]) -> None:
        self._put_commands(*self._sent, *command)
        self._sent = list(command)


@compiled
def _fits(flow: BoxFlow, step: Step, knows_earlier_input: bool) -> bool:
    """Follow the box about the last measurement for a period. True where nothing can be told."""
    box, before, h = flow.box, step.states[0], flow.period / PARTS
    for i in range(len(box)):
        for state in step.states[:, i]:
            if not step.domain[i, 0] <= state <= step.domain[i, 1]:
                return True
        box[i, 0], box[i, 1] = before[i] - step.errors[i], before[i] + step.errors[i]
    for part in range(PARTS):
        for j in range(step.commands.shape[1]):
            earlier, last = step.commands[0, j], step.commands[1, j]
            if part * h >= flow.delay:
                flow.inputs[j, 0] = flow.inputs[j, 1] = last
            elif knows_earlier_input:
                flow.inputs[j, 0], flow.inputs[j, 1] = min(earlier, last), max(earlier, last)
            else:
                flow.inputs[j, 0], flow.inputs[j, 1] = flow.anything[j, 0], flow.anything[j, 1]
        if not sweep(flow, flow.inputs, h) or _passes_measurement(flow, step, h):
            return True
    return False


@compiled_part
def _passes_measurement(flow: BoxFlow, step: Step, h: float) -> bool:
    """Whether the box meets the measurement at one time within h, in all states at once.

    `sweep` has just widened the box to all that it passes. Here it becomes the box at the end.
    """
    box, soonest, latest = flow.box, 0.0, h
    for i in range(len(box)):
        period, measured = flow.periods[i], step.states[1, i]
        if period > 0:
            measured -= period * np.rint((measured - (box[i, 0] + box[i, 1]) / 2) / period)
        may_wrap = 0 < period < 4 * (box[i, 1] - box[i, 0] + step.errors[i])
        for side in range(2):
            sign = 2 * side - 1
            outward = sign * flow.rates[i, side]
            face = sign * box[i, side] - h * max(outward, 0.0)
            outward += SPARE * abs(outward)
            way = -math.inf if may_wrap else sign * measured - step.errors[i] - face
            if outward > 0:
                soonest = max(soonest, way / outward)
            elif way > 0:
                latest = -1.0
            elif outward < 0:
                latest = min(latest, way / outward)
            box[i, side] = sign * (face + h * outward)
    return soonest <= latest
