"""A nominal command for when there is none: a regulator about an equilibrium near the state.

It only proposes. Its commands are checked like any others.
"""

import math
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.bounds import sensor_errors
from uis_cbf_ros.core.member import union_values
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.propose.piecewise import settings
from uis_cbf_ros.propose.piecewise.hull import hull_points

DOUBLINGS = 20  # the Riccati recursion runs for 2**DOUBLINGS steps
MARGINAL = 1 + 1e-6  # a mode that no input reaches may neither grow nor decay


class Regulators(NamedTuple):
    """One for each sampled equilibrium in the set. All is scaled."""

    points: Array  # (k, n + m): the state and the input
    gains: Array  # (k, m, n)
    costs: Array  # (k, n + 1, n + 1): of bringing x to rest there, as a quadratic form in [x, 1]
    slides: Array  # (k, n + m, n): from x's offset to the cheapest equilibrium on the tangent


class Hold:
    """The equilibrium follows the state until the regulator can have its way. Then it stays."""

    def __init__(self, members: tuple[PiecewiseMember, ...]) -> None:
        self._frame, self._regulators = members[0].frame, _regulators(members)
        self._saturate = self._frame.problem.input_set.nearest
        self._law: tuple[Array, Array] | None = None

    def let_go(self) -> None:
        self._law = None

    def command(self, x: Array) -> list[float] | None:
        """In the problem's units. None if the plant can rest nowhere in the set."""
        if not len(self._regulators.points):
            return None
        gain, offset = self._law = self._law or self._law_near(x)
        asked = (offset - gain.dot(x)).tolist()
        if (u := self._saturate(asked)) != asked:
            self.let_go()
        return u

    def _law_near(self, x: Array) -> tuple[Array, Array]:
        (points, gains, costs, slides), n, inputs = self._regulators, len(x), self._frame.inputs
        lifted = np.array([*x.tolist(), 1.0])
        k = costs.reshape(-1, n + 1).dot(lifted).reshape(-1, n + 1).dot(lifted).argmin()
        slide = slides[k].dot(x - points[k, :n])
        pairs = zip(slide[n:].tolist(), points[k, n:].tolist(), strict=True)
        excess = max(step / (math.copysign(settings.RESERVE, step) - u) for step, u in pairs)
        rest = points[k] + slide / max(excess, 1.0)
        return inputs.half[:, None] * gains[k], inputs.real(rest[n:] + gains[k].dot(rest[:n]))


@lru_cache(maxsize=32)
@np.errstate(all="ignore")
def _regulators(members: tuple[PiecewiseMember, ...]) -> Regulators:
    frame, n = members[0].frame, members[0].frame.n
    points = _rest_points(members)
    jacobian = _jacobian(frame, points)
    gains, costs, is_stable = _quickest_regulators(frame, jacobian)
    points, jacobian, gains, costs = (part[is_stable] for part in (points, jacobian, gains, costs))
    tangents = np.eye(n + frame.m) - np.linalg.pinv(jacobian, 1e-7) @ jacobian
    pulls = tangents[..., :n] @ costs
    slides = tangents @ np.linalg.pinv(pulls @ tangents[:, :n], 1e-9) @ pulls
    offsets = np.concatenate([np.broadcast_to(np.eye(n), costs.shape), -points[:, :n, None]], 2)
    return Regulators(points, gains, offsets.transpose(0, 2, 1) @ costs @ offsets, slides)


