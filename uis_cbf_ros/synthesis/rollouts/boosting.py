"""A last member, for the near misses of all others: a gentle law that is boosted at first.

Boosts take over the work of high gains, with which lag widens a tube.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.enclosure import MOST_GENERATORS
from uis_cbf_ros.core.reach.laws import Laws
from uis_cbf_ros.core.reach.tracer import Tracer
from uis_cbf_ros.propose.legacy.planner import Planner
from uis_cbf_ros.propose.legacy.sensitivities import STEPS
from uis_cbf_ros.synthesis.attempt import Attempt
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.rollouts import settings
from uis_cbf_ros.synthesis.rollouts.design import Tuning
from uis_cbf_ros.synthesis.rollouts.rest_points import in_one_posture, rest_point, units_of
from uis_cbf_ros.synthesis.rollouts.task import laws_of, proven_attempt
from uis_cbf_ros.synthesis.search import Search


def can_be_boosted(frame: Frame) -> bool:
    """A plan needs the exact state, and several long tubes."""
    seconds = Tracer(frame.problem, units_of(frame)).seconds_for(STEPS, MOST_GENERATORS)
    return seconds < settings.PLANNING_SECONDS and not frame.problem.sensor_error.any()


def add_boosted(
    search: Search, equilibrium: Array, known: list[Tuning], misses: Array, worth: float
) -> bool:
    """If it would hold more than `worth` of the `misses`, which are scaled and in random order."""
    frame, states = search.frame, search.frame.states.real(misses[: settings.MISSES])
    gentler = settings.GENTLER * (np.arange(frame.n + frame.m) < frame.n)
    tunings = [
        each._replace(log_weights=each.log_weights - gentler, log_factors=0.0, is_boosted=True)
        for each in known
        if each.log_weights is not None and not each.brakes and len(misses) > worth
    ][: settings.PARENTS]
    trials = search.run(_try_out, [(equilibrium, each, states) for each in tunings])
    held, laws, tuning = max(trials, key=lambda trial: trial[0], default=(0, None, None))
    if not held * len(misses) > worth * len(states):
        return False
    return search.run(_proven, [(laws, tuning)])[0].member is not None


def _try_out(
    frame: Frame, equilibrium: Array, tuning: Tuning, states: Array, deadline: Deadline
) -> tuple[int, Laws | None, Tuning]:
    laws = laws_of(frame, in_one_posture(frame, rest_point(frame, equilibrium)), tuning)
    plans = Planner(Tracer(frame.problem, laws.units), laws).plans(states) if laws else []
    return sum(plan is not None for plan in plans), laws, tuning


def _proven(frame: Frame, laws: Laws, tuning: Tuning, deadline: Deadline) -> Attempt:
    return proven_attempt(frame, laws, tuning)
