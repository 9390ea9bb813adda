"""Where a law's tubes end: in ellipsoids if it brakes, or else in a box about its setpoint."""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from uis_cbf_ros.core.arrays import Array, some_corners
from uis_cbf_ros.core.constraints.limits import no_limits
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.implicit.braking import Braking
from uis_cbf_ros.core.proof.outcome import MalformedError
from uis_cbf_ros.core.reach.enclosure import start_from_box
from uis_cbf_ros.core.reach.laws import Laws, backup_of, setpoints_at
from uis_cbf_ros.core.reach.reachability import SIDES
from uis_cbf_ros.core.reach.response import NO_RESPONSE
from uis_cbf_ros.core.reach.tail import settles
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.synthesis.implicit import settings
from uis_cbf_ros.synthesis.implicit.design import Design
from uis_cbf_ros.synthesis.implicit.resting import Resting


def with_terminal_sets(frame: Frame, design: Design) -> Laws | None:
    if design.laws.coasting.any():
        return _with_ellipsoids(frame, design)
    laws = Resting(frame, design.laws).centred(design.free)
    hull = _hull_at_rest(frame, laws)
    if hull is None:
        return None
    return _inset(frame, _with_usable_spans(frame, laws, design.postures), hull, design.regulated)


def _with_usable_spans(frame: Frame, laws: Laws, postures: Array) -> Laws:
    """Away from the anchor, the plant may be too unlike the law's model for any tube to end."""
    if not postures.any():
        return laws
    tubes, spans = TubeSearch(frame.problem, laws.units), laws.spans[0].copy()

    def ends_at_corners(axes: Array) -> bool:
        coords = np.unique(some_corners(spans * axes[:, None], 16), axis=0)
        return all(_has_tail(tubes, laws, each) for each in setpoints_at(laws, 0, coords))

    for axes in [*np.diag(postures)[postures], postures]:
        for _ in range(settings.HALVINGS):
            if ends_at_corners(axes):
                break
            spans[axes] /= 2
    return laws._replace(spans=spans[None])


def _has_tail(tubes: TubeSearch, laws: Laws, setpoint: Array) -> bool:
    law, work = backup_of(laws, 0, setpoint), tubes.work
    radii = tubes.plant.errors + settings.SETTLED * laws.units
    work.now.box[:] = setpoint[: len(radii), None] + radii[:, None] * SIDES
    start_from_box(work.now, law.metric, len(radii))
    no_past = np.zeros((len(law.gain), 2))
    return settles(tubes.plant, law, tubes.response(law), work.now, no_past, work.model, work.tail)


def _with_ellipsoids(frame: Frame, design: Design) -> Laws | None:
    """The levels that can be proven, from large to small."""
    radii = np.array(settings.BRAKING_RADII)
    unit, unit_rates = _invariant_ellipsoid(frame, design)
    laws = design.laws._replace(
        shapes=np.array([[_shape(frame, design, radius**2 * unit) for radius in radii]]),
        drifts=(radii[:, None] * unit_rates)[None],
        hulls=np.zeros((1, len(radii), frame.n)),
    )
    proof = Braking(frame.problem, laws, 0)
    proven: list[int] = []
    for level in reversed(range(len(radii))):
        try:
            reach = proof.reach(level)
        except MalformedError:
            reach = None
        if reach is not None:
            laws.hulls[0, level] = 1.001 * reach + 1e-9 * laws.units
            proven.insert(0, level)
        elif proven:
            break
    parts = {name: getattr(laws, name)[:, proven].copy() for name in ("shapes", "drifts", "hulls")}
    return laws._replace(**parts) if proven else None


def _hull_at_rest(frame: Frame, laws: Laws) -> Array | None:
    """How far sensor error and disturbances can take the plant from its setpoint, if bounded."""
    tubes, backup = TubeSearch(frame.problem, laws.units), backup_of(laws, 0, laws.anchors[0])
    if tubes.response(backup) is NO_RESPONSE:
        return None
    tubes.limits, setpoint = no_limits(laws.units), laws.anchors[0, : frame.n]
    tube = tubes.from_measurement(backup, setpoint).tube
    return None if tube is None else abs(tube.boxes[-1] - setpoint[:, None]).max(1)


def _invariant_ellipsoid(frame: Frame, design: Design) -> tuple[Array, Array]:
    """A scaled shape that the linear loop keeps, within one unit, and its command rates."""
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
    command_rates = np.sqrt(abs(np.einsum("ji,ik,jk->j", pull, shape, pull)))
    echo = frame.problem.timing.age * abs(np.linalg.eigvals(design.loop)).max()
    steered = laws.gains[0].any(1)
    return shape, np.where(steered, 1.2 * command_rates / max(1 - 1.2 * echo, 0.2), 1e30)


def _shape(frame: Frame, design: Design, ellipsoid: Array) -> Array:
    """A root of the inverse, turned so that the loop's decay shows on the diagonal."""
    inner, shape = np.ix_(design.regulated, design.regulated), np.zeros((frame.n, frame.n))
    values, vectors = np.linalg.eigh(ellipsoid[inner])
    roots = np.sqrt(np.maximum(values, 1e-12 * values.max(initial=0)))
    loop = (vectors / roots).T @ design.loop[inner] @ (vectors * roots)
    shape[inner] = np.linalg.eigh(loop + loop.T)[1].T @ (vectors / roots).T
    return shape / frame.states.half


def _inset(frame: Frame, laws: Laws, hull: Array, regulated: Array) -> Laws | None:
    """Narrow the spans, so that the hull about any setpoint is within the bounds."""
    problem, spans = frame.problem, laws.spans.copy()
    inset = (settings.NOISE_ROOM * hull + settings.INSET * laws.units) * (
        regulated & ~problem.periodic
    )
    inner = problem.domain - inset[:, None] * SIDES - laws.anchors[0, : frame.n, None]
    for k, direction in enumerate(laws.directions[0, :, : frame.n]):
        if not problem.leave_domain:
            free = int(np.isclose(direction, frame.states.half).argmax())
            spans[0, k] = spans[0, k].clip(*(inner[free] / frame.states.half[free]))
    return laws._replace(spans=spans) if (inner[:, 0] <= inner[:, 1]).all() else None
