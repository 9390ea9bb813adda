"""The latest nominal command, and whether it can be used."""

import math

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.command_topic import CommandTopic
from uis_cbf_ros.nodes.common.host import Host


class NominalCommand:
    def __init__(self, host: Host, commands: CommandTopic, size: int, timeout: float) -> None:
        self.inbox = commands.inbox(host, "nominal_command")
        self._commands, self._size, self._timeout = commands, size, timeout
        self._latest: tuple[Array, Instant, float | None] | None = None

    def forget(self) -> None:
        self._latest = None

    def receive(self, now: Instant) -> None:
        for message in self.inbox.take():
            self._latest = self._commands.read(message), now, self._commands.stamp(message)

    def usable(self, now: Instant) -> tuple[Array | None, str]:
        """The command, or None and what is wrong with it."""
        if self._latest is None:
            return None, f"no command has come on {self.inbox.topic}"
        command, arrived, stamp = self._latest
        if now.since(arrived) > self._timeout:
            return None, f"the nominal command is stale, older than {self._timeout:g} s"
        # What goes out gets a new stamp, so the controller can no longer see this for itself.
        if stamp is not None and now.ros - stamp > self._timeout:
            return None, f"the nominal command is stale by its stamp, {now.ros - stamp:.3g} s old"
        if len(command) != self._size:
            return None, f"the nominal command has length {len(command)}, not {self._size}"
        if not all(map(math.isfinite, command)):
            return None, "the nominal command is not finite"
        return command, ""
