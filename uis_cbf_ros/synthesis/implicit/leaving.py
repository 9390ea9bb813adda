"""Implicit safe sets for a plant that cannot stop, but may leave its domain.

Each law holds a steady motion, such as one heading, and its tubes end once they have left.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.laws import Laws
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.synthesis.attempt import Attempt
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.estimates.clearance import is_forbidden
from uis_cbf_ros.synthesis.implicit import settings
from uis_cbf_ros.synthesis.implicit.design import LawTuning, design
from uis_cbf_ros.synthesis.implicit.equilibria import equilibria_through, units_of
from uis_cbf_ros.synthesis.implicit.task import proven_attempt
from uis_cbf_ros.synthesis.laws.equilibria import find_equilibria
from uis_cbf_ros.synthesis.laws.steady_motions import cyclic_states
from uis_cbf_ros.synthesis.search import Search


def grow_leaving_sets(search: Search) -> None:
    """The first law has no feedback, so that an idle plant carries straight on."""
    frame, motions = search.frame, _spread_motions(search.frame, search.rng)
    allowed = ~is_forbidden(frame, search.samples)
    for number in range(settings.MOST_MOTIONS if len(motions) else 0):
        before, missed = search.covered.sum(), search.samples[allowed & ~search.covered]
        if not len(missed):
            return
        search.run(_best_law, [(motions, missed[: settings.LEAST_TARGETS], number > 0)])
        if number and search.covered.sum() - before <= search.least_gain * before:
            return


def _spread_motions(frame: Frame, rng: np.random.Generator) -> Array:
    """Rows [x, u], each as unlike those before it as can be."""
    cyclic = cyclic_states(frame)
    found = find_equilibria(frame, rng, cyclic)
    places, chosen = found[:, : frame.n][:, ~cyclic], [0]
    if not (len(found) and cyclic.any()):
        return found[:0]
    while len(chosen) < min(settings.MOTIONS, len(found)):
        distances = np.linalg.norm(places[:, None] - places[chosen], axis=2).min(1)
        chosen.append(int(distances.argmax()))
    return found[chosen]


def _best_law(
    frame: Frame, motions: Array, targets: Array, has_feedback: bool, deadline: Deadline
) -> Attempt | None:
    """Of all motions and a few gains, the one whose tubes are safe from the most targets."""
    weights = np.append(-2 * np.log(units_of(frame)), np.zeros(frame.m))
    harsher = np.append(np.ones(frame.n), np.zeros(frame.m))
    tunings = [
        LawTuning(False, weights + harshness * harsher if has_feedback else None, leaves=True)
        for harshness in settings.LEAVING_HARSHNESS[: None if has_feedback else 1]
    ]
    best: tuple[Laws, LawTuning] | None = None
    most, states = 0, frame.states.real(targets)
    for motion in motions[: None if has_feedback else 1]:
        family = equilibria_through(frame, motion, [])
        for tuning in tunings:
            deadline.check()
            if designed := design(frame, family, np.zeros(0), tuning):
                laws = designed.laws
                margins = TubeSearch(frame.problem, laws.units).search(laws, states).margins
                if (held := int((margins >= 0).sum())) > most:
                    best, most = (laws, tuning), held
    return best and proven_attempt(frame, *best, deadline)._replace(is_needed=not has_feedback)
