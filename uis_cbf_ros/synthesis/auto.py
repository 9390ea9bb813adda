"""The default method: which kinds of member to look for, and in what order."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.legacy.halts import can_halt
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.groups import independent_groups
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.proof.piecewise.prover import unsupported_feature
from uis_cbf_ros.synthesis.estimates.flows import travel_per_command
from uis_cbf_ros.synthesis.laws.equilibria import find_equilibria
from uis_cbf_ros.synthesis.laws.regulator import Tuning, design
from uis_cbf_ros.synthesis.laws.saturation import Range, widest_range
from uis_cbf_ros.synthesis.meshes.growth import grow_first_meshes, grow_more_meshes, largest_share
from uis_cbf_ros.synthesis.polytopes.growth import grow_around_steady_motions, grow_polytopes
from uis_cbf_ros.synthesis.polytopes.sealed import grow_sealed_polytopes
from uis_cbf_ros.synthesis.products.growth import grow as grow_product
from uis_cbf_ros.synthesis.search import Search, Stage

ENOUGH = {1: 0.97, 2: 0.93, 3: 0.65}  # of the largest safe set, by the number of states
SHORT = 0.8  # of that; below it, the other kind of member gets a turn
SLUGGISH = 0.2  # travel on one command, in a domain of width 2, from which timing costs volume


def grow(search: Search) -> None:
    frame, groups = search.frame, independent_groups(search.frame.problem)
    # A mesh follows a few states as well as a product does, and can count on one group to end
    # the run by leaving the domain. Then only a filter gains from taking the groups apart.
    mesh_is_better = frame.n in ENOUGH and (frame.problem.leave_domain or not frame.m)
    if len(groups) > 1 and not mesh_is_better:
        grow_product(search, groups, grow_group)
    else:
        grow_group(search)


def grow_group(search: Search) -> None:
    """For a whole problem, or for one factor of a product. The kind with the larger set stays."""
    frame = search.frame
    if unprovable_feature(frame.problem):
        return
    if _meshes_first(frame):
        enough = grow_piecewise(search)
        if frame.m and _falls_short(search, enough):
            _grow_implicit_sets(search)
    else:
        _grow_implicit_sets(search)
        enough = _grow_piecewise_if_needed(search) if suits_piecewise(frame.problem) else 0.0
    sluggish = search.frame.m and travel_per_command(search.frame) > SLUGGISH
    if sluggish and search.proven and search.share < enough / 2:
        search.warn("the set is small, and slow timing may be the cause: try a shorter period")


def _meshes_first(frame: Frame) -> bool:
    """An implicit set needs an input. A plant that only halts never flows in at a boundary."""
    only_halts = frame.m < frame.n and can_halt(frame)
    return not frame.m or suits_piecewise(frame.problem) and frame.n <= 2 and not only_halts


def _falls_short(search: Search, enough: float) -> bool:
    return search.share < SHORT * enough or not search.holds_initial()


def _grow_piecewise_if_needed(search: Search) -> float:
    """After implicit sets, which need an equilibrium and gain nothing from `leave_domain`."""
    frame, enough = search.frame, 0.0
    if frame.n in ENOUGH and not can_halt(frame):
        enough = ENOUGH[frame.n] * largest_share(frame, widest_range(frame), search.deadline)
    if _falls_short(search, enough) or frame.problem.leave_domain and not can_halt(frame):
        with search.other_kind() as other:
            grow_piecewise(other)
    return enough


def _grow_implicit_sets(search: Search) -> None:
    # Imported here, which spares a plant that meshes serve the time.
    from uis_cbf_ros.synthesis.implicit.growth import grow_implicit_sets
    from uis_cbf_ros.synthesis.implicit.leaving import grow_leaving_sets
    from uis_cbf_ros.synthesis.implicit.settings import SAMPLES

    with search.other_kind(SAMPLES) as other:
        grow_implicit_sets(other)
        problem = search.frame.problem
        if problem.leave_domain and not other.proven and not suits_piecewise(problem):
            grow_leaving_sets(other)


def unprovable_feature(problem: Problem) -> str | None:
    """What no kind of member takes: without inputs, there are only meshes and polytopes."""
    return None if problem.input_names else unsupported_feature(problem)


def suits_piecewise(problem: Problem) -> bool:
    return unsupported_feature(problem) is None and (
        len(problem.domain) <= 6 or not problem.input_names
    )


def grow_piecewise(search: Search) -> float:
    """Returns the share of the domain that would have been enough, or 0 if that is unknown."""
    frame = search.frame
    limits = widest_range(frame) if frame.m else None
    equilibria = find_equilibria(frame, search.rng)
    grow_sealed_polytopes(search)
    if frame.n not in ENOUGH:
        grow_polytopes(search, limits, equilibria)
        grow_around_steady_motions(search, limits)
        return 0.0
    enough = ENOUGH[frame.n] * largest_share(frame, limits, search.deadline)
    if not enough and not search.proven:
        search.warn("on a coarse grid, every path breaks a limit: at best, the set will be thin")
    for stage in _stages(search, limits, equilibria, enough):
        if search.share < enough or not search.holds_initial():
            stage(search)
    return enough


def _stages(
    search: Search, limits: Range | None, equilibria: Array, enough: float
) -> Iterator[Stage]:
    """For up to three states, the likeliest to pay first."""
    inner = _settling_law(search.frame, limits, equilibria)
    first_meshes = partial(grow_first_meshes, limits=limits, inner=inner)
    more_meshes = partial(grow_more_meshes, limits=limits, inner=inner, enough=enough)
    moving = partial(grow_around_steady_motions, limits=limits)
    resting = partial(grow_polytopes, limits=limits, equilibria=equilibria)
    if search.frame.n == 3:  # a mesh in three states takes a minute, and a polytope a second
        yield from (resting, moving, first_meshes, more_meshes)
        return
    yield first_meshes
    # If a table is too blunt a law for this plant, so are the next ones. A linear law is sharper.
    yield from (more_meshes, moving, resting) if search.proven else (resting, moving, more_meshes)


def _settling_law(frame: Frame, limits: Range | None, equilibria: Array) -> Law | None:
    """What a tabulated law does deep inside its set, so that an unattended plant comes to rest."""
    if limits is None or not len(equilibria):
        return None
    weights = np.append(np.full(frame.n, 2.0), np.zeros(frame.m))
    regulator = design(frame, limits, Tuning(equilibria[0], weights))
    return regulator.law if regulator else None
