"""The default method: meshes for bent sets of few states, and polytopes for any number."""

from functools import partial

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.barrier.piecewise.law import Law
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.proof.piecewise.halts import can_halt
from uis_cbf_ros.synthesis.estimates.flows import typical_speeds
from uis_cbf_ros.synthesis.laws.equilibria import find_equilibria
from uis_cbf_ros.synthesis.laws.regulator import Tuning, design
from uis_cbf_ros.synthesis.laws.saturation import Range, widest_range
from uis_cbf_ros.synthesis.meshes.growth import grow_meshes, largest_share
from uis_cbf_ros.synthesis.polytopes.growth import grow_around_steady_motions, grow_polytopes
from uis_cbf_ros.synthesis.polytopes.halting import grow_halting_polytopes
from uis_cbf_ros.synthesis.polytopes.sealed import grow_sealed_polytopes
from uis_cbf_ros.synthesis.search import Search, log

ENOUGH = {1: 0.97, 2: 0.93, 3: 0.65}  # of the largest safe set, by the number of states
SLUGGISH = 0.2  # how far the state typically moves on one command, in a domain of width 2


def grow(search: Search) -> None:
    frame, enough = search.frame, grow_in_stages(search)
    sluggish = frame.problem.timing.age * np.linalg.norm(typical_speeds(frame)) > SLUGGISH
    if frame.m and sluggish and search.proven and search.share < enough / 2:
        log.warning("the set is small, and slow timing may be the cause: try a shorter period")


def grow_in_stages(search: Search) -> float:
    """Returns the share of the domain that would have been enough, or 0 if that is unknown."""
    frame = search.frame
    # With an input for each state, a law can push inward, and that also withstands a slight drift.
    if frame.m < frame.n and can_halt(frame):
        grow_halting_polytopes(search)
        return 0.0
    limits = widest_range(frame) if frame.m else None
    equilibria = find_equilibria(frame, search.rng)
    grow_sealed_polytopes(search)
    if frame.n not in ENOUGH:
        grow_polytopes(search, limits, equilibria)
        grow_around_steady_motions(search, limits)
        return 0.0
    enough = ENOUGH[frame.n] * largest_share(frame, limits, search.deadline)
    inner = _settling_law(frame, limits, equilibria)
    stages = [
        partial(grow_meshes, search, limits, inner, enough),
        partial(grow_around_steady_motions, search, limits),
        partial(grow_polytopes, search, limits, equilibria),
    ]
    # A mesh in three states takes a minute, and a polytope a second.
    for stage in stages if frame.n < 3 else reversed(stages):
        if search.share < enough or not search.holds_initial():
            stage()
    return enough


def _settling_law(frame: Frame, limits: Range | None, equilibria: Array) -> Law | None:
    """What a tabulated law does deep inside its set, so that an unattended plant comes to rest."""
    if limits is None or not len(equilibria):
        return None
    weights = np.append(np.full(frame.n, 2.0), np.zeros(frame.m))
    regulator = design(frame, limits, Tuning(equilibria[0], weights))
    return regulator.law if regulator else None
