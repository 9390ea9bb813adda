"""The union proven so far, and the workers that look for more members."""

import concurrent.futures as futures
import logging
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..barrier.frame import Frame
from ..model.arrays import Array
from ..proof.outcome import Outcome
from ..proof.verifier import prove_initial
from .attempt import Attempt
from .clearance import is_initial
from .deadline import Deadline, OutOfTimeError
from .workers import run_task

SAMPLES = 2**15
LEAST_GAIN = 1e-3  # of the union's volume; a member that adds less is dropped

log = logging.getLogger("uis_cbf_ros")


class Search:
    """Results are taken in the order of their tasks, so the number of workers changes nothing."""

    def __init__(self, frame: Frame, executor: Any, deadline: Deadline, seed: int) -> None:
        self.frame, self.deadline, self.seed = frame, deadline, seed
        self.rng = np.random.default_rng(seed)
        self.samples = self.rng.uniform(-1, 1, (SAMPLES, frame.n))
        self.covered = np.zeros(SAMPLES, bool)
        self.proven: list[Attempt] = []
        self.failures: list[Outcome] = []
        self._executor, self._started = executor, time.monotonic()
        self._holds: list[Array] = []

    @property
    def share(self) -> float:
        """Of the domain's volume."""
        return float(self.covered.mean())

    def run(self, task: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Any]:
        """task(frame, *arguments, deadline) for each call, on the workers.

        A result that is an Attempt joins the union, even if the other tasks are then cut short.
        """
        self.deadline.check()
        submit, results = self._executor.submit, []
        pending = [submit(run_task, task, self.frame, *call, self.deadline) for call in calls]
        try:
            for future in pending:
                results.append(future.result(self.deadline.remaining()))
                self.offer(results[-1])
        except futures.TimeoutError:
            raise OutOfTimeError from None
        finally:
            for future in pending[len(results) :]:
                if not future.cancel() and future.done() and not future.exception():
                    self.offer(future.result())
        return results

    def offer(self, attempt: object) -> None:
        if not isinstance(attempt, Attempt):
            return
        if attempt.member is None:
            self.failures.append(attempt.outcome)
            self.report(f"{attempt.label}: not proven ({attempt.outcome.reason})")
            return
        holds = attempt.member.values(self.samples) >= 0
        self._holds.append(holds)
        self.proven.append(attempt)
        self.covered |= holds
        self.report(
            f"{attempt.label}: proven, {len(attempt.member.shape)} pieces, "
            f"{holds.mean():.1%} of the domain; the union has {self.share:.1%}"
        )

    def report(self, news: str) -> None:
        log.info("%5.1f s  %s", time.monotonic() - self._started, news)

    def holds_initial(self) -> bool:
        return bool(self.proven) and _holds_initial(self.proven)

    def useful(self) -> list[Attempt]:
        """The proven members, less those that add next to nothing, the least useful first."""
        holds, kept = np.array(self._holds[: len(self.proven)]), list(range(len(self.proven)))
        weights = np.where(is_initial(self.frame, self.samples), SAMPLES, 1)
        needed: set[int] = set()
        must_cover = self.holds_initial()
        while len(kept) > 1:
            gains = (holds[kept] & (holds[kept].sum(0) == 1)) @ weights
            gains = gains + holds[kept].mean(1) + SAMPLES * np.isin(kept, list(needed))
            if gains.min() > max(LEAST_GAIN * self.covered.sum(), 1):
                break
            least = kept[int(gains.argmin())]
            rest = [index for index in kept if index != least]
            if must_cover and not _holds_initial([self.proven[index] for index in rest]):
                needed.add(least)
            else:
                kept = rest
        return [self.proven[index] for index in kept]


def _holds_initial(attempts: list[Attempt]) -> bool:
    return bool(prove_initial([attempt.member for attempt in attempts if attempt.member]))
