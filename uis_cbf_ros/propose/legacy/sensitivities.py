"""How one tube depends on the boosts and the setpoint, to first order. It is not trusted."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.core.legacy.boosts import MOST_BOOSTS, Boosts
from uis_cbf_ros.core.reach.laws import BackupLaw, Laws
from uis_cbf_ros.core.reach.reachability import Reachability, Trace
from uis_cbf_ros.core.reach.tube import Record
from uis_cbf_ros.propose.implicit.normals import fill_contacts
from uis_cbf_ros.propose.implicit.setpoints import fill_effects
from uis_cbf_ros.propose.legacy.triggers import (
    BLUR,
    Course,
    Placed,
    correlations,
    place_triggers,
)

STEPS = 240  # of a tube, within the horizon
ENDS = (STEPS * ((np.arange(MOST_BOOSTS) + 2) / (MOST_BOOSTS + 1)) ** 2).astype(int)  # by step
FINE = STEPS + 20  # by then the last boost has mostly ended
THINNING = 5  # steps from one that gives rows to the next
NEAR, WANTED = 0.25, 0.012  # in units: margins below the first give rows, which ask for the second
# Changes that cost the same: of the margin in units, of a setpoint, and of a boost in half-ranges
SHORTFALL, SETPOINT_CHANGE, BOOST_CHANGE = 0.012, 3.0, 0.1
WIDENING = 1.7  # the delay amplifies the uncertainty of a boost's end by this much
PERSISTENCE = 0.2  # of the last miss: a choice that is expected to miss by more is not tried
NEGLIGIBLE = 3e-4  # of a half-range
MOST_CONTACTS = 512


class Boosting(NamedTuple):
    coords: Array  # (k,)
    pushes: Array  # (MOST_BOOSTS, m), in half-ranges


class Sensitivities:
    """Of the last tube, which was computed for `choice`."""

    def __init__(
        self,
        reach: Reachability,
        laws: Laws,
        cell: int,
        choice: Boosting,
        backup: BackupLaw,
        end: Trace,
    ) -> None:
        self.margin, self._choice, self._spans = end.margin, choice, laws.spans[cell]
        self._halves, record = np.ptp(laws.limits, axis=1) / 2, reach.work.record
        self._age, k = reach.plant.period + reach.plant.delay, len(choice.coords)
        effects = np.zeros((k + 2 * choice.pushes.size, len(end.sweeps), len(laws.units)))
        computed = len(end.sweeps) - len(reach.response(backup).leaps)
        _fill_all_effects(laws.directions[cell], self._halves, record, ENDS, effects)
        sweeps = record.sweeps[: len(end.sweeps)]
        radii = (sweeps[:FINE, :, 1] - sweeps[:FINE, :, 0]) / 2 + BLUR * laws.units
        radii[:, reach.plant.periods > 0] = np.inf
        middles = (sweeps[:FINE, :, 0] + sweeps[:FINE, :, 1]) / 2
        self._course = Course(middles, radii, record.ends[: FINE + 1].copy())
        self._effects, impulses = np.split(effects[:, :FINE], [k + choice.pushes.size])
        self._correlation = correlations(impulses[:, ENDS].transpose(1, 0, 2))
        self._windows = self._triggers(self._course).windows.repeat(len(self._halves))
        picks = np.r_[0:computed:THINNING, computed : len(end.sweeps)]
        contacts = np.zeros((MOST_CONTACTS, 2 + len(laws.units)))
        contacts = contacts[: fill_contacts(reach.limits, sweeps[picks], NEAR, contacts)]
        at_contacts = effects[:, picks[contacts[:, 0].astype(int)]]
        self._margins, self._gradients = contacts[:, 1], (at_contacts * contacts[:, 2:]).sum(2).T

    def better(self, caution: float) -> Boosting | None:
        """The unknowns are changes: of the setpoint, each push's two signs, and a shortfall."""
        (coords, pushes), (low, high) = self._choice, self._spans.T
        k, size = len(coords), pushes.size
        moves, gains, impulses = np.split(self._gradients, [k, k + size], axis=1)
        losses = WIDENING * abs(impulses) * self._windows / 2
        rows = np.hstack([moves, gains - losses, -gains - losses, np.ones((len(moves), 1))])
        same = np.eye(rows.shape[1])
        parts = np.maximum([pushes, -pushes], 0).ravel()
        floors = np.concatenate([WANTED - self._margins, low - coords, -parts, coords - high])
        freedom = BOOST_CHANGE * (2 * self._age / self._windows) ** 2 / caution
        scales = np.concatenate(
            [np.full(k, SETPOINT_CHANGE / caution), freedom, freedom, [SHORTFALL]]
        )
        change = scales * _shortest(np.vstack([rows, same[:-1], -same[:k]]) * scales, floors)
        if not WANTED - change[-1] > PERSISTENCE * self.margin:
            return None
        pushes = pushes + np.subtract(*change[k:-1].reshape(2, *pushes.shape))
        return Boosting(coords + change[:k], pushes * (abs(pushes) > NEGLIGIBLE))

    def boosts_for(self, choice: Boosting) -> Boosts:
        change = np.append(choice.coords - self._choice.coords, choice.pushes - self._choice.pushes)
        middles = self._course.middles + np.tensordot(change, self._effects, 1)
        triggers = self._triggers(self._course._replace(middles=middles))
        used = choice.pushes.any(1)
        parts = choice.pushes * self._halves, triggers.normals, triggers.thresholds
        # Another layout would have Numba compile the tube anew.
        return Boosts(*(np.ascontiguousarray(part[used]) for part in parts))

    def _triggers(self, course: Course) -> Placed:
        return place_triggers(course, ENDS, self._correlation, self._age)


def _shortest(rows: Array, floors: Array) -> Array:
    """The shortest x with rows @ x >= floors, by Lawson and Hanson's reduction; or NaN."""
    from scipy.optimize import nnls  # slow to import, and most certificates never need it

    matrix, target = np.vstack([rows.T, floors]), np.append(np.zeros(rows.shape[1]), 1.0)
    try:
        residual = matrix @ nnls(matrix, target)[0] - target
    except (RuntimeError, ValueError, np.linalg.LinAlgError):
        return np.full(rows.shape[1], np.nan)
    return -residual[:-1] / min(residual[-1], -1e-30)


@compiled
def _fill_all_effects(
    directions: Array, halves: Array, record: Record, ends: Array, effects: Array
) -> None:
    """On each step's box: of each direction, of each boost's inputs, and of its ending later."""
    steps, n, m = effects.shape[1], effects.shape[2], len(halves)
    fill_effects(directions, record.flows, steps, effects)
    for column in range(2 * len(ends) * m):
        j, end, is_impulse = column % m, ends[column // m % len(ends)], column >= len(ends) * m
        effect = effects[len(directions) + column]
        for step in range(end - 1 if is_impulse else 0, steps - 1):
            seconds = 1.0 if is_impulse else record.ends[step + 1] - record.ends[step]
            push = seconds * halves[j] if step < end else 0.0
            for i in range(n):
                moved = push * record.steering[step, i, j] if push else 0.0
                for other in range(n):
                    moved += record.flows[step, i, other] * effect[step, other]
                effect[step + 1, i] = moved
