"""Which states a regulator keeps safe, by simulation: a quick estimate of its member."""

import numpy as np

from ..barrier.frame import Frame
from ..model.arrays import Array
from .clearance import is_forbidden
from .flows import gusts, input_gains
from .regulator import Regulator

MOST_STEPS = 120
SETTLING = 2.0  # time constants of the slowest mode


def survivors(frame: Frame, regulator: Regulator, states: Array) -> Array:
    """Whether each state stays safe, with the demand off by what late commands can cause."""
    law, step = regulator.law, 0.9 / regulator.fastest
    steps = min(int(SETTLING / regulator.slowest / step) + 5, MOST_STEPS)
    rng, timing = np.random.default_rng(0), frame.problem.timing
    swing = abs(law.gain @ input_gains(frame, regulator.anchor)) @ np.diff(law.working)[:, 0] / 2
    bias = timing.delay * swing * rng.choice([-1.0, 1.0], (len(states), frame.m))
    noise = rng.choice(gusts(frame), len(states))
    x, running, safe = states, np.arange(len(states)), np.ones(len(states), bool)
    rate = frame.rate(x, law(x))
    for _ in range(steps):
        late = bias[running] - timing.age * rate @ law.gain.T
        middle = x + step / 2 * frame.rate(x, law.command(law.demand(x) + late), noise[running])
        rate = frame.rate(middle, law.command(law.demand(middle) + late), noise[running])
        x = x + step * rate
        lost = is_forbidden(frame, x) | ~np.isfinite(x).all(1)
        safe[running[lost]] = False
        going = ~lost & (abs(x).max(1) <= 1)
        x, rate, running = x[going], rate[going], running[going]
        if not len(running):
            break
    return safe
