"""Offline: bounds for all time on how a linearised, unsaturated loop responds. `tail.py` uses them.

About the setpoint, x' = A x + B (noise + lag) + B_w w + remainder, with A = J + B gain. Any path
of such a loop is a weighted mean of Euler's iterates, whatever their step H. So the powers of
I + H A bound it, with no error of integration. docs/implicit-sets.md has the argument.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.problem.problem import Problem

EULER_STEP = 0.08  # times a mode's damping ratio, in its time constants
DECAYED = 1e-6  # the powers are followed until their norm is below this
FADED = 0.01  # and sampled until it is below this
MOST_POWERS = 2**15
SAMPLE_RATIO = 1.5  # between the lengths of successive stretches
FINE_RATIO = 1.35  # the same, where disturbances or sensor error keep a tube wide
MOST_STRETCHES = 32


class Response(NamedTuple):
    """Its p outputs are the n states, the m commands and their m rates.

    Time is cut into stretches. At each end of one, the outputs from an offset x are `samples` @ x
    +- (`noise` + `gains` @ [bounds on the command rates, bounds on the remainders]). In between,
    they are within `bends` @ |x| of the chords of those bounds.
    """

    samples: Array  # (n, (stretches + 1) p)
    bends: Array  # (n, stretches p)
    noise: Array  # ((stretches + 1) p,): from sensor error and disturbances
    gains: Array  # (m + n, (stretches + 1) p)
    jacobian: Array  # (n, n + m + d): [J, B, B_w]
    frozen: Array  # (n,): marks the states that never change; J must not depend on them
    # The other fields are not trusted.
    echo: Array  # (m, m): how much the command rates grow in the end, as lag feeds them back
    idle: Array  # ((stretches + 1) p,): `noise` with that feedback
    leaps: Array  # (stretches, n, n): the flow over each stretch


# It has no stretch, so no tube ends by it.
NO_RESPONSE = Response(*(np.zeros((0,) * axes) for axes in (2, 2, 1, 2, 2, 1, 2, 1, 3)))


def frozen_states(problem: Problem) -> Array:
    """Marks the states whose rate is the constant zero."""
    dynamics = problem.dynamics
    return np.array([dynamics.graph.value_of(output) == 0 for output in dynamics.outputs])


def response_of(problem: Problem, errors: Array, jacobian: Array, gain: Array) -> Response:
    """Valid for any `jacobian`: the tail counts its distance from the plant's as a remainder."""
    return _cached(problem, errors.tobytes(), jacobian.tobytes(), gain.tobytes())


@lru_cache(maxsize=512)
@np.errstate(all="ignore")
def _cached(problem: Problem, *arrays: bytes) -> Response:
    n, frozen = len(problem.domain), frozen_states(problem)
    errors, *matrices = (np.frombuffer(each).copy() for each in arrays)
    jacobian, gain = matrices[0].reshape(n, -1), matrices[1].reshape(-1, n)
    if gain[:, frozen].any() or jacobian[:, :n][:, frozen].any() or jacobian[frozen].any():
        return NO_RESPONSE
    # Powers of two, so that scaling is exact.
    scale = 2.0 ** np.rint(np.log2(np.ptp(problem.domain, axis=1)))
    has_errors = problem.sensor_error.any() or len(problem.disturbances)
    ratio = FINE_RATIO if has_errors else SAMPLE_RATIO
    loop = _Loop(jacobian / scale[:, None], gain * scale, scale, frozen, ratio)
    if not loop.decays:
        return NO_RESPONSE
    samples, bends, leaps = loop.free_response()
    noise, gains = _forced_response(problem, loop, abs(gain) @ errors)
    gains[..., len(gain) :] /= scale
    outputs = np.append(scale, np.ones(2 * len(gain)))[:, None]
    samples, bends = (outputs * each / scale for each in (samples, bends))
    noise, gains, m = outputs[:, 0] * noise, outputs * gains, len(gain)
    feedback = gains[-1, -m:, :m]
    if not (np.isfinite(gains).all() and abs(np.linalg.eigvals(feedback)).max() < 1):
        return NO_RESPONSE
    echo = np.linalg.inv(np.eye(m) - feedback)
    idle = noise + gains[..., :m] @ echo @ noise[-1, -m:]
    samples, bends, gains = (each.reshape(-1, each.shape[2]).T for each in (samples, bends, gains))
    leaps = scale[:, None] * leaps / scale + np.diag(frozen)
    parts = samples, bends, noise.ravel(), gains, jacobian, frozen, echo, idle.ravel(), leaps
    return Response(*(np.array(part, float, order="C") for part in parts))


