"""Many closed loops at once, with the stated hold, delay, disturbances and sensor error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uis_cbf_ros import Certificate, Problem, SafetyFilter
from uis_cbf_ros.core.arrays import Array, half_widths
from uis_cbf_ros.reports.description import boundary_states, central_state
from uis_cbf_ros.simulation.hostile import extreme_commands

# Each has a row for each run. (step, true states) -> nominal commands:
Commander = Callable[[int, Array], Array]
# (step, measured states, nominal commands) -> sent commands:
Controller = Callable[[int, Array, Array], Array]

LONGEST_BOUT = 300  # periods
GUSTS = 0.02  # the chance in a period that a changing disturbance changes


class Runs(NamedTuple):
    """Each is (periods, runs, ...)."""

    measured: Array
    nominal: Array
    sent: Array
    is_broken: Array  # a constraint or the input set, at some time in the period


def drive(
    problem: Problem,
    commander: Commander,
    controller: Controller,
    starts: Array,
    periods: int,
    seed: int = 0,
) -> Runs:
    """Even runs have the whole delay, a steady bias and a steady disturbance. In odd ones the delay
    is a random share, and errors and disturbances jump between their bounds. Until the first
    command takes effect, the first nominal one acts unfiltered. A run stops at the domain's walls.
    """
    random, timing, x = np.random.default_rng(seed), problem.timing, np.array(starts, float)
    runs = np.arange(len(x))
    is_odd = (runs % 2 == 1)[:, None]
    delays = timing.delay * np.where(is_odd, random.random(is_odd.shape), 1.0)
    lag, part = np.divmod(delays, timing.period)
    lag, rest = lag.astype(int).ravel(), (timing.period - part) / 2
    errors = np.outer(problem.sensor_error, [-1, 1]) * (1 - 1e-9)
    error, w = (_corners(box, len(x), random) for box in (errors, problem.disturbances))
    steps, path, recent = [], [], None
    for step in range(periods):
        error = np.where(is_odd, _corners(errors, len(x), random), error)
        changes = is_odd & (random.random(is_odd.shape) < GUSTS)
        w = np.where(changes, _corners(problem.disturbances, len(x), random), w)
        measured, nominal = problem.wrap(x + error), commander(step, x)
        steps.append((measured, nominal, sent := controller(step, measured, nominal)))
        recent = np.array([sent, *([nominal] * (lag.max() + 1) if recent is None else recent[:-1])])
        old, new, is_going = recent[lag + 1, runs], recent[lag, runs], problem.in_domain(x)
        for u, span in (old, part), (new, rest), (new, rest):
            path.append(x := np.where(is_going[:, None], _advanced(problem, x, u, w, span), x))
    measured, nominal, sent = map(np.array, zip(*steps, strict=True))
    violated = problem.violates(np.array(path)).reshape(periods, 3, -1).any(1)
    return Runs(measured, nominal, sent, violated | ~problem.input_set.contains(sent))


def _corners(box: Array, count: int, random: np.random.Generator) -> Array:
    return np.where(random.random((count, len(box))) < 0.5, box[:, 0], box[:, 1])


def _advanced(problem: Problem, x: Array, u: Array, w: Array, span: Array) -> Array:
    """One step of the classical Runge-Kutta method."""
    held, rates = np.hstack([u, w]), [np.zeros_like(x)]
    for share in 0, 0.5, 0.5, 1:
        rates.append(problem.dynamics(np.hstack([x + share * span * rates[-1], held])))
    return x + span * (rates[1] + 2 * rates[2] + 2 * rates[3] + rates[4]) / 6


class Filters:
    """A controller with one of our filters for each run. It notes what they say at each step."""

    def __init__(self, certificate: Certificate, count: int) -> None:
        self._filters = [SafetyFilter(certificate) for _ in range(count)]
        self._period = certificate.problem.timing.period
        self.guaranteed: list[list[bool]] = []

    def __call__(self, step: int, measured: Array, nominal: Array) -> Array:
        if not step:
            self.guaranteed = []
            for safety in self._filters:
                safety.reset()
        now, each = step * self._period, zip(self._filters, measured, nominal, strict=True)
        sent = np.array([safety.step(x, u, now).u for safety, x, u in each])
        self.guaranteed.append([safety.guaranteed for safety in self._filters])
        return sent


def unfiltered(step: int, measured: Array, nominal: Array) -> Array:
    return nominal


class Hostile:
    """Extreme commands, each held for a random bout. They do not depend on the state.

    Some inputs are zero for a bout, so that a vehicle also drives straight at a wall.
    """

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        self._problem, self._random = problem, np.random.default_rng(seed)
        self._extremes = extreme_commands(problem)

    def __call__(self, step: int, x: Array) -> Array:
        random = self._random
        if not step:
            self._held, self._ends = np.zeros((len(x), self._extremes.shape[1])), np.zeros(len(x))
        if count := (is_due := self._ends <= step).sum():
            fresh = random.choice(self._extremes, count)
            fresh *= random.random(fresh.shape) < 0.75
            self._held[is_due] = self._problem.input_set.saturate(fresh)
            self._ends[is_due] = step + LONGEST_BOUT ** random.random(count)
        return self._held.copy()


class Pumping(Hostile):
    """Every third run takes the command that drives it from the domain's centre fastest."""

    def __call__(self, step: int, x: Array) -> Array:
        problem, commands, pumped = self._problem, super().__call__(step, x), x[::3, None]
        rates = problem.rate(pumped, self._extremes, problem.disturbances.mean(1))
        outward = (pumped - problem.domain.mean(1)) / half_widths(problem.domain) ** 2
        commands[::3] = self._extremes[(rates * outward).sum(2).argmax(1)]
        return commands


def starts_near_edge(certificate: Certificate, count: int, seed: int = 0) -> Array:
    """States of the set, between its edge and its middle. Each is deep enough for a guarantee."""
    edge, middle = boundary_states(certificate, 4 * count, seed), central_state(certificate)
    depths = np.random.default_rng(seed).choice([0.01, 0.03, 0.1, 0.5], (len(edge), 1))
    safety, starts = SafetyFilter(certificate), []
    for state in edge + depths * (middle - edge):
        safety.reset()
        safety.step(state, None)
        starts += [state] * safety.guaranteed
    return np.array([*starts, *[middle] * count][:count])
