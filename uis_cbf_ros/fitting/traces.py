"""One axis of a recording, and what its samples alone show: the period and the noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives.conformance import SPEED_LAG
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.fitting.findings import Findings, counted
from uis_cbf_ros.reading.bags.bag import Bag

SAME_TIME = 1e-4  # s; a recorder cannot order two messages that are closer
_FEWEST_STATES, _SHORTEST_RECORDING = 20, 2.0  # and seconds
_PUSHED = 1.5  # s before and after
_LARGEST = 1e8  # a greater number is garbage
_SPEED_RESOLUTION = 0.035  # of the top speed: the noise that a speed from two positions may have
_LONGEST_BASELINE = 0.3  # s between those two positions
_DROPOUT, _SHORTEST_DROPOUT = 5, 0.25  # times a long gap, and s
_RARE, _FAR_OFF = 0.005, 3  # a spike is rarer than this share, and so many times the other errors


@dataclass(frozen=True)
class Trace:
    """A command holds until the next. Before the first, nothing is known of it."""

    name: str
    unit: str  # m or rad
    times: Array  # of the states, rising, in seconds from the start
    travel: Array  # since the start
    slack: Array  # how much of that travel may be drift
    reported: Array  # the speeds in the states
    command_times: Array
    commands: Array
    stamp_error: float = 0.0  # s that the filter allows for; an arm's shield allows for none
    pushes: Array = field(default_factory=lambda: np.zeros(0))  # times of unexplained motion

    def is_undisturbed(self, times: Array) -> Array:
        """No figure is taken from the time about a push."""
        before, after = (np.searchsorted(self.pushes, times + s) for s in (-_PUSHED, _PUSHED))
        return before == after

    @cached_property
    def noise(self) -> float:
        """The most that a position is off."""
        return float(self._zigzags.max())

    @cached_property
    def _zigzags(self) -> Array:
        """Noise bends the travel to and fro, where acceleration bends it one way."""
        times, travel = self.times, self.travel
        share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        bends = travel[1:-1] - travel[:-2] - share * (travel[2:] - travel[:-2])
        counts = (bends[1:] * bends[:-1] < 0) & self.is_undisturbed(times[2:-1])
        lesser, greater = np.sort([abs(bends[1:]), abs(bends[:-1])], axis=0)
        # A bend is up to twice the noise, as the neighbours may be off the other way.
        return np.minimum(lesser, greater / 2) * counts

    @cached_property
    def knots(self) -> Array:
        """The states, by index, that are far enough apart to give a speed."""
        spans = np.searchsorted(self.times, self.times + _LONGEST_BASELINE).clip(
            0, len(self.times) - 1
        )
        top = np.quantile(abs(self.travel[spans] - self.travel), 0.99) / _LONGEST_BASELINE
        baseline = np.quantile(self._zigzags, 0.9) / max(_SPEED_RESOLUTION * top, 1e-9)
        return thinned(self.times, min(max(baseline, 0.005), _LONGEST_BASELINE))

    @cached_property
    def speeds(self) -> Array:
        """The mean between each two knots."""
        return np.diff(self.travel[self.knots]) / np.diff(self.times[self.knots])

    @cached_property
    def middles(self) -> Array:
        """The times of `speeds`."""
        times = self.times[self.knots]
        return (times[1:] + times[:-1]) / 2

    @cached_property
    def top_command(self) -> float:
        return float(abs(self.commands).max())

    @cached_property
    def is_echo(self) -> bool:
        """Whether the reported speed is the command itself, even just after that has changed."""
        lately = [self.commands_at(self.times - seconds) for seconds in (0.0, self.period)]
        is_same = (abs(self.reported - lately) < 1e-6).any(0)
        has_changed = self.commands_at(self.times - 2.5 * self.period) != lately[1]
        return bool(has_changed.sum() > 3 and is_same[has_changed].mean() > 0.9)

    @cached_property
    def period(self) -> float:
        """The mean gap between two states."""
        return float(np.diff(self.times).mean())

    def commands_at(self, times: Array) -> Array:
        return self.commands[self._in_force(times + SAME_TIME)]

    def command_hulls(self, times: Array) -> tuple[Array, Array]:
        """The least and the greatest command in force between each two times."""
        first = self._in_force(times + SAME_TIME)
        last = self.commands[np.maximum(self._in_force(times[1:] - SAME_TIME), first[:-1])]
        low, high = (ends.reduceat(self.commands, first)[:-1] for ends in (np.minimum, np.maximum))
        return np.minimum(low, last), np.maximum(high, last)

    def _in_force(self, times: Array) -> Array:
        return (np.searchsorted(self.command_times, times, "right") - 1).clip(0)


def usable_rows(
    bag: Bag, state_topic: str, states: Sequence[Any], command_topic: str, commands: Sequence[Any]
) -> tuple[Array, Array]:
    """The states and the commands that are all numbers. Each row begins with its time."""
    tables = []
    for topic, rows in ((state_topic, states), (command_topic, commands)):
        table = np.array(rows, float).reshape(len(rows), -1 if rows else 1)
        is_sound = (abs(table) < _LARGEST).all(1)
        if not is_sound.any():
            raise InputError(f"no message of {topic} holds the numbers that are needed.")
        if not is_sound.all():
            bag.note(f"{(~is_sound).sum()} messages of {topic} lack a number, and are left out.")
        tables.append(table[is_sound])
    seen, sent = tables
    seen = seen[np.diff(seen[:, 0], prepend=-np.inf) > 0]  # a stamp may be repeated
    later = seen[seen[:, 0] >= sent[0, 0], 0]
    if len(later) < _FEWEST_STATES or later[-1] - later[0] < _SHORTEST_RECORDING:
        raise InputError(
            f"{bag.path} is too short: {state_topic} has {counted(len(later), 'state')} after the"
            " first command. Record about a minute of driving."
        )
    return seen, sent


def thinned(times: Array, least_gap: float) -> Array:
    """The indices of times that are at least so far apart."""
    following = np.searchsorted(times, times + least_gap - 1e-6).tolist()
    kept = [0]
    while (index := max(following[kept[-1]], kept[-1] + 1)) < len(times):
        kept.append(index)
    return np.array(kept)


def dropouts(times: Array) -> Array:
    """For each gap, whether it is a silence, and no jitter that the period should cover."""
    gaps = np.diff(times)
    return gaps > max(_DROPOUT * np.quantile(gaps, 0.9), _SHORTEST_DROPOUT)


def take_period(findings: Findings, times: Array, topic: str) -> float:
    gaps, is_silent = np.diff(times), dropouts(times)
    longest = float(gaps[~is_silent].max())
    evidence = f"gaps of up to {longest:.3g} s in {topic}, and {np.median(gaps):.3g} s as a rule"
    findings.take_most("period", longest, evidence)
    if is_silent.any():
        findings.warnings.append(
            f"{topic} falls silent {counted(is_silent.sum(), 'time')}, for up to {gaps.max():.2g} s"
            f" (at {times[gaps.argmax()]:.1f} s). The period leaves that out:"
            " the filter brakes then."
        )
    return longest


def speed_noise(trace: Trace, bounds: tuple[Array, Array] | None) -> tuple[float, int]:
    """How far the reported speeds are from those of the travel; and how many spikes are left out.

    As in the monitor, a report may lag, and one wild sample now and then is skipped. `bounds`
    are times, and the least and the greatest speed that the commands allow then.
    """
    spacing = float(np.median(np.diff(trace.times[trace.knots])))
    back = int(np.ceil(SPEED_LAG / spacing))
    size, origin = back + 2, (back + 1) // 2 - 1  # from `back` knots ago to the next one
    own = (np.searchsorted(trace.times[trace.knots], trace.times) - 1).clip(
        0, len(trace.speeds) - 1
    )
    low = minimum_filter1d(trace.speeds, size, mode="nearest", origin=origin)[own]
    high = maximum_filter1d(trace.speeds, size, mode="nearest", origin=origin)[own]
    if bounds:  # noise in the travel must not excuse a speed that the monitor would name
        lagging = 1 + int(np.ceil(SPEED_LAG / trace.period))
        since = (lagging - 1) // 2
        least, most = (np.interp(trace.times, bounds[0], side) for side in bounds[1].T)
        low = np.maximum(low, minimum_filter1d(least, lagging, mode="nearest", origin=since))
        high = np.minimum(high, maximum_filter1d(most, lagging, mode="nearest", origin=since))
    errors = np.maximum(trace.reported - high, low - trace.reported).clip(0)
    errors *= trace.is_undisturbed(trace.times)
    is_spike = errors > max(_FAR_OFF * np.quantile(errors, 1 - _RARE), trace.top_command)
    is_spike &= ~(np.roll(is_spike, 1) | np.roll(is_spike, -1))
    return float(errors[~is_spike].max()), int(is_spike.sum())
