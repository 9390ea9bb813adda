"""From a tuning to the backup controller of one equilibrium, by LQR. It has no terminal set yet."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.proof.implicit.prover import is_admissible
from uis_cbf_ros.core.reach.laws import Laws
from uis_cbf_ros.core.reach.response import frozen_states
from uis_cbf_ros.synthesis.estimates.flows import typical_speeds
from uis_cbf_ros.synthesis.implicit import settings
from uis_cbf_ros.synthesis.implicit.equilibria import Equilibria, horizon_of, is_alike, units_of
from uis_cbf_ros.synthesis.laws.steady_motions import cyclic_states


class LawTuning(NamedTuple):
    brakes: bool  # whether the free states coast; otherwise the law settles them too
    log_weights: Array | None  # of the states, then the inputs; None for no feedback at all
    lead: Array | float = 1.0  # how far each state moves the setpoint; 1 costs the law least
    stride: float = 0.3  # the tube's step, in time constants of the fastest mode
    generator_limit: int = 128  # a tube with more generators is tighter, and slower
    log_factors: Array | float = 0.0  # on each state's gains: LQR knows nothing of the limits
    homing: Array | float = 0.0  # for each state, how far the setpoint is drawn to the anchor
    leaves: bool = False  # whether it holds a steady motion, out of a domain that may be left


class Design(NamedTuple):
    laws: Laws  # of one cell
    loop: Array  # the linearised closed loop, scaled
    costs: Array  # LQR's cost to go
    regulated: Array  # (n,), marks
    free: list[int]  # the states that a setpoint may choose
    postures: Array  # marks those of them that change the dynamics


def design(
    frame: Frame, family: Equilibria, widths: Array, tuning: LawTuning, like: Design | None = None
) -> Design | None:
    """None unless the law makes the regulated states decay. `like` is another cell's design."""
    n, problem = frame.n, frame.problem
    coasting = np.isin(np.arange(n), family.free) & tuning.brakes
    if problem.scan and not coasting[list(problem.scan.pose)].all():
        return None
    regulated = ~coasting if tuning.brakes else ~frozen_states(problem)
    if tuning.leaves:
        regulated &= ~cyclic_states(frame) & (tuning.log_weights is not None)
    plant, inputs = family.jacobian[:, :n], family.jacobian[:, n:]
    if (regulator := _regulator(plant, inputs, regulated, tuning.log_weights)) is None:
        return None
    gain, costs = regulator[0] * np.exp(tuning.log_factors), regulator[1]
    if like and (matched := _gain_for(like.loop, plant, inputs)) is not None:
        gain, costs = matched, like.costs
    loop = plant + inputs @ gain
    poles = np.linalg.eigvals(loop[np.ix_(regulated, regulated)])
    if not (poles.real < -1e-3 * abs(poles).max(initial=0)).all():
        return None
    fastest = max(abs(poles).max(initial=0), abs(np.linalg.eigvals(gain @ inputs)).max())
    slowest = (-poles.real).min(initial=1 / horizon_of(frame))
    states, units = frame.states.half, units_of(frame)
    halves = np.append(states, frame.inputs.half)
    anchor = np.append(frame.states.real(family.point[:n]), frame.inputs.real(family.point[n:]))
    anchor[abs(anchor) < 1e-12 * halves] = 0.0
    free = [] if tuning.brakes else family.free
    directions = family.directions[: len(free)]
    spans = np.column_stack([-widths, widths])[: len(free)]
    spans = spans.clip(-1 - family.point[free, None], 1 - family.point[free, None])
    moving = cyclic_states(frame) if tuning.leaves else family.free
    crossing = (units / typical_speeds(frame))[moving].min(initial=np.inf)
    step = tuning.stride / max(float(fastest), _stiffness(frame), 1e-9)
    longest = settings.LONGEST_STEP * crossing
    step = like.laws.steps[0] if like else _in_periods(min(step, longest), problem)
    laws = Laws(
        anchors=anchor[None],
        directions=(directions * halves)[None],
        aims=(_setpoint_map(directions[:, :n], free, costs, tuning) / states)[None],
        spans=spans[None],
        gains=(gain * frame.inputs.half[:, None] / states)[None],
        limits=_limits(frame),
        shapes=np.zeros((1, 0, n, n)),
        drifts=np.ones((1, 0, frame.m)),
        hulls=np.zeros((1, 0, n)),
        coasting=coasting.astype(np.int64),
        slopes=_real_jacobian(frame, anchor)[None],
        metrics=(_metric(loop, gain, units, slowest) / np.outer(states, states))[None],
        # Under feedback, a long step would pass the end of saturation, which widens the tube.
        steps=np.array([step, step if gain.any() else min(longest, settings.STRETCH * step)]),
        memory=np.array(0 if tuning.brakes else tuning.generator_limit),
        units=units * states,
    )
    laws = Laws(*(np.array(part, order="C") for part in laws))
    postures = (widths < 2)[: len(free)] & ~is_alike(problem)[free]
    return Design(laws, loop, costs, regulated, free, postures)


