"""Times of single steps, from the replay of hostile runs."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np
from loops import Filters, Hostile, drive, starts_near_edge

from uis_cbf_ros import Certificate, SafetyFilter
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.reports.description import is_implicit

RUNS, IMPLICIT_RUNS, PERIODS = 20, 5, 400

Steps = Sequence[tuple[Array, Array]]  # measured states and nominal commands


class Replay(NamedTuple):
    seconds: Array
    statuses: Array

    @property
    def correcting(self) -> float:
        """The median of the steps that did not pass their command unchanged."""
        return float(np.median(self.seconds[self.statuses != "passed"]))


def hostile_runs(certificate: Certificate) -> list[Steps]:
    problem, count = certificate.problem, IMPLICIT_RUNS if is_implicit(certificate) else RUNS
    starts = starts_near_edge(certificate, count)
    runs = drive(problem, Hostile(problem), Filters(certificate, count), starts, PERIODS)
    return [list(zip(runs.measured[:, i], runs.nominal[:, i], strict=True)) for i in range(count)]


def replay(safety: SafetyFilter, runs: Sequence[Steps], period: float) -> Replay:
    """Steps get their time, as they do in the node."""
    seconds, statuses = [], []
    for steps in runs:
        safety.reset()
        for index, (state, nominal) in enumerate(steps):
            began = perf_counter()
            result = safety.step(state, nominal, index * period)
            seconds.append(perf_counter() - began)
            statuses.append(str(result.status))
    return Replay(np.array(seconds), np.array(statuses))


def joined(replays: Sequence[Replay]) -> Replay:
    return Replay(*map(np.concatenate, zip(*replays, strict=True)))


def seconds_of(step: Callable[[Array, Array], object], steps: Steps) -> list[float]:
    seconds = []
    for state, nominal in steps:
        began = perf_counter()
        step(state, nominal)
        seconds.append(perf_counter() - began)
    return seconds
