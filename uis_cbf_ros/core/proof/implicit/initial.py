"""Covers the initial regions with boxes, by branch and bound.

Stored start boxes are leaves of this very subdivision, so a change to it needs a new format.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.tape import Tape, evaluate, tape_of
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.problem.regions import Region

SHAVINGS = 12  # halvings of the slice that is cut off each side of a region's box


def uncovered_box(
    problem: Problem, region: Region, accepts: Callable[[Array], bool], most: int
) -> Array | None:
    """None if, of at most `most` boxes, the accepted ones cover the region within the domain."""
    tape, widths = tape_of(region.margins), np.ptp(problem.domain, axis=1)
    pending = deque([_shaved(tape, problem.domain)])
    for _ in range(most):
        if not pending:
            break
        box = pending.popleft()
        if not (_misses(tape, box) or accepts(box)):
            axis = int((np.ptp(box, axis=1) / widths).argmax())
            halves = np.array([box, box])
            halves[0, axis, 1] = halves[1, axis, 0] = box[axis].mean()
            pending.extend(halves)
    return pending[0] if pending else None


def _shaved(tape: Tape, domain: Array) -> Array:
    """The domain, less slices that miss the region."""
    box = domain.copy()
    for axis, side in np.ndindex(*box.shape):
        width = box[axis, 1 - side] - box[axis, side]
        for halving in range(1, SHAVINGS + 1):
            cut = box[axis, side] + width / 2**halving
            part = box.copy()
            part[axis, 1 - side] = cut
            if _misses(tape, part):
                box[axis, side] = cut
    return box


def _misses(tape: Tape, box: Array) -> bool:
    tape.slots[: len(box)] = box
    bounded = evaluate(tape.steps, tape.value_steps, tape.slots)
    return bounded and bool((tape.slots[tape.outputs, 1] < 0).any())
