"""Computes a reachable tube: every path under given commands, and then a backup controller.

Each command is held for up to the period T, and takes effect up to the delay D late.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array, zeros
from uis_cbf_ros.core.compiled import compiled, compiled_part, large_part
from uis_cbf_ros.core.constraints.limits import AMPLE, Limits, has_left, margin_of
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.legacy.boosts import MOST_BOOSTS, end_boosts, is_boosted, start_boosts
from uis_cbf_ros.core.reach.enclosure import (
    Enclosure,
    intersect,
    keep_slice,
    new_enclosure,
    start_from_box,
)
from uis_cbf_ros.core.reach.laws import BackupLaw
from uis_cbf_ros.core.reach.linear_model import LinearModel, new_linear_model
from uis_cbf_ros.core.reach.linearization import Guess, Plant, linearize, new_guess
from uis_cbf_ros.core.reach.propagation import (
    Scratch,
    fill_flow,
    move_box,
    move_ellipsoid,
    new_scratch,
    sweep_to,
)
from uis_cbf_ros.core.reach.response import MOST_STRETCHES, Response
from uis_cbf_ros.core.reach.tail import Tail, new_tail, outline_tail, settles
from uis_cbf_ros.core.reach.terminal import has_arrived, may_have_arrived

MOST_STEPS = 600
STRIDE = 0.25  # the most that a step is lengthened to, in time constants
GROWTH = 1.15  # from step to step, under a law that settles
UNFINISHED = -1e-3  # the greatest margin of a tube that has no end
CLOSE_ENOUGH = 0.6  # of the margin that a longer tube could have at best
PLENTY = 0.03  # a margin at which a tube ends, once its `patience` is used up
ROOM_TO_GO_ON = 0.1  # a tube with this margin never gives up, or a budget would slow a free robot
PROGRESS = 0.1  # of the way to that margin, from one try of the tail to the next


class Record(NamedTuple):
    """Each step of the last tube. After those comes the terminal set, or the tail's outline."""

    sweeps: Array  # (steps, n, 2): boxes that hold all states of the step
    flows: Array  # (steps, n, n)
    command_rates: Array  # (steps + 1, m, 2): the first row is for all time before the start
    ends: Array  # (steps + 1,): the time at which each row of command rates ends
    steering: Array  # (steps, n, m): the Jacobian of the rates in the law's demands


class Workspace(NamedTuple):
    """The caller fills in `others`."""

    now: Enclosure
    others: Array  # (4, m, 2): what may act besides the law: until D, T + D, the hold; then none
    record: Record
    model: LinearModel
    guess: Guess
    scratch: Scratch
    tail: Tail
    hull: Array  # (n, 2): scratch space
    final: Array  # (n, 2): holds all states after the proven steps, unless the tube left the domain


class Effort(NamedTuple):
    """When a tube may stop. Whatever these are, the tube holds all paths or has no end."""

    patience: int = MOST_STEPS  # after so many steps it ends at the first modest margin
    most: int = MOST_STEPS  # and after so many it gives up, unless it has ROOM_TO_GO_ON
    fine: int = 0  # it takes at least so many steps, all of the shortest length
    floor: float = 0.0  # it gives up at a lower margin
    lead: float = 0.0  # it ends in a terminal set whose margin is this much above its own


class Opening(NamedTuple):
    """How the tube begins. With several slices, it holds only its share of the paths."""

    hold: float = 0.0  # seconds after T + D for which the third box of `others` may act
    slice: int = 0  # of the states at which the plant can be after the delay
    slices: int = 1


MARGIN, ROWS, PROVEN, LEVEL = range(4)  # the columns of a tube's result
LEFT = 99  # the level of a tube that ends by leaving the domain


