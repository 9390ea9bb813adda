"""One step of a tube, first half: bounds on the commands and rates that hold throughout it."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array, zeros
from uis_cbf_ros.core.compiled import compiled_part
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.intervals.tape import Tape
from uis_cbf_ros.core.legacy.boosts import Triggers, bound_boosts, new_triggers, read_triggers
from uis_cbf_ros.core.reach.enclosure import Enclosure, support, swept
from uis_cbf_ros.core.reach.laws import BackupLaw
from uis_cbf_ros.core.reach.linear_model import (
    LinearModel,
    bound_command_rates,
    close_loop,
    expand,
    steers,
)
from uis_cbf_ros.core.reach.switching import chain_commands, narrow_ranges

MOST_GUESSES = 12


class Plant(NamedTuple):
    dynamics: Tape  # of [x, u, w]
    disturbances: Array  # (d, 2)
    errors: Array  # (n,): of the sensors, with room for the rounding of a measurement
    periods: Array  # (n,): 0 for a state that does not wrap
    period: float
    delay: float


class Guess(NamedTuple):
    """Scratch space of `linearize`, but for `triggers`, `past` and `moved`."""

    triggers: Triggers
    past: Array  # (m, 2): holds zero, and the command rates since the oldest measurement in effect
    moved: Array  # (m, 2): holds their integral from any time since then
    ranges: Array  # (n + m, 2): as in the linear model
    trend: Array  # (n + m,): how their middles moved in the last step
    demands: Array  # (m, 4): at the centre, the range about that, and what error and rounding add
    offsets: Array  # (m, 2): the range of a command less its chord's share of the demand
    own: Array  # (m, 2): the range of the law's own commands


def new_guess(n: int, m: int) -> Guess:
    return Guess(new_triggers(m), *zeros((m, 2), (m, 2), (n + m, 2), n + m, (m, 4), (m, 2), (m, 2)))


@compiled_part
def linearize(
    plant: Plant,
    law: BackupLaw,
    now: Enclosure,
    model: LinearModel,
    guess: Guess,
    h: float,
    age: float,
    earlier: Array,
    newest: Array,
) -> bool:
    """Guess the ranges, and widen them until the bounds that follow are strictly inside (Picard).

    The law's command is up to `age` old. Commands of the boxes `earlier` and `newest` may act in
    its place. Both are empty, with low > high, or neither is.
    """
    ranges, trend, n = model.ranges, guess.trend, len(now.centre)
    for i in range(len(ranges)):
        extra = 0.1 * (ranges[i, 1] - ranges[i, 0]) + 0.4 * abs(trend[i]) + 1e-50
        guess.ranges[i, 0] = ranges[i, 0] + min(trend[i], 0.5 * trend[i]) - extra
        guess.ranges[i, 1] = ranges[i, 1] + max(trend[i], 0.5 * trend[i]) + extra
        trend[i] = -(ranges[i, 0] + ranges[i, 1]) / 2
    _first_demands(plant.errors, law, now, guess.demands)
    read_triggers(law.boosts, now, plant.errors, plant.periods, guess.triggers)
    for k in range(len(plant.disturbances)):
        j, low, high = len(law.gain) + k, plant.disturbances[k, 0], plant.disturbances[k, 1]
        model.domain[n + j, 0], model.domain[n + j, 1] = low, high
        spread = (high - low) / 2 + SUMMATION * (abs(low) + abs(high))
        model.inputs[j, 1], model.inputs[j, 2], model.means[j, 1] = (low + high) / 2, spread, spread
    holds, has_lag = False, steers(law.gain)
    for _ in range(MOST_GUESSES):
        if not holds:
            for i in range(n):
                low, high = swept(
                    now.box[i, 0], now.box[i, 1], guess.ranges[i, 0], guess.ranges[i, 1], h
                )
                model.domain[i, 0], model.domain[i, 1] = low, high
            bound_boosts(law.boosts, guess.ranges, h, guess.triggers)
            _saturate(law.limits, model, guess, h, age, earlier, newest)
            if not expand(plant.dynamics, model):
                return False
            for i in range(n):
                slot = plant.dynamics.outputs[i]
                ranges[i, 0] = plant.dynamics.slots[slot, 0]
                ranges[i, 1] = plant.dynamics.slots[slot, 1]
            close_loop(law.gain, now, model, h)
        # Once the ranges hold, one more round with them in place of the guess tightens the lag.
        known = ranges if holds else guess.ranges
        _bound_commands(model, guess, known, age, min(age, _mean_age(plant, h)), h)
        bound_command_rates(law.gain, now, model, h, known)
        if chain_commands(model, guess.own, earlier, newest):
            narrow_ranges(law.gain, model)
        is_last = holds
        holds = holds or not _widen(guess.ranges, ranges)
        if is_last or (holds and not has_lag):
            for i in range(len(ranges)):
                trend[i] += (ranges[i, 0] + ranges[i, 1]) / 2
            return True
    return False


@compiled_part
def _widen(guess: Array, ranges: Array) -> bool:
    """Whether the guess had to grow. NaN makes it grow for ever."""
    grew = False
    for i in range(len(ranges)):
        extra = 0.2 * (ranges[i, 1] - ranges[i, 0]) + 1e-50
        extra += 1e-9 * (abs(ranges[i, 0]) + abs(ranges[i, 1]))
        if not ranges[i, 0] > guess[i, 0]:
            guess[i, 0], grew = ranges[i, 0] - extra, True
        if not ranges[i, 1] < guess[i, 1]:
            guess[i, 1], grew = ranges[i, 1] + extra, True
    return grew


@compiled_part
def _first_demands(errors: Array, law: BackupLaw, now: Enclosure, demands: Array) -> None:
    for j in range(len(demands)):
        demand = law.setpoint[len(errors) + j]
        noise, size = 0.0, abs(demand)
        for i in range(len(errors)):
            demand += law.gain[j, i] * (now.centre[i] - law.setpoint[i])
            noise += abs(law.gain[j, i]) * errors[i]
            size += abs(law.gain[j, i]) * (abs(now.centre[i]) + abs(law.setpoint[i]) + now.radii[i])
        demands[j, 0], demands[j, 3] = demand, noise + 4 * SUMMATION * (noise + size)
        demands[j, 1], demands[j, 2] = support(now, law.gain[j])


@compiled_part
def _lag(guess: Guess, ranges: Array, j: int, age: float, h: float) -> tuple[float, float]:
    """The range of a demand as it was measured and boosted, less the true state's demand now."""
    row = len(ranges) - len(guess.past) + j
    low, high = min(ranges[row, 0], 0.0), max(ranges[row, 1], 0.0)
    lowest, highest = min(guess.past[j, 0], low), max(guess.past[j, 1], high)
    noise = guess.demands[j, 3] + 8 * SUMMATION * age * (highest - lowest)
    # The second bound is the tighter one after a brief, large rate.
    fall = max(age * lowest, guess.moved[j, 0] + min(age, h) * low)
    rise = min(age * highest, guess.moved[j, 1] + min(age, h) * high)
    return guess.triggers.total[j, 0] - rise - noise, guess.triggers.total[j, 1] - fall + noise


