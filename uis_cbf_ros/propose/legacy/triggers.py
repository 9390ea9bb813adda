"""Where to put a trigger, so that all of a tube's paths pass it at about a chosen step."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array

BLUR = 0.001  # in units: how far the next tube may be from where it is expected
INDEPENDENT = 0.1  # of a state's variance: the share that no other state explains


class Course(NamedTuple):
    """A tube, as it is or as it is expected to be."""

    middles: Array  # (steps, n)
    radii: Array  # (steps, n); infinite for a state that no trigger may read
    times: Array  # (steps + 1,)


class Placed(NamedTuple):
    normals: Array  # (b, n)
    thresholds: Array  # (b,)
    windows: Array  # (b,): for how many seconds the tube will not know whether the boost acts


def correlations(responses: Array) -> Array:
    """(b, n, n), from (b, impulses, n): a tube is mostly as wide as earlier errors have made it."""
    moments = responses.transpose(0, 2, 1) @ responses
    sizes = np.sqrt(moments.diagonal(axis1=1, axis2=2)) + 1e-100
    shared = (1 - INDEPENDENT) * moments / sizes[:, None] / sizes[..., None]
    return np.where(np.eye(shared.shape[1], dtype=bool), 1.0, shared)


def place_triggers(course: Course, steps: Array, correlation: Array, age: float) -> Placed:
    """Each reads one state, or the mix of them in which the tube is thinnest for its speed."""
    middles, times, each = course.middles, course.times, np.arange(len(steps))
    radii = course.radii[steps - 1]
    speeds = (middles[steps] - middles[steps - 2]) / radii
    thinnest = np.linalg.solve(correlation, speeds[..., None]).transpose(0, 2, 1)
    mixes = np.hstack([np.sign(speeds)[:, None] * np.eye(speeds.shape[1]), thinnest])
    widths = np.sqrt((mixes @ correlation * mixes).sum(2))[..., None]
    normals = mixes / radii[:, None]
    readings = normals @ middles.T
    thresholds = readings[each, :, steps - 1]
    readings -= thresholds[..., None]
    lasting = max(int(np.searchsorted(times, age)), 1)
    past = np.minimum(readings[..., :-lasting], readings[..., lasting:]) > widths
    first = np.minimum((readings >= -widths).argmax(2), steps[:, None])
    last = np.maximum(past.argmax(2), steps[:, None])
    windows = np.where(past.any(2), times[last] - times[first], times[-1]) + age
    best = windows.argmin(1)
    return Placed(normals[each, best], thresholds[each, best], windows[each, best])
