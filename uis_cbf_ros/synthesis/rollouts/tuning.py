"""Improves a law, by an evolution strategy, until its tubes are clear from the most states."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.barrier.rollout.tracer import Tracer
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.rollouts import settings
from uis_cbf_ros.synthesis.rollouts.design import Tuning, design
from uis_cbf_ros.synthesis.rollouts.rest_points import RestPoint, bent_states, units_of
from uis_cbf_ros.synthesis.rollouts.terminal_sets import with_ending


class Trial(NamedTuple):
    score: float
    tuning: Tuning
    first_score: float = 0.0  # on the first quarter of the targets


class Tuner:
    """It tunes the law of one cell, with the targets moved into that cell."""

    def __init__(
        self, frame: Frame, rest: RestPoint, widths: Array, targets: Array, rng: np.random.Generator
    ) -> None:
        self._frame, self._rest, self._widths, self._rng = frame, rest, widths, rng
        self._tracer = Tracer(frame.problem, units_of(frame) * frame.states.half)
        self._targets = frame.states.real(targets)
        self._bent = np.isin(rest.free, bent_states(frame, rest))
        moved = np.array(rest.free, int)[self._bent]
        shifts = (rest.point[moved] - targets[:, moved]) @ rest.directions[self._bent, : frame.n]
        self._moved_targets = frame.states.real((targets + shifts).clip(-1, 1))
        self._depths = _depths(rest.slopes, frame.n)
        self.seconds = 0.0  # of work so far, by the estimate

    def improve(self, known: list[Tuning], deadline: Deadline) -> Tuning | None:
        best = Trial(0.0, Tuning(True, None))
        for tuning in self._first_tries(known):
            deadline.check()
            best = self._better(best, tuning)
        for number in range(settings.MOST_TRIES if best.score else 0):
            deadline.check()
            progress = max(number / settings.MOST_TRIES, self.seconds / settings.TASK_SECONDS)
            if (
                best.tuning.log_weights is None
                and number > 8
                or progress > 1
                and number > settings.LEAST_TRIES
            ):
                break
            best = self._better(best, self._varied(best.tuning, 1 - 0.6 * min(progress, 1)))
        return best.tuning if best.score else None

    def _first_tries(self, known: list[Tuning]) -> list[Tuning]:
        """No feedback comes first and wins a tie, as it sends exact zeros to a plant at rest."""
        frame, tries = self._frame, [Tuning(True, None)] if self._rest.free else []
        tries += [self._varied(each, spread) for each in known for spread in (0.5, 1, 1.5)]
        count = settings.FIRST_TRIES // (2 if known else 1)
        for number, harshness in enumerate(self._rng.permutation(np.linspace(-7, 5, count))):
            by_depth = self._rng.normal(size=frame.n + 1)[self._depths]
            weights = np.append(
                harshness + by_depth - 2 * np.log(units_of(frame)), np.zeros(frame.m)
            )
            tries += [Tuning(False, weights, self._rng.uniform(0.3, 1.1))]
            tries += [Tuning(True, weights)] if self._rest.free and number % 2 else []
        return tries

    def _varied(self, tuning: Tuning, spread: float) -> Tuning:
        """States that are equally many integrators from an input mostly want equal changes."""
        rng, n, m = self._rng, self._frame.n, self._frame.m

        def noise(size: float, count: int, chance: float = 0.5) -> Array:
            return spread * size * rng.normal(size=count) * (rng.random(count) < chance)

        weights = tuning.log_weights
        if weights is not None:
            changes = noise(0.7, 1) + noise(1.2, n + 1)[self._depths] + noise(1.0, n, 0.25)
            weights = weights + np.append(changes, noise(0.5, m, 0.15))
        lead = float(np.clip(tuning.lead + noise(0.3, 1)[0], -0.5, 2.0))
        stride = float(np.clip(tuning.stride * np.exp(noise(0.3, 1)[0]), 0.05, 0.6))
        memory = int(np.clip((tuning.memory + 16) * np.exp(noise(1.5, 1, 0.3)[0]) - 16, 0, 256))
        return Tuning(tuning.brakes, weights, lead, stride, memory)

    def _better(self, best: Trial, tuning: Tuning) -> Trial:
        designed = design(self._frame, self._rest, self._widths, tuning)
        if designed is None or (laws := with_ending(self._frame, designed)) is None:
            return best
        tracer, targets = self._tracer, self._targets if tuning.brakes else self._moved_targets
        if not tuning.brakes:  # a neighbouring cell would take over there
            laws.spans[0, self._bent] = -2.0, 2.0
        quarter, first_score, credits = max(len(targets) // 4, 1), 0.0, []
        budget = settings.TUBE_BUDGET * self._frame.problem.timing.period
        for state in targets:
            verdict = tracer.trace(tracer.backup_for(laws, state), state, tracer.rounding)
            cost = tracer.seconds_for(verdict.steps)
            self.seconds += cost
            credits.append(_credit(verdict.margin, cost / budget))
            if len(credits) == quarter:
                first_score = float(np.mean(credits))
                if first_score < best.first_score - 0.35 * np.sqrt(best.first_score / quarter):
                    return best
        score = float(np.mean(credits))
        needed = best.score * (
            1.02 if best.tuning.log_weights is None and tuning.log_weights is not None else 1
        )
        return Trial(score, tuning, first_score) if score > needed else best


def _credit(margin: float, cost: float) -> float:
    """A wider margin leaves the nominal command more room. `cost` is a share of the budget."""
    if margin < 0:
        return 1e-6  # the law has a terminal set, at least
    return (0.7 + 0.3 * min(margin / 0.1, 1.0)) * min(1.0, cost**-0.5) * (1 - 0.01 * min(cost, 1))


def _depths(slopes: Array, n: int) -> Array:
    """For each state, how many integrators lie between an input and it; 0 if none reaches it."""
    depths, reached = np.zeros(n, int), abs(slopes[:, n:]).sum(1) > 1e-9
    for depth in range(1, n + 1):
        depths[reached & (depths == 0)] = depth
        reached = abs(slopes[:, :n]) @ (depths > 0) > 1e-9
    return depths
