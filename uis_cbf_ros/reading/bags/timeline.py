"""When each message would have reached a node on the robot, by the robot's own clock.

The recorder's clock may be offset from the stamps, or run at another rate, as in a simulator.
Its network may hold messages back. The stamps of the robot's state show all of that.
"""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Iterator
from itertools import pairwise
from statistics import median

import numpy as np
from scipy.ndimage import grey_opening

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.bags.bag import Bag, Progress, Record, in_order, stamp_of
from uis_cbf_ros.reading.bags.decoding import CONTROLLER_STATE

_LONGEST_STALL = 5.0  # s; within any such time, some message gets through at once
_CLOCKS_AGREE = 0.05  # s by which their offset may change in that time
_JUMP = 3.0  # s in the stamps that neither reordering nor a fast simulator explains
_SLIGHTLY_AHEAD = 0.1  # s; one topic may reach the recorder this much sooner than another
_FINEST_TICK = 0.002  # s; a finer clock is taken to be exact
_SHARE_OF_FIRST_PASS = 0.2


def in_robot_time(
    bag: Bag,
    state_topic: str,
    command_topic: str,
    other_topics: Collection[str] = (),
    progress: Progress | None = None,
) -> Iterator[Record]:
    """The messages of these topics in order, each timed on the clock of the state's stamps.

    A state arrives at its stamp. Any other stamped message is as late as is usual for its topic.
    """
    report = progress or (lambda share: None)
    clock = _Clock(bag, state_topic, command_topic, lambda s: report(_SHARE_OF_FIRST_PASS * s))
    records = bag.read(
        {state_topic, command_topic, *other_topics},
        lambda share: report(_SHARE_OF_FIRST_PASS + (1 - _SHARE_OF_FIRST_PASS) * share),
    )
    return in_order(clock.retimed(records), clock.worst_lag + 1.0)


