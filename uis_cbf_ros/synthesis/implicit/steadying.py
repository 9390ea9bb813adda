"""Finds a first law for a plant whose errors are so strong that chance finds none.

Tubes tell no such law from another, as none of them ends. The share of the errors that a law bears
at rest does, and it can be climbed.
"""

from collections.abc import Callable

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.enclosure import MOST_GENERATORS
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.implicit import settings
from uis_cbf_ros.synthesis.implicit.changes import Changes, depths_of
from uis_cbf_ros.synthesis.implicit.design import Design, LawTuning, design
from uis_cbf_ros.synthesis.implicit.equilibria import (
    cells_of,
    equilibria_through,
    postures,
    units_of,
)
from uis_cbf_ros.synthesis.implicit.resting import Resting


def steadier_laws(
    frame: Frame,
    design_of: Callable[[LawTuning], Design | None],
    changes: Changes,
    tries: list[LawTuning],
    deadline: Deadline,
    climbs: bool = True,
) -> list[LawTuning]:
    """None if one of the `tries` has room to spare, or if none bears even slight errors."""
    if not _has_errors(frame):
        return []

    def tolerance_of(tuning: LawTuning) -> float:
        deadline.check()
        designed = design_of(tuning)
        return Resting(frame, designed.laws).tolerance() if designed else 0.0

    best, tolerance = tries[0], 0.0
    for tuning in (each for each in tries if not each.brakes):
        if (found := tolerance_of(tuning)) >= settings.AMPLE_TOLERANCE:
            return []
        best, tolerance = (tuning, found) if found > tolerance else (best, tolerance)
    if not tolerance:
        return []
    lead = best.lead  # it has no bearing on the tolerance, and would wander
    if climbs and tolerance < settings.FAR_TOLERANCE:
        best = max([best, *_stiff_laws(frame, changes.depths)], key=tolerance_of)
        tolerance = tolerance_of(best)
    for _ in range(settings.STEADYING_TRIES * climbs):
        # Far from a law that will do, it takes other weights, and not just other gains.
        is_far = tolerance < settings.FAR_TOLERANCE
        change = changes.broad(settings.FAR_SPREAD) if is_far else changes.of_gains(1.0)
        for step in change, change.reversed():
            before = tolerance
            while (found := tolerance_of(step.applied_to(best))) > tolerance:
                best, tolerance = step.applied_to(best), found
            if tolerance > before:
                break
        if tolerance >= settings.AMPLE_TOLERANCE:
            break
    # Strong errors widen a tube quickly, and least with short steps and many generators.
    best = best._replace(generator_limit=MOST_GENERATORS, lead=lead)
    return [best._replace(stride=stride) for stride in settings.FINE_STRIDES]


def steadiest_posture(frame: Frame, equilibrium: Array, deadline: Deadline) -> Array | None:
    """The equilibrium that bears the most errors. None if they are all alike in that.

    A torque's error moves a stretched arm far more than a bent one.
    """
    family = equilibria_through(frame, equilibrium)
    if not (_has_errors(frame) and postures(frame, family)):
        return None
    (cells, widths), best, most = cells_of(frame, family), None, 0.0
    cells = [each for each in cells if abs(each.point[: frame.n]).max() < settings.WIDEST_REST]
    tries = _stiff_laws(frame, depths_of(family.jacobian))
    for index in np.random.default_rng(0).permutation(len(cells))[: settings.COMPARED_POSTURES]:
        cell = cells[index]
        for tuning in tries:
            deadline.check()
            if designed := design(frame, cell, widths, tuning):
                resting = Resting(frame, designed.laws)
                if resting.radii(most) is not None and (found := resting.tolerance()) > most:
                    best, most = cell.point, found
    return best


def _stiff_laws(frame: Frame, depths: Array) -> list[LawTuning]:
    """They weigh positions far above speeds, whose gains suffer most from noise and lag."""
    even, inputs = -2 * np.log(units_of(frame)), np.zeros(frame.m)
    return [
        LawTuning(False, np.append(even + harshness + stiffness * (depths - 1), inputs))
        for harshness, stiffness in settings.STIFF_WEIGHTS
    ]


def _has_errors(frame: Frame) -> bool:
    problem = frame.problem
    return bool(problem.sensor_error.any() or np.ptp(problem.disturbances, axis=1).any())
