"""The dead time, braking and lag of the drive that slows down most like one axis of a recording.

The monitor's test gives a drive every benefit of the doubt, so the best figures that pass it are
better than the true ones. This fit finds the true ones, and bounds.py then makes them pass.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.optimize import minimize

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.fitting.traces import Trace

SHORTEST_LAG, _LONGEST = 0.005, 2.0  # s; the second for the dead time too
_MOST_TICKS = 15_000  # of a long recording, the stretch with the most braking is fitted
_DOUBT = 6.0  # mean errors, by which a fit may be worse than the best and be as likely
_WINDOWS = 0.25, 0.6  # s, the shortest and the longest over which a steady speed is measured
_RESOLVING = 60  # times the noise that the travel in such a window should be
_WEAKER = 0.95  # the steps in which weaker brakes are tried
_AT_REST = 0.35  # of the speed that a stop began with

_Figures = tuple[float, float, float]  # acceleration, lag and delay


class Gain(NamedTuple):
    """The speed over its command."""

    usual: float
    greatest: float
    seconds: float  # of steady driving that show it


class Braking(NamedTuple):
    acceleration: float  # the least that fits
    lags: tuple[float, float]  # the least and the greatest that fit
    delay: float
    is_limit: bool  # false if stronger brakes fit too, as no command asked for more
    stops: int
    fastest: float  # the greatest speed that it stopped from


def gain_of(trace: Trace) -> Gain:
    """From pairs of windows, in which the command holds and the speeds are alike."""
    if trace.is_echo or not trace.top_command:
        return Gain(1.0, 1.0, 0.0)
    window = float(np.clip(_RESOLVING * trace.noise / trace.top_command, *_WINDOWS))
    starts = np.arange(trace.command_times[0], trace.times[-1], window / 2)
    low, high = trace.command_hulls(starts)
    low, high = minimum_filter1d(low, 4, origin=-2), maximum_filter1d(high, 4, origin=-2)
    marks = [np.interp(starts[:-1] + k * window, trace.times, trace.travel) for k in range(3)]
    earlier, later = np.diff(marks, axis=0) / window
    commands, doubt = np.where(high > 0, high, low), trace.noise / window
    is_steady = (high - low <= 0.02 * abs(commands)) & (abs(commands) > trace.top_command / 5)
    is_steady &= abs(later - earlier) <= 0.01 * abs(later) + doubt
    is_steady &= later * commands > 0.3 * commands**2  # it may stall, or have timed out
    if is_steady.sum() < 3:
        fastest = float(np.quantile(abs(trace.speeds), 0.98))
        return Gain(min(max(fastest / trace.top_command, 1.0), 1.5), 1.0, 0.0)
    gains = (earlier + later)[is_steady] / 2 / commands[is_steady]
    usual, least = float(np.median(gains)), gains - doubt / abs(commands[is_steady])
    return Gain(usual, max(usual, float(least.max())), is_steady.sum() * window / 2)


def stops_of(trace: Trace, gain: float) -> tuple[int, float]:
    """How often the axis was told to stop and did, and the greatest speed that it had then."""
    count, fastest = 0, 0.0
    least = max(5 * trace.noise / np.median(np.diff(trace.middles)) / 4, trace.top_command / 10)
    commands = gain * trace.commands_at(trace.middles)
    for sign in (1.0, -1.0):
        peak = asked = 0.0
        for speed, command in zip((sign * trace.speeds).tolist(), sign * commands, strict=True):
            asked = max(asked, command)
            peak = max(peak, min(speed, asked))
            if max(speed, command) < _AT_REST * peak:
                if peak > least:
                    count, fastest = count + 1, max(fastest, peak)
                peak = asked = 0.0
    return count, fastest


class BrakingFit:
    """Make one only for an axis that `stops_of` has found a stop in."""

    def __init__(self, trace: Trace, gain: float) -> None:
        self._stops, self._fastest = stops_of(trace, gain)
        knot_times = trace.times[trace.knots]
        self._tick: float = float(np.clip(np.median(np.diff(knot_times)) / 4, 0.002, 0.01))
        ticks = self._busiest(trace, gain)
        middles = ticks[:-1] + self._tick / 2
        sides = np.array([[1.0], [-1.0]])
        self._aims = sides * gain * trace.commands_at(middles)
        self._measured = (sides * np.interp(middles, trace.middles, trace.speeds)).clip(0)
        inside = (knot_times[:-1] >= ticks[0]) & (knot_times[1:] <= ticks[-1])
        self._speeds = (sides * trace.speeds[inside]).clip(0)
        ends = np.append(knot_times[:-1][inside], knot_times[1:][inside][-1])
        self._ends = (ends - ticks[0]) / self._tick
        # Only what follows a falling command says anything of the brakes.
        lately, earlier = (self._recent_aims(round(seconds / self._tick)) for seconds in (1, 8))
        before = np.maximum(lately, np.minimum(self._measured, earlier))
        is_falling = before - self._aims.clip(0) > self._fastest / 10
        self._counts = self._means(is_falling * 1.0) > 0
        self._tolerance = 1 + _DOUBT / max(int(self._counts.sum()), 1)
        self._steepest = float((abs(np.diff(trace.speeds)) / np.diff(trace.middles)).max())

    def best(self) -> Braking:
        delays = 0.0, 0.03, 0.08, 0.15, 0.22, 0.3, 0.4, 0.6, 0.9
        accelerations = (self._fastest / np.geomspace(0.02, 5, 9)).tolist()
        # A long lag mimics weak brakes, so a search starts from each of three.
        starts = [
            min(itertools.product(accelerations, [lag], delays), key=self._cost_of)
            for lag in (0.015, 0.06, 0.25)
        ]
        rough = min((self._refined(start, 1.0) for start in starts), key=self._cost_of)
        acceleration, lag, delay = self._refined(rough, 0.3)
        likely = self._cost(acceleration, lag, delay) * self._tolerance
        is_limit = self._cost(3 * acceleration, lag, delay) > 1.1 * likely
        lags = self._likely_lags(acceleration, lag, delay)
        # The lag hides any more, and so does a stop that falls between two states.
        acceleration = min(acceleration, self._fastest / lag, self._steepest)
        worst = likely if is_limit else 1.25 * likely  # only the commands' own ramp has been shown
        while self._cost(0.98 * acceleration, lag, delay) <= worst and acceleration > 1e-3:
            acceleration *= 0.98
        acceleration = self._weakest(acceleration, lag, delay, likely)
        return Braking(acceleration, lags, delay, is_limit, self._stops, self._fastest)

    def _likely_lags(self, acceleration: float, lag: float, delay: float) -> tuple[float, float]:
        lags = np.append(np.geomspace(SHORTEST_LAG, _LONGEST, 100), lag)
        costs = np.array([self._cost(acceleration, each, delay) for each in lags])
        likely = lags[costs <= self._tolerance * costs[-1]]
        return float(likely.min()), float(likely.max())

    def _weakest(self, acceleration: float, lag: float, delay: float, likely: float) -> float:
        """In noise, weaker brakes that answer sooner may fit as well."""

        def cost(point: Array, weaker: float) -> float:
            return self._cost(weaker, max(point[0], SHORTEST_LAG), abs(point[1]))

        point = np.array([lag, delay])
        while (weaker := _WEAKER * acceleration) > 1e-3:
            simplex = point - np.vstack([np.zeros(2), np.diag(0.3 * point + 0.005)])
            options = {"initial_simplex": simplex, "maxfev": 30}
            found = minimize(cost, point, weaker, "Nelder-Mead", options=options)
            if found.fun > likely:
                break
            acceleration, point = weaker, found.x
        return acceleration

    def _refined(self, start: _Figures, size: float) -> _Figures:
        def figures(point: Array) -> _Figures:
            lag = min(max(math.exp(min(point[1], 10)), SHORTEST_LAG), _LONGEST)
            return math.exp(min(point[0], 10)), lag, min(abs(point[2]), _LONGEST)

        point = np.array([math.log(start[0]), math.log(start[1]), start[2]])
        simplex = point + size * np.vstack([np.zeros(3), np.diag([-0.4, 0.5, 0.04])])
        options = {"initial_simplex": simplex, "maxfev": 100, "xatol": 2e-3, "fatol": math.inf}
        found = minimize(
            lambda point: self._cost(*figures(point)), point, method="Nelder-Mead", options=options
        )
        return figures(found.x)

    def _cost_of(self, figures: _Figures) -> float:
        return self._cost(*figures)

    def _cost(self, acceleration: float, lag: float, delay: float) -> float:
        whole, part = divmod(delay / self._tick, 1)
        ceilings = self._recent_aims(int(whole))
        ceilings[:, 1:] += part * (ceilings[:, :-1] - ceilings[:, 1:]).clip(0)
        speeds = np.empty_like(ceilings)
        shares = acceleration * self._tick, -math.expm1(-self._tick / lag)
        _follow(self._measured, self._aims, ceilings, *shares, speeds)
        errors = (self._means(speeds) - self._speeds)[self._counts]
        return float(abs(errors).sum())

    def _recent_aims(self, ticks: int) -> Array:
        return maximum_filter1d(self._aims, ticks + 1, mode="nearest", origin=ticks // 2)

    def _means(self, speeds: Array) -> Array:
        """Between each two knots, as the measured ones are."""
        index = self._ends.astype(int).clip(0, speeds.shape[1] - 1)
        sums = speeds.cumsum(1)[:, index] - (index + 1 - self._ends) * speeds[:, index]
        return np.diff(sums) / np.diff(self._ends)

    def _busiest(self, trace: Trace, gain: float) -> Array:
        ticks = np.arange(max(trace.times[0], trace.command_times[0]), trace.times[-1], self._tick)
        if len(ticks) <= _MOST_TICKS:
            return ticks
        speeds = np.interp(ticks, trace.middles, trace.speeds)
        excess = (abs(speeds) - gain * abs(trace.commands_at(ticks))).clip(0)
        sums = np.cumsum(excess**2)
        first = int((sums[_MOST_TICKS:] - sums[:-_MOST_TICKS]).argmax())
        return ticks[first : first + _MOST_TICKS]


@compiled
def _follow(
    measured: Array, aims: Array, ceilings: Array, most: float, share: float, speeds: Array
) -> None:
    """A speed under its ceiling is the measured one. Above it, the drive brakes by its figures."""
    for side in range(2):
        speed = 0.0
        for tick in range(measured.shape[1]):
            ceiling, before = ceilings[side, tick], speed
            if speed > ceiling:
                speed = max(speed - min(most, share * (speed - ceiling)), 0.0)
            elif aims[side, tick] < speed:  # it has been told to slow down, and does not know yet
                speed = min(max(speed, measured[side, tick]), ceiling)
            else:
                speed = before = min(measured[side, tick], ceiling)
            speeds[side, tick] = (before + speed) / 2
