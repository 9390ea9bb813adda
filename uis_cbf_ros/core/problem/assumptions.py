"""What the proof and the filter take for granted of a problem, however it was built."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from uis_cbf_ros.core.problem.bodies import SLIDES, VARIABLE
from uis_cbf_ros.core.problem.drives import AXES, STEERING, moved_states, slowest_rates
from uis_cbf_ros.core.problem.graph import Function, Graph
from uis_cbf_ros.core.problem.maps import Map
from uis_cbf_ros.core.problem.periodicity import aperiodic_outputs
from uis_cbf_ros.core.problem.scanning import Scanning
from uis_cbf_ros.core.problem.size_limits import DRIFT, RADIUS_CELLS
from uis_cbf_ros.core.problem.symmetry import asymmetric_output

if TYPE_CHECKING:
    from uis_cbf_ros.core.problem.problem import Problem


def assumptions(problem: "Problem") -> Iterator[tuple[Any, str]]:
    """Whether each holds, and what it is. Each may rely on those before it."""
    n, m, d = map(len, (problem.state_names, problem.input_names, problem.disturbance_names))
    boxes = problem.domain, problem.input_set.bounds, problem.disturbances
    yield n, "there must be a state"
    yield [b.shape for b in boxes] == [(n, 2), (m, 2), (d, 2)], "each name needs [low, high]"
    low, high = bounds = np.vstack(boxes).T
    ordered = (low <= high).all() and (low < high)[:n].all()
    yield ordered and np.isfinite(bounds).all(), "bounds must be finite, with low below high"
    yield _has_shape(problem.dynamics, n + m + d, n), "the dynamics must map [x, u, w] to x'"
    yield (
        problem.controller is None or _has_shape(problem.controller, n, m),
        ("the controller must map the states to the inputs"),
    )
    for region in problem.forbidden + problem.initial:
        margins = region.margins
        yield _has_shape(margins, n, len(margins) or 1), f"{region.label} must be of the states"
    yield (
        problem.periodic.shape == problem.sensor_error.shape == (n,),
        ("`periodic` and `sensor_error` need one value for each state"),
    )
    yield (
        problem.timing.period > 0 and _are_sizes(problem.timing.period, problem.timing.delay),
        ("the period must be above 0, and the delay 0 or more"),
    )
    yield _are_sizes(*problem.sensor_error), "a sensor's error must be finite, and 0 or more"
    for index in np.flatnonzero(problem.periodic).tolist():
        yield (
            not aperiodic_outputs(problem.dynamics, index, high[index] - low[index]),
            (f"the dynamics must repeat over the range of {problem.state_names[index]}"),
        )
    if problem.drives or problem.base:
        yield from _of_drives(problem)
    if problem.joint_positions or problem.bodies:
        yield from _of_arm(problem)
    if site := problem.map:
        yield from _of_body(problem, site, site.states)
        yield site.heading is not None or not site.footprint, "a footprint needs a heading"
        fits = all(site.radius <= RADIUS_CELLS * grid.resolution for grid in site.grids)
        yield (
            site.grids and fits,
            f"a map needs grids, and a radius within {RADIUS_CELLS} cells",
        )
    if scan := problem.scan:
        yield from _of_body(problem, scan, scan.pose)
        figures = [value for value in vars(scan).values() if isinstance(value, int | float)]
        yield (
            scan.thinnest > 0 and _are_sizes(*scan.odometry_error, *figures),
            ("the figures of a scan must be 0 or more, and `thinnest` above 0"),
        )
        yield problem.periodic[scan.pose[2]], "with a scan, the heading must be periodic"
        yield m and not problem.leave_domain, "a scan needs inputs, and no `leave_domain`"
        yield (
            asymmetric_output(problem.dynamics, scan.pose) is None,
            ("with a scan, the robot must move alike from every pose"),
        )


def _of_drives(problem: "Problem") -> Iterator[tuple[Any, str]]:
    drives, base, n = problem.drives, problem.base, len(problem.domain)
    m, moved = len(problem.input_names), moved_states(drives, base)
    yield len(drives) == m, "each input needs a drive"
    if base:
        yield m == AXES.get(base.kind), "a base needs two inputs, or three if it is omni"
        is_car = base.kind == "ackermann"
        has_radius = 0 < base.min_radius < math.inf if is_car else base.min_radius == 0
        yield has_radius, "a car needs a min_radius above 0, and no other base takes one"
        yield base.kind == "diff" or not base.shared_motors, "shared_motors needs `drive: diff`"
        is_steered = STEERING.items() <= vars(drives[-1]).items()
        yield is_steered or not is_car, "a car's turn takes no acceleration and no lag"
    yield len(moved) == n and set(moved) == set(range(n)), "the drives must move each state once"
    for drive in drives:
        figures = drive.acceleration, drive.lag
        yield (
            min(figures) > 0 and _are_sizes(*figures, drive.gain_error),
            "a drive needs an acceleration and a lag above 0, and a gain error of 0 or more",
        )
        yield not problem.periodic[drive.speed], "a speed must not be periodic"
    yield problem.input_set.admits([0.0] * m), "the command zero must be in the input set"
    yield not (problem.disturbance_names or problem.leave_domain), "drives take no disturbances"
    graph = Graph()
    slowest = Function(graph, slowest_rates(graph, drives, base), n + m)
    both = Function.stack([problem.dynamics, slowest], n + m).outputs
    yield both[:n] == both[n:], "the dynamics must be those that the drives give"
    if base:
        yield all(0 <= share <= DRIFT for share in base.drift), f"a drift must be 0 to {DRIFT}"
        is_turn = math.isclose(np.ptp(problem.domain[base.pose[2]]), math.tau, rel_tol=1e-12)
        wraps = problem.periodic[list(base.pose)].tolist() == [False, False, True]
        yield wraps and is_turn, "a base's heading must be periodic, with the bounds [-pi, pi]"
    poses = [problem.map.states] if problem.map else []
    for pose in poses + ([problem.scan.pose] if problem.scan else []):
        yield base and pose == base.pose[: len(pose)], "a map or a scan must take the base's pose"


def _of_arm(problem: "Problem") -> Iterator[tuple[Any, str]]:
    positions, m = problem.joint_positions, len(problem.input_names)
    yield (
        len(positions) == m > 0,
        "an arm needs a servo, or a drive with a position, for each input",
    )
    if problem.servos:
        yield sorted(positions) == list(range(len(problem.domain))), "each state needs one servo"
        others = problem.drives, problem.disturbance_names, problem.map, problem.scan
        is_alone = not (any(others) or problem.periodic.any() or problem.leave_domain)
        yield is_alone, "servos go with no drives, disturbances, map, scan or periodic states"
        low, high = (problem.input_set.bounds - problem.domain[positions]).T
        yield (low <= 0).all() and (high >= 0).all(), "a servo's targets must span its positions"
    yield not len(problem.input_set.limits), "an arm takes no input constraints"
    for servo in problem.servos:
        figures = servo.max_speed, servo.acceleration, servo.lag
        yield (
            min(figures) > 0 and _are_sizes(*figures, servo.tracking_error),
            "a servo needs a speed, an acceleration and a lag above 0",
        )
    if bodies := problem.bodies:
        yield not (fault := bodies.fault(m)), f"the bodies cannot be used, as {fault}"
        yield (
            bodies.joints == tuple(problem.state_names[index] for index in positions),
            f"the bodies were made for inputs that move {', '.join(bodies.joints)}, in this order",
        )
        turns = np.append(problem.periodic * np.ptp(problem.domain, axis=1), 0) / math.tau
        wraps = turns[[*positions, *[-1] * len(bodies.ranges)]][bodies.tree[1:, VARIABLE]]
        wraps *= bodies.gears[1:]
        is_whole = (abs(wraps - wraps.round()) < 1e-12) & (
            (wraps == 0) | (bodies.tree[1:, SLIDES] == 0)
        )
        yield is_whole.all(), "a periodic joint must turn its bodies by whole turns"


def _of_body(
    problem: "Problem", body: Map | Scanning, pose: tuple[int, ...]
) -> Iterator[tuple[Any, str]]:
    states = set(range(len(problem.domain)))
    yield len(states.intersection(pose)) == len(pose), "a pose must be of distinct states"
    yield not problem.periodic[list(pose[:2])].any(), "a position must not be periodic"
    for heading in pose[2:]:
        is_turn = math.isclose(np.ptp(problem.domain[heading]), math.tau, rel_tol=1e-12)
        yield is_turn or not problem.periodic[heading], "a heading must wrap after one turn"
    yield not body.footprint or body.footprint.is_simple(), "a footprint must be a simple polygon"
    least = body.footprint.radius if body.footprint else math.ulp(0)
    yield least <= body.radius < math.inf, "the radius must be above 0, and hold any footprint"


def _has_shape(function: Function, arity: int, outputs: int) -> bool:
    fits = all(0 <= column < arity for column in function.columns)
    return fits and (function.arity, len(function)) == (arity, outputs)


def _are_sizes(*values: float) -> bool:
    return all(0 <= value < math.inf for value in values)
