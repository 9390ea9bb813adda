"""The union proven so far, and the workers that look for more members."""

import concurrent.futures as futures
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.proof.outcome import Outcome
from uis_cbf_ros.proof.verifier import prove_initial
from uis_cbf_ros.synthesis.attempt import Attempt
from uis_cbf_ros.synthesis.deadline import Deadline, OutOfTimeError
from uis_cbf_ros.synthesis.estimates.clearance import is_initial
from uis_cbf_ros.synthesis.workers import run_task

SAMPLES = 2**15
WINDOW = 4
LEAST_GAIN = 1e-3  # of the union's volume; a member that adds less is dropped

log = logging.getLogger("uis_cbf_ros")


class Search:
    """Results are taken in the order of their tasks, so the number of workers changes nothing."""

    def __init__(self, frame: Frame, executor: Any, deadline: Deadline, seed: int) -> None:
        self.frame, self.deadline, self.seed = frame, deadline, seed
        self.rng = np.random.default_rng(seed)
        self.samples = self.rng.uniform(-1, 1, (SAMPLES, frame.n))
        self.values = np.full(SAMPLES, -2.0)  # of the union, at the samples
        self.proven: list[Attempt] = []
        self.failures: list[Outcome] = []
        self._executor, self._started = executor, time.monotonic()
        self._holds: list[Array] = []

    @property
    def covered(self) -> Array:
        return self.values >= 0

    @property
    def share(self) -> float:
        """Of the domain's volume."""
        return float(self.covered.mean())

    def run(self, task: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Any]:
        """task(frame, *arguments, deadline) for each call, on the workers.

        A result that is an Attempt joins the union, even if the other tasks are then cut short.
        """
        return self.stream(task, calls, window=None)

    def stream(
        self,
        task: Callable[..., Any],
        calls: Iterable[tuple[Any, ...]],
        window: int | None = WINDOW,
    ) -> list[Any]:
        """As `run`, but each call is drawn once all but the last `window` results are in."""
        pending: deque[Any] = deque()
        results: list[Any] = []
        calls = iter(calls)
        try:
            while True:
                for call in islice(calls, window and window - len(pending)):
                    self.deadline.check()
                    arguments = (task, self.frame, *call, self.deadline)
                    pending.append(self._executor.submit(run_task, *arguments))
                if not pending:
                    return results
                results.append(pending[0].result(self.deadline.remaining()))
                pending.popleft()
                self.offer(results[-1])
        except futures.TimeoutError:
            raise OutOfTimeError from None
        finally:
            for future in pending:
                if not future.cancel() and future.done() and not future.exception():
                    self.offer(future.result())

    def offer(self, attempt: object) -> None:
        if not isinstance(attempt, Attempt):
            return
        if attempt.member is None:
            self.failures.append(attempt.outcome)
            self.report(f"{attempt.label}: not proven ({attempt.outcome.reason})")
            return
        values = attempt.member.values(self.samples)
        holds = values >= 0
        self._holds.append(holds)
        self.proven.append(attempt)
        self.values = np.maximum(self.values, values)
        self.report(
            f"{attempt.label}: proven, {attempt.member.pieces} pieces, "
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
