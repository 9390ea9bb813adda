"""Which of the domain's bounds cost the most. Users often mean them as a range, and not a wall."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.estimates.clearance import is_forbidden

STATES, COMMANDS = 512, 6  # each command is also tried reversed
STEPS, STRIDE = 60, 0.05  # a path is followed across the domain one and a half times
NOTABLE = 0.03  # of the domain
MOST_NAMED = 4


def binding_bounds(frame: Frame, samples: Array, covered: Array) -> list[tuple[str, float]]:
    """Bounds, each with the share of the domain from which every steady command crosses it."""
    problem, samples = frame.problem, samples[:STATES]
    missed = samples[~covered[:STATES] & ~is_forbidden(frame, samples)]
    if problem.leave_domain or not len(missed):
        return []
    shares = _always_crosses(frame, missed).sum(0) / len(samples)
    shares[problem.periodic] = shares[problem.unbounded] = 0.0
    bounds = [
        (f"{name} {sign} {problem.domain[state, side]:g}", float(shares[state, side]))
        for state, name in enumerate(problem.state_names)
        for side, sign in enumerate((">=", "<="))
        if shares[state, side] >= NOTABLE
    ]
    return sorted(bounds, key=lambda bound: -bound[1])[:MOST_NAMED]


def _always_crosses(frame: Frame, starts: Array) -> Array:
    """(starts, n, 2). A path that meets a bound slides along it, so each bound is judged alone."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (COMMANDS, frame.m))
    commands = np.unique(np.vstack([signs, -signs, np.zeros(frame.m)]), axis=0)[:, None]
    x = np.tile(starts, (len(commands), 1, 1))
    crossed = np.zeros((*x.shape, 2), bool)
    for _ in range(STEPS):
        rates = np.nan_to_num(frame.rate(x, commands), posinf=0.0, neginf=0.0)
        pushes_out = (abs(x) >= 1) & (rates * x > 0)
        crossed |= pushes_out[..., None] & (x[..., None] * [-1, 1] > 0)
        rates[pushes_out] = 0.0
        x = (x + STRIDE * rates / (abs(rates).max(-1, keepdims=True) + 1e-30)).clip(-1, 1)
    return np.asarray(crossed.all(0))
