"""Improves a law, by an evolution strategy, until its tubes are safe from the most states."""

from functools import partial
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.laws import Laws, nearest_setpoints, setpoints_at
from uis_cbf_ros.core.reach.tube import UNFINISHED
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.implicit import settings
from uis_cbf_ros.synthesis.implicit.changes import Change, Changes
from uis_cbf_ros.synthesis.implicit.design import Design, LawTuning, design
from uis_cbf_ros.synthesis.implicit.equilibria import Equilibria, bent_states, is_alike, units_of
from uis_cbf_ros.synthesis.implicit.start_up import admits_commands, after_unknown_input
from uis_cbf_ros.synthesis.implicit.steadying import steadier_laws
from uis_cbf_ros.synthesis.implicit.terminal_sets import with_terminal_sets


class Goal(NamedTuple):
    targets: Array  # scaled states
    near_miss: float  # in units: a tube that breaks a limit by less earns some credit
    has_unknown_input: bool = False  # whether the tubes begin with a delay of any input


class Scored(NamedTuple):
    tuning: LawTuning
    credits: Array  # for each target
    held: float  # the share of them with a safe tube
    seconds: float  # that they took, by the estimate

    @property
    def score(self) -> float:
        return float(self.credits.mean())


class LawTuner:
    """It tunes the law of one cell, with the targets moved into that cell.

    A plant is *strained* if its errors leave few laws under which a tube can end.
    """

    def __init__(
        self,
        frame: Frame,
        family: Equilibria,
        widths: Array,
        goal: Goal,
        rng: np.random.Generator,
        may_home: bool = False,
    ) -> None:
        self._frame, self._rest, self._widths, self._rng = frame, family, widths, rng
        targets, self._near_miss, self._has_unknown_input = goal
        self._tubes = TubeSearch(frame.problem, units_of(frame) * frame.states.half)
        self._bent = np.isin(family.free, bent_states(frame, family))
        self._all_targets = np.array([self._in_the_cell(targets), targets])
        self._count, self._reach = settings.LEAST_TARGETS, 1.0
        self._changes, self._may_home = Changes(family.jacobian, rng), may_home
        self.is_strained = False
        self.seconds = self.value_seconds = 0.0  # by the estimate: so far, and for one target

    def improve(self, known: list[LawTuning], deadline: Deadline) -> LawTuning | None:
        """A change that helps is made again, and one that does not is tried the other way."""
        if (best := self._first_trial(known, deadline)) is None:
            return None
        if best.tuning.log_weights is None:
            return best.tuning
        change, may_reverse, scores = None, False, list[float]()
        allowed = settings.TASK_SECONDS * (settings.STRAINED_EFFORT if self.is_strained else 1)
        for number in range(settings.MOST_TRIES):
            deadline.check()
            progress = max(number / settings.MOST_TRIES, self.seconds / allowed)
            if progress > 1 and number > settings.LEAST_TRIES:
                break
            if self._reach < 1 and best.held > settings.EASY:
                self._reach = min(self._reach / settings.NEARER, 1.0)
                best, scores = self._better(None, best.tuning) or best, []
            scores.append(best.score)
            if (
                len(scores) > settings.PATIENCE + 1
                and best.score < settings.WORTH_TRYING * scores[-settings.PATIENCE]
            ):
                break
            if change is None:
                change, may_reverse = self._change(1 - 0.7 * min(progress, 1)), True
            if better := self._better(best, change.applied_to(best.tuning)):
                best = better
            else:
                change = change.reversed() if may_reverse else None
            may_reverse = False
        return best.tuning

    def _in_the_cell(self, targets: Array) -> Array:
        """A posture keeps its place within its cell, as the law is at its worst on the edge."""
        family, widths = self._rest, self._widths[self._bent]
        moved = np.array(family.free, int)[self._bent]
        within = (targets[:, moved] + 1) % (2 * widths) - widths
        places = family.point[moved] + within * ~is_alike(self._frame.problem)[moved]
        shifts = (places - targets[:, moved]) @ family.directions[self._bent, : self._frame.n]
        return (targets + shifts).clip(-1, 1)

    def _first_trial(self, known: list[LawTuning], deadline: Deadline) -> Scored | None:
        """The best of the first tries on a few targets, then on as many as time allows."""
        tries = self._first_tries(known)
        steadier = steadier_laws(
            self._frame, self._design, self._changes, tries, deadline, not known
        )
        self.is_strained = bool(steadier)
        if self.is_strained and known:  # a parent has come further than any new law would
            tries, steadier = known[::-1][: 2 * settings.PARENTS], []
        if self._may_home:
            steadier += [each._replace(homing=settings.FIRST_HOMING) for each in steadier]
        best = None
        for tuning in tries + steadier:
            deadline.check()
            best = self._better(best, tuning) or best
        while best and self._is_too_hard(best) and not known:
            self._reach *= settings.NEARER
            best = self._better(None, best.tuning)
        if best is None:
            return None
        self._count = max(int(self._count * settings.TRY_SECONDS / best.seconds), self._count)
        return self._better(None, best.tuning)

    def _is_too_hard(self, best: Scored) -> bool:
        return self.is_strained and best.held < settings.HARD and self._reach > settings.LEAST_REACH

    def _design(self, tuning: LawTuning) -> Design | None:
        return design(self._frame, self._rest, self._widths, tuning)

    def _change(self, spread: float) -> Change:
        if self.is_strained:
            return self._changes.narrow(spread, self._may_home)
        return self._changes.broad(spread)

    def _first_tries(self, known: list[LawTuning]) -> list[LawTuning]:
        """No feedback comes first and wins a tie, as it sends exact zeros to a plant at rest."""
        frame, tries = self._frame, [LawTuning(True, None)] if self._rest.free else []
        for index in self._rng.permutation(len(known))[: settings.PARENTS]:
            tries += [self._change(size).applied_to(known[index]) for size in (0.5, 1, 1.5)]
        count = settings.FIRST_TRIES // (2 if known else 1)
        for number, harshness in enumerate(self._rng.permutation(np.linspace(-7, 5, count))):
            by_depth = self._rng.normal(size=frame.n + 1)[self._changes.depths]
            weights = harshness + by_depth - 2 * np.log(units_of(frame))
            weights = np.append(weights, np.zeros(frame.m))
            factors = (
                settings.ODDNESS
                * self._rng.normal(size=frame.n + 1)[self._changes.depths]
                * bool(known)
            )
            tries += [LawTuning(False, weights, self._rng.uniform(0.3, 1.1), log_factors=factors)]
            tries += [LawTuning(True, weights)] if self._rest.free and number % 2 else []
        return tries

    def _better(self, best: Scored | None, tuning: LawTuning) -> Scored | None:
        """A law that falls behind on the first targets is dropped early."""
        if self._has_unknown_input and tuning.brakes:
            return None
        started = self.seconds
        self.seconds += settings.DESIGN_SECONDS
        designed = self._design(tuning)
        if designed is None or (laws := with_terminal_sets(self._frame, designed)) is None:
            return None
        if not tuning.brakes:  # a neighbouring cell would take over there
            laws.spans[0, self._bent & ~designed.postures] = -2.0, 2.0
        targets, credits, held = self._targets(tuning.brakes), np.zeros(0), 0
        for part in np.split(targets, [len(targets) // 8, len(targets) // 3]):
            earned, margins = self._credits(laws, part)
            credits, held = np.append(credits, earned), held + int((margins >= 0).sum())
            gains = credits - best.credits[: len(credits)] if best else np.zeros(1)
            if gains.sum() < -settings.MOST_DEFICIT * np.linalg.norm(gains):
                return None
        adds_feedback = best and best.tuning.log_weights is None and tuning.log_weights is not None
        needed = best.score * (settings.WORTH_FEEDBACK if adds_feedback else 1) if best else -1.0
        scored = Scored(tuning, credits, held / len(targets), self.seconds - started)
        if not (scored.score > needed and (tuning.brakes or admits_commands(self._tubes, laws))):
            return None
        self.value_seconds = scored.seconds / len(targets)
        return scored

    def _targets(self, brakes: bool) -> Array:
        """While a law holds few, they are drawn toward the equilibrium, where gains still show."""
        targets = self._all_targets[int(brakes), : self._count]
        rest = self._rest.point[: self._frame.n]
        return self._frame.states.real(targets + (1 - self._reach) * (rest - targets))

    def _credits(self, laws: Laws, states: Array) -> tuple[Array, Array]:
        """A wider margin leaves the nominal command more room, and a near miss shows the way."""
        tubes = self._tubes
        search = partial(after_unknown_input, tubes) if self._has_unknown_input else tubes.search
        found = search(laws, states, -self._near_miss)
        margins = found.margins
        seconds, spent = tubes.seconds_for(np.array([found.steps, found.spent]), int(laws.memory))
        self.seconds += float((spent - tubes.seconds_for(0)).sum())
        cost = seconds / (settings.TUBE_BUDGET * self._frame.problem.timing.period)
        near = 0.4 * (1 + margins / self._near_miss).clip(0) * (margins != UNFINISHED)
        credits = np.where(margins < 0, near, 0.8 + 0.2 * np.minimum(margins / 0.1, 1.0))
        setpoints = setpoints_at(laws, 0, nearest_setpoints(laws, states, tubes.plant.periods)[1])[
            :, self._rest.free
        ]
        way = abs(setpoints - states[:, self._rest.free]) / laws.units[self._rest.free]
        credits *= 1 - settings.FAR_SETPOINT * (way * ~laws.coasting.any()).clip(0, 2).max(
            1, initial=0
        )
        credits *= 1 - settings.SECOND_SETPOINT * (found.spent > found.steps)
        return credits / np.maximum(cost, 1.0) * (1 - 0.02 * np.minimum(cost, 1)), margins
