"""When a scanner's beams leave: the timing with which its scans agree best as the robot turns."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.fitting.base_recording import BaseRecording, Scans
from uis_cbf_ros.fitting.mount import BASELINE, Mount, PointMatcher, near_points

_OFFSETS = np.arange(-0.6, 0.31, 0.05)  # s from the stamp to the middle of the sweep
_FINER = np.arange(-0.04, 0.041, 0.01)
_RESOLUTION = 0.02  # s; a smaller delay counts as none
_PAIRS, _FEWEST_PAIRS = 40, 6
_LEAST_CHANGE = 0.15  # rad/s; only a change in the turn shows a scan's time
_CLEARLY = 1.03  # times the best mismatch, for another timing to be ruled out


class SweepTiming(NamedTuple):
    sweep: str  # as the node's scan_sweep
    delay: float  # and its scan_delay; negative where the stamps are early
    start: float  # of the sweep, in seconds after the stamp
    end: float


def timing_by_matching(
    recording: BaseRecording, scans: Scans, ranges: Array, mount: Mount
) -> SweepTiming | None:
    """None unless the robot began and ended turns, and one timing fits clearly best."""
    times, points = np.array(scans.times), mount.place(near_points(scans, ranges))
    later = np.searchsorted(times, times + BASELINE).clip(0, len(times) - 1)
    before, after = (recording.poses_at(times + seconds)[:, 2] for seconds in (-0.2, 0.1))
    changes = abs((after - before)[later] - (after - before)) / 0.3
    first = np.argsort(-changes)[:_PAIRS]
    if len(first := first[changes[first] > _LEAST_CHANGE]) < _FEWEST_PAIRS:
        return None
    shares = np.linspace(-0.5, 0.5, points.shape[1])

    def placed(indices: Array, offset: float, order: int) -> Array:
        beam_times = times[indices, None] + offset + order * scans.sweep * shares
        x, y, yaw = recording.poses_at(beam_times.ravel()).T.reshape(3, *beam_times.shape)
        return x + 1j * y + points[indices] * np.exp(1j * yaw)

    def mismatch(offset: float, order: int) -> float:
        matcher = PointMatcher(placed(first, offset, order))
        return matcher.mismatch(placed(later[first], offset, order)[:, ::3])

    rough = min(_OFFSETS, key=lambda offset: mismatch(offset, 0))
    fits = [
        min((mismatch(rough + d, order), rough + d, order) for d in _FINER) for order in (1, -1)
    ]
    (least, middle, order), (reversed_least, _, _) = sorted(fits)
    rivals = mismatch(middle - 0.15, order), mismatch(middle + 0.15, order)
    if not min(rivals) > _CLEARLY * least or rough in _OFFSETS[[0, -1]]:
        return None
    start, end = middle - scans.sweep / 2, middle + scans.sweep / 2
    if reversed_least > _CLEARLY * least:
        sweep, delay = "forward" if order > 0 else "backward", -start
        if abs(end) < min(_RESOLUTION, abs(start)):
            sweep, delay = f"{sweep}_before", 0.0
    else:  # the node then allows for a whole sweep on either side of the stamp
        sweep, delay = "unknown", 0.0 if abs(middle) < scans.sweep / 2 + _RESOLUTION else -middle
    delay = 0.0 if abs(delay) < _RESOLUTION else round(float(delay), 2)
    return SweepTiming(sweep, delay, float(start), float(end))