def _rest_points(members: tuple[PiecewiseMember, ...]) -> Array:
    """Newton's method, from states between the members' middles and their hulls."""
    frame, random, n = members[0].frame, np.random.default_rng(0), members[0].frame.n
    count, starts = -(-settings.REST_POINTS // len(members)), []
    for hull in (hull_points(member.shape).clip(-1, 1) for member in members):
        shares = np.linspace(0, 1, count)[:, None] ** 0.25
        starts.append(shares * random.choice(hull, count) + (1 - shares) * hull.mean(0))
    inputs, limit = frame.problem.input_set, settings.RESERVE - 1e-3
    least = frame.inputs.scaled(inputs.saturate(np.zeros(frame.m)))
    points = frame.variables(np.vstack(starts), least)[:, : n + frame.m]
    for _ in range(settings.NEWTON_STEPS):
        points[:, n:] = points[:, n:].clip(-limit, limit)
        rates = np.nan_to_num(frame.rate(points[:, :n], points[:, n:])).clip(-1e100, 1e100)
        step = np.linalg.pinv(_jacobian(frame, points), 1e-9) @ rates[..., None]
        points = (points - step[..., 0].clip(-0.5, 0.5)).clip(-1, 1)
    x, u = points[:, :n], points[:, n:]
    rests = (abs(frame.rate(x, u)) <= 1e-5 * abs(_jacobian(frame, points)).sum(2)).all(1)
    admissible = inputs.contains(frame.inputs.real(u)) & (abs(u) < settings.RESERVE).all(1)
    return points[rests & admissible & (union_values(members, x) >= 0)]


def _jacobian(frame: Frame, points: Array) -> Array:
    """(k, n, n + m), with the disturbances at their middles."""
    jacobian = frame.dynamics.jacobian(frame.variables(points[:, : frame.n], points[:, frame.n :]))
    return np.nan_to_num(jacobian[..., : frame.n + frame.m], posinf=0.0, neginf=0.0)


def _quickest_regulators(frame: Frame, jacobian: Array) -> tuple[Array, Array, Array]:
    """Gains and costs of the harshest LQR that suits the timing and the sensors, or else the
    mildest that is stable; and whether any is."""
    count, n, m = len(jacobian), frame.n, frame.m
    gains, costs = np.zeros((count, m, n)), np.zeros((count, n, n))
    found, settled = np.zeros(count, bool), np.zeros(count, bool)
    if not count:
        return gains, costs, found
    held = expm(np.hstack([jacobian, np.zeros((count, m, n + m))]) * frame.problem.timing.age)
    for effort in settings.EFFORTS:
        with suppress(np.linalg.LinAlgError):  # a mode that grows out of any input's reach
            gain, cost = _lqr(held[:, :n, :n], held[:, :n, n:], effort)
            prompt = _is_stable(held[:, :n, :n] - held[:, :n, n:] @ gain)
            bears_delay = _bears(held, gain)
            take = prompt & ~settled & (bears_delay | ~found | ~_bears(held, gains))
            gains[take], costs[take], found = gain[take], cost[take], found | take
            is_quiet = (abs(gain) @ sensor_errors(frame) <= settings.NOISE_SHARE).all(1)
            settled |= take & bears_delay & is_quiet
        if settled.all():
            break
    return gains, costs, found


def _bears(held: Array, gains: Array) -> Array:
    """Whether the loop is stable when each command comes a whole step late, and too strong."""
    late, n = held.copy(), gains.shape[2]
    late[:, n:, :n], late[:, n:, n:] = -settings.GAIN_MARGIN * gains, 0.0
    return _is_stable(late)


def _is_stable(loops: Array) -> Array:
    is_finite = np.asarray(np.isfinite(loops).all((1, 2)))
    radii = abs(np.linalg.eigvals(np.where(is_finite[:, None, None], loops, 0.0))).max(1)
    return is_finite & (radii < MARGINAL)


def _lqr(a: Array, b: Array, effort: float) -> tuple[Array, Array]:
    """Discrete gains and costs for Q = I and R = effort I, by doubling. SciPy's takes no batch."""
    identity, across = np.eye(a.shape[1]), b.transpose(0, 2, 1)
    power, reach, cost = a, b @ across / effort, np.broadcast_to(identity, a.shape)
    for _ in range(DOUBLINGS):
        damped, back = np.linalg.inv(identity + reach @ cost), power.transpose(0, 2, 1)
        reach, cost = reach + power @ damped @ reach @ back, cost + back @ cost @ damped @ power
        power = power @ damped @ power
    weights = effort * np.eye(b.shape[2]) + across @ cost @ b
    return np.linalg.solve(weights, across @ cost @ a), cost
