"""Commands and disturbances that try to break a constraint."""

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array, half_widths
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.reports.description import (
    bounding_box,
    central_state,
    is_implicit,
    some_corners,
    spread_over,
)
from uis_cbf_ros.simulation.ramming import Rammer

TACTICS = ("push", "reverse", "descend", "pump", "shake")
# Extreme commands only drive a vehicle in circles, so it has to be steered into a limit.
_VEHICLE_TACTICS = ("ram", "push", "descend", "pump", "shake")
_MAP_TACTICS = ("ram", "ram", "ram", "ram", "shake")
_SHAKES = 8  # in one bout
_TARGETS = 2  # in one bout
_GLANCE = 0.02  # how far ahead h is read, in half-widths of the domain
_MOST_EXTREMES = 64
# An implicit h takes a tube, so it is read for fewer extremes, and its bouts have fewer periods.
_MOST_TUBES = 4
_LONGEST_IMPLICIT_BOUT = 240


def start_state(certificate: Certificate) -> Array:
    """Where runs begin: deep inside the proven set."""
    return central_state(certificate)


def bout_duration(certificate: Certificate) -> float:
    """The seconds that the slowest state takes to cross its range, at its usual speed."""
    problem, frame = certificate.problem, certificate.frame
    box = np.vstack([bounding_box(certificate), problem.disturbances])
    x, w = np.hsplit(spread_over(box, 256), [frame.n])
    extremes = extreme_commands(problem)
    rates = problem.rate(x, extremes[np.arange(len(x)) % len(extremes)], w)
    speeds = np.median(abs(rates), axis=0) / np.ptp(problem.domain, axis=1)
    moving = speeds[np.isfinite(speeds) & (speeds > 1e-9)]
    crossing = 1 / moving.min() if len(moving) else 1.0
    if is_implicit(certificate):
        crossing = min(crossing, _LONGEST_IMPLICIT_BOUT * problem.timing.period)
    return float(max(crossing, 20 * problem.timing.age) if frame.m else crossing)


def extreme_commands(problem: Problem) -> Array:
    """The vertices of the input set or, for many inputs, some points of its boundary."""
    inputs = problem.input_set
    if 2 ** len(inputs.bounds) <= _MOST_EXTREMES:
        return inputs.vertices
    return inputs.saturate(some_corners(inputs.bounds, _MOST_EXTREMES))


class HostileCommander:
    """Sends harmful commands, with a new tactic in each bout.

    push holds one extreme and reverse the farthest from it. descend lowers h as fast as it can.
    pump drives away from the start, which excites a resonance. shake switches at random.
    ram steers for a forbidden place.
    """

    def __init__(self, certificate: Certificate, seed: int = 0) -> None:
        self._certificate, self._problem, self._seed = certificate, certificate.problem, seed
        self._extremes = extreme_commands(self._problem)
        self._calm = self._problem.disturbances.mean(1)
        self._home = start_state(certificate)
        self._bout = bout_duration(certificate)
        self._tactics, self._most_values = TACTICS, len(self._extremes)
        if is_implicit(certificate):
            self._tactics = _MAP_TACTICS if self._problem.map else _VEHICLE_TACTICS
            self._most_values, self._rammer = _MOST_TUBES, Rammer(self._problem, self._extremes)

    def command(self, state: ArrayLike, time: float) -> Array:
        """An admissible command. It depends only on the seed, the state and the time."""
        bout, progress = divmod(max(time, 0.0) / self._bout, 1)
        cycle, turn = divmod(int(bout), len(self._tactics))
        x, tactic = self._problem.wrap(state), self._tactics[turn]
        with np.errstate(all="ignore"):
            if tactic == "ram":
                return self._rammer.command(x, self._seed + int((bout + progress) * _TARGETS))
            harm = self._harm(tactic, x, cycle, int(progress * _SHAKES))
        return self._extremes[np.argmax(harm)].copy()

    def _harm(self, tactic: str, x: Array, cycle: int, shake: int) -> Array:
        """How much the tactic likes each extreme."""
        if tactic in ("push", "reverse", "shake"):
            key = [self._seed, cycle, 1 + shake if tactic == "shake" else 0]
            direction = np.random.default_rng(key).normal(size=self._extremes.shape[1])
            scaled = self._certificate.frame.inputs.scaled(self._extremes)
            return scaled @ (-direction if tactic == "reverse" else direction)
        rates = self._problem.rate(x, self._extremes, self._calm)
        outward = rates @ ((x - self._home) / half_widths(self._problem.domain) ** 2)
        if tactic == "pump":
            return outward
        tried, loss = np.argsort(-outward)[: self._most_values], np.full(len(rates), -np.inf)
        loss[tried] = _loss_of_h(self._certificate, x, rates[tried])
        return loss if np.ptp(loss[tried]) > 1e-12 else outward  # h is flat in places


class HostileDisturbance:
    """Of the corners of the disturbances' box, or of some of them, the one that lowers h most."""

    def __init__(self, certificate: Certificate) -> None:
        most = _MOST_TUBES if is_implicit(certificate) else _MOST_EXTREMES
        self._certificate = certificate
        self._extremes = some_corners(certificate.problem.disturbances, most)

    def __call__(self, state: Array, command: Array) -> Array:
        if len(self._extremes) == 1:
            return self._extremes[0]
        with np.errstate(all="ignore"):
            rates = self._certificate.problem.rate(state, command, self._extremes)
            return self._extremes[_loss_of_h(self._certificate, state, rates).argmax()]


def _loss_of_h(certificate: Certificate, x: Array, rates: Array) -> Array:
    fastest = abs(rates / half_widths(certificate.problem.domain)).max()
    return -certificate.value(x + rates * (_GLANCE / (fastest or 1.0)))
