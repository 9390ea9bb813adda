"""The default method: meshes for bent sets of few states, then polytopes for what they miss."""

import numpy as np

from ..barrier.frame import Frame
from ..barrier.law import Law
from ..model.arrays import Array
from .equilibria import find_equilibria
from .meshes import ROUNDS, grow_meshes
from .polytopes import grow_polytopes
from .regulator import Tuning, design
from .saturation import Range, widest_range
from .search import Search


def grow(search: Search) -> None:
    frame = search.frame
    limits = widest_range(frame) if frame.m else None
    equilibria = find_equilibria(frame, search.rng)
    enough = 1.0
    if frame.n in ROUNDS:
        enough = grow_meshes(search, limits, _settling_law(frame, limits, equilibria))
    if search.share < enough or not search.holds_initial():
        grow_polytopes(search, limits, equilibria)


def _settling_law(frame: Frame, limits: Range | None, equilibria: Array) -> Law | None:
    """What a tabulated law does deep inside its set, so that an unattended plant comes to rest."""
    if limits is None or not len(equilibria):
        return None
    weights = np.append(np.full(frame.n, 2.0), np.zeros(frame.m))
    regulator = design(frame, limits, Tuning(equilibria[0], weights))
    return regulator.law if regulator else None
