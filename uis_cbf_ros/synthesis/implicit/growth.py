"""Grows the union by implicit safe sets, each with a law tuned for states that the others miss."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.laws import Laws
from uis_cbf_ros.core.reach.tube import UNFINISHED
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.estimates.clearance import is_initial
from uis_cbf_ros.synthesis.implicit import settings
from uis_cbf_ros.synthesis.implicit.design import LawTuning
from uis_cbf_ros.synthesis.implicit.start_up import failed_starts
from uis_cbf_ros.synthesis.implicit.steadying import steadiest_posture
from uis_cbf_ros.synthesis.implicit.task import Posture, find_implicit_set
from uis_cbf_ros.synthesis.implicit.tuning import Goal
from uis_cbf_ros.synthesis.laws.equilibria import find_any_equilibria
from uis_cbf_ros.synthesis.search import COSTLY_BATCH, Search


def grow_implicit_sets(search: Search) -> None:
    search.least_gain = settings.LEAST_GAIN / 3
    equilibria = find_any_equilibria(search.frame, search.rng)
    if not len(equilibria):
        return
    equilibrium = _grow_volume(search, equilibria)
    if search.thorough and search.holds_initial():
        _secure_the_start(search, equilibrium)


def _secure_the_start(search: Search, equilibrium: Array) -> None:
    """Add laws with which the guarantee begins at once from deep inside, if the others fail."""
    deepest = search.samples[np.argsort(-search.values, kind="stable")]
    deep = search.rng.permutation(deepest[: int(settings.DEEP * search.covered.sum())])
    states = search.frame.states.real(deep[: settings.STARTS])
    members = [
        each.member.laws for each in search.useful() if isinstance(each.member, ImplicitMember)
    ]
    if any(laws.coasting.any() for laws in members):
        return
    parts = search.run(failed_starts, [(members, part) for part in np.array_split(states, 2)])
    if len(failed := np.vstack(parts)) <= settings.FAILED_STARTS:
        return
    goal, seeds = Goal(deep, settings.NEAR_MISS, True), search.rng.integers(2**31, size=2)
    calls = zip((_posture_of_later_laws(search), Posture.ONE), seeds.tolist(), strict=True)
    for attempt in search.run(find_implicit_set, [(equilibrium, goal, [], *c) for c in calls]):
        if attempt.member:  # one that helps no start would only cost the filter tubes
            (left,) = search.run(failed_starts, [([attempt.member.laws], failed)])
            if len(left) < len(failed):
                search.insist_on(attempt)


def _posture_of_later_laws(search: Search) -> Posture:
    """An arm cannot swing to one posture from afar, and so each of its laws needs them all."""
    members = [each.member for each in search.proven if isinstance(each.member, ImplicitMember)]
    cells, shares = np.array([len(each.laws.anchors) for each in members]), search.shares
    if len(set(cells > 1)) < 2 or cells.sum() + cells.max() > settings.MOST_CELLS_IN_ALL:
        return Posture.ONE
    pays = shares[cells > 1].max() > settings.WORTH_POSTURES * shares[cells == 1].max()
    return Posture.ANY if pays else Posture.ONE


def _grow_volume(search: Search, equilibria: Array) -> Array:
    """Returns the equilibrium for which the laws were tuned."""
    pool, stalls, spent, equilibrium = _Pool(search), 0, 0.0, equilibria[0]
    for number in range(settings.MOST_ROUNDS if len(pool.states) else 0):
        before, known = pool.held, _tunings(search)
        if number and not known:  # the best equilibrium has led to nothing
            (steadiest,) = search.run(steadiest_posture, [(equilibrium,)])
            equilibrium = equilibria[number % len(equilibria)] if steadiest is None else steadiest
        shares, seeds = pool.targets(), search.rng.integers(2**31, size=2).tolist()
        goals = [
            Goal(each, settings.NEARER_MISS if known else settings.NEAR_MISS) for each in shares
        ]
        postures = _posture_of_later_laws(search) if known else Posture.IDLE, Posture.ONE
        calls = [(equilibrium, goals[k], known, postures[k], seeds[k]) for k in range(2)]
        found = search.run(find_implicit_set, calls if search.thorough else calls[:1])
        if not search.proven and number + 1 >= settings.FAILED_ROUNDS:
            break
        # A plant that is best off simply stopping keeps that one law, which never moves it unasked.
        if all(each.log_weights is None for each in _tunings(search)) and search.holds_initial():
            break
        spent += sum(each.work_seconds for each in found)
        if spent > settings.ROUNDS_SECONDS and search.holds_initial():
            break
        pool.note([each.member.laws for each in found if each.member])
        hope = min(pool.held - before, settings.WINNABLE * (len(pool.states) - pool.held))
        worth = settings.LEAST_GAIN * max(search.frame.n / 4, 1) * pool.held
        stalls += hope < worth
        if stalls and (search.holds_initial() or stalls > settings.STALLED_ROUNDS):
            break
        if not search.thorough:
            break
    return equilibrium


def _tunings(search: Search) -> list[LawTuning]:
    return [each.recipe for each in search.proven if isinstance(each.recipe, LawTuning)]


def _margins(frame: Frame, laws: Laws, states: Array, deadline: Deadline) -> Array:
    tubes, margins = TubeSearch(frame.problem, laws.units), np.zeros(0)
    for batch in np.array_split(states, 1 + len(states) // COSTLY_BATCH):
        deadline.check()
        margins = np.append(margins, tubes.search(laws, batch, -settings.HOPELESS).margins)
    return np.where(margins == UNFINISHED, -settings.HOPELESS / 2, margins)


class _Pool:
    """Allowed states, with their best margin so far. Unlike h, it tells a near miss from others."""

    def __init__(self, search: Search) -> None:
        self._frame, self._rng = frame, rng = search.frame, search.rng
        self._search = search
        states = rng.uniform(-1, 1, (max(settings.POOL // frame.n**2, 2048), frame.n))[: 2**15]
        self.states = states[~frame.problem.violates(frame.states.real(states))]
        self._margins = np.full(len(self.states), np.nan)

    @property
    def held(self) -> int:
        return int((self._margins >= 0).sum())

    def note(self, members: list[Laws]) -> None:
        if len(self._search.samples) < settings.SAMPLES:  # tubes cost much here
            count = len(self._search.samples)
            self.states, self._margins = self.states[:count], self._margins[:count]
        margins = self._margins
        still_open = np.flatnonzero(~((margins >= 0) | (margins < -settings.HOPELESS)))
        states = self._frame.states.real(self.states[still_open])
        for found in self._search.run(_margins, [(laws, states) for laws in members]):
            margins[still_open] = np.fmax(margins[still_open], found)

    def targets(self) -> list[Array]:
        """For each of two tasks, missed states in random order, but the initial regions' first.

        The tasks share out the near misses, so that they find different laws.
        """
        missed = ~(self._margins >= 0) | (self.held == len(self.states))
        hopeful = np.flatnonzero(missed & (self._margins > -settings.HOPELESS))
        count = max(int(settings.NEAREST * self.held), 2 * settings.LEAST_TARGETS)
        near = self.states[hopeful[np.argsort(-self._margins[hopeful], kind="stable")[:count]]]
        shares, initial = [self.states[missed]] * 2, missed & is_initial(self._frame, self.states)
        if len(near) >= settings.LEAST_TARGETS:
            # By the distance from a plane through their middle, so mirror images stay together.
            distances = abs((near - near.mean(0)) @ self._rng.normal(size=self._frame.n))
            shares = np.array_split(near[np.argsort(distances)], 2)
        first = self.states[initial][: settings.LEAST_TARGETS // 2]
        return [np.vstack([first, self._rng.permutation(share)[:2048]]) for share in shares]
