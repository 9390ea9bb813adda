"""Whether a measured state can have followed from the last one. It may miss a fault."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.intervals.bounds import sensor_errors
from uis_cbf_ros.core.piecewise.rate_table import (
    DRIFT,
    ERROR,
    GAINS,
    RateTable,
    empty_model,
    far_table,
    localize,
)
from uis_cbf_ros.core.problem.frame import Frame

SPARE = 0.1  # of the most that a state can move in a period: a simulator's integration errs less
RESOLUTION = 1e-6  # scaled; a state may have passed through single precision

EARLIER, CURRENT = range(2)


class History(NamedTuple):
    """Commands are remembered in two windows, of which the earlier outlasts the delay."""

    table: RateTable
    errors: Array
    input_axes: Array  # (m, 2): centres and half widths
    period: float
    window: float
    x: Array  # the last measured state
    local: Array  # the model there
    commands: Array  # (2, m, 2): the range of the scaled commands in each window
    opened: Array  # (1,): when the current window began; NaN while time is unknown


def empty_history(frame: Frame) -> History:
    timing = frame.problem.timing
    return History(
        far_table(frame),
        sensor_errors(frame),
        np.column_stack([frame.inputs.centre, frame.inputs.half]),
        float(timing.period),
        float(timing.age),
        np.zeros(frame.n),
        empty_model(frame),
        np.zeros((2, frame.m, 2)),
        np.full(1, np.nan),
    )


@compiled
def advance(
    history: History, x: Array, sent: Array, follows: bool, time: float
) -> tuple[int, bool]:
    """The state that fits the last step least, and whether it does not fit at all.

    `sent` is the last step's command. Unless this step `follows` one, it only starts the history.
    """
    commands, suspect, worst = history.commands, 0, -np.inf
    for j in range(len(sent)):
        u = (sent[j] - history.input_axes[j, 0]) / history.input_axes[j, 1]
        commands[CURRENT, j, 0] = min(commands[CURRENT, j, 0], u)
        commands[CURRENT, j, 1] = max(commands[CURRENT, j, 1], u)
    for i in range(len(x)):
        excess = _excess(history, i, x[i] - history.x[i])
        if follows and excess > worst:
            suspect, worst = i, excess
        history.x[i] = x[i]
    localize(history.table, x, history.local)
    # Without times, steps may come so fast that any earlier input is still in effect.
    is_unknown = not follows or worst > 1 or math.isnan(time - history.opened[0])
    if is_unknown or time - history.opened[0] >= history.window:
        history.opened[0] = time
        for j in range(len(sent)):
            commands[EARLIER, j, 0] = -1.0 if is_unknown else commands[CURRENT, j, 0]
            commands[EARLIER, j, 1] = 1.0 if is_unknown else commands[CURRENT, j, 1]
            commands[CURRENT, j, 0], commands[CURRENT, j, 1] = np.inf, -np.inf
    return suspect, worst > 1


@compiled_part
def _excess(history: History, i: int, move: float) -> float:
    """How far a move is beyond what any gap up to the period explains, in units of its slack."""
    local, commands = history.local, history.commands
    least, greatest = local[i, DRIFT] - local[i, ERROR], local[i, DRIFT] + local[i, ERROR]
    fastest = max(-least, greatest)
    for j in range(commands.shape[1]):
        low = local[i, GAINS + j] * min(commands[EARLIER, j, 0], commands[CURRENT, j, 0])
        high = local[i, GAINS + j] * max(commands[EARLIER, j, 1], commands[CURRENT, j, 1])
        least, greatest = least + min(low, high), greatest + max(low, high)
        fastest += abs(local[i, GAINS + j])
    period = history.period
    beyond = max(move - period * max(greatest, 0.0), period * min(least, 0.0) - move)
    return beyond / (2 * history.errors[i] + SPARE * period * fastest + RESOLUTION)
