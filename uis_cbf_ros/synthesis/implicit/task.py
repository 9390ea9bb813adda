"""One task of the search: tune a law, give every cell of equilibria its own, and prove them."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.implicit.validation import MOST_STARTS
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.implicit.initial import uncovered_box
from uis_cbf_ros.core.proof.implicit.prover import is_safe_from
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict
from uis_cbf_ros.core.reach.laws import Laws
from uis_cbf_ros.core.reach.reachability import Reachability
from uis_cbf_ros.propose.implicit.member import SearchedMember
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.synthesis.attempt import Attempt, timed_proof
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.implicit import settings
from uis_cbf_ros.synthesis.implicit.design import Design, LawTuning, design
from uis_cbf_ros.synthesis.implicit.equilibria import (
    Equilibria,
    cells_of,
    equilibria_through,
    horizon_of,
    in_one_posture,
    postures,
)
from uis_cbf_ros.synthesis.implicit.terminal_sets import with_terminal_sets
from uis_cbf_ros.synthesis.implicit.tuning import Goal, LawTuner

_SHARED = ("limits", "coasting", "steps", "memory", "units", "horizon")  # by all cells
USUAL_VALUE_SECONDS = 4e-4  # for a law that was not tuned, which gives no estimate


class Posture(Enum):
    """Which equilibria a law may head for."""

    IDLE = auto()  # any, and one nearby: this is the law for an idle plant
    ANY = auto()
    ONE = auto()  # those with the posture that is easiest to hold


def find_implicit_set(
    frame: Frame,
    equilibrium: Array,
    goal: Goal,
    known: list[LawTuning],
    posture: Posture,
    seed: int,
    deadline: Deadline,
) -> Attempt:
    family, rng = equilibria_through(frame, equilibrium), np.random.default_rng(seed)
    is_for_idling = posture is Posture.IDLE
    is_needed = is_for_idling and bool(postures(frame, family))
    family = in_one_posture(frame, family) if posture is Posture.ONE else family
    widths = cells_of(frame, family)[1]
    for narrowing in range(settings.NARROWINGS if (widths < 2).any() else 1):
        narrowed = np.where(widths < 2, widths / 3**narrowing, widths)
        tuner = LawTuner(frame, family, narrowed, goal, rng, may_home=not is_for_idling)
        if tuning := tuner.improve(known, deadline):
            break
    else:
        reason = "no law could be shown to bring the plant to rest and keep it there"
        return Attempt(None, Outcome(Verdict.UNDECIDED, reason), "implicit safe set")
    is_needed |= is_for_idling and tuner.is_strained  # the others may head for a far setpoint
    laws = laws_of(frame, family, tuning, narrowed, deadline)
    assert laws is not None
    measured = np.vstack([equilibrium[: frame.n], goal.targets[:256]])
    if frame.problem.sensor_error.any() and not _bears_sensor_error(frame, laws, measured):
        reason = "no measurement would show that the plant is within its limits"
        return Attempt(None, Outcome(Verdict.UNDECIDED, reason), "implicit safe set")
    attempt = proven_attempt(frame, laws, tuning, deadline)
    return attempt._replace(
        is_needed=is_needed, value_seconds=tuner.value_seconds, work_seconds=tuner.seconds
    )


def laws_of(
    frame: Frame,
    family: Equilibria,
    tuning: LawTuning,
    tuned_widths: Array | None = None,
    deadline: Deadline | None = None,
) -> Laws | None:
    """The cell of `family`, and every other one whose law has a terminal set."""
    cells, widths = cells_of(frame, family)
    if not (tuned := _law(frame, family, widths if tuned_widths is None else tuned_widths, tuning)):
        return None
    others = [] if tuning.brakes or not (widths < 2).any() else cells
    like, found = design(frame, family, widths, tuning), [tuned]
    for cell in others:
        if deadline:
            deadline.check()
        if laws := _law(frame, cell, widths, tuning, like):
            found.append(laws)
    return _stacked(found)


def proven_attempt(frame: Frame, laws: Laws, tuning: LawTuning, deadline: Deadline) -> Attempt:
    member = SearchedMember(frame, laws, np.zeros((0, frame.n, 2)), 1 / horizon_of(frame))
    member = replace(member, starts=_start_boxes(member, deadline))
    outcome = timed_proof(member, deadline)
    aim = "leaves the domain" if tuning.leaves else "brakes" if tuning.brakes else "settles nearby"
    label = f"implicit, with a backup that {aim}"
    return Attempt(member if outcome else None, outcome, label, tuning, False, USUAL_VALUE_SECONDS)


def _law(
    frame: Frame, family: Equilibria, widths: Array, tuning: LawTuning, like: Design | None = None
) -> Laws | None:
    for narrowing in range(settings.NARROWINGS):
        narrowed = np.where(widths < 2, widths / 3**narrowing, widths)
        if (designed := design(frame, family, narrowed, tuning, like)) is None:
            return None
        if laws := with_terminal_sets(frame, designed):
            return laws
    return None


def _stacked(cells: list[Laws]) -> Laws:
    own = (name for name in Laws._fields if name not in _SHARED)
    return cells[0]._replace(
        **{name: np.concatenate([getattr(c, name) for c in cells]) for name in own}
    )


def _bears_sensor_error(frame: Frame, laws: Laws, measured: Array) -> bool:
    """A law without feedback is proven at any error, even one at which no guarantee can begin."""
    tubes = TubeSearch(frame.problem, laws.units)
    return any(
        tubes.from_measurement(tubes.backup_for(laws, state), state).margin >= 0
        for state in frame.states.real(measured)
    )


def _start_boxes(member: ImplicitMember, deadline: Deadline) -> Array:
    problem, boxes = member.frame.problem, []
    reach = Reachability(problem, member.laws.units)

    def accept(box: Array) -> bool:
        deadline.check()
        if is_safe := is_safe_from(reach, member.laws, box):
            boxes.append(box)
        return is_safe

    for region in problem.initial:
        uncovered_box(problem, region, accept, settings.START_BOXES)
    return np.reshape(boxes[:MOST_STARTS], (-1, member.frame.n, 2))
