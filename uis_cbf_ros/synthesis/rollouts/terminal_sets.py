"""Gives a law the terminal sets that can be proven for it, from large to small."""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.barrier.rollout.laws import Laws
from uis_cbf_ros.barrier.rollout.tracer import SIDES
from uis_cbf_ros.barrier.rollout.tube import MOST_STEPS
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.proof.outcome import MalformedError
from uis_cbf_ros.proof.rollout.prover import terminal_proof
from uis_cbf_ros.proof.rollout.settling import Settling
from uis_cbf_ros.synthesis.rollouts import settings
from uis_cbf_ros.synthesis.rollouts.design import Design

UNBOUNDED = 1e30  # a hull that is not known yet


def with_terminal_sets(frame: Frame, design: Design) -> Laws | None:
    """The laws with their proven levels, and with rest points that keep off the walls."""
    laws, problem, regulated = design.laws, frame.problem, design.regulated
    brakes = bool(laws.coasting.any())
    if (noise := (0.0, 0.0) if brakes else _noise(frame, design)) is None:
        return None
    radii = np.array(settings.BRAKING_RADII if brakes else settings.SETTLING_RADII)
    unit, unit_drifts = _invariant_ellipsoid(frame, design)
    shapes = [_shape(frame, design, radius**2 * unit + noise[0]) for radius in radii]
    frozen_hull = 1.01 * problem.sensor_error + 1e-7 * abs(problem.domain).max(1)
    laws = laws._replace(
        shapes=np.array([shapes]),
        drifts=(radii[:, None] * unit_drifts + noise[1])[None],
        hulls=np.tile(np.where(regulated, UNBOUNDED, frozen_hull), (1, len(radii), 1)),
    )
    proof, proven = terminal_proof(problem, laws, 0), []
    for level in reversed(range(len(radii))):
        try:
            reach = proof.reach(level)
        except MalformedError:
            reach = None
        if reach is not None:
            spare = np.where(regulated | brakes, 1e-3 * reach + 1e-9 * laws.units, 0.0)
            laws.hulls[0, level] = reach + spare
            proven.insert(0, level)
        elif proven:
            break
    if not proven:
        return None
    return _inset(frame, with_levels(laws, proven), regulated)


def with_levels(laws: Laws, levels: list[int]) -> Laws:
    parts = {name: getattr(laws, name)[:, levels].copy() for name in ("shapes", "drifts", "hulls")}
    return laws._replace(**parts)


def _noise(frame: Frame, design: Design) -> tuple[Array, Array] | None:
    """The ellipsoid and the drifts that a tube from the rest point grows to, and some room."""
    laws, n = design.laws, frame.n
    # No tube gets into a hull of zero, so this one runs to its end.
    frozen_hull = 1.01 * frame.problem.sensor_error * ~design.regulated
    settling = Settling(frame.problem, laws._replace(hulls=frozen_hull[None, None]), 0)
    if settling.run(0, np.zeros((n, 1)), np.zeros(frame.m)).steps < MOST_STEPS:
        return None
    now, drifts = settling.work.now, abs(settling.work.trace.drifts[-1]).max(1)
    shape = settings.NOISE_ROOM**2 * now.shape + 4 * np.outer(now.centre, now.centre)
    return shape / np.outer(frame.states.half, frame.states.half), settings.NOISE_ROOM * drifts


def _invariant_ellipsoid(frame: Frame, design: Design) -> tuple[Array, Array]:
    """A scaled shape that the linear loop keeps, within one unit, and the drifts that it needs."""
    laws, inner = design.laws, np.ix_(design.regulated, design.regulated)
    units, shape = laws.units / frame.states.half, np.zeros((frame.n, frame.n))
    if design.regulated.any():
        loop = design.loop[inner]
        # Each state is stirred in step with its own damping, so that fast ones get their share.
        stirring = units[design.regulated] ** 2 * np.maximum(-loop.diagonal(), 0).clip(1e-9)
        stirring = np.maximum(stirring / stirring.max(), 0.1 * units[design.regulated] ** 2)
        shape[inner] = solve_continuous_lyapunov(loop, -np.diag(stirring))
        shape /= (shape.diagonal() / units**2).max()
    pull = laws.gains[0] * frame.states.half @ design.loop
    drifts = np.sqrt(abs(np.einsum("ji,ik,jk->j", pull, shape, pull)))
    echo = frame.problem.timing.age * abs(np.linalg.eigvals(design.loop)).max()
    steered = laws.gains[0].any(1)
    return shape, np.where(steered, 1.2 * drifts / max(1 - 1.2 * echo, 0.2), 1e30)


def _shape(frame: Frame, design: Design, ellipsoid: Array) -> Array:
    """A root of the inverse, turned so that the loop's decay shows on the diagonal."""
    inner, shape = np.ix_(design.regulated, design.regulated), np.zeros((frame.n, frame.n))
    values, vectors = np.linalg.eigh(ellipsoid[inner])
    roots = np.sqrt(np.maximum(values, 1e-12 * values.max(initial=0)))
    loop = (vectors / roots).T @ design.loop[inner] @ (vectors * roots)
    shape[inner] = np.linalg.eigh(loop + loop.T)[1].T @ (vectors / roots).T
    return shape / frame.states.half


def _inset(frame: Frame, laws: Laws, regulated: Array) -> Laws | None:
    """Narrow the spans, so that the smallest hull about any rest point is clear of the walls."""
    problem, spans = frame.problem, laws.spans.copy()
    inset = (laws.hulls[0, -1] + settings.INSET * laws.units) * (regulated & ~problem.periodic)
    inner = problem.domain - inset[:, None] * SIDES - laws.anchors[0, : frame.n, None]
    for k, direction in enumerate(laws.directions[0, :, : frame.n]):
        if not problem.leave_domain:
            free = int(np.isclose(direction, frame.states.half).argmax())
            spans[0, k] = spans[0, k].clip(*(inner[free] / frame.states.half[free]))
    return laws._replace(spans=spans) if (inner[:, 0] <= inner[:, 1]).all() else None
