"""What the gate needs of each kind of safe set."""

from enum import IntEnum
from typing import Protocol, TypeVar

from uis_cbf_ros.core.monitor import Alarm

Command = list[float]  # states too; for so few numbers, plain floats are quicker than NumPy


class Assurance(IntEnum):
    """What a plan's proof is worth. The gate never trades a plan for a lesser one."""

    NONE = 0
    IF_PROMPT = 1  # with exact states, if the filter's first command took effect at once
    GUARANTEED = 2  # within the sensor error, and whatever acted before the first command


class Plan(Protocol):
    @property
    def assurance(self) -> Assurance: ...


BackupT = TypeVar("BackupT", contravariant=True)  # an untrusted choice of backup controller
PlanT = TypeVar("PlanT", bound=Plan)


class Shield(Protocol[BackupT, PlanT]):
    """Proves commands safe. Commands are admissible, but a `backup` may hold any numbers."""

    def observe(self, state: Command, time: float | None, plan: PlanT | None) -> Alarm | None:
        """Take this step's state, and say whether it contradicts an assumption."""

    def prove(
        self, command: Command | None, backup: BackupT, plan: PlanT | None
    ) -> tuple[Command, PlanT] | None:
        """The command, or for None the backup's own, and a plan that begins with it."""

    def follow(self, plan: PlanT | None) -> tuple[Command, PlanT | None]:
        """The plan's command, and the plan after it. Without one, a default backup's command."""

    def command_at(self, state: Command, plan: PlanT | None) -> Command:
        """The plan's command at an earlier state, for a step whose own is not believed."""

    def lead_away(self, command: Command | None, backup: BackupT) -> Command | None:
        """The command, if it brings the plant no nearer to any limit that it is too near."""

    def record(self, command: Command) -> None:
        """This command goes out."""

    def restart(self) -> None:
        """From now on, any input may be in flight."""

    def reset(self) -> None:
        """Forget what the measurements have shown to be wrong with the model."""
