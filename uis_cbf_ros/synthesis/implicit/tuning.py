"""Improves a law, by an evolution strategy, until its tubes are safe from the most states."""

from functools import partial
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.enclosure import MOST_GENERATORS
from uis_cbf_ros.core.reach.laws import Laws, nearest_setpoints, setpoints_at
from uis_cbf_ros.core.reach.tube import UNFINISHED
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.implicit import settings
from uis_cbf_ros.synthesis.implicit.design import LawTuning, design
from uis_cbf_ros.synthesis.implicit.equilibria import Equilibria, bent_states, units_of
from uis_cbf_ros.synthesis.implicit.start_up import after_unknown_input
from uis_cbf_ros.synthesis.implicit.terminal_sets import with_terminal_sets

_RANGES = np.array([np.log([0.05, 0.8]), np.log([16, 16 + MOST_GENERATORS])])


class Goal(NamedTuple):
    targets: Array  # scaled states
    near_miss: float  # in units: a tube that breaks a limit by less earns some credit
    has_unknown_input: bool = False  # whether the tubes begin with a delay of any input


class Scored(NamedTuple):
    tuning: LawTuning
    credits: Array  # for each target

    @property
    def score(self) -> float:
        return float(self.credits.mean())


class LawTuner:
    """It tunes the law of one cell, with the targets moved into that cell."""

    def __init__(
        self, frame: Frame, family: Equilibria, widths: Array, goal: Goal, rng: np.random.Generator
    ) -> None:
        self._frame, self._rest, self._widths, self._rng = frame, family, widths, rng
        targets, self._near_miss, self._has_unknown_input = goal
        self._tubes = TubeSearch(frame.problem, units_of(frame) * frame.states.half)
        self._bent = np.isin(family.free, bent_states(frame, family))
        moved = np.array(family.free, int)[self._bent]
        shifts = (family.point[moved] - targets[:, moved]) @ family.directions[
            self._bent, : frame.n
        ]
        self._targets = frame.states.real(np.array([(targets + shifts).clip(-1, 1), targets]))
        self._depths = _depths(family.jacobian, frame.n)
        self.seconds = 0.0  # of work so far, by the estimate

    def improve(self, known: list[LawTuning], deadline: Deadline) -> LawTuning | None:
        """A change that helps is made again, and one that does not is tried the other way."""
        if (best := self._first_trial(known, deadline)) is None:
            return None
        if best.tuning.log_weights is None:
            return best.tuning
        change, may_reverse, scores = None, False, []
        for number in range(settings.MOST_TRIES):
            deadline.check()
            progress = max(number / settings.MOST_TRIES, self.seconds / settings.TASK_SECONDS)
            if progress > 1 and number > settings.LEAST_TRIES:
                break
            scores.append(best.score)
            if (
                number > settings.PATIENCE
                and best.score < settings.WORTH_TRYING * scores[-settings.PATIENCE]
            ):
                break
            if change is None:
                change, may_reverse = self._change(1 - 0.7 * min(progress, 1)), True
            if better := self._better(best, _changed(best.tuning, change)):
                best = better
            else:
                change = -change if may_reverse else None
            may_reverse = False
        return best.tuning

    def _first_trial(self, known: list[LawTuning], deadline: Deadline) -> Scored | None:
        """The best of the first tries on a few targets, then on as many as time allows."""
        targets, best, cost = self._targets, None, 0.0
        self._targets = targets[:, : settings.LEAST_TARGETS]
        for tuning in self._first_tries(known):
            deadline.check()
            before = self.seconds
            if better := self._better(best, tuning):
                best, cost = better, self.seconds - before
        affordable = settings.LEAST_TARGETS * settings.TRY_SECONDS / (cost or 1.0)
        self._targets = targets[:, : max(int(affordable), settings.LEAST_TARGETS)]
        return best and self._better(None, best.tuning)

    def _first_tries(self, known: list[LawTuning]) -> list[LawTuning]:
        """No feedback comes first and wins a tie, as it sends exact zeros to a plant at rest."""
        frame, tries = self._frame, [LawTuning(True, None)] if self._rest.free else []
        for index in self._rng.permutation(len(known))[: settings.PARENTS]:
            tries += [_changed(known[index], self._change(size)) for size in (0.5, 1, 1.5)]
        count = settings.FIRST_TRIES // (2 if known else 1)
        for number, harshness in enumerate(self._rng.permutation(np.linspace(-7, 5, count))):
            by_depth = self._rng.normal(size=frame.n + 1)[self._depths]
            weights = harshness + by_depth - 2 * np.log(units_of(frame))
            weights = np.append(weights, np.zeros(frame.m))
            factors = (
                settings.ODDNESS * self._rng.normal(size=frame.n + 1)[self._depths] * bool(known)
            )
            tries += [LawTuning(False, weights, self._rng.uniform(0.3, 1.1), log_factors=factors)]
            tries += [LawTuning(True, weights)] if self._rest.free and number % 2 else []
        return tries

    def _change(self, spread: float) -> Array:
        """States that are equally many integrators from an input mostly want equal changes."""
        rng, n, m = self._rng, self._frame.n, self._frame.m

        def noise(size: float, count: int, chance: float) -> Array:
            return spread * size * rng.normal(size=count) * (rng.random(count) < chance)

        while True:
            weights = noise(1.0, 1, 0.4) + noise(1.4, n + 1, 0.3)[self._depths] + noise(1, n, 0.15)
            factors = noise(0.2, n + 1, 0.15)[self._depths] + noise(0.15, n, 0.3 / n)
            leads = noise(0.35, 1, 0.3) + noise(0.4, n + 1, 0.15)[self._depths]
            parts = noise(1.0, 2, 0.25) * [0.4, 1.0], leads, factors, weights, noise(0.6, m, 0.1)
            if (change := np.concatenate(parts)).any():
                return change

    def _better(self, best: Scored | None, tuning: LawTuning) -> Scored | None:
        """A law that falls behind on the first targets is dropped early."""
        if self._has_unknown_input and tuning.brakes:
            return None
        self.seconds += settings.DESIGN_SECONDS
        designed = design(self._frame, self._rest, self._widths, tuning)
        if designed is None or (laws := with_terminal_sets(self._frame, designed)) is None:
            return None
        if not tuning.brakes:  # a neighbouring cell would take over there
            laws.spans[0, self._bent] = -2.0, 2.0
        targets, credits = self._targets[int(tuning.brakes)], np.zeros(0)
        for part in np.split(targets, [len(targets) // 8, len(targets) // 3]):
            credits = np.append(credits, self._credits(laws, part))
            gains = credits - best.credits[: len(credits)] if best else np.zeros(1)
            if gains.sum() < -settings.MOST_DEFICIT * np.linalg.norm(gains):
                return None
        adds_feedback = best and best.tuning.log_weights is None and tuning.log_weights is not None
        needed = best.score * (settings.WORTH_FEEDBACK if adds_feedback else 1) if best else -1.0
        return Scored(tuning, credits) if credits.mean() > needed else None

    def _credits(self, laws: Laws, states: Array) -> Array:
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
        return credits / np.maximum(cost, 1.0) * (1 - 0.02 * np.minimum(cost, 1))


def _changed(tuning: LawTuning, change: Array) -> LawTuning:
    now = np.log([tuning.stride, 16 + tuning.generator_limit])
    stride, generator_limit = np.exp((now + change[:2]).clip(*_RANGES.T)).tolist()
    tuning = tuning._replace(stride=stride, generator_limit=round(generator_limit) - 16)
    if tuning.log_weights is None:
        return tuning
    leads, factors = np.split(change[2 : -len(tuning.log_weights)], 2)
    return tuning._replace(
        log_weights=tuning.log_weights + change[-len(tuning.log_weights) :],
        lead=tuning.lead + leads,
        log_factors=tuning.log_factors + factors,
    )


def _depths(jacobian: Array, n: int) -> Array:
    """For each state, how many integrators lie between an input and it; 0 if none reaches it."""
    depths, reached = np.zeros(n, int), abs(jacobian[:, n:]).sum(1) > 1e-9
    for depth in range(1, n + 1):
        depths[reached & (depths == 0)] = depth
        reached = abs(jacobian[:, :n]) @ (depths > 0) > 1e-9
    return depths
