"""The tube: it encloses every path under given commands, then a backup law, held and late."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.compiled import compiled, compiled_part
from uis_cbf_ros.barrier.rollout.enclosure import SUMMATION, Enclosure, intersect, new_enclosure
from uis_cbf_ros.barrier.rollout.laws import Backup
from uis_cbf_ros.barrier.rollout.limits import AMPLE, Limits, has_left, margin_of
from uis_cbf_ros.barrier.rollout.linear_model import LinearModel, new_linear_model
from uis_cbf_ros.barrier.rollout.linearization import Guess, Plant, linearize, new_guess
from uis_cbf_ros.barrier.rollout.propagation import Scratch, move_box, move_ellipsoid, new_scratch
from uis_cbf_ros.barrier.rollout.terminal import has_arrived, may_have_arrived
from uis_cbf_ros.model.arrays import Array

MOST_STEPS = 600
UNFINISHED = -1e-3  # the greatest margin of a tube that reaches no terminal set


class Trace(NamedTuple):
    """What the last tube did in each step. The step after the last holds the terminal hull."""

    sweeps: Array  # (steps + 1, n, 2): boxes that hold all states of the step
    flows: Array  # (steps, n, n)
    drifts: Array  # (steps + 1, m, 2): the first row is for all time before the start
    commands: Array  # (m, 2): the hull of all steps' commands, and of what it held before
    ends: Array  # (steps + 1,): the time at which each row of drifts ends


class Workspace(NamedTuple):
    """The caller fills in the start: `now`, the first drifts and `others`."""

    now: Enclosure
    others: Array  # (3, m, 2): what may act besides the law, until D, until T + D, and then none
    trace: Trace
    model: LinearModel
    guess: Guess
    scratch: Scratch
    hull: Array  # (n, 2)


class Verdict(NamedTuple):
    margin: float  # >= 0 only if all states are allowed, for ever
    steps: int
    level: int  # of the terminal set, or -1


def new_workspace(n: int, m: int, d: int) -> Workspace:
    rows = MOST_STEPS + 1
    trace = Trace(
        *(np.zeros(each) for each in [(rows, n, 2), (rows, n, n), (rows, m, 2), (m, 2), rows])
    )
    others = np.tile([np.inf, -np.inf], (3, m, 1))
    parts = new_linear_model(n, m, d), new_guess(n, m), new_scratch(n, m, d), np.zeros((n, 2))
    return Workspace(new_enclosure(n), others, trace, *parts)


@compiled
def enclose(
    plant: Plant,
    limits: Limits,
    law: Backup,
    work: Workspace,
    resumes: bool,
    lead: float,
    floor: float,
) -> tuple[float, int, int]:
    """Run the tube from `work.now.box`, and give its `Verdict`.

    It ends in the first terminal set whose margin is `lead` above the tube's, or else the best,
    or once its margin is below `floor`. If it `resumes`, the law has been in force before, and
    the caller gives the ellipsoid too.
    """
    now, model, trace, n = work.now, work.model, work.trace, len(work.hull)
    guess, age = work.guess, (plant.period + plant.delay) * (1 + SUMMATION)
    early, late = _opening_steps(plant, law.step, work.others)
    intersect(now, law.metric, resumes)
    for i in range(len(model.ranges)):
        model.ranges[i, 0] = model.ranges[i, 1] = guess.trend[i] = 0.0
    least, best, steps, level, tried = AMPLE, -math.inf, 0, -1, 0
    for k in range(MOST_STEPS):
        phase = 0 if k < early else 1 if k < late else 2
        h = (
            plant.delay / early
            if phase == 0
            else plant.period / (late - early)
            if phase == 1
            else law.step
        )
        h *= 1 + SUMMATION
        trace.ends[k + 1] = trace.ends[k] + h
        _gather_drifts(trace, k, age, guess.past)
        oldest = age if resumes else min(age, trace.ends[k + 1] * (1 + SUMMATION))
        if not linearize(plant, law, now, model, guess, h, oldest, work.others[phase]):
            break
        for i in range(len(guess.trend) * (k == 0)):
            guess.trend[i] = 0.0  # there was no step before
        for j in range(len(guess.past)):
            trace.drifts[k + 1, j, 0] = model.ranges[n + j, 0]
            trace.drifts[k + 1, j, 1] = model.ranges[n + j, 1]
            trace.commands[j, 0] = min(trace.commands[j, 0], model.domain[n + j, 0])
            trace.commands[j, 1] = max(trace.commands[j, 1], model.domain[n + j, 1])
        move_box(plant.dynamics, now.box, model, h, trace.sweeps[k])
        move_ellipsoid(now, model, law, h, trace.flows[k], work.scratch)
        intersect(now, law.metric, True)
        if _may_wrap(plant, law, trace.sweeps[k]):
            break
        least, steps = min(least, margin_of(limits, trace.sweeps[k])), k + 1
        if has_left(limits, now.box):
            return least, steps, -1
        if least < floor or least <= best:
            break
        if steps < late:
            continue
        _gather_drifts(trace, steps, age, guess.past)
        for each in range(tried, len(law.hulls)):
            if may_have_arrived(law, each, now, guess.past, work.hull) and has_arrived(
                law, each, now, work.scratch.product, trace.flows[steps]
            ):
                margin, tried = margin_of(limits, work.hull), each + 1
                if min(least, margin) > best:
                    best, level = min(least, margin), each
                if margin >= min(least + lead, AMPLE) or tried == len(law.hulls):
                    for i in range(len(work.hull)):
                        trace.sweeps[steps, i, 0], trace.sweeps[steps, i, 1] = (
                            work.hull[i, 0],
                            work.hull[i, 1],
                        )
                    return best, steps + 1, level
    return (best, steps, level) if level >= 0 else (min(least, UNFINISHED), steps, -1)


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
