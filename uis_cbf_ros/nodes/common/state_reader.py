"""Puts the state together from its sources' messages, each part with its own age."""

import math
from typing import Any, NamedTuple

from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common.clock import ROUNDING, Instant
from uis_cbf_ros.nodes.common.faults import Fault, Report
from uis_cbf_ros.nodes.common.host import Host, Inbox
from uis_cbf_ros.nodes.common.sources.localisation import Localisation
from uis_cbf_ros.nodes.common.sources.odometry import OdometrySource
from uis_cbf_ros.nodes.common.sources.source import Reading, Source, UnusableStateError
from uis_cbf_ros.nodes.common.state_topic import StateTopic
from uis_cbf_ros.nodes.common.tf_listener import TfListener
from uis_cbf_ros.reading.transforms import Transforms


class Measurement(NamedTuple):
    state: list[float]
    stamp: float | None  # the oldest of its parts' stamps
    arrived: Instant  # when its first part came
    skew: float  # seconds from the oldest stamp to the newest
    is_stamped: bool  # in every part
    readings: list[Reading]  # for each state, the message that it came in

    @property
    def time(self) -> float | None:
        """The one moment at which all of it was measured, if there is one and it is known."""
        return self.stamp if self.is_stamped and self.skew <= ROUNDING else None


class _Part(NamedTuple):
    reading: Reading
    arrived: Instant


class StateReader:
    """Gives a state each time that every part of it is new.

    A message that repeats the last one, stamp and all, is no new state unless `takes_repeats`.
    """

    def __init__(
        self,
        host: Host,
        topic: StateTopic,
        problem: Problem,
        report: Report,
        takes_repeats: bool = False,
    ) -> None:
        self._host, self._names, self._report = host, problem.state_names, report
        self._delay, self._takes_repeats = problem.timing.delay, takes_repeats
        self.inboxes: dict[Source, Inbox] = {source: source.inbox(host) for source in topic.sources}
        self.topics = " and ".join(inbox.topic for inbox in self.inboxes.values())
        self.localisation: Localisation | None = None
        self.transforms = Transforms()
        self._tf = TfListener(host, self.transforms) if problem.map or problem.scan else None
        if problem.map and topic.odometry:
            errors = _pose_errors(topic.odometry, problem)
            self.localisation = Localisation(
                host, self.transforms, topic.frame, errors, problem, report
            )
            topic.odometry.localisation = self.localisation
        self._state = [math.nan] * len(self._names)
        self._taken: list[tuple[Source, Any]] = []
        self.forget()

    def forget(self) -> None:
        self.transforms.forget_motion()
        if self.localisation:
            self.localisation.forget()
        self._parts: dict[int, _Part] = {}
        self._awaited, self._last_spread = set(range(len(self._names))), 0.0

    def read_tf(self) -> None:
        """After a command has gone out, so that a busy /tf does not delay it."""
        if self._tf:
            self._tf.poll()

    def do_chores(self, now: Instant) -> None:
        if self.localisation:
            self.localisation.look_for_latched_pose()

    def lacking(self) -> list[str]:
        """The states that hold up the others."""
        awaited = [self._names[index] for index in sorted(self._awaited)]
        return awaited if len(awaited) < len(self._names) else []

    def take(self) -> Instant:
        """Fetch the waiting messages. The clock is read after that, so that none is ahead of it."""
        self._taken = [
            (s, message) for s, inbox in self.inboxes.items() for message in inbox.take()
        ]
        now = self._host.now()
        if self.localisation:
            self.localisation.receive(now)
        return now

    def newest(self, now: Instant) -> Measurement | None:
        """The state, if the messages from `take` complete a new one."""
        taken, self._taken = self._taken, []
        if not sum(self._accept(source, message, now) for source, message in taken):
            return None
        if len(self._parts) < len(self._names):
            return None
        measurement = self._assemble()
        spread = measurement.skew if measurement.is_stamped else now.since(measurement.arrived)
        # Begun in the middle of a round of messages, we would pair each with the round before.
        if self._awaited and spread >= self._last_spread / 2:
            return None
        self._awaited, self._last_spread = set(self._parts), spread
        return measurement

    def _assemble(self) -> Measurement:
        parts = self._parts.values()
        stamps = [part.reading.stamp for part in parts if part.reading.stamp is not None]
        oldest, skew = (min(stamps), max(stamps) - min(stamps)) if stamps else (None, 0.0)
        arrived = min(part.arrived for part in parts)
        readings = [self._parts[index].reading for index in range(len(parts))]
        is_stamped = len(stamps) == len(parts)
        return Measurement(self._state.copy(), oldest, arrived, skew, is_stamped, readings)

    def _accept(self, source: Source, message: Any, now: Instant) -> bool:
        topic = self.inboxes[source].topic
        try:
            if (reading := source.read(message)) is None:
                return False
            self._check_finite(reading)
        except UnusableStateError as error:
            self._report(Fault.UNUSABLE_STATE, f"a message on {topic} is of no use: {error}")
            return False
        if not self._is_new(reading, topic, now):
            return False
        part = _Part(reading, now)
        for index, value in zip(reading.indices, reading.values, strict=True):
            self._parts[index], self._state[index] = part, value
        self._awaited.difference_update(reading.indices)
        return True

    def _check_finite(self, reading: Reading) -> None:
        for index, value in zip(reading.indices, reading.values, strict=True):
            if not math.isfinite(value):
                raise UnusableStateError(f"{self._names[index]} is {value}")

    def _is_new(self, reading: Reading, topic: str, now: Instant) -> bool:
        last = self._parts.get(reading.indices[0])
        if last is None or last.reading.stamp is None or reading.stamp is None:
            return True
        if (back := last.reading.stamp - reading.stamp) > 0:
            text = f"the stamps on {topic} are out of order: time jumped back by {back:.3g} s"
            self._report(Fault.OUT_OF_ORDER, text)
        # While a simulation is paused, the same message is still the present state.
        is_present = now.in_simulation and now.ros - reading.stamp <= self._delay + ROUNDING
        if reading == last.reading and not (is_present or self._takes_repeats):
            self._report(Fault.REPEATED_STATE, f"one old message is repeated on {topic}")
            return False
        return True


def _pose_errors(odometry: OdometrySource, problem: Problem) -> list[float]:
    indices = map(odometry.index_of, ("x", "y", "yaw"))
    return [math.inf if index is None else float(problem.sensor_error[index]) for index in indices]
