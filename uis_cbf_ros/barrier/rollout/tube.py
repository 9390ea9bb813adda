"""The tube: it encloses every path under given commands, then a backup law, held and late."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.compiled import compiled, compiled_part
from uis_cbf_ros.barrier.rollout.enclosure import (
    SUMMATION,
    Enclosure,
    intersect,
    new_enclosure,
    start_from_box,
)
from uis_cbf_ros.barrier.rollout.laws import Backup
from uis_cbf_ros.barrier.rollout.limits import AMPLE, Limits, has_left, margin_of
from uis_cbf_ros.barrier.rollout.linear_model import LinearModel, new_linear_model
from uis_cbf_ros.barrier.rollout.linearization import Guess, Plant, linearize, new_guess
from uis_cbf_ros.barrier.rollout.propagation import (
    Scratch,
    move_box,
    move_ellipsoid,
    new_scratch,
    trim_sweep,
)
from uis_cbf_ros.barrier.rollout.response import MOST_STRETCHES, Response
from uis_cbf_ros.barrier.rollout.tail import Tail, new_tail, settles, sketch
from uis_cbf_ros.barrier.rollout.terminal import has_arrived, may_have_arrived
from uis_cbf_ros.model.arrays import Array

MOST_STEPS = 600
UNFINISHED = -1e-3  # the greatest margin of a tube that has no end
CLOSE_ENOUGH = 0.6  # of the margin that a longer tube could have at best
PROGRESS = 0.1  # of the way to that margin, from one try of the tail to the next


class Trace(NamedTuple):
    """What the last tube did in each step. After those comes the terminal hull, or a `sketch`."""

    sweeps: Array  # (steps, n, 2): boxes that hold all states of the step
    flows: Array  # (steps, n, n)
    drifts: Array  # (steps + 1, m, 2): the first row is for all time before the start
    ends: Array  # (steps + 1,): the time at which each row of drifts ends


class Workspace(NamedTuple):
    """The caller fills in the start: `now.box` and `others`."""

    now: Enclosure
    others: Array  # (3, m, 2): what may act besides the law, until D, until T + D, and then none
    trace: Trace
    model: LinearModel
    guess: Guess
    scratch: Scratch
    tail: Tail
    hull: Array  # (n, 2): of all states after the tube's end


class Verdict(NamedTuple):
    margin: float  # >= 0 only if all states are allowed, for ever
    steps: int  # rows of the trace
    level: int  # of the terminal set, 0 for a tail, or -1 if the tube has no end


def new_workspace(n: int, m: int, d: int) -> Workspace:
    rows = MOST_STEPS + MOST_STRETCHES + 1
    trace = Trace(*map(np.zeros, [(rows, n, 2), (rows, n, n), (rows, m, 2), rows]))
    others = np.tile([np.inf, -np.inf], (3, m, 1))
    parts = new_linear_model(n, m, d), new_guess(n, m), new_scratch(n, m, d), new_tail(n, m)
    return Workspace(new_enclosure(n), others, trace, *parts, np.zeros((n, 2)))


@compiled
def enclose(
    plant: Plant,
    limits: Limits,
    law: Backup,
    response: Response,
    work: Workspace,
    lead: float,
    floor: float,
) -> tuple[float, int, int]:
    """Run the tube from `work.now.box`, and give its `Verdict`.

    It ends once its margin is below `floor`, or a longer tube would gain little. A law that brakes
    ends it in the first terminal set whose margin is `lead` above the tube's, or else the best.
    """
    now, trace, past = work.now, work.trace, work.guess.past
    early, late = _opening_steps(plant, law.step, work.others)
    start_from_box(now, law.metric, law.memory)
    least, best, steps, level, tried, due = AMPLE, -math.inf, 0, -1, 0, max(late, 1)
    for k in range(MOST_STEPS):
        if not _advance(plant, law, work, k, early, late):
            break
        least, steps = min(least, margin_of(limits, trace.sweeps[k])), k + 1
        if has_left(limits, now.box):
            return least, steps, -1
        if least < floor or least <= best:
            break
        if steps < due:
            continue
        if len(response.leaps):
            due = steps + 3 + steps // 4
            margin, ideal = _try_tail(plant, limits, law, response, work, steps)
            if margin > -math.inf:
                margin, ideal = min(least, margin), min(least, ideal)
                is_close = margin >= min(CLOSE_ENOUGH * ideal, ideal / CLOSE_ENOUGH)
                if is_close or margin - best < PROGRESS * (ideal - best):
                    return max(best, margin), steps + len(response.leaps), 0
                best, level = margin, 0
        for each in range(tried, len(law.hulls)):
            if may_have_arrived(law, each, now, past, work.hull) and has_arrived(
                law, each, now, work.scratch.product, trace.flows[steps]
            ):
                margin, tried = margin_of(limits, work.hull), each + 1
                if min(least, margin) > best:
                    best, level = min(least, margin), each
                if margin >= min(least + lead, AMPLE) or tried == len(law.hulls):
                    _copy(work.hull, trace.sweeps[steps])
                    return best, steps + 1, level
    return (best, steps, level) if level >= 0 else (min(least, UNFINISHED), steps, -1)


@compiled_part
def _advance(plant: Plant, law: Backup, work: Workspace, k: int, early: int, late: int) -> bool:
    """Step k, unless it has no bound. `guess.past` is then up to date for its end."""
    now, model, guess, trace, n = work.now, work.model, work.guess, work.trace, len(work.hull)
    age, phase, h = (plant.period + plant.delay) * (1 + SUMMATION), 2, law.step
    if k < late:
        phase, h = (0, plant.delay / early) if k < early else (1, plant.period / (late - early))
    h *= 1 + SUMMATION
    trace.ends[k + 1] = trace.ends[k] + h
    if k == 0:
        _gather_drifts(trace, 0, age, guess.past)
        for i in range(len(model.ranges)):
            model.ranges[i, 0] = model.ranges[i, 1] = guess.trend[i] = 0.0
    oldest = min(age, trace.ends[k + 1] * (1 + SUMMATION))
    if not linearize(plant, law, now, model, guess, h, oldest, work.others[phase]):
        return False
    for i in range(len(guess.trend) * (k == 0)):
        guess.trend[i] = 0.0  # there was no step before
    _copy(model.ranges[n:], trace.drifts[k + 1])
    _gather_drifts(trace, k + 1, age, guess.past)
    move_box(plant.dynamics, now.box, model, h, trace.sweeps[k])
    move_ellipsoid(now, model, law, h, trace.flows[k], work.scratch)
    intersect(now, law.metric, law.memory)
    trim_sweep(trace.sweeps[k], now.box, model, h)
    return not _may_wrap(plant, law, trace.sweeps[k])


@compiled_part
def _try_tail(
    plant: Plant, limits: Limits, law: Backup, response: Response, work: Workspace, steps: int
) -> tuple[float, float]:
    """The margin of all time to come, or -inf; and the best that a longer tube could make of it."""
    trace, hull, ideal = work.trace, work.model.domain[: len(work.hull)], AMPLE
    if not settles(plant, law, response, work.now, work.guess.past, work.model, work.tail):
        return -math.inf, ideal
    _copy(hull, work.hull)
    sketch(law, response, work.now, work.tail, trace.sweeps[steps:])
    for k in range(len(response.leaps)):
        _copy(response.leaps[k], trace.flows[steps + k])
        ideal = min(ideal, margin_of(limits, trace.sweeps[steps + k]))
    return -math.inf if _may_wrap(plant, law, hull) else margin_of(limits, hull), ideal


@compiled_part
def _copy(source: Array, target: Array) -> None:
    for i in range(source.shape[0]):
        for k in range(source.shape[1]):
            target[i, k] = source[i, k]


@compiled_part
def _opening_steps(plant: Plant, step: float, others: Array) -> tuple[int, int]:
    """After how many steps the delay is over, and the period after it, if other commands act."""
    if others[0, 0, 0] > others[0, 0, 1]:
        return 0, 0
    early = int(min(np.ceil(plant.delay / step), MOST_STEPS))
    return early, early + int(min(np.ceil(plant.period / step), MOST_STEPS))


@compiled_part
def _gather_drifts(trace: Trace, last: int, age: float, past: Array) -> None:
    """The hull of zero and the drifts, over the time `age` up to the end of row `last`."""
    start = trace.ends[last] - age - 1e-9 * (trace.ends[last] + age)
    for j in range(len(past)):
        low = high = 0.0
        row = last
        while row >= 0 and trace.ends[row] >= start:
            low, high = min(low, trace.drifts[row, j, 0]), max(high, trace.drifts[row, j, 1])
            row -= 1
        past[j, 0], past[j, 1] = low, high


@compiled_part
def _may_wrap(plant: Plant, law: Backup, sweep: Array) -> bool:
    """Whether the law, which takes the short way round, could see another offset than the tube."""
    for i in range(len(sweep)):
        farthest = max(law.rest[i] - sweep[i, 0], sweep[i, 1] - law.rest[i]) + plant.errors[i]
        if plant.periods[i] > 0 and not farthest < 0.499 * plant.periods[i]:
            for j in range(len(law.gain)):
                if law.gain[j, i] != 0:
                    return True
    return False
