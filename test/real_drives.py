"""Drives as real ones are, and not as the filter models them. This shares no code with it."""

from collections import deque

import numpy as np

TICK = 0.002


class RealDrives:
    """Speeds with a ramp, a lag, a dead band, a standing error and a dead time each."""

    def __init__(self, acceleration, lag, gain, dead_band, dead_time, speed_up=None):
        self.acceleration, self.lag, self.gain = map(np.array, (acceleration, lag, gain))
        self.dead_band, self.dead_time = np.array(dead_band), dead_time
        self.speed_up = self.acceleration if speed_up is None else np.array(speed_up)
        self.speeds, self.command = np.zeros((2, len(self.gain)))
        self.time, self._sent = 0.0, deque()

    @classmethod
    def within(cls, random, figures, tops):
        """Drives that keep the figures (acceleration, lag, gain error, delay), often barely."""

        def share():
            return np.where(random.random(len(tops)) < 0.5, 1, random.uniform(0.02, 1, len(tops)))

        acceleration, lag, gain_error, delay = np.array(figures).T
        return cls(
            acceleration / share(),
            lag * share(),
            (1 + gain_error) * share() ** 0.1,
            0.1 * np.array(tops) * (1 - share()),
            delay.min() * share()[0],
            acceleration * 10 ** random.uniform(-0.5, 3, len(tops)),
        )

    def send(self, command, early=0.0):
        self._sent.append((self.time + (1 - early) * self.dead_time, np.array(command, float)))

    def run(self, seconds, longest_tick=TICK):
        """Yields the length of each tick, and the travel in it."""
        end = self.time + seconds
        while self.time < end - 1e-12:
            while self._sent and self._sent[0][0] <= self.time + 1e-12:
                self.command = self._sent.popleft()[1]
            due = self._sent[0][0] if self._sent else end
            tick = min(longest_tick, end - self.time, due - self.time)
            aim = self.gain * self.command * (abs(self.command) >= self.dead_band)
            before = self.speeds
            self.speeds = before + self._change(aim - before, tick)
            self.time += tick
            yield tick, tick * (before + self.speeds) / 2

    def _change(self, gap, tick):
        # A change of direction brakes first, so only a drive that moves off may be slower.
        most = np.where(gap * self.speeds < 0, self.acceleration, self.speed_up)
        return np.sign(gap) * np.minimum(most * tick, abs(gap) * np.minimum(tick / self.lag, 1))


class RampedWheels(RealDrives):
    """A differential base whose motor controller ramps each wheel by itself."""

    def __init__(self, acceleration, half_track, lag, gain, dead_time):
        super().__init__([acceleration] * 2, [lag] * 2, [gain] * 2, [0, 0], dead_time)
        self._to_wheels = np.array([[1, -half_track], [1, half_track]])
        self._to_twist = np.linalg.inv(self._to_wheels)

    def _change(self, gap, tick):
        gaps = self._to_wheels @ gap
        changes = np.minimum(self.acceleration * tick, abs(gaps) * np.minimum(tick / self.lag, 1))
        return self._to_twist @ (np.sign(gaps) * changes)
