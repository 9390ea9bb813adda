"""Saturated linear backup laws, from LQR at an equilibrium or a steady motion."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_are

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.laws import settings
from uis_cbf_ros.synthesis.laws.saturation import Range
from uis_cbf_ros.synthesis.laws.steady_motions import motion_direction


class Tuning(NamedTuple):
    rest: Array  # [x, u]
    log_weights: Array  # of the states, then of the inputs
    share: float = 1.0  # of the input range; less of it makes late commands less harmful
    log_tweaks: Array | float = 0.0  # on each of LQR's gains


class Regulator(NamedTuple):
    law: Law
    anchor: Array
    poles: Array  # of the linearised closed loop
    fastest_driven: float = 0.0  # how fast the law reacts to its own commands, in 1/s

    @property
    def fastest(self) -> float:
        return float(abs(self.poles).max())

    @property
    def slowest(self) -> float:
        """The least rate of decay, ignoring modes that hardly move."""
        return max(float(-self.poles.real.max()), 0.01 * self.fastest)

    @property
    def damping(self) -> float:
        """The least damping ratio, likewise."""
        moving = self.poles[abs(self.poles) >= 0.01 * self.fastest]
        return float((-moving.real / abs(moving)).min(initial=1.0))


def design(frame: Frame, limits: Range | None, tuning: Tuning) -> Regulator | None:
    """None if the Riccati equation has no solution, or the equilibrium's input is out of range."""
    n, (x, u) = frame.n, np.split(tuning.rest, [frame.n])
    jacobian = frame.dynamics.jacobian(frame.variables(x, u))
    if not np.isfinite(jacobian).all():
        return None
    ahead = motion_direction(frame, tuning.rest)
    if limits is None:
        return Regulator(Law.without_inputs(n), x, _poles(jacobian[:, :n], ahead))
    # Few distinct ranges let the members of a filter share their tables.
    limits = limits.shrunk(2 ** (round(4 * np.log2(tuning.share)) / 4), np.round(u * 16) / 16)
    level = np.linalg.solve(limits.spread, u - limits.centre)
    plant, inputs = jacobian[:, :n], jacobian[:, n : n + frame.m] @ limits.spread
    q, r = np.split(np.exp(tuning.log_weights), [n])
    # The small shift lets modes that no input reaches pass, if they do not grow.
    shifted = plant - 1e-5 * abs(jacobian).max() * np.eye(n)
    across = np.eye(n) - np.outer(ahead, ahead)  # progress along a steady motion costs nothing
    try:
        costs = solve_continuous_are(shifted, inputs, (across * q) @ across.T, np.diag(r))
    except (np.linalg.LinAlgError, ValueError):
        return None
    gain = (-inputs.T @ costs / r[:, None] * np.exp(tuning.log_tweaks)) @ across
    if abs(level).max() >= 1 or not abs(gain).max() < settings.LARGEST_GAIN:
        return None
    gain[abs(gain) < 1e-9] = 0
    poles = _poles(plant + inputs @ gain, ahead)
    reaction = float(abs(np.linalg.eigvals(gain @ inputs)).max())
    return Regulator(limits.law(gain, level - gain @ x), x, poles, reaction)


def _poles(loop: Array, ahead: Array) -> Array:
    """Progress along a steady motion is no mode that has to settle."""
    poles = np.linalg.eigvals(loop) - 1e-9
    return np.delete(poles, abs(poles).argmin()) if ahead.any() and len(poles) > 1 else poles