def new_workspace(n: int, m: int, d: int) -> Workspace:
    rows = MOST_STEPS + MOST_STRETCHES + 1
    record = Record(*zeros((rows, n, 2), (rows, n, n), (rows, m, 2), rows, (rows, n, m)))
    others = np.tile([np.inf, -np.inf], (4, m, 1))
    parts = new_linear_model(n, m, d), new_guess(n, m), new_scratch(n, m, d), new_tail(n, m)
    return Workspace(new_enclosure(n), others, record, *parts, *zeros((n, 2), (n, 2)))


@compiled
def enclose(
    plant: Plant,
    limits: Limits,
    law: BackupLaw,
    response: Response,
    work: Workspace,
    effort: Effort,
    opening: Opening,
    setpoints: Array,
    boxes: Array,
    results: Array,
    pause_below: float,
) -> int:
    """Compute the tube from each box of states, each with its setpoint. Returns how many.

    A result has the margin, the rows of `work.record`, how many of those are proven, and the level:
    that of the last terminal set reached, 0 for a tail, LEFT, or -1 if the tube has no end. It
    pauses after a margin below `pause_below`, so that the caller can read that tube.
    """
    early, late = _opening_steps(plant, law.step, work.others)
    fine, is_sound = max(effort.fine, late), _is_well_formed(law, work.others)
    held_until = (plant.period + plant.delay + opening.hold) * (1 + 1e-9) if opening.hold else 0.0
    for run in range(len(setpoints)):
        _start(law, work, setpoints[run], boxes[run])
        least, best, level = AMPLE, -math.inf, -1
        steps, proven, further, due = 0, 0, 0, fine
        while is_sound and steps < MOST_STEPS and not further:
            if steps >= effort.most and least < ROOM_TO_GO_ON:
                break
            if not _advance(plant, law, work, steps, early, late, fine, held_until):
                break
            least, steps = min(least, margin_of(limits, work.record.sweeps[steps])), steps + 1
            if steps == early and opening.slices > 1:
                keep_slice(work.now, law.metric, opening.slice, opening.slices)
            if has_left(limits, work.now.box) and least > best:
                best, level, proven = least, LEFT, steps
            if least < effort.floor or least <= best:
                break
            if steps < late or work.record.ends[steps] < held_until:
                continue
            if is_boosted(law.boosts, work.guess.triggers):
                continue
            enough = min(PLENTY, least / 2) if steps >= effort.patience else math.inf
            margin = -math.inf
            if (steps >= due or steps == effort.most) and len(response.leaps):
                due = steps + 3 + steps // 4
                margin, further = _try_tail(
                    plant, limits, law, response, work, steps, least, best, enough
                )
                level = 0 if margin > -math.inf else level
            elif steps >= due and level + 1 < len(law.hulls):
                margin, level, further = _try_sets(
                    plant, limits, law, work, steps, least, best, level, effort.lead
                )
            if margin > -math.inf and margin >= best:
                best, proven = margin, steps
            further |= len(law.hulls) > 0 and best >= enough
        if 0 <= level < len(law.hulls):
            _copy(work.record.sweeps[-1], work.record.sweeps[steps])
            further = 1
        results[run, MARGIN] = best if level >= 0 else min(least, UNFINISHED)
        results[run, ROWS], results[run, PROVEN] = steps + further, proven
        results[run, LEVEL] = level
        if results[run, MARGIN] < pause_below:
            return run + 1
    return len(setpoints)


@compiled_part
def _is_well_formed(law: BackupLaw, others: Array) -> bool:
    """Each box of commands is finite, or empty like all after it. NaN would pass for empty."""
    is_sound, is_empty = len(law.boosts.pushes) <= MOST_BOOSTS, False
    for phase in range(len(others)):
        is_empty |= others[phase, 0, 0] == math.inf
        for j in range(others.shape[1]):
            low, high = others[phase, j, 0], others[phase, j, 1]
            if is_empty:
                is_sound &= low == math.inf and high == -math.inf
            else:
                is_sound &= -math.inf < low <= high < math.inf
    return is_sound