@compiled_part
def _saturate(
    limits: Array,
    model: LinearModel,
    guess: Guess,
    h: float,
    age: float,
    earlier: Array,
    newest: Array,
) -> None:
    """Each command's range, and the chord of its saturation, if the guess is right."""
    n, demands = len(model.value), guess.demands
    for j in range(len(limits)):
        low, high = swept(
            demands[j, 1], demands[j, 2], guess.ranges[n + j, 0], guess.ranges[n + j, 1], h
        )
        early, late = _lag(guess, guess.ranges, j, age, h)
        roundoff = SUMMATION * (abs(low) + abs(high))
        low, high = demands[j, 0] + low + early - roundoff, demands[j, 0] + high + late + roundoff
        first = min(max(low, limits[j, 0]), limits[j, 1])
        last = min(max(high, limits[j, 0]), limits[j, 1])
        chord = (last - first) / (high - low) if last > first else 0.0
        guess.own[j, 0], guess.own[j, 1] = first, last
        if newest[j, 0] <= newest[j, 1]:
            first = min(first, earlier[j, 0], newest[j, 0])
            last, chord = max(last, earlier[j, 1], newest[j, 1]), 0.0
        # Saturation less its chord is extreme at the range's ends, or at the kinks between them.
        ends = first - chord * low, last - chord * high
        roundoff = 4 * SUMMATION * (abs(first) + abs(last) + chord * (abs(low) + abs(high)))
        guess.offsets[j, 0] = min(min(ends[0], ends[1]), first - chord * max(first, low)) - roundoff
        guess.offsets[j, 1] = max(max(ends[0], ends[1]), last - chord * min(last, high)) + roundoff
        model.inputs[j, 0], model.domain[n + j, 0], model.domain[n + j, 1] = chord, first, last


@compiled_part
def _mean_age(plant: Plant, h: float) -> float:
    """Over any time h. The age of the newest measurement is a sawtooth, with teeth up to T long."""
    left = h - plant.period * np.floor(h / plant.period)
    return (plant.delay + plant.period / 2 + left * (plant.period - left) / (2 * h)) * (1 + 1e-9)


@compiled_part
def _bound_commands(
    model: LinearModel, guess: Guess, ranges: Array, age: float, mean_age: float, h: float
) -> None:
    inputs = model.inputs
    for j in range(len(guess.past)):
        low, high = _command_range(inputs[j, 0], guess, ranges, j, age, h)
        inputs[j, 1], inputs[j, 2] = (low + high) / 2, (high - low) / 2
        low, high = _command_range(inputs[j, 0], guess, ranges, j, mean_age, h)
        model.means[j, 0] = (low + high) / 2 - inputs[j, 1]
        model.means[j, 1] = (high - low) / 2 + SUMMATION * inputs[j, 2]


@compiled_part
def _command_range(
    chord: float, guess: Guess, ranges: Array, j: int, age: float, h: float
) -> tuple[float, float]:
    """Of a command, less what the linear model takes from the state."""
    early, late = _lag(guess, ranges, j, age, h)
    return (
        chord * (guess.demands[j, 0] + early) + guess.offsets[j, 0],
        chord * (guess.demands[j, 0] + late) + guess.offsets[j, 1],
    )
