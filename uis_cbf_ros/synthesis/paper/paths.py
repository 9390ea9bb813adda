"""Which states the reference law keeps safe, by simulation. It only guides the partition."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.clearance import is_forbidden
from uis_cbf_ros.synthesis.estimates.flows import disturbance_corners, input_gains
from uis_cbf_ros.synthesis.laws.regulator import Regulator
from uis_cbf_ros.synthesis.paper import settings


def stays_safe(frame: Frame, regulator: Regulator, states: Array) -> Array:
    """By the midpoint rule, each path with a steady disturbance and a steady effect of delay."""
    law, step, timing = regulator.law, 0.9 / regulator.fastest, frame.problem.timing
    rng = np.random.default_rng(0)
    swing = abs(law.gain @ input_gains(frame, regulator.anchor)) @ np.ptp(law.working, axis=1) / 2
    bias = timing.delay * swing * rng.choice([-1.0, 1.0], (len(states), frame.m))
    noise = rng.choice(disturbance_corners(frame), len(states))

    def rate_at(x: Array, last_rate: Array) -> Array:
        demand = law.demand(x - timing.age * last_rate) + bias[running]
        return np.nan_to_num(frame.rate(x, law.command(demand), noise[running])).clip(-1e9, 1e9)

    x, running, safe = states, np.arange(len(states)), np.ones(len(states), bool)
    rate = rate_at(x, np.zeros_like(x))
    for _ in range(
        min(int(settings.SETTLING / regulator.slowest / step) + 5, settings.SIMULATION_STEPS)
    ):
        rate = rate_at(x + step / 2 * rate_at(x, rate), rate)
        x = x + step * rate
        lost = is_forbidden(frame, x)
        safe[running[lost]] = False
        going = ~lost & (abs(x).max(1) <= 1)
        x, rate, running = x[going], rate[going], running[going]
    return safe