@compiled_part
def _start(law: BackupLaw, work: Workspace, setpoint: Array, box: Array) -> None:
    for i in range(len(setpoint)):
        law.setpoint[i] = setpoint[i]
    for i in range(len(work.model.ranges)):
        work.model.ranges[i, 0] = work.model.ranges[i, 1] = work.guess.trend[i] = 0.0
    _copy(work.record.command_rates[0], work.guess.past)
    _copy(work.record.command_rates[0], work.guess.moved)
    _copy(box, work.now.box)
    start_from_box(work.now, law.metric, law.generator_limit)
    start_boosts(law.boosts, work.guess.triggers)


@large_part
def _advance(
    plant: Plant,
    law: BackupLaw,
    work: Workspace,
    k: int,
    early: int,
    late: int,
    fine: int,
    held_until: float,
) -> bool:
    """Step k, unless it has no bound. `guess.past` is then up to date for its end."""
    now, model, guess, record, n = work.now, work.model, work.guess, work.record, len(work.hull)
    age, h = (plant.period + plant.delay) * (1 + SUMMATION), law.step
    phase = 2 if record.ends[k] < held_until else 3
    if k > fine:
        h = _step_length(law, model, record.ends[k] - record.ends[k - 1])
    if k < late:
        phase, h = (0, plant.delay / early) if k < early else (1, plant.period / (late - early))
    h *= 1 + SUMMATION
    record.ends[k + 1] = record.ends[k] + h
    oldest = min(age, record.ends[k + 1] * (1 + SUMMATION))
    earlier, newest = work.others[phase], work.others[max(phase, int(late > early))]
    if not linearize(plant, law, now, model, guess, h, oldest, earlier, newest):
        return False
    for i in range(len(guess.trend) * (k == 0)):
        guess.trend[i] = 0.0  # there was no step before
    _copy(model.ranges[n:], record.command_rates[k + 1])
    _gather_command_rates(record, k + 1, age, guess)
    end_boosts(law.boosts, record.ends[k + 1], age, guess.triggers)
    for i in range(n):
        for j in range(len(law.gain)):
            record.steering[k, i, j] = model.jacobian[i, n + j] * model.inputs[j, 0]
    _copy(now.box, record.sweeps[k])
    move_box(plant.dynamics, now.box, model, h, phase < 3)
    fill_flow(model.closed_loop, h, work.scratch.product, record.flows[k])
    if law.is_boxed:
        start_from_box(now, law.metric, law.generator_limit)
    else:
        move_ellipsoid(now, model, law, h, record.flows[k], work.scratch)
        intersect(now, law.metric, law.generator_limit)
    sweep_to(record.sweeps[k], now.box, model, h)
    return not _may_wrap(plant, law, record.sweeps[k])


@large_part
def _try_tail(
    plant: Plant,
    limits: Limits,
    law: BackupLaw,
    response: Response,
    work: Workspace,
    steps: int,
    least: float,
    best: float,
    enough: float,
) -> tuple[float, int]:
    """The margin for all time by the tail, and if the tube ends here, the rows of its outline."""
    record, hull, ideal = work.record, work.model.domain[: len(work.hull)], least
    is_bounded = settles(plant, law, response, work.now, work.guess.past, work.model, work.tail)
    if not is_bounded or _may_wrap(plant, law, hull):
        return -math.inf, 0
    outline_tail(law, response, work.now, work.tail, record.sweeps[steps:])
    for k in range(len(response.leaps)):
        _copy(response.leaps[k], record.flows[steps + k])
        ideal = min(ideal, margin_of(limits, record.sweeps[steps + k]))
    margin = min(least, margin_of(limits, hull))
    if margin >= best:
        _copy(hull, work.final)
    is_close = margin >= min(CLOSE_ENOUGH * ideal, ideal / CLOSE_ENOUGH, enough)
    has_stalled = margin - best < PROGRESS * (ideal - best)
    return margin, len(response.leaps) if is_close or has_stalled else 0


