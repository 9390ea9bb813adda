"""How far the QP's rows look ahead and how steep they are, from the timing and the sensor error."""

import math
from functools import lru_cache

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.bounds import sensor_errors
from uis_cbf_ros.core.intervals.interval import Interval
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.rate_table import (
    RateTable,
    grid,
    linear_models,
    near_table,
    tabulated,
)
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.propose.piecewise import settings
from uis_cbf_ros.propose.piecewise.barrier_rows import Steering


def steering_for(member: PiecewiseMember, asked: float | None) -> Steering:
    """The default slope is as steep as the timing and the sensors allow without chatter."""
    frame, age, halts = member.frame, member.frame.problem.timing.age, member.halts
    horizon, errors = quiet_horizon(frame), sensor_errors(frame)
    slope = 1 / horizon if asked is None else min(asked, 1 / (settings.HORIZON * age))
    gentle = min(slope, float(member.slope))
    moves = near_table(frame, member.law.working).reach - errors
    margins = settings.LEAST_STANDOFF + settings.NOISE_STANDOFF * errors
    if halts:  # it stops where the check still lets it turn on the spot
        margins = margins + settings.STANDOFF * moves
    ahead = moves * (settings.STANDOFF + max(1 / slope, horizon) / age)
    return Steering(
        _ahead_table(frame, 0.0 if halts else horizon),
        np.maximum(ahead + margins, settings.LEAST_RANGE),
        float(slope),
        float(gentle),
        math.sqrt(slope * gentle),
        settings.STANDOFF,
        margins,
        0.0 if halts else float(frame.problem.timing.delay),
    )


@lru_cache(maxsize=32)
@np.errstate(all="ignore")
def quiet_horizon(frame: Frame) -> float:
    """A row asks the inputs to make up, within the horizon, for what the sensors' errors grow to.

    So the horizon must be long enough for a small share of the inputs to do that. It ends at the
    time that the plant takes to cross half of its domain.
    """
    n, m, errors = frame.n, frame.m, sensor_errors(frame)
    horizon = settings.HORIZON * frame.problem.timing.age
    x = np.random.default_rng(0).uniform(-1, 1, (32, n))
    jacobian = np.nan_to_num(frame.dynamics.jacobian(frame.variables(x)))
    fastest = np.median(abs(np.nan_to_num(frame.rate(x))) + abs(jacobian[..., n : n + m]).sum(2), 0)
    while horizon * fastest.min(where=fastest > 0, initial=np.inf) < 1:
        changes = horizon * _mean_flow(jacobian[..., :n], horizon) @ jacobian[..., : n + m]
        moved = np.median(abs(changes[..., n:]).sum(2), 0)
        misjudged = np.median(abs(np.eye(n) + changes[..., :n]) @ errors, 0)
        if not ((moved > 0) & (moved < settings.NOISE_RATIO * misjudged)).any():
            break
        horizon *= 1.1
    return horizon


@lru_cache(maxsize=32)
@np.errstate(all="ignore")
def _ahead_table(frame: Frame, horizon: float) -> RateTable:
    """Centred on the state itself: the check's tables lean to where the inputs can take it."""
    counts, cells = grid(frame)
    still = Interval(np.zeros_like(cells.lo))
    model, error = linear_models(frame, cells, still, np.tile([-1.0, 1.0], (frame.m, 1)))
    return tabulated(counts, _mean_flow(model[..., : frame.n], horizon) @ model, error, still)


def _mean_flow(jacobians: Array, horizon: float) -> Array:
    """The mean of exp(t J) over the horizon, by steps that stay stable when J is stiff."""
    identity = np.eye(jacobians.shape[-1])
    step = jacobians * horizon / settings.HORIZON_STEPS
    step = identity + step / np.maximum(1, abs(step).sum(2, keepdims=True))
    power = total = np.broadcast_to(identity, step.shape)
    for _ in range(settings.HORIZON_STEPS):
        power = power @ step
        total = total + power
    return total / (settings.HORIZON_STEPS + 1)