class _Loop:
    """In scaled states. Beside each matrix is a bound on its terms' sizes, for the rounding."""

    def __init__(
        self, jacobian: Array, gain: Array, scale: Array, frozen: Array, ratio: float
    ) -> None:
        n, m, self._ratio = len(jacobian), len(gain), ratio
        plant = jacobian[:, :n] * scale
        self.inputs = jacobian[:, n : n + m]
        self.pushes = jacobian[:, n:]
        self.gain, self.matrix = gain, plant + self.inputs @ gain
        self.size = abs(plant) + abs(self.inputs) @ abs(gain)
        self.outputs = np.vstack([np.eye(n), gain, gain @ self.matrix])
        self._row_sizes = np.vstack([np.eye(n), abs(gain), abs(gain) @ self.size]).sum(1)[:, None]
        self.decays = bool(np.isfinite(self.size).all()) and self._follow(np.diag(1.0 - frozen))

    def _follow(self, identity: Array) -> bool:
        """Find the powers, and bound their distance from the exact ones by their residuals."""
        moving = np.ix_(*[identity.diagonal() > 0] * 2)
        poles = np.linalg.eigvals(self.matrix[moving])
        if not (len(poles) and (poles.real < 0).all()):
            return False
        self.step = EULER_STEP * float((-poles.real / abs(poles) ** 2).min())
        euler = identity + self.step * self.matrix
        powers = np.array([identity, euler])
        while not _norms(powers[-1]) < DECAYED:
            if len(powers) > MOST_POWERS:
                return False
            powers = np.concatenate([powers, powers[1:] @ powers[-1]])
        self._sizes = sizes = _norms(powers)
        self.powers = powers = powers[: np.argmax(sizes < DECAYED) + 1]
        residual = _norms(powers[1:] - powers[:-1] @ euler).max()
        residual += SUMMATION * sizes.max() * (1 + self.step * _norms(self.size))
        error, total = 2 * residual * sizes.sum(), 2 * sizes.sum()
        last = DECAYED + error
        self._error = error + 2 * last * (sizes.max() + error)
        self._summed_error = self.step * (len(powers) * error + 3 * last * total)
        self._paths, self.ends = self.outputs @ powers, self._ends()
        return bool(len(powers) * residual < 0.25 and last < 0.25)

    def _ends(self) -> list[int]:
        ends, faded = [0], np.flatnonzero(self._sizes >= FADED)[-1]
        while ends[-1] <= faded and len(ends) < MOST_STRETCHES:
            ends.append(max(ends[-1] + 1, int(ends[-1] * self._ratio)))
        return [end for end in ends if end < len(self.powers) - 1] + [len(self.powers) - 1]

    def free_response(self) -> tuple[Array, Array, Array]:
        """The samples, the bends and the leaps, each with the stretch as its first axis."""
        bends = np.maximum.reduceat(abs(self._above_chords(self._paths)), self.ends[:-1])
        roundoff = self._error * self._row_sizes
        return self._paths[self.ends], bends + roundoff, self.powers[np.diff(self.ends)]

    def integrals(self, columns: Array, sizes: Array) -> Array:
        """(stretches + 1, p, columns): their chords bound the integral of |the impulse response|.

        Both ends of each stretch are raised by the most that the integral is above its own chord.
        """
        impulses = abs(self._paths.reshape(-1, len(columns)) @ columns)
        impulses = impulses.reshape(*self._paths.shape[:2], -1)
        sums = impulses.cumsum(0) - impulses  # over the powers before each
        bulges = np.maximum.reduceat(self._above_chords(sums), self.ends[:-1])
        bulges = np.pad(bulges, [(1, 1), (0, 0), (0, 0)])
        raised = sums[self.ends] + np.maximum(bulges[:-1], bulges[1:])
        return self.step * raised + self._summed_error * self._row_sizes * sizes.sum(0)

    def _above_chords(self, values: Array) -> Array:
        """By how much each power's value exceeds the chord over its stretch."""
        excess = np.zeros(values.shape)
        for first, last in pairwise(self.ends):
            shares = np.arange(last - first)[:, None, None] / (last - first)
            chord = values[first] + shares * (values[last] - values[first])
            excess[first:last] = values[first:last] - chord
        return excess


def _forced_response(problem: Problem, loop: _Loop, sensed: Array) -> tuple[Array, Array]:
    """The noise and the gains. `sensed` bounds what sensor error adds to each command.

    A command is up to T + D old, but only T / 2 + D on average. The integral of the excess is at
    most T^2 / 8, so the lag acts as that average, and as a bounded shift of the state along B.
    """
    (m, n), timing, bounds = loop.gain.shape, problem.timing, problem.input_set.bounds
    pushes, inputs, gain = loop.pushes, loop.inputs, abs(loop.gain)
    columns = np.hstack([pushes, np.eye(n), loop.matrix @ inputs])
    sizes = np.hstack([abs(pushes), np.eye(n), loop.size @ abs(inputs)])
    forced, remainders, shifts = np.split(loop.integrals(columns, sizes), [-n - m, -m], axis=2)
    # Errors reach the commands and the command rates at once, too.
    direct = np.vstack(
        [np.zeros(pushes.shape), np.eye(m, pushes.shape[1]), abs(loop.gain @ pushes)]
    )
    direct[-m:] += SUMMATION * gain @ abs(pushes)
    remainders[:, -m:] += gain
    lags = (timing.delay + timing.period / 2) * forced[..., :m] + timing.age * direct[:, :m]
    # A late command is a prompt one of before. It is a new one only if measured before the start.
    lags[2:, n : n + m] = (timing.delay + timing.period / 2) * forced[2:, n : n + m, :m]
    lags += timing.period**2 / 8 * (shifts + abs(loop.outputs @ inputs))
    gusts = np.ptp(problem.disturbances, axis=1) / 2 + SUMMATION * abs(problem.disturbances).sum(1)
    noise = (forced + direct) @ np.append(sensed + SUMMATION * abs(bounds).max(1), gusts)
    return noise * (1 + 1e-9), np.concatenate([lags, remainders], 2) * (1 + 1e-9)


def _norms(matrices: Array) -> Array:
    return abs(matrices).sum(-1).max(-1)
