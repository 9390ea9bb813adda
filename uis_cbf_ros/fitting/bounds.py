"""Worsens a drive's figures by the least with which a recording passes the monitor's test."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives import conformance
from uis_cbf_ros.core.drives.monitor import SHORTEST_ROW
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.fitting.traces import Trace, thinned

_FIRST_STEP, _GROWTH, _MOST_STEPS = 0.02, 1.1, 40  # shares of the way to rest
_GIVE = 0.02  # m or rad that a joint may sag, or a base rock, with no command
_MOST_UNEXPLAINED = 0.2  # of the travel


class Contract(NamedTuple):
    """The first four are in the order of core/drives/axis.py."""

    acceleration: float
    lag: float
    gain_error: float
    delay: float
    noise: float  # of a position


class Log:
    """An axis's commands and travel, in the monitor's form. A new command begins a new row."""

    def __init__(self, trace: Trace) -> None:
        self._trace, start = trace, max(trace.times[0], trace.command_times[0])
        changes = trace.command_times[1:][np.diff(trace.commands) != 0]
        times = np.union1d(trace.times, [start, *changes])
        times = times[(times >= start) & (times <= trace.times[-1])]
        self.times = times = times[thinned(times, SHORTEST_ROW)]
        self._rows = rows = np.zeros((len(times), conformance.FIELDS))
        rows[:, conformance.TIME] = times
        rows[:, conformance.TRAVEL] = np.interp(times, trace.times, trace.travel)
        rows[:, conformance.SLACK] = np.interp(times, trace.times, trace.slack)
        pushed = abs(np.diff(rows[:, conformance.TRAVEL])) * ~trace.is_undisturbed(times[1:])
        rows[1:, conformance.SLACK] += pushed.cumsum()
        low, high = trace.command_hulls(times)
        rows[1:, conformance.COMMAND : conformance.COMMAND + 2] = np.c_[-low, high].clip(0)
        # Anything may have been commanded before the recording began.
        fastest = max(trace.top_command, float(abs(trace.speeds).max()))
        rows[0, conformance.COMMAND : conformance.BOUND + 2] = fastest

    def bounds(self, contract: Contract) -> Array:
        """(rows, 2): the least and the greatest speed that these figures allow."""
        self._excess(contract)
        return self._rows[:, conformance.BOUND : conformance.BOUND + 2] * [-1, 1]

    def unexplained(self, contract: Contract) -> Array:
        """The times of motion that no drive anything like this one makes of these commands."""
        acceleration, lag, gain_error, delay, noise = contract
        lenient = Contract(
            acceleration / 3, lag + 0.3, gain_error + 0.5, delay + 0.7, 3 * noise + _GIVE
        )
        is_beyond = np.diff(self._excess(lenient)) > 0
        moves, times = abs(np.diff(self._rows[:, conformance.TRAVEL])), self.times[1:][is_beyond]
        if moves[is_beyond].sum() > max(_MOST_UNEXPLAINED * moves.sum(), 0.5):
            raise self._refusal(times[0])
        return times

    def loosened(self, contract: Contract) -> Contract:
        """Each step takes the figure that explains the most, for the same cost in way to rest."""
        for step in range(_MOST_STEPS):
            if not self._excess(contract).any():
                return contract
            trials = self._worsenings(contract, _FIRST_STEP * _GROWTH**step)
            contract = min(trials, key=lambda trial: self._excess(trial).sum())
        raise self._refusal(self.times[self._excess(contract).argmax()])

    def _worsenings(self, contract: Contract, share: float) -> list[Contract]:
        """Where several explain as much, the likelier cause gets the longer step."""
        acceleration, lag, gain_error, delay, noise = contract
        speed = max((1 + gain_error) * self._trace.top_command, noise, 1e-6)
        way = speed * (delay + lag) + speed**2 / (2 * acceleration) + 2 * noise
        more = share * way
        return [
            contract._replace(delay=delay + more / speed),
            contract._replace(acceleration=1 / (1 / acceleration + 1.8 * more / speed**2)),
            contract._replace(lag=lag + 0.8 * more / speed),
            contract._replace(gain_error=gain_error + 0.4 * share),
            contract._replace(noise=noise + 0.25 * more),
        ]

    def _excess(self, contract: Contract) -> Array:
        """For each row, the travel beyond what the figures and the errors allow."""
        noise = contract.noise + self._trace.stamp_error * self._trace.top_command
        conformance.replay(self._rows, 1, len(self._rows) - 1, np.array(contract[:4]), noise)
        excess = self._rows[:, conformance.EXCESS : conformance.EXCESS + 2].max(1)
        return (excess - 2 * noise).clip(0)

    def _refusal(self, time: float) -> InputError:
        return InputError(
            f"the recorded commands do not explain the motion of {self._trace.name}, as at"
            f" {time:.1f} s. Record the topic that the driver itself listens to, name it with"
            " --command-topic, and let nothing else move the robot."
        )
