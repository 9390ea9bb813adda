"""Which commands may still be in effect, and where they can take the plant by the next step.

Steps may come at any rate, so counting them says nothing of time. A command has surely taken
effect once the delay has passed: by the caller's clock, or because the plant has moved farther
than any input can move it within the delay. Only then have the commands before it expired.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.monitor import LEAST_SURPRISE, SURPRISE
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.reach.box_flow import BoxFlow, box_flow_of, sweep

MOST_ENTRIES = 24  # further commands share the last entry
MOST_PARTS = 64


class Log(NamedTuple):
    """Commands in the order they were sent. The first may be whatever acted before the filter."""

    commands: Array  # (entries, m, 2)
    states: Array  # (entries, n): as measured for the entry's last command
    moves: Array  # (entries, n, 2): how far later measurements can be from that, within the delay
    times: Array  # (entries,): NaN where unknown
    expected: Array  # (n, 2): how far the next measurement can be from the last


class InFlight:
    """`known` is the box of the filter's own commands that may be in effect; at first, none."""

    def __init__(self, problem: Problem) -> None:
        n, m, self._flow = len(problem.domain), len(problem.input_names), box_flow_of(problem)
        sizes = [(MOST_ENTRIES, m, 2), (MOST_ENTRIES, n), (MOST_ENTRIES, n, 2), MOST_ENTRIES]
        self._log = Log(*(np.zeros(each) for each in [*sizes, (n, 2)]))
        self.slack = LEAST_SURPRISE * np.ptp(problem.domain, axis=1)
        self.known, self._has_jumped = np.zeros((m, 2)), False
        self.reset()

    def reset(self) -> None:
        self._log.commands[0] = self._flow.anything[: len(self.known)]
        self._count, self.known[:] = 1, (np.inf, -np.inf)
        self.has_foreign = True  # whether the input from before the first command may still act

    @property
    def is_empty(self) -> bool:
        return self.has_foreign and self._count == 1

    @property
    def possible(self) -> Array:
        """The box of all inputs that may be in effect."""
        return self._flow.anything[: len(self.known)] if self.has_foreign else self.known

    def observe(self, state: Array, time: float | None) -> int | None:
        """Drop what has expired. Gives the index of a state that cannot have got where it is."""
        self._has_jumped = False
        if self.is_empty:
            return None
        expired, unexpected = _observe(
            self._flow,
            self._log,
            self._count,
            self.has_foreign,
            state,
            _known(time),
            self.slack,
            self.known,
        )
        self._count -= expired
        self.has_foreign = self.has_foreign and not expired
        self._has_jumped = unexpected >= 0
        return unexpected if self._has_jumped else None

    def record(self, state: Array, time: float | None, command: Array) -> None:
        self._count = _record(self._flow, self._log, self._count, state, _known(time), command)
        if self._has_jumped:  # the sample may be wild, so no move from it shows that time passed
            self._log.moves[self._count - 1] = -math.inf, math.inf


def _known(time: float | None) -> float:
    return math.nan if time is None else time


@compiled
def _observe(
    flow: BoxFlow,
    log: Log,
    count: int,
    foreign: bool,
    state: Array,
    time: float,
    slack: Array,
    known: Array,
) -> tuple[int, int]:
    """How many entries have expired, and an unexpected state or -1. `known` bounds the rest."""
    unexpected, expired = -1, 0
    for i in range(len(state)):
        moved = _moved(flow, i, log.states[count - 1, i], state[i])
        low = SURPRISE * log.expected[i, 0] - slack[i]
        high = SURPRISE * log.expected[i, 1] + slack[i]
        if moved < low or moved > high:
            unexpected = i
    for entry in range(1, count):
        is_old = flow.delay == 0 or time - log.times[entry] >= flow.delay
        for i in range(len(state)):
            moved = _moved(flow, i, log.states[entry, i], state[i])
            is_old |= moved < log.moves[entry, i, 0] or moved > log.moves[entry, i, 1]
        if is_old:
            expired = entry
    for j in range(len(known)):
        known[j, 0], known[j, 1] = math.inf, -math.inf
        for entry in range(max(expired, int(foreign)), count):
            known[j, 0] = min(known[j, 0], log.commands[entry, j, 0])
            known[j, 1] = max(known[j, 1], log.commands[entry, j, 1])
    for entry in range(count - expired):
        log.times[entry] = log.times[entry + expired]
        for side in range(2):
            for j in range(len(known)):
                log.commands[entry, j, side] = log.commands[entry + expired, j, side]
            for i in range(len(state)):
                log.states[entry, i] = log.states[entry + expired, i]
                log.moves[entry, i, side] = log.moves[entry + expired, i, side]
    return expired, unexpected


@compiled_part
def _moved(flow: BoxFlow, i: int, before: float, after: float) -> float:
    """By the short way round. Bounds that would allow the long way are infinite."""
    period = flow.periods[i]
    return after - before - (period * np.rint((after - before) / period) if period > 0 else 0.0)


@compiled
def _record(flow: BoxFlow, log: Log, count: int, state: Array, time: float, command: Array) -> int:
    """Returns the new count of entries."""
    entry, inputs = min(count, len(log.times) - 1), flow.inputs
    log.times[entry] = time
    for i in range(len(state)):
        log.states[entry, i] = state[i]
    for j in range(len(command)):
        inputs[j, 0] = inputs[j, 1] = command[j]
        if entry == count:
            log.commands[entry, j, 0] = log.commands[entry, j, 1] = command[j]
        log.commands[entry, j, 0] = min(log.commands[entry, j, 0], command[j])
        log.commands[entry, j, 1] = max(log.commands[entry, j, 1], command[j])
        for earlier in range(count):
            inputs[j, 0] = min(inputs[j, 0], log.commands[earlier, j, 0])
            inputs[j, 1] = max(inputs[j, 1], log.commands[earlier, j, 1])
    _bound_moves(flow, state, flow.anything, flow.delay, log.moves[entry])
    _bound_moves(flow, state, inputs, flow.period, log.expected)
    return entry + 1


@compiled_part
def _bound_moves(flow: BoxFlow, state: Array, inputs: Array, duration: float, moves: Array) -> None:
    """How far from `state` a measurement can be within the duration. Infinite if unknown."""
    box, parts, is_bounded = flow.box, 1, False
    while parts <= MOST_PARTS and not is_bounded:
        for i in range(len(state)):
            box[i, 0], box[i, 1] = state[i] - flow.errors[i], state[i] + flow.errors[i]
        is_bounded = True
        for _ in range(parts):
            is_bounded = is_bounded and sweep(flow, inputs, duration / parts * (1 + SUMMATION))
        parts *= 4
    for i in range(len(state)):
        low, high = box[i, 0] - state[i] - flow.errors[i], box[i, 1] - state[i] + flow.errors[i]
        if is_bounded and not 0 < flow.periods[i] <= 2.1 * max(-low, high):
            moves[i, 0], moves[i, 1] = low * (1 + SUMMATION), high * (1 + SUMMATION)
        else:
            moves[i, 0], moves[i, 1] = -math.inf, math.inf
