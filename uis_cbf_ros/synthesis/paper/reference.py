"""The reference law: the problem's controller, else an LQR law, saturated."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.piecewise.validation import LARGEST_GAIN, LARGEST_TABLE_VALUE
from uis_cbf_ros.core.problem.frame import Frame, Scaled
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.estimates.clearance import clearance
from uis_cbf_ros.synthesis.laws.equilibria import find_equilibria
from uis_cbf_ros.synthesis.laws.regulator import Regulator, Tuning, design
from uis_cbf_ros.synthesis.laws.saturation import Range, widest_range
from uis_cbf_ros.synthesis.paper import settings
from uis_cbf_ros.synthesis.paper.paths import stays_safe


class Reference(NamedTuple):
    """`regulator` is the law with its equilibrium, if that attracts. `kept` are safe states."""

    law: Law
    regulator: Regulator | None
    kept: Array


def reference_laws(frame: Frame, rng: np.random.Generator, deadline: Deadline) -> list[Reference]:
    """The candidates, each with the trial states that it keeps safe in simulation."""
    rests, nothing = find_equilibria(frame, rng)[: settings.MOST_EQUILIBRIA], np.zeros((0, frame.n))
    if not frame.m:
        law = Law.without_inputs(frame.n)
        regulators = [found for x in rests if (found := _stable_near(frame, law, x))]
    elif frame.problem.controller:
        limits = widest_range(frame)
        law = controller_law(frame, limits, np.zeros(frame.n))
        regulators = _from_controller(frame, limits, rests[:, : frame.n])
    elif not (regulators := _from_lqr(frame, widest_range(frame), rests)):
        return []
    if not regulators:
        return [Reference(law, None, nothing)]
    states, references = rng.uniform(-1, 1, (settings.TRIAL_STATES, frame.n)), []
    for regulator in regulators:
        deadline.check()
        kept = states[stays_safe(frame, regulator, states)]
        references.append(Reference(regulator.law, regulator, kept))
    return references


def controller_law(frame: Frame, limits: Range, about: Array) -> Law:
    """The controller's tangent at `about` as the gain, and what is left of it as the table."""
    assert frame.problem.controller
    controller = Scaled(frame.problem.controller, frame.states, frame.inputs.half)
    inverse = np.linalg.inv(limits.spread)

    def demand(x: Array) -> Array:
        scaled = np.nan_to_num(controller(x)) - frame.inputs.centre / frame.inputs.half
        return (scaled - limits.centre) @ inverse.T

    gain = (inverse @ np.nan_to_num(controller.jacobian(about))).clip(-LARGEST_GAIN, LARGEST_GAIN)
    offset = demand(about) - gain @ about
    nodes = max(2, min(int(settings.TABLE_NODES ** (1 / frame.n)), 257))
    x = np.moveaxis(np.indices((nodes,) * frame.n), 0, -1) * (2 / (nodes - 1)) - 1
    wanted, tangent = demand(x), x @ gain.T + offset
    low = np.where(wanted > -settings.SATURATED, np.minimum(wanted, settings.SATURATED), -np.inf)
    high = np.where(wanted < settings.SATURATED, np.maximum(wanted, -settings.SATURATED), np.inf)
    table = (tangent.clip(low, high) - tangent).clip(-LARGEST_TABLE_VALUE, LARGEST_TABLE_VALUE)
    return limits.law(gain, offset, table if abs(table).max() > 1e-9 else None)


def _from_controller(frame: Frame, limits: Range, starts: Array) -> list[Regulator]:
    for start in [*starts, np.zeros(frame.n)]:
        if found := _stable_near(frame, controller_law(frame, limits, start), start):
            x = found.anchor
            ranges = [limits.shrunk(share, found.law(x)) for share in settings.INPUT_SHARES]
            return [found._replace(law=controller_law(frame, part, x)) for part in ranges]
    return []


def _from_lqr(frame: Frame, limits: Range, rests: Array) -> list[Regulator]:
    weights = [np.log([1.0] * frame.n + [effort] * frame.m) for effort in settings.EFFORTS]
    tunings = [
        Tuning(rest, w, share) for rest in rests for w in weights for share in settings.INPUT_SHARES
    ]
    return [regulator for tuning in tunings if (regulator := design(frame, limits, tuning))]


def _stable_near(frame: Frame, law: Law, start: Array) -> Regulator | None:
    """The closed loop's equilibrium that is found from `start`, if it is safe and attracts."""

    def rate(x: Array) -> Array:
        return np.nan_to_num(frame.rate(x, law(x)), posinf=1e12, neginf=-1e12)

    found = least_squares(rate, start, jac="3-point", bounds=(-1, 1), gtol=1e-14)
    poles = np.linalg.eigvals(found.jac)
    resting = abs(found.fun).max() <= 1e-6 * abs(poles).max()
    if resting and poles.real.max() < -1e-6 * abs(poles).max() and clearance(frame, found.x) > 0:
        return Regulator(law, found.x, poles)
    return None
