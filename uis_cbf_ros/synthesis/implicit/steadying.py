"""Finds a first law for a plant whose errors are so strong that chance finds none.

Tubes tell no such law from another, as none of them ends. The share of the errors that a law bears
at rest does, and it can be climbed.
"""

from collections.abc import Callable

import numpy as np

from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.enclosure import MOST_GENERATORS
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.implicit import settings
from uis_cbf_ros.synthesis.implicit.changes import Changes
from uis_cbf_ros.synthesis.implicit.design import Design, LawTuning
from uis_cbf_ros.synthesis.implicit.resting import Resting


def steadier_laws(
    frame: Frame,
    design: Callable[[LawTuning], Design | None],
    changes: Changes,
    tries: list[LawTuning],
    deadline: Deadline,
    climbs: bool = True,
) -> list[LawTuning]:
    """None if one of the `tries` has room to spare, or if none bears even slight errors."""
    problem = frame.problem
    if not (problem.sensor_error.any() or np.ptp(problem.disturbances, axis=1).any()):
        return []

    def tolerance_of(tuning: LawTuning) -> float:
        deadline.check()
        designed = design(tuning)
        return Resting(frame, designed.laws).tolerance() if designed else 0.0

    best, tolerance = tries[0], 0.0
    for tuning in (each for each in tries if not each.brakes):
        if (found := tolerance_of(tuning)) >= settings.AMPLE_TOLERANCE:
            return []
        best, tolerance = (tuning, found) if found > tolerance else (best, tolerance)
    if not tolerance:
        return []
    lead = best.lead  # it has no bearing on the tolerance, and would wander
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
