"""Commands and disturbances that try to break a constraint."""

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.barrier.certificate import Certificate
from uis_cbf_ros.barrier.description import bounding_box, central_state, spread_over
from uis_cbf_ros.model.arrays import Array, corners, half_widths

TACTICS = ("push", "reverse", "descend", "pump", "shake")
_SHAKES = 8  # in one bout
_GLANCE = 0.02  # how far ahead h is read, in half-widths of the domain


def start_state(certificate: Certificate) -> Array:
    """Where runs begin: deep inside the proven set."""
    return central_state(certificate)


def bout_duration(certificate: Certificate) -> float:
    """The seconds that the slowest state takes to cross its range, at its usual speed."""
    problem, frame = certificate.problem, certificate.frame
    box = np.vstack([bounding_box(certificate), problem.disturbances])
    x, w = np.hsplit(spread_over(box, 256), [frame.n])
    extremes = problem.input_set.vertices
    rates = problem.rate(x, extremes[np.arange(len(x)) % len(extremes)], w)
    speeds = np.median(abs(rates), axis=0) / np.ptp(problem.domain, axis=1)
    moving = speeds[np.isfinite(speeds) & (speeds > 1e-9)]
    crossing = 1 / moving.min() if len(moving) else 1.0
    return float(max(crossing, 20 * problem.timing.age) if frame.m else crossing)


class HostileCommander:
    """Sends extreme commands, with a new tactic in each bout.

    push holds one extreme and reverse the farthest from it. descend lowers h as fast as it can.
    pump drives away from the start, which excites a resonance. shake switches at random.
    """

    def __init__(self, certificate: Certificate, seed: int = 0) -> None:
        self._certificate, self._problem, self._seed = certificate, certificate.problem, seed
        self._extremes = self._problem.input_set.vertices
        self._calm = self._problem.disturbances.mean(1)
        self._home = start_state(certificate)
        self._bout = bout_duration(certificate)

    def command(self, state: ArrayLike, time: float) -> Array:
        """A vertex of the input set. It depends only on the seed, the state and the time."""
        bout, progress = divmod(max(time, 0.0) / self._bout, 1)
        cycle, turn = divmod(int(bout), len(TACTICS))
        x = np.asarray(state, float)
        with np.errstate(all="ignore"):
            harm = self._harm(TACTICS[turn], x, cycle, int(progress * _SHAKES))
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
        loss = _loss_of_h(self._certificate, x, rates)
        return loss if np.ptp(loss) > 1e-12 else outward  # h is flat in places


def worst_disturbance(certificate: Certificate, state: Array, command: Array) -> Array:
    """The corner of the disturbances' box that lowers h most."""
    problem = certificate.problem
    extremes = corners(problem.disturbances)
    if len(extremes) == 1:
        return extremes[0]
    with np.errstate(all="ignore"):
        loss = _loss_of_h(certificate, state, problem.rate(state, command, extremes))
    return extremes[loss.argmax()]


def _loss_of_h(certificate: Certificate, x: Array, rates: Array) -> Array:
    fastest = abs(rates / half_widths(certificate.problem.domain)).max()
    return -certificate.value(x + rates * (_GLANCE / (fastest or 1.0)))
