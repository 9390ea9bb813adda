"""A simulated plant on ROS 2 topics: the loop that the built-in and the Gazebo plant share."""

import os
import time
from collections import deque
from pathlib import Path
from typing import Protocol

import numpy as np
from rosgraph_msgs.msg import Clock

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common.clock import to_stamp
from uis_cbf_ros.nodes.common.command_topic import CommandTopic, read_command_topics
from uis_cbf_ros.nodes.common.inbox import RosInbox
from uis_cbf_ros.nodes.common.lifetime import Lifetime
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.common.state_topic import StateTopic
from uis_cbf_ros.nodes.demo.laser import LaserTopic
from uis_cbf_ros.reading.source_files import refuse_to_replace_source
from uis_cbf_ros.simulation.hostile import start_state
from uis_cbf_ros.simulation.rooms import Room
from uis_cbf_ros.simulation.sensor import Sensor
from uis_cbf_ros.simulation.staging import staged

# Wall-clock seconds.
_GREETING_INTERVAL = 0.2
_PATIENCE = 2.0
_REQUEST_INTERVAL = 0.05

_SHARE_OF_ERROR = 1 - 1e-6  # so that rounding does not take a measurement past its bound
_BASE_SHARE = 0.9  # the rest is for a body that trembles, as Gazebo's does by up to 1 mm/s


class World(Protocol):
    def advance(self, command: Array, duration: float) -> Array:
        """Hold `command` for `duration` seconds and return the state after that."""


