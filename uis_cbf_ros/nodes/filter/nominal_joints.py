"""An arm's nominal command, from messages that name their joints."""

from dataclasses import dataclass

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.nodes.common.clock import ROUNDING, Instant
from uis_cbf_ros.nodes.common.command_topic import JointCommands
from uis_cbf_ros.nodes.common.faults import Fault, Report
from uis_cbf_ros.nodes.common.host import Host
from uis_cbf_ros.nodes.common.joint_commands import JointCommand, UnusableCommandError
from uis_cbf_ros.nodes.filter.settings import FilterSettings
from uis_cbf_ros.reading.messages import quote, shorten

_QUEUE_DEPTH = 8  # so that a gripper's messages do not push out the arm's
# Seconds. Velocities cannot bring a corrected arm back to a path. MoveIt Servo looks 0.1 s ahead.
_LONGEST_VELOCITY_PLAN = 0.25
_MANY_POINTS = (
    "A trajectory of many points is not checked as a whole, nor passed on. It is played by its"
    " own times, and each step of it is filtered. "
)
_HOW_IT_ENDS = {
    "position": "If the arm is further from it than path_tolerance, it is dropped.",
    "velocity": f"One that ends over {_LONGEST_VELOCITY_PLAN:g} s ahead is refused.",
}


@dataclass
class _Playing:
    command: JointCommand
    fresh: Instant  # when it came or, for positions, last had points ahead
    stamp: float | None
    start: float | None = None  # on the states' clock; this and the rest are set at its first step
    origin: Array | None = None
    origin_time: float = 0.0
    elapsed: float = -np.inf