def _gain_for(loop: Array, plant: Array, inputs: Array) -> Array | None:
    """The gain that gives exactly this closed loop, as computed torque does in any posture."""
    gain = np.linalg.pinv(inputs) @ (loop - plant)
    gain[abs(gain) < 1e-9 * abs(gain).max()] = 0.0
    return gain if abs(plant + inputs @ gain - loop).max() < 1e-7 * abs(loop).max() else None


def _real_jacobian(frame: Frame, anchor: Array) -> Array:
    problem = frame.problem
    variables = np.append(anchor, problem.disturbances.mean(1))
    jacobian = np.nan_to_num(problem.dynamics.jacobian(variables)).reshape(frame.n, -1)
    jacobian[:, np.flatnonzero(frozen_states(problem))] = 0.0
    return jacobian.clip(-1e30, 1e30)


def _in_periods(step: float, problem: Problem) -> float:
    """Over whole periods, a command's mean age is least."""
    period = problem.timing.period
    return period * round(step / period) if step > 0.75 * period else step


def _regulator(
    plant: Array, inputs: Array, regulated: Array, log_weights: Array | None
) -> tuple[Array, Array] | None:
    """The gain, and the cost to go."""
    n, inner = len(plant), np.ix_(regulated, regulated)
    gain, costs = np.zeros((inputs.shape[1], n)), np.zeros((n, n))
    if log_weights is not None and regulated.any():
        q, r = np.split(np.exp(log_weights), [n])
        try:
            costs[inner] = solve_continuous_are(
                plant[inner], inputs[regulated], np.diag(q[regulated]), np.diag(r)
            )
        except (np.linalg.LinAlgError, ValueError):
            return None
        gain = -inputs.T @ costs / r[:, None]
        gain[abs(gain) < 1e-9 * abs(gain).max()] = 0.0
    return (gain, costs) if abs(gain).max() < 1e4 else None


def _setpoint_map(directions: Array, free: list[int], costs: Array, tuning: LawTuning) -> Array:
    """The free states as they are, and `lead` of the way on to the cheapest setpoint."""
    present = np.eye(len(costs))[free]
    movable = directions * (costs.diagonal()[free] > 0)[:, None]  # a frozen state is not
    cheapest = np.linalg.pinv(movable @ costs @ movable.T) @ movable @ costs
    ahead = cheapest @ (np.eye(len(costs)) - directions.T @ present) * tuning.lead
    return (present + ahead) * (1 - np.clip(tuning.homing, 0, 1))


def _metric(loop: Array, gain: Array, units: Array, slowest: float) -> Array:
    """What an error does to the states and commands from now on, discounted to stay finite."""
    discounted = loop - 0.5 * slowest * np.eye(len(loop))
    metric = solve_continuous_lyapunov(discounted.T, -np.diag(units**-2.0) - gain.T @ gain)
    return (metric + metric.T) / 2


@lru_cache(maxsize=4)
def _stiffness(frame: Frame) -> float:
    """The fastest that a state damps itself, near rest or anywhere else, in 1/s."""
    rng, size = np.random.default_rng(0), frame.n + frame.m + frame.d
    points = rng.uniform(-1, 1, (512, size))
    zero = np.append(frame.states.scaled(np.zeros(frame.n)), frame.inputs.scaled(np.zeros(frame.m)))
    points[::2, : len(zero)] = zero.clip(-1, 1)
    jacobian = np.nan_to_num(
        frame.dynamics.jacobian(points)[..., : frame.n], posinf=0.0, neginf=0.0
    )
    return float(np.quantile(abs(jacobian.diagonal(axis1=1, axis2=2)).max(1), 0.98))


@lru_cache(maxsize=4)
def _limits(frame: Frame) -> Array:
    """The inputs' box, less what the input constraints need from the sides that they face."""
    inputs = frame.problem.input_set
    faces = np.column_stack([(inputs.rows < 0).any(0), (inputs.rows > 0).any(0)])
    origin = np.zeros(frame.m) if inputs.contains(np.zeros(frame.m)) else inputs.center
    for share in 0.99 ** np.arange(1000):
        shrunk = origin[:, None] + share * (inputs.bounds - origin[:, None])
        if is_admissible(frame.problem, limits := np.where(faces, shrunk, inputs.bounds)):
            break
    return limits