class PlantLoop:
    """Publishes the state and /clock once every period of the certificate, and obeys `command`.

    The world stands still until the first command. In lockstep it waits for every command, which
    then takes effect after the certificate's whole delay. Otherwise a command acts as it arrives.
    The first is late too, and until it acts the input is the admissible one nearest zero.
    What is published is off by the whole sensor error; the record and the verdict are not.
    With `base` it is nearly so, the speeds lag too, and a pose that no map corrects drifts.
    If the problem has `scan`, scans of `room` go out too; by default, that of `staged`.

    It declares the node's last parameters, among them those of `commands` if that is not given.
    """

    def __init__(
        self,
        lifetime: Lifetime,
        certificate: Certificate,
        certificate_file: Path,
        states: StateTopic,
        commands: CommandTopic | None = None,
        room: Room | None = None,
    ) -> None:
        self._laser = certificate.problem.scan and LaserTopic(lifetime.node, certificate, room)
        stored, certificate = certificate, staged(certificate)
        node, self._problem = lifetime.node, certificate.problem
        parameters = Parameters(lifetime.host)
        given = parameters.numbers("initial_state", "where to start", self._problem.state_names)
        self.initial_state = start_state(certificate) if given is None else np.array(given)
        self._duration = parameters.optional("duration", "simulated seconds to run; 0 for ever")
        self._lockstep = parameters.flag("lockstep", "wait for an answer to every state", True)
        self._pace = parameters.optional("real_time_factor", "the top speed; 0 for none", 1.0)
        record = parameters.text("record", "a .npz file for the run", "")
        self._record = Path(record).expanduser() if record else None
        if self._record:
            _check_record(self._record, certificate_file, stored.problem, self._problem)
        if not (self._lockstep or self._pace):
            raise InputError("without lockstep, the parameter real_time_factor must be positive")
        kinds = (
            [commands] * 2 if commands else read_command_topics(parameters, self._problem, states)
        )
        parameters.show("initial_state", self.initial_state.tolist())
        parameters.finish()
        self._lifetime, self._publish_state = lifetime, states.publisher(node)
        self._clock_publisher = node.create_publisher(Clock, "/clock", 1)
        topics = ["command", "nominal_command"] if self._record else ["command"]
        self._kinds = {
            lifetime.host.subscribe(kind.message_type, topic, depth=4): kind
            for kind, topic in zip(kinds, topics, strict=False)
        }
        self._inboxes = list(self._kinds)
        self._state, self._time = self.initial_state, 0.0
        self._random = np.random.default_rng(0)
        drifts = bool(stored.problem.unbounded)
        self._sensor = Sensor(self._problem, 0, _BASE_SHARE, drifts) if self._problem.base else None
        self._measured = self._measure()
        self._next_requests, self._broken = 0.0, False

    def run(self, world: World, dead_time: float = 0.0) -> None:
        """Drive a world that is in `initial_state`, until `duration` is over or a signal comes.

        No command acts sooner than `dead_time` after it arrives, whatever the certificate says.
        """
        timing = self._problem.timing
        delay = max(timing.delay, dead_time)
        answers = self._greet()
        if answers is None:
            return
        held, due = np.zeros(len(answers[0])), deque([(delay, answers[0])])
        if self._problem.servos:
            held = self._state[self._problem.joint_positions]
        rows: list[tuple[float, Array, Array, Array]] = []
        began = time.monotonic()
        while answers is not None:
            if self._record:
                rows.append((self._time, self._state, answers[-1], answers[0]))
            end = self._time + timing.period
            if self._duration is not None and end > self._duration + 1e-9:
                break
            while due and due[0][0] < end:
                self._advance(world, held, due[0][0])
                held = due.popleft()[1]
            self._advance(world, held, end)
            if not np.isfinite(self._state).all():
                self._lifetime.node.get_logger().warning("the state overflowed, so the run ends")
                break
            self._watch_constraints()
            self._measured = self._measure()
            began = self._keep_pace(began)
            if self._lockstep:
                answers, latency = self._exchange(), delay
            else:
                answers, latency = self._listen(answers, began)
                latency += dead_time
            if answers is not None:
                due.append((self._time + latency, answers[0]))
        if not self._broken:
            self._lifetime.node.get_logger().info(f"every constraint held for {self._time:.3g} s")
        if self._record:
            _save(self._record, rows)

    def _measure(self) -> Array:
        if self._sensor:
            return self._sensor.measure(self._state)
        signs = self._random.choice([-1.0, 1.0], len(self._state))
        return self._state + _SHARE_OF_ERROR * signs * self._problem.sensor_error

    def _watch_constraints(self) -> None:
        if not self._broken and self._problem.violates(self._state):
            self._broken = True
            log = self._lifetime.node.get_logger()
            log.warning(f"a constraint was broken after {self._time:.3g} s")

    def _advance(self, world: World, command: Array, until: float) -> None:
        if until > self._time:
            self._state = world.advance(
                self._problem.input_set.saturate(command), until - self._time
            )
            self._time = until

    def _keep_pace(self, began: float) -> float:
        """Sleep out the period that began at the wall time `began`; the time the next begins."""
        if self._pace:
            end = began + self._problem.timing.period / self._pace
            while self._lifetime.running and (left := end - time.monotonic()) > 0:
                time.sleep(min(left, _REQUEST_INTERVAL))
        return time.monotonic()

    def _greet(self) -> list[Array] | None:
        """Repeat the state until, twice running, it draws one answer on each topic.

        Commands carry no stamp, so only their count shows that discovery is over and that no late
        answer or stop command is still on its way. None if the node is told to end.
        """
        streak = 0
        while self._lifetime.running:
            self._publish()
            time.sleep(_GREETING_INTERVAL)
            heard = [self._take(inbox) for inbox in self._inboxes]
            if not self._lockstep and all(heard):
                return [commands[-1] for commands in heard]
            streak = streak + 1 if all(len(commands) == 1 for commands in heard) else 0
            if streak == 2:
                return [commands[0] for commands in heard]
        return None

    def _exchange(self) -> list[Array] | None:
        self._publish()
        deadline = time.monotonic() + _PATIENCE
        heard = [self._await(inbox, deadline) for inbox in self._inboxes]
        if all(heard) and self._lifetime.running:
            return [commands[-1] for commands in heard]
        return self._greet()

    def _listen(self, earlier: list[Array], began: float) -> tuple[list[Array] | None, float]:
        """The answers that come within a period, or else the earlier ones, and the time taken."""
        assert self._pace is not None
        self._publish()
        deadline = began + self._problem.timing.period / self._pace
        heard = [self._await(self._inboxes[0], deadline), *map(self._take, self._inboxes[1:])]
        answers = [(new or [old])[-1] for new, old in zip(heard, earlier, strict=True)]
        latency = min((time.monotonic() - began) * self._pace, self._problem.timing.period)
        return answers if self._lifetime.running else None, latency

    def _publish(self) -> None:
        if time.monotonic() >= self._next_requests:
            self._lifetime.serve_requests()
            self._next_requests = time.monotonic() + _REQUEST_INTERVAL
        if self._lockstep:
            for inbox in self._inboxes:
                inbox.take()  # what came before this state does not answer it
        stamp = to_stamp(self._time)
        self._clock_publisher.publish(Clock(clock=stamp))
        if self._laser:
            self._laser.publish(self._state, stamp)
        self._publish_state(self._measured, stamp)

    def _await(self, inbox: RosInbox, deadline: float) -> list[Array]:
        while not (commands := self._take(inbox)):
            left = deadline - time.monotonic()
            if left <= 0 or not self._lifetime.running:
                break
            inbox.wait(min(left, _REQUEST_INTERVAL))
        return commands

    def _take(self, inbox: RosInbox) -> list[Array]:
        size = len(self._problem.input_names)
        commands = map(self._kinds[inbox].read, inbox.take())
        return [each for each in commands if len(each) == size and np.isfinite(each).all()]


def _check_record(path: Path, certificate_file: Path, *problems: Problem) -> None:
    if os.path.isfile(path) and os.path.samefile(path, certificate_file):
        raise InputError(f"{path}: this is the certificate. Give the record another name.")
    for problem in problems:
        refuse_to_replace_source(path, problem)


def _save(path: Path, rows: list[tuple[float, Array, Array, Array]]) -> None:
    times, states, nominals, commands = map(np.array, zip(*rows, strict=True))
    try:
        with path.open("wb") as file:
            np.savez(file, times=times, states=states, nominals=nominals, commands=commands)
    except OSError as error:
        raise InputError(f"cannot write the record {path}: {error.strerror}") from None
