"""How a base's axes depend on one another, beyond the contract of each in axis.py."""

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives.axis import Flight, Reach
from uis_cbf_ros.core.shield import Command


class Coupling:
    """Axes that do not. At each step, call `advance`, then `reach` for any candidates, then `send`.

    Each `flight` has been advanced to this step.
    """

    def restart(self) -> None:
        """Any command may be in flight."""

    def advance(self, flight: Flight, seconds: float, state: Command | None, gap: float) -> None:
        """At least `seconds` and at most `gap` have passed. `state` is None if it is in doubt."""

    def distrust(self) -> None:
        """The monitor has found the drives not to be as stated."""

    def reach(self, flight: Flight, command: Command, steps: int = 1, spare: float = 0.0) -> Reach:
        """As `Flight.reach`."""
        return flight.reach(command, steps, spare)

    def send(self, flights: list[Flight], command: Command) -> Array | None:
        """Records the command. Returns (axes, 2): what else the last flight's axes may follow."""
        for flight in flights:
            flight.record(command)
        return None

    def interrupt(self, flights: list[Flight]) -> Array | None:
        """Zero goes out before the next step, which may be late. Returns what `send` does."""
        return None

    def extremes(self, command: Command) -> list[Command]:
        """The ways that the base may go in place of this command's own."""
        return []
