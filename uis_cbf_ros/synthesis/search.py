"""The union proven so far, and the workers that look for more members."""

import concurrent.futures as futures
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, Protocol

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.kinds import AnyMember
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.outcome import Outcome
from uis_cbf_ros.core.proof.sampling import MOST_STATES
from uis_cbf_ros.core.proof.verifier import prove_initial
from uis_cbf_ros.synthesis.attempt import Attempt, TimedOutcome
from uis_cbf_ros.synthesis.deadline import Deadline, OutOfTimeError
from uis_cbf_ros.synthesis.estimates.clearance import is_initial
from uis_cbf_ros.synthesis.interrupts import HAS_PROVEN_SET
from uis_cbf_ros.synthesis.workers import run_task

SAMPLES = 2**15  # resolves LEAST_GAIN, unless the union is small
WINDOW = 4  # tasks under way at once; later ones learn from the results before them
LEAST_GAIN = 1e-3  # of the union's volume; a member that adds less is dropped
# Where values cost much, fewer samples are kept: as many as take this long, by the estimate.
SAMPLING_SECONDS, LEAST_SAMPLES = 2.0, 1024
COSTLY_BATCH = 128  # of such values, between looks at the clock

log = logging.getLogger("uis_cbf_ros")


class Stage(Protocol):
    """A way of finding members. It runs tasks by `search.run`, which keeps what they prove.

    It ends by itself, or by the OutOfTimeError of `search.deadline`. Its members are of one kind.
    """

    def __call__(self, search: "Search", /) -> None: ...


class Search:
    """Results are taken in the order of their tasks, so the number of workers changes nothing."""

    thorough = True  # else the stages that are slow and seldom help are left out
    least_gain = LEAST_GAIN

    def __init__(
        self, frame: Frame, executor: Any, deadline: Deadline, seed: int, samples: int = SAMPLES
    ) -> None:
        self.frame, self.deadline, self.seed = frame, deadline, seed
        self.rng = np.random.default_rng(seed)
        self.samples = self.rng.uniform(-1, 1, (samples, frame.n))
        self.values = np.full(samples, -2.0)  # of the union, at the samples
        self.proven: list[Attempt] = []
        self.failures: list[Outcome] = []
        self.failed_part: Search | None = None  # the search of a factor that fell short
        self._executor, self._started = executor, time.monotonic()
        self._holds: list[Array] = []
        self._heading = ""

    @property
    def is_factor(self) -> bool:
        return bool(self._heading)

    def fork(self, frame: Frame, samples: int = SAMPLES) -> "Search":
        """An empty search on the same workers and clock, for this problem or a part of it."""
        other = type(self)(frame, self._executor, self.deadline, self.seed, samples)
        other._started, other._heading = self._started, self._heading
        if frame.n < self.frame.n:
            other._heading = f"{', '.join(frame.problem.state_names)}: "
        return other

    @contextmanager
    def other_kind(self, samples: int = SAMPLES) -> Iterator["Search"]:
        """An empty search for members of another kind. The better union stays, however it ends.

        Its samples are the first of this search's, so fewer of them suit values that cost more.
        """
        other = self.fork(self.frame, samples)
        try:
            yield other
        finally:
            self.failures += other.failures
            common = min(len(other.samples), len(self.samples))
            if other._merit(common) > self._merit(common):
                self.samples, self.values = other.samples, other.values
                self.proven, self._holds = other.proven, other._holds
                self.least_gain = other.least_gain

    def _merit(self, samples: int) -> tuple[bool, bool, int]:
        return self.holds_initial(), bool(self.proven), int(self.covered[:samples].sum())

    @property
    def covered(self) -> Array:
        return self.values >= 0

    @property
    def share(self) -> float:
        """Of the domain's volume."""
        return float(self.covered.mean())

    @property
    def shares(self) -> Array:
        """Of each proven member."""
        return np.array([holds.mean() for holds in self._holds[: len(self.proven)]])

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
        HAS_PROVEN_SET.set()
        if isinstance(attempt.outcome, TimedOutcome):
            self.deadline.reserve(attempt.outcome.seconds)
        values = self._values_of(attempt.member, attempt.value_seconds)
        holds = values >= 0
        self._holds.append(holds)
        self.proven.append(attempt)
        self.values = np.maximum(self.values, values)
        self.report(
            f"{attempt.label}: proven, {attempt.member.pieces} pieces, "
            f"{percentage(holds)} of the domain; the union has {percentage(self.covered)}"
        )

    def _values_of(self, member: AnyMember, seconds_each: float) -> Array:
        """At the samples. Those that there is no time for are dropped."""
        if not seconds_each:
            return member.values(self.samples, self.values)
        if not self.proven:
            self._keep_samples(max(int(SAMPLING_SECONDS / seconds_each), LEAST_SAMPLES))
        values, started = np.zeros(0), time.monotonic()
        while len(values) < len(self.samples) and not (len(values) and self.deadline.expired()):
            batch = slice(len(values), len(values) + COSTLY_BATCH)
            values = np.append(values, member.values(self.samples[batch], self.values[batch]))
        self._keep_samples(len(values))
        # The last check takes values too.
        self.deadline.reserve((time.monotonic() - started) * MOST_STATES / len(values))
        return values

    def _keep_samples(self, count: int) -> None:
        self.samples, self.values = self.samples[:count], self.values[:count]
        self._holds = [holds[:count] for holds in self._holds]

    def insist_on(self, attempt: Attempt) -> None:
        """Keep this proven member, even if it adds no state."""
        self.proven = [
            each._replace(is_needed=True) if each is attempt else each for each in self.proven
        ]

    def report(self, news: str) -> None:
        log.info("%5.1f s  %s%s", time.monotonic() - self._started, self._heading, news)

    def warn(self, news: str) -> None:
        log.warning("%s%s", self._heading, news)

    def holds_initial(self) -> bool:
        return bool(self.proven) and _holds_initial(self.proven)

    def useful(self) -> list[Attempt]:
        """The proven members, less those that add next to nothing, the least useful first."""
        holds, kept = np.array(self._holds[: len(self.proven)]), list(range(len(self.proven)))
        weights = np.where(is_initial(self.frame, self.samples), SAMPLES, 1)
        needed = {index for index in kept if self.proven[index].is_needed}
        must_cover = self.holds_initial()
        while len(kept) > 1:
            gains = (holds[kept] & (holds[kept].sum(0) == 1)) @ weights
            gains = gains + holds[kept].mean(1) + SAMPLES * np.isin(kept, list(needed))
            if gains.min() > max(self.least_gain * self.covered.sum(), 1):
                break
            least = kept[int(gains.argmin())]
            rest = [index for index in kept if index != least]
            if must_cover and not _holds_initial([self.proven[index] for index in rest]):
                needed.add(least)
            else:
                kept = rest
        return [self.proven[index] for index in kept]


def percentage(holds: Array) -> str:
    if not holds.any():
        return f"under about {100 / len(holds):.1g}%"
    return f"{holds.mean():.1%}" if holds.mean() >= 0.01 else f"{100 * holds.mean():.2g}%"


def _holds_initial(attempts: list[Attempt]) -> bool:
    return bool(prove_initial([attempt.member for attempt in attempts if attempt.member]))
