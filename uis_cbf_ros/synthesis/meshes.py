"""Grows the union by meshes, each around a law that is tabulated from a grid's safety values."""

from typing import NamedTuple

import numpy as np

from ..barrier.frame import Frame
from ..barrier.law import Law
from ..model.arrays import Array, corners
from ..proof.outcome import Outcome, Verdict
from .attempt import Attempt
from .deadline import Deadline
from .flows import typical_speeds
from .mesh_member import Slope, fit_mesh
from .policy import tabulated_law
from .reachability import Grid, safety_values, uncontrolled_values
from .saturation import Range
from .search import Search


class Plan(NamedTuple):
    """How to make one mesh member."""

    nodes: int  # of the grid, along each axis
    size: float  # of the mesh's cells at the edge, in a domain of width 2
    slope: float  # in units of the plant's typical speed
    grading: float = 0.0
    blur: float = 1.0


class Survey(NamedTuple):
    """What a grid showed."""

    share: float  # of the domain, for the largest safe set


# For each number of states, rounds of plans. A round runs only while the union falls short.
ROUNDS = {
    1: [[Plan(1025, 0.002, 1.0), Plan(1025, 0.002, 1.0, blur=4)]],
    2: [
        [Plan(41, 0.12, 0.3), Plan(129, 0.023, 0.2, 100), Plan(129, 0.023, 0.3)],
        [Plan(129, 0.023, 1.0), Plan(129, 0.023, 0.5, 30, blur=2.5)],
        [Plan(257, 0.012, 0.1, 100), Plan(257, 0.012, 3.0)],
    ],
    3: [
        [Plan(33, 0.22, 0.5, 30), Plan(33, 0.22, 1.5)],
    ],
}
ENOUGH = {1: 0.97, 2: 0.93, 3: 0.7}  # of the grid's estimate


def grow_meshes(search: Search, limits: Range | None, inner: Law | None) -> float:
    """Returns the share of the domain at which more members are no longer worth their time."""
    enough = 1.0
    for plans in ROUNDS[search.frame.n]:
        attempts = search.run(find_mesh, [(plan, limits, inner) for plan in plans])
        enough = ENOUGH[search.frame.n] * attempts[-1].recipe.share
        if search.share >= enough and search.holds_initial():
            break
    return enough


def find_mesh(
    frame: Frame, plan: Plan, limits: Range | None, inner: Law | None, deadline: Deadline
) -> Attempt:
    grid = Grid(frame.n, plan.nodes)
    if limits is None:
        law = Law.without_inputs(frame.n)
        best = values = uncontrolled_values(frame, grid, deadline)
    else:
        best = safety_values(frame, grid, [[u] for u in _extremes(limits)], deadline)
        law = tabulated_law(frame, grid, best, limits, plan.blur, inner)
        values = safety_values(frame, grid, [[law(grid.points)]], deadline)
    if values.max() <= 0:
        attempt = Attempt(None, Outcome(Verdict.UNDECIDED, "the grid shows no safe state"))
    else:
        slope = Slope(plan.slope * float(np.linalg.norm(typical_speeds(frame))), plan.grading)
        attempt = fit_mesh(
            frame,
            law,
            lambda x: grid.sampler(x) @ values + grid.cell / 3,
            plan.size,
            slope,
            deadline,
        )
    label = f"mesh of size {plan.size:g} and slope {plan.slope:g}"
    return attempt._replace(label=label, recipe=Survey(grid.mean(best > 0)))


def _extremes(limits: Range) -> Array:
    signs = corners(np.tile([-1.0, 1.0], (len(limits.centre), 1)))
    return limits.centre + signs @ limits.spread.T
