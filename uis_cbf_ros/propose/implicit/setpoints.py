"""Which setpoint a law heads for. Any one within the spans is sound, as the tube decides.

The stored `aims` give a first choice. If its tube has little room, the tube shows a better one.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part, large_part
from uis_cbf_ros.core.constraints.limits import Limits, margin_of
from uis_cbf_ros.core.reach.laws import Laws, nearest_cell

ROOM = 0.04  # in units: a tube with this margin needs no better setpoint
PROBE = 1e-4  # of a direction, for the derivative of a margin
LOOKS = 5  # at the shifted tube, in the search along one line


class Setpoints(NamedTuple):
    """Setpoints of one cell, as anchor + coords @ directions. `improve` moves them."""

    directions: Array  # (k, n + m)
    spans: Array  # (k, 2)
    coords: Array  # (tubes, k)
    hopes: Array  # (tubes,): the margins to expect at the moved ones


class Shifts(NamedTuple):
    """Scratch space."""

    effects: Array  # (n + 1, steps, n): on each step's box, of each direction and then of the line
    line: Array  # (n,): the mix of directions along which the setpoint is moved
    box: Array  # (n, 2)


def new_shifts(n: int, steps: int) -> Shifts:
    return Shifts(np.zeros((n + 1, steps, n)), np.zeros(n), np.zeros((n, 2)))


@compiled
def nudged_setpoint(
    laws: Laws,
    periods: Array,
    state: Array,
    nudge: Array,
    stored: Array,
    coords: Array,
    setpoint: Array,
    following: Array,
) -> int:
    """The cell for one state. `following` becomes how the setpoint moves with the state."""
    cell = nearest_cell(laws, periods, state, stored[0])
    for i in range(len(setpoint)):
        setpoint[i] = laws.anchors[cell, i]
    for i in range(len(state)):
        for other in range(len(state)):
            following[i, other] = 0.0
    for k in range(coords.shape[1]):
        low, high = laws.spans[cell, k, 0], laws.spans[cell, k, 1]
        coords[0, k] = min(max(stored[0, k] + nudge[0, k], low), high)
        for i in range(len(setpoint)):
            setpoint[i] += coords[0, k] * laws.directions[cell, k, i]
        follows = low < coords[0, k] < high and low < stored[0, k] < high
        for i in range(len(state) if follows else 0):
            for other in range(len(state)):
                following[i, other] += laws.aims[cell, k, i] * laws.directions[cell, k, other]
    return cell


@compiled
def improve(
    limits: Limits, sweeps: Array, flows: Array, movable: Setpoints, tube: int, shifts: Shifts
) -> float:
    """Move a tube's setpoint uphill for its least margin. Returns the margin to expect.

    Along that line the margin is about concave, so each look is where two tangents meet.
    """
    coords, effects, line = movable.coords[tube], shifts.effects[-1], shifts.line
    fill_effects(movable.directions, flows, len(sweeps), shifts.effects)
    best, worst = _least(limits, sweeps, effects, 0.0, shifts.box)
    farthest, rise = math.inf, 0.0
    for k in range(len(coords)):
        line[k] = _derivative(limits, sweeps, shifts.effects[k], worst, 0.0, shifts.box)
        leeway = movable.spans[k, int(line[k] > 0)] - coords[k]
        line[k] *= abs(leeway) > PROBE and abs(line[k]) > PROBE
        if line[k] != 0:
            farthest, rise = min(farthest, leeway / line[k]), rise + line[k] ** 2
    if not (0 < farthest < math.inf and best < ROOM):
        return best
    _mix_effects(line, len(coords), len(sweeps), shifts.effects)
    low, height, chosen, far, fall = 0.0, best, 0.0, ROOM, 0.0  # the falling tangent: far - fall t
    for _ in range(LOOKS):
        t = min((far - height + rise * low) / (rise + fall), farthest)
        margin, worst = _least(limits, sweeps, effects, t, shifts.box)
        if margin > best:
            best, chosen = margin, t
        if not margin < far - fall * t - PROBE:
            break
        derivative = _derivative(limits, sweeps, effects, worst, t, shifts.box)
        if derivative <= 0:
            far, fall = margin - derivative * t, -derivative
        elif t < farthest:
            low, height, rise = t, margin, derivative
        else:
            break
    for k in range(len(coords)):
        coords[k] = min(max(coords[k] + chosen * line[k], movable.spans[k, 0]), movable.spans[k, 1])
    return best


@compiled_part
def fill_effects(directions: Array, flows: Array, steps: int, effects: Array) -> None:
    """Moving the setpoint by d is moving all of the tube by d, and its start back again."""
    n = flows.shape[1]
    for k in range(len(directions)):
        for i in range(n):
            effects[k, 0, i] = 0.0
        for step in range(steps - 1):
            for i in range(n):
                effect = directions[k, i]
                for other in range(n):
                    effect += flows[step, i, other] * (
                        effects[k, step, other] - directions[k, other]
                    )
                effects[k, step + 1, i] = effect


@compiled_part
def _mix_effects(line: Array, count: int, steps: int, effects: Array) -> None:
    for step in range(steps):
        for i in range(len(line)):
            effects[-1, step, i] = 0.0
            for k in range(count):
                effects[-1, step, i] += line[k] * effects[k, step, i]


@compiled_part
def _derivative(
    limits: Limits, sweeps: Array, effects: Array, step: int, t: float, box: Array
) -> float:
    sweep, effect = sweeps[step : step + 1], effects[step : step + 1]
    here = _least(limits, sweep, effect, t, box)[0]
    return (_least(limits, sweep, effect, t + PROBE, box)[0] - here) / PROBE


@large_part
def _least(
    limits: Limits, sweeps: Array, effects: Array, t: float, box: Array
) -> tuple[float, int]:
    """The least margin of the boxes, each shifted by t times its effect; and which has it."""
    least, worst = math.inf, 0
    for step in range(len(sweeps)):
        for i in range(len(box)):
            shift = t * effects[step, i] if t else 0.0
            box[i, 0], box[i, 1] = sweeps[step, i, 0] + shift, sweeps[step, i, 1] + shift
        margin = margin_of(limits, box)
        if margin < least:
            least, worst = margin, step
    return least, worst