class _Clock:
    def __init__(self, bag: Bag, state_topic: str, command_topic: str, progress: Progress) -> None:
        self._state_topic, self._command_topic = state_topic, command_topic
        self._is_reference = bag.topics[command_topic].type == CONTROLLER_STATE
        states: list[tuple[float, float]] = []  # each one's arrival and stamp
        commands, states_before = [], []
        for record in bag.read({state_topic, command_topic}, progress):
            if record.topic == command_topic:
                commands.append(record.time)
                states_before.append(len(states))
            elif (stamp := stamp_of(record.message)) is not None:
                states.append((record.time, stamp))
        self._command_times, self.worst_lag = np.array(commands), 0.0
        self._begin, self._end = -math.inf, math.inf  # of the part that is used
        self._has_stamps = len({stamp for _, stamp in states}) > 1
        if not self._has_stamps:
            bag.note(f"{state_topic} has no stamps, so the recorder's times are taken.")
            self._arrivals, self._offsets = np.zeros(1), np.zeros(1)
            return
        part = self._longest_part(bag, *np.array(states).T)
        self._arrivals, stamps = np.array(states[part]).T
        newest = np.maximum.accumulate(stamps)
        self._offsets = self._least_offsets(self._arrivals - newest)
        self.worst_lag = float((self._arrivals - self._offsets - stamps).max())
        if tick := self._tick(newest):
            self._command_times -= np.interp(commands, self._arrivals, self._offsets) + tick
            bag.note(
                f"The recorder's clock moves in steps of {tick:.2g} s, as a simulator's does. A"
                " command counts from the start of its step, which makes the robot seem slower."
            )
        else:
            states_in_part = np.array(states_before, int) - part.start
            self._command_times = self._sending_times(states_in_part, newest)
        if self.worst_lag > tick + 0.1:
            bag.note(
                f"Messages reached the recorder up to {self.worst_lag:.2f} s late. "
                "They are timed by their stamps, as a node on the robot would have had them."
            )

    def retimed(self, records: Iterator[Record]) -> Iterator[Record]:
        latencies: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=51))
        command_times = iter(self._command_times)
        for record in records:
            stamp = stamp_of(record.message) if self._has_stamps else None
            time = record.time - float(np.interp(record.time, self._arrivals, self._offsets))
            if record.topic == self._command_topic:
                time = float(next(command_times))
                if self._is_reference and stamp is not None and abs(time - stamp) < _JUMP:
                    time = stamp  # it acted then, and was published afterwards
            elif stamp is not None and record.topic == self._state_topic:
                time = stamp
            elif stamp is not None:
                latencies[record.topic].append(time - stamp)
                held_back = time - stamp - median(latencies[record.topic])
                time -= min(max(held_back, 0.0), self.worst_lag)
                if time > stamp - _SLIGHTLY_AHEAD:
                    time = max(time, stamp)
            if self._begin <= record.time <= self._end:
                yield record._replace(time=time)
            elif record.time < self._begin and record.topic.endswith("tf_static"):  # sent only once
                yield record._replace(time=float(self._arrivals[0] - self._offsets[0]))

    def _longest_part(self, bag: Bag, arrivals: Array, stamps: Array) -> slice:
        """Of the states between two jumps of their clock, as when a simulator starts anew."""
        steps = np.diff(stamps)
        jumps = 1 + np.flatnonzero((steps < -_JUMP) | (steps > _JUMP + 100 * np.diff(arrivals)))
        parts = [slice(*ends) for ends in pairwise([0, *jumps.tolist(), len(stamps)])]
        part = max(parts, key=lambda part: part.stop - part.start)
        if len(parts) == 1:
            return part
        begin, end = arrivals[[part.start, part.stop - 1]] - arrivals[0]
        jump = f"stamps of {self._state_topic} jump by {steps[jumps[0] - 1]:+.1f} s"
        if 2 * len(parts) > part.stop - part.start:
            raise InputError(
                f"the {jump}, and {len(jumps) - 1} times more. Give it one publisher and one clock."
            )
        bag.note(f"The {jump}, so only the recording from {begin:.0f} to {end:.0f} s is used.")
        self._begin, self._end = arrivals[part.start], arrivals[part.stop - 1]
        return part

    def _least_offsets(self, offsets: Array) -> Array:
        """The offset of the recorder's clock at each arrival, without the network's lag."""
        duration = max(self._arrivals[-1] - self._arrivals[0], _LONGEST_STALL)
        window = max(2, round(len(offsets) * _LONGEST_STALL / duration))
        # This cuts off what is shorter than the window, and keeps a step, as after a pause.
        least = grey_opening(offsets, window, mode="mirror")
        apart = min(window, len(offsets) // 2)
        keeps_pace = np.quantile(abs(least[apart:] - least[:-apart]), 0.75) < _CLOCKS_AGREE
        return least if keeps_pace else offsets

    def _tick(self, stamps: Array) -> float:
        """Seconds for which the recorder's clock stands still as the stamps go on; or zero."""
        arrivals = self._arrivals
        if np.isin(self._command_times, arrivals).mean() < 0.5 or np.ptp(arrivals) == 0:
            return 0.0
        spread = np.quantile(arrivals - self._offsets - stamps, 0.99)
        tick = float(min(spread, np.median(np.diff(np.unique(arrivals)))))
        return tick if tick > _FINEST_TICK else 0.0

    def _sending_times(self, states_before: Array, stamps: Array) -> Array:
        """Commands start either beside the recorder, or beside the states and lag with those.

        The second is believed where it makes their rate much more even.
        """
        arrivals, recorded = self._arrivals, self._command_times
        direct = recorded - np.interp(recorded, arrivals, self._offsets)
        inside = (states_before > 0) & (states_before < len(stamps))
        if inside.sum() < 10:
            return direct
        after = states_before[inside]
        gaps = np.maximum(arrivals[after] - arrivals[after - 1], 1e-9)
        share = (recorded[inside] - arrivals[after - 1]) / gaps
        lagging = direct.copy()
        lagging[inside] = stamps[after - 1] + share * (stamps[after] - stamps[after - 1])
        is_more_even = _unevenness(lagging[inside]) < 0.5 * _unevenness(direct[inside])
        return lagging if is_more_even else direct


def _unevenness(times: Array) -> float:
    return float(np.diff(times).var())