class NominalJoints:
    """The filtered joints come in one message. Others, such as a gripper, may have their own."""

    def __init__(
        self, host: Host, commands: JointCommands, settings: FilterSettings, report: Report
    ) -> None:
        self.inbox = commands.inbox(host, "nominal_command", _QUEUE_DEPTH)
        self._commands, self._joints, self._report = commands, commands.joints, report
        self._timeout, self._tolerance = settings.command_timeout, settings.path_tolerance
        self._takes_positions = self._joints.field == "position"
        self._passes_others = isinstance(settings.commands, JointCommands)
        self._log, self._has_explained = host.log, False
        self._others: dict[str, tuple[float, Instant]] = {}
        self._arm: _Playing | None = None
        self.arrived = host.now()  # of the latest for the arm
        self.forget()

    def forget(self) -> None:
        self._grippers: dict[tuple[str, ...], _Playing] = {}
        self._drop(f"no command for the arm's joints has come on {self.inbox.topic}")

    def receive(self, now: Instant) -> bool:
        """Whether a message has come."""
        for message in (messages := self.inbox.take()):
            names = self._commands.names(message)
            lacking = [name for name in self._joints.names if name not in names]
            is_for_others = bool(names) and len(lacking) == len(self._joints.names)
            try:
                playing = _Playing(
                    self._commands.parse(message), now, self._commands.stamp(message)
                )
                if lacking and not is_for_others:
                    raise UnusableCommandError(f"lacks the joint {quote(lacking[0])}")
            except UnusableCommandError as error:
                if is_for_others:
                    self._grippers.pop(names, None)
                    self._report(Fault.OTHER_JOINTS, f"the command for {_listed(names)} {error}")
                else:
                    self._drop(f"the nominal command {error}")
                continue
            if is_for_others:
                self._grippers[names] = playing
                while len(self._grippers) > _QUEUE_DEPTH:
                    del self._grippers[next(iter(self._grippers))]
            else:
                self._arm, self.arrived = playing, now
            if len(playing.command.times) > 1 and not self._has_explained:
                self._has_explained = True
                self._log.warning(_MANY_POINTS + _HOW_IT_ENDS[self._joints.field])
        return bool(messages)

    def usable(self, now: Instant, time: float, last: Array) -> tuple[Array | None, str]:
        """The command for a state of `time`, or None and why. `last` is the last one sent."""
        known = {name: value for name, (value, _) in self._others.items()}
        known.update(zip(self._joints.names, last.tolist(), strict=True))
        for names, playing in list(self._grippers.items()):
            try:
                self._pass_on(self._play(playing, now, time, known), playing.fresh)
            except UnusableCommandError:
                del self._grippers[names]
        if self._arm is None:
            return None, self._complaint
        try:
            values = self._play(self._arm, now, time, known)
        except UnusableCommandError as error:
            self._drop(f"the nominal command {error}")
            return None, self._complaint
        if not values:
            return None, "the nominal trajectory's stamp is still to come"
        command = np.array([values.pop(name) for name in self._joints.names])
        # A controller refuses a message with a joint that it lacks, so a stray one must not stay.
        for name, (value, when) in list(self._others.items()):
            if now.since(when) > self._timeout and (self._takes_positions or value == 0):
                del self._others[name]
        self._pass_on(values, self._arm.fresh)
        return command, ""

    def others(self, now: Instant, stopping: bool = False) -> dict[str, float]:
        """The joints that are not filtered. Without a command, they too hold where they are."""
        for name, (_, when) in self._others.items():
            if not self._takes_positions and (stopping or now.since(when) > self._timeout):
                self._others[name] = 0.0, when
        return {name: value for name, (value, _) in self._others.items()}

    def interrupt(self) -> None:
        """After a stop, a trajectory has run on without the arm."""
        self._grippers.clear()
        if self._arm and self._arm.start is not None and self._arm.command.times[-1] > 0:
            self._drop("the nominal trajectory was dropped, as states stopped coming")

    def _drop(self, complaint: str) -> None:
        self._arm, self._complaint = None, complaint

    def _pass_on(self, values: dict[str, float], fresh: Instant) -> None:
        if self._passes_others:
            self._others.update((name, (value, fresh)) for name, value in values.items())
        elif values:
            text = f"the command for {_listed(tuple(values))} is dropped, as command_type has no"
            self._report(Fault.OTHER_JOINTS, f"{text} names; joint_state and joint_trajectory do")

    def _play(
        self, playing: _Playing, now: Instant, time: float, known: dict[str, float]
    ) -> dict[str, float]:
        """What is wanted a period after `time`. Nothing, if that is before the start."""
        command, end = playing.command, playing.command.times[-1]
        if now.since(playing.fresh) > self._timeout:
            raise UnusableCommandError(f"is stale, older than {self._timeout:g} s")
        if playing.stamp is not None and (age := now.ros - playing.stamp - end) > self._timeout:
            raise UnusableCommandError(f"is stale by its stamp, {age:.3g} s old")
        if playing.start is None:
            # A state is older than the present, and must not hold up what was to start by now.
            start = command.start or time
            playing.start = min(start, time) if start <= now.ros + self._joints.period else start
        elapsed = playing.elapsed = max(time - playing.start, playing.elapsed)
        if self._takes_positions and elapsed < end:
            playing.fresh = now
        elif end - elapsed > _LONGEST_VELOCITY_PLAN:
            raise UnusableCommandError(f"ends {end - elapsed:.3g} s ahead, too far for velocities")
        if (ahead := elapsed + self._joints.period + ROUNDING) < 0:
            return {}
        present = np.array(list(map(known.get, command.names, command.values[0])))
        if playing.origin is None:
            playing.origin, playing.origin_time = present, elapsed
        if self._takes_positions and len(command.times) > 1:
            offs = abs(command.at(elapsed, playing.origin, playing.origin_time) - present)
            for name, off in zip(command.names, offs, strict=True):
                if off > self._tolerance and name in self._joints.names:
                    raise UnusableCommandError(
                        f"was dropped, as {quote(name)} was {off:.3g} off the trajectory,"
                        f" and path_tolerance is {self._tolerance:g}"
                    )
        values = command.at(ahead, playing.origin, playing.origin_time)
        return dict(zip(command.names, values.tolist(), strict=True))


def _listed(names: tuple[str, ...]) -> str:
    return shorten(", ".join(map(quote, names)), 120)
