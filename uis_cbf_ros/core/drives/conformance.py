"""The test of a drive's figures against a log of its commands and travel: reachset conformance.

A log is an array (axes, rows, FIELDS). Each row ends a short stretch of time, and the first one
stands for all that came before. Fields with two sides hold the backward one first, as a size.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.drives.axis import ACCELERATION, DELAY, GAIN_ERROR, LAG, coast

TIME, SPEED = 0, 1  # at the row's end; the speed as reported
TRAVEL, SLACK, REPORTED = 2, 3, 4  # sums: measured travel, its error, and travel by the speeds
COMMAND, BOUND, EXCESS = 5, 7, 9  # the greatest sent; on the true speed; travel beyond the bound
HELD = 11  # what the other axes may make this one follow, besides its command
FIELDS = 13

WINDOW = 1.0  # seconds over which the speeds must add up to the travel
SHORT_WINDOW = 0.4  # seconds over which the travel bounds the speed
SPEED_LAG = 0.25  # seconds by which a reported speed may lag, as a driver's mean of 10 cycles does
WORST = {ACCELERATION: 0.02, DELAY: 3.0, LAG: 3.0, GAIN_ERROR: 2.0}  # a factor, then three sums
HALVINGS, TRIES = 10, 32


def best_value(log: Array, last: int, figures: Array, noise: float, column: int) -> float | None:
    """For one axis: the least worsening of one figure with which the log passes, if any."""
    trial, good = figures.copy(), figures[column]
    trial[column] = bad = _worst(figures, column)
    if not replay(log, 1, last, trial, noise):
        return None
    for _ in range(HALVINGS):
        trial[column] = middle = (good + bad) / 2
        good, bad = (good, middle) if replay(log, 1, last, trial, noise) else (middle, bad)
    return float(bad)


def explain(log: Array, last: int, figures: Array, noise: float) -> tuple[int, float] | None:
    """The one figure, and its value, with which the log passes and the speeds fit best.

    The test gives a drive every benefit of the doubt, so the true value is mostly a worse one.
    """
    fits = []
    for column in WORST:
        if (best := best_value(log, last, figures, noise, column)) is None:
            continue
        trial, tries = figures.copy(), 1 if column == GAIN_ERROR else TRIES
        for rank, value in enumerate(np.geomspace(best, _worst(figures, column), tries).tolist()):
            trial[column] = value
            fits.append((misfit(log, last, trial), rank, column, value))
    return min(fits)[2:] if fits else None


def _worst(figures: Array, column: int) -> float:
    figure, worst = float(figures[column]), WORST[column]
    return figure * worst if column == ACCELERATION else figure + worst


@compiled
def misfit(log: Array, last: int, figures: Array) -> float:
    """The way between the reported speeds and those of a drive that has just these figures."""
    way = 0.0
    for side in range(2):
        speed = waited = 0.0
        for row in range(1, last + 1):
            reported = max((2.0 * side - 1) * log[row, SPEED], 0.0)
            aim = (1 + figures[GAIN_ERROR]) * _followed(log, row, row, side)
            seconds = _since(log, row - 1, row, TIME)
            waited += seconds
            if reported <= aim and aim > 0:
                speed, waited = reported, 0.0
            elif waited <= figures[DELAY]:
                speed = max(speed, reported)
            else:
                braking = min(waited - figures[DELAY], seconds)
                speed = coast(speed, aim, figures[ACCELERATION], figures[LAG], braking)[0]
            way += abs(speed - reported) * seconds
    return way


@compiled
def replay(log: Array, first: int, last: int, figures: Array, noise: float) -> bool:
    """Fills one axis's BOUND and EXCESS, and tells whether the figures were kept.

    They were not if the travel since some row is beyond what they allow, by more than its errors.
    """
    gain, delay, are_kept = 1 + figures[GAIN_ERROR], figures[DELAY], True
    for row in range(first, last + 1):
        begin, end, earlier = log[row - 1, TIME], log[row, TIME], _before(log, row, SHORT_WINDOW)
        for side in range(2):
            sign, speed, way, now = 2.0 * side - 1, log[row - 1, BOUND + side], 0.0, begin
            for oldest in range(_before(log, row, end - begin + delay), row + 1):
                until = min(log[oldest, TIME] + delay, end)
                if until > now:
                    aim = gain * _followed(log, oldest, row, side)
                    speed, more = coast(
                        speed, aim, figures[ACCELERATION], figures[LAG], until - now
                    )
                    way, now = way + more, until
            surely = sign * _since(log, row - 1, row, TRAVEL) - _since(log, row - 1, row, SLACK)
            log[row, EXCESS + side] = max(log[row - 1, EXCESS + side] + surely - way, 0.0)
            are_kept &= log[row, EXCESS + side] <= 2 * noise
            # A speed above every command has only fallen, so it is no more than its mean.
            seconds = end - log[earlier, TIME]
            acting = _before(log, row, seconds + delay)
            if log[acting, TIME] + delay <= log[earlier, TIME]:
                acting = acting + 1
            most = sign * _since(log, earlier, row, TRAVEL) + _since(log, earlier, row, SLACK)
            aim = gain * _greatest(log, acting, row, COMMAND + side)
            log[row, BOUND + side] = min(speed, max(aim, (most + 2 * noise) / seconds))
    return are_kept


@compiled
def speed_error(log: Array, row: int, figures: Array, noise: float) -> float:
    """How far one axis's reported speeds are surely off, by its travel in the last WINDOW."""
    first = _before(log, row, WINDOW)
    spread = recent_bound(log, row, figures, WINDOW, 0) + recent_bound(log, row, figures, WINDOW, 1)
    off = abs(_since(log, first, row, TRAVEL) - _since(log, first, row, REPORTED))
    off -= _since(log, first, row, SLACK) + 2 * noise + SPEED_LAG * spread
    for k in range(first, row):  # a speed may have changed at any time between two samples
        off -= abs(_since(log, k, k + 1, SPEED)) * _since(log, k, k + 1, TIME) / 2
    return off / _since(log, first, row, TIME)


@compiled_part
def recent_bound(log: Array, row: int, figures: Array, seconds: float, side: int) -> float:
    """On each speed that may have been reported in the last so many seconds."""
    first = _before(log, row, seconds + SPEED_LAG + figures[DELAY])
    aim = (1 + figures[GAIN_ERROR]) * _followed(log, first, row, side)
    return max(aim, _greatest(log, first, row - 1, BOUND + side), log[row - 1, BOUND + side])


@compiled_part
def _before(log: Array, row: int, seconds: float) -> int:
    """The last row that ends at least so long before this one, or else the first."""
    earlier = row - 1
    while earlier > 0 and log[row, TIME] - log[earlier, TIME] < seconds:
        earlier -= 1
    return earlier


@compiled_part
def _since(log: Array, earlier: int, row: int, field: int) -> float:
    return log[row, field] - log[earlier, field]


@compiled_part
def _followed(log: Array, first: int, last: int, side: int) -> float:
    most = 0.0
    for row in range(first, last + 1):
        most = max(most, log[row, COMMAND + side], log[row, HELD + side])
    return most


@compiled_part
def _greatest(log: Array, first: int, last: int, field: int) -> float:
    most = 0.0
    for row in range(first, last + 1):
        most = max(most, log[row, field])
    return most
