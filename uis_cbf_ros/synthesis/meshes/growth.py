"""Grows the union by meshes, each around a law that is tabulated from a grid's safety values."""

import numpy as np

from uis_cbf_ros.core.arrays import Array, corners
from uis_cbf_ros.core.intervals.interval import Interval
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict
from uis_cbf_ros.core.proof.piecewise.held_commands import HeldCommands
from uis_cbf_ros.synthesis.attempt import Attempt
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.estimates.flows import (
    outruns_commands,
    travel_per_command,
    typical_speeds,
)
from uis_cbf_ros.synthesis.laws.saturation import Range
from uis_cbf_ros.synthesis.meshes import settings
from uis_cbf_ros.synthesis.meshes.fitting import Sizes, Slope, fit_mesh
from uis_cbf_ros.synthesis.meshes.policy import handed_over, tabulated_law
from uis_cbf_ros.synthesis.meshes.reachability import Grid, safety_values, uncontrolled_values
from uis_cbf_ros.synthesis.meshes.separatrices import branch_points, separatrix_distances
from uis_cbf_ros.synthesis.meshes.settings import Recipe
from uis_cbf_ros.synthesis.search import Search


def grow_first_meshes(search: Search, limits: Range | None, inner: Law | None) -> None:
    """The first round of recipes. It spends little on a law that the grid shows to be too late."""
    frame, recipes = search.frame, settings.RECIPES[search.frame.n][0]
    if frame.m and outruns_commands(frame):
        recipes = recipes[:1]  # smoothing makes every recipe's law the same constant
    elif not search.thorough:
        recipes = recipes[-1:]
    # The grid in three states is too coarse to tell.
    screen = frame.n < 3 and travel_per_command(frame) > settings.SCREENED_TRAVEL
    search.run(find_mesh, [(recipe, limits, inner, screen) for recipe in recipes])


def grow_more_meshes(
    search: Search, limits: Range | None, inner: Law | None, enough: float
) -> None:
    """`enough` is the share of the domain at which more members are not worth their time."""
    if not search.thorough or (search.frame.m and outruns_commands(search.frame)):
        return
    for recipes in settings.RECIPES[search.frame.n][1:]:
        before = search.share
        search.run(find_mesh, [(recipe, limits, inner, False) for recipe in recipes])
        stalled = 0.8 * enough < search.share < settings.STALLED * before
        if (stalled or search.share >= enough) and search.holds_initial():
            return


def largest_share(frame: Frame, limits: Range | None, deadline: Deadline) -> float:
    """Roughly how much of the domain the best prompt input could keep safe."""
    grid = Grid(frame.n, settings.RECIPES[frame.n][0][-1].nodes)
    if limits is None:
        return grid.mean(uncontrolled_values(frame, grid, deadline, 0.0) > 0)
    return grid.mean(safety_values(frame, grid, [[u] for u in _extremes(limits)], deadline) > 0)


def find_mesh(
    frame: Frame,
    recipe: Recipe,
    limits: Range | None,
    inner: Law | None,
    screen: bool,
    deadline: Deadline,
) -> Attempt:
    grid, work = Grid(frame.n, recipe.nodes), settings.LP_WORK[frame.n]
    if limits is None:
        law = Law.without_inputs(frame.n)
        values = uncontrolled_values(frame, grid, deadline, recipe.angle)
    else:
        law, values = _law_and_values(frame, grid, recipe, limits, inner, deadline)
        if screen and values.max() > 0 and not _withstands_lateness(frame, grid, law, deadline):
            steeper = _steeper_law(frame, grid, recipe, limits, inner, deadline)
            law, values = steeper or (law, values)
            work *= 1 if steeper else settings.DOUBTFUL_WORK
    if values.max() <= 0:
        attempt = Attempt(None, Outcome(Verdict.UNDECIDED, "the grid shows no safe state"))
    else:
        slope = Slope(recipe.slope * float(np.linalg.norm(typical_speeds(frame))), recipe.grading)
        attempt = fit_mesh(
            frame,
            law,
            lambda x: grid.sampler(x) @ values + grid.cell / 3,
            Sizes(recipe.size, recipe.size * recipe.finest, work),
            slope,
            deadline,
        )
    label = f"mesh of size {recipe.size:g} and slope {recipe.slope:g}"
    return attempt._replace(label=label)


def _law_and_values(
    frame: Frame, grid: Grid, recipe: Recipe, limits: Range, inner: Law | None, deadline: Deadline
) -> tuple[Law, Array]:
    """A law that follows the best input, and V under that law."""
    choices, ceiling = (
        [[u] for u in _extremes(limits)],
        np.full(len(grid.points), settings.VALUE_CLIP),
    )
    values = safety_values(frame, grid, choices, deadline, recipe.angle)
    law = tabulated_law(frame, grid, values, limits, recipe.blur)
    for _ in range(settings.SEPARATRIX_PASSES):
        if not recipe.gap or not len(starts := branch_points(frame, grid, values, law)):
            break
        command = law.command(np.full(frame.m, recipe.gap_demand))
        distances = separatrix_distances(frame, grid, values, starts, command)
        ceiling = np.minimum(ceiling, distances - recipe.gap * grid.cell)
        values = safety_values(frame, grid, choices, deadline, recipe.angle, ceiling)
        law = tabulated_law(frame, grid, values, limits, recipe.blur)
    if inner is not None:
        inner_values = _values_under(frame, grid, inner, recipe, deadline, ceiling)
        law = handed_over(law, inner, grid, inner_values)
    kept = _values_under(frame, grid, law, recipe, deadline, ceiling)
    # The grid blurs a stiff loop so much that it may lose a set that the LP can find.
    return law, kept if (kept > 0).sum() > 0.5 * (values > 0).sum() else values


def _steeper_law(
    frame: Frame, grid: Grid, recipe: Recipe, limits: Range, inner: Law | None, deadline: Deadline
) -> tuple[Law, Array] | None:
    """A late command crosses a limit that the best flow runs along, unless the law points in."""
    for angle in settings.STEEPER_ANGLES:
        steeper = recipe._replace(angle=angle)
        law, values = _law_and_values(frame, grid, steeper, limits, inner, deadline)
        if _withstands_lateness(frame, grid, law, deadline):
            return law, values
    return None


def _withstands_lateness(frame: Frame, grid: Grid, law: Law, deadline: Deadline) -> bool:
    """Whether any node stays safe under the commands that the proof allows for.

    If none does, the LP shrinks its set to nothing, which takes far longer than finding one.
    """
    commands = HeldCommands(frame, law).bounds(Interval(grid.points.T[:, None].copy()))
    extremes = [np.nan_to_num(end[:, 0].T) for end in (commands.lo, commands.hi)]
    return bool(safety_values(frame, grid, [extremes], deadline, settings.SCREEN_ANGLE).max() > 0)


def _values_under(
    frame: Frame, grid: Grid, law: Law, recipe: Recipe, deadline: Deadline, ceiling: Array
) -> Array:
    prompt = law(grid.points)
    measured = grid.points - frame.problem.timing.age * np.nan_to_num(
        frame.rate(grid.points, prompt)
    )
    return safety_values(
        frame, grid, [[prompt, law(measured)]], deadline, recipe.angle / 2, ceiling
    )


def _extremes(limits: Range) -> Array:
    m = len(limits.centre)
    signs = np.vstack([corners(np.tile([-1.0, 1.0], (m, 1))), np.zeros(m)])
    return limits.centre + signs @ limits.spread.T