@large_part
def _try_sets(
    plant: Plant,
    limits: Limits,
    law: BackupLaw,
    work: Workspace,
    steps: int,
    least: float,
    best: float,
    level: int,
    lead: float,
) -> tuple[float, int, int]:
    """The margin for all time by a terminal set, the last set reached, and 1 if the tube ends.

    It ends in the first set whose margin is `lead` above the tube's, or else in the last.
    """
    now, record, found = work.now, work.record, -math.inf
    for each in range(level + 1, len(law.hulls)):
        if (
            may_have_arrived(law, each, now, work.guess.past, work.hull)
            and not _may_wrap(plant, law, work.hull)
            and has_arrived(law, each, now, work.scratch.product, record.flows[steps])
        ):
            margin = margin_of(limits, work.hull)
            _copy(work.hull, record.sweeps[-1])  # kept there until the tube's length is known
            if min(least, margin) >= max(best, found):
                _copy(work.hull, work.final)
            found, level = max(found, min(least, margin)), each
            if margin >= min(least + lead, AMPLE) or level + 1 == len(law.hulls):
                return found, level, 1
    return found, level, 0


@compiled_part
def _copy(source: Array, target: Array) -> None:
    for i in range(source.shape[0]):
        for k in range(source.shape[1]):
            target[i, k] = source[i, k]


@compiled_part
def _step_length(law: BackupLaw, model: LinearModel, last: float) -> float:
    """Long while no state damps itself much, as when a speed ramps down at a fixed rate."""
    damping, growth = 1e-30, 2.0 if len(law.hulls) else GROWTH
    for i in range(len(model.closed_loop)):
        damping = max(damping, abs(model.closed_loop[i, i]))
    return max(law.step, min(STRIDE / damping, law.longest_step, growth * last))


@compiled_part
def _opening_steps(plant: Plant, step: float, others: Array) -> tuple[int, int]:
    """After how many steps the delay is over, and the period after it, if other commands act."""
    if others[0, 0, 0] > others[0, 0, 1]:
        return 0, 0
    early = int(min(np.ceil(plant.delay / step), MOST_STEPS))
    if others[1, 0, 0] > others[1, 0, 1]:  # the newest command is the law's own
        return early, early
    return early, early + int(min(np.ceil(plant.period / step), MOST_STEPS))


@compiled_part
def _gather_command_rates(record: Record, last: int, age: float, guess: Guess) -> None:
    """Fill in `past` and `moved`, for the time `age` up to the end of row `last`."""
    roundoff = 1e-9 * (record.ends[last] + age)
    start = record.ends[last] - age - roundoff
    for j in range(len(guess.past)):
        low = high = fall = rise = 0.0
        row = last
        while row > 0 and record.ends[row] >= start:
            seconds = record.ends[row] - max(record.ends[row - 1], start) + roundoff
            low = min(low, record.command_rates[row, j, 0])
            high = max(high, record.command_rates[row, j, 1])
            fall += seconds * min(record.command_rates[row, j, 0], 0.0)
            rise += seconds * max(record.command_rates[row, j, 1], 0.0)
            row -= 1
        guess.past[j, 0], guess.past[j, 1] = low, high
        guess.moved[j, 0], guess.moved[j, 1] = fall, rise


@compiled_part
def _may_wrap(plant: Plant, law: BackupLaw, sweep: Array) -> bool:
    """Whether the law, which takes the short way round, could see another offset than the tube."""
    for i in range(len(sweep)):
        farthest = (
            max(law.setpoint[i] - sweep[i, 0], sweep[i, 1] - law.setpoint[i]) + plant.errors[i]
        )
        if plant.periods[i] > 0 and not farthest < 0.499 * plant.periods[i]:
            for j in range(len(law.gain)):
                if law.gain[j, i] != 0:
                    return True
    return False
