"""Terminal sets of a plant that brakes: some states decay to an equilibrium, the others coast.

With v = shape @ offset, the claim is |v| <= exp(-r t) and |gain @ x'| <= c exp(-r t), where c
bounds the command's rate. It holds if neither bound can be reached first. A coasting state's rate
is in proportion to v, so it has a finite way to go.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.interval import DOT_PRODUCT, Interval, contract
from uis_cbf_ros.core.intervals.tape import evaluate, tape_of
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.proof.implicit.ellipsoids import enclosed_inverse, lengths
from uis_cbf_ros.core.reach.laws import Laws

SHARES = 0.95 * 0.8 ** np.arange(16)  # of the prompt law's rate of decay, tried for the late one's
SPARE = 1 + 1e-9  # covers the plain floating point of the last sums, whose terms are positive


class Braking:
    def __init__(self, problem: Problem, laws: Laws, cell: int) -> None:
        self._problem, self._laws, self._cell = problem, laws, cell
        self._tape, self._braked = tape_of(problem.dynamics), laws.coasting == 0
        self._rest, self._rest_input = np.split(laws.anchors[cell], [len(self._braked)])
        self._gain = laws.gains[cell]
        self._steered = self._gain.any(1)

    def reach(self, level: int) -> Array | None:
        """How far the braked states get from equilibrium, and the others coast, if proven."""
        if not self._rests_exactly():
            return None
        braked, shape = self._braked, self._laws.shapes[self._cell, level]
        inverse, square = enclosed_inverse(shape, braked), shape[np.ix_(braked, braked)]
        command_rates, age = self._laws.drifts[self._cell, level], self._problem.timing.age
        radii = np.zeros(len(braked))
        radii[braked] = lengths(inverse.magnitude)
        if self._may_wrap(radii):
            return None
        rounding = DOT_PRODUCT * abs(self._gain) @ (np.ptp(self._problem.domain, axis=1) + radii)
        lags = (age * command_rates + rounding) * self._steered * SPARE
        demands = contract("ij,jk->ik", self._gain[:, braked], inverse)
        # The rate of decay is kept below 1 / age, so a past value is at most e times its bound.
        swing = (lengths(demands.magnitude) + 3 * lags) * self._steered * SPARE
        if (jacobian := self._jacobian(radii, swing)) is None:
            return None
        pushes = jacobian[:, len(braked) : len(braked) + len(swing)]
        rates = contract("ij,jk->ik", jacobian[:, np.flatnonzero(braked)], inverse)
        rates = rates + contract("ij,jk->ik", pushes, demands)
        prompt = -_growth(contract("ij,jk->ik", square, rates[braked]))
        disturbed = lengths(contract("ij,jk->ki", square, pushes[braked]).magnitude)
        own = lengths(contract("ij,jk->ik", self._gain, rates).magnitude)
        echoes = contract("ij,jk->ik", self._gain, pushes).magnitude
        for decay in SHARES * (min(prompt, 1 / age) if self._steered.any() else min(prompt, 1e30)):
            late = lags * np.exp(min(decay * age, 1.0)) * SPARE
            decays = decay > 0 and (decay + disturbed @ late) * SPARE < prompt
            if decays and ((own + echoes @ late) * SPARE < command_rates)[self._steered].all():
                ways = (lengths(rates.magnitude) + pushes.magnitude @ late) / decay
                return np.where(braked, radii, ways) * SPARE
        return None

    def _may_wrap(self, radii: Array) -> bool:
        """Past half a turn the law would take the short way round, and not the proven one."""
        fed_back = self._problem.periodic & self._gain.any(0)
        return not (radii < 0.499 * np.ptp(self._problem.domain, axis=1))[fed_back].all()

    def _rests_exactly(self) -> bool:
        """At the equilibrium the law sends exactly its input, and every rate is exactly zero."""
        used = self._gain.any(0)
        disturbed = self._problem.sensor_error[used].any() or (used & ~self._braked).any()
        if disturbed or self._rest_input[self._steered].any() or self._laws.spans.size:
            return False
        bounded = self._evaluate(np.zeros(len(used)), np.zeros(len(self._gain)), False)
        return bounded and not self._tape.slots[self._tape.outputs].any()

    def _jacobian(self, radii: Array, swing: Array) -> Interval | None:
        """The Jacobian on a box about the equilibrium, unless the law may saturate there."""
        low, high = self._laws.limits.T
        unsaturated = (self._rest_input - swing >= low) & (self._rest_input + swing <= high)
        if not (unsaturated.all() and self._evaluate(radii, swing, True)):
            return None
        jacobian = np.zeros((2, len(radii), self._problem.dynamics.arity))
        outputs, columns, slots = self._tape.partials.T
        jacobian[:, outputs, columns] = self._tape.slots[slots].T
        return Interval(*jacobian)

    def _evaluate(self, radii: Array, swing: Array, with_partials: bool) -> bool:
        """On the box about the equilibrium, with any coasting states and disturbances."""
        rest, spread = self._laws.anchors[self._cell], np.append(radii, swing)
        around = Interval.around(rest, spread)
        box = np.where(spread[:, None] > 0, np.column_stack([around.lo, around.hi]), rest[:, None])
        coasting, problem, tape = np.flatnonzero(~self._braked), self._problem, self._tape
        box[coasting] = problem.domain[coasting]
        tape.slots[: problem.dynamics.arity] = np.vstack([box, problem.disturbances])
        return evaluate(
            tape.steps, len(tape.steps) if with_partials else tape.value_steps, tape.slots
        )


def _growth(matrix: Interval) -> float:
    """An upper bound on v' M v for unit v, by Gershgorin's discs."""
    doubled = matrix + Interval(matrix.lo.T, matrix.hi.T)
    radii = (doubled.magnitude * (1 - np.eye(len(doubled.lo)))).sum(1) * SPARE
    return float((Interval(doubled.hi.diagonal()) + radii).hi.max(initial=-np.inf)) / 2
