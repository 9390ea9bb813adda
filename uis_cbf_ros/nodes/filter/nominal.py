"""The latest nominal command, and whether it can be used."""

import math

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.command_topic import CommandTopic
from uis_cbf_ros.nodes.common.faults import Fault, Report
from uis_cbf_ros.nodes.common.host import Host


class NominalCommand:
    """It may have any number of publishers, as nav2's `cmd_vel` has."""

    def __init__(
        self, host: Host, commands: CommandTopic, size: int, timeout: float, report: Report
    ) -> None:
        self.inbox = commands.inbox(host, "nominal_command")
        self._commands, self._size, self._timeout, self._report = commands, size, timeout, report
        self.arrived = host.now()  # of the latest
        self.forget()

    def forget(self) -> None:
        self._command: Array | None = None
        self._stamp: float | None = None

    def receive(self, arrived: Instant) -> bool:
        """Whether a message has come."""
        for message in (messages := self.inbox.take()):
            self._command, self._stamp = self._commands.read(message), self._commands.stamp(message)
            self.arrived = arrived
            if dropped := self._commands.dropped(message):
                text = f"the command on {self.inbox.topic} has {' and '.join(dropped)}"
                self._report(Fault.DROPPED_FIELD, f"{text}, which is dropped: see command_fields")
        return bool(messages)

    def usable(self, now: Instant) -> tuple[Array | None, str]:
        """The command, or None and what is wrong with it."""
        if self._command is not None and now.since(self.arrived) > self._timeout:
            return None, f"the nominal command is stale, older than {self._timeout:g} s"
        # What goes out gets a new stamp, so the controller can no longer see this for itself.
        if self._stamp is not None and (age := now.ros - self._stamp) > self._timeout:
            return None, f"the nominal command is stale by its stamp, {age:.3g} s old"
        return self.well_formed()

    def well_formed(self) -> tuple[Array | None, str]:
        """Likewise, at any age."""
        if (command := self._command) is None:
            return None, f"no command has come on {self.inbox.topic}"
        if len(command) != self._size:
            return None, f"the nominal command has length {len(command)}, not {self._size}"
        if not all(map(math.isfinite, command)):
            return None, "the nominal command is not finite"
        return command, ""
