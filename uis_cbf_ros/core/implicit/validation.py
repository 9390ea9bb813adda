"""The shapes and ranges of an implicit safe set's arrays. The kernels check no index."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.enclosure import MOST_GENERATORS
from uis_cbf_ros.core.reach.laws import Laws

# These bound the work that a file can cause.
MOST_CELLS = 256
MOST_LEVELS = 16
MOST_STARTS = 4096
LARGEST = 1e40
FARTHEST_SETPOINT = 16.0  # in sizes of the bounds, which keeps a setpoint's rounding small


def find_fault(laws: Laws, starts: Array, slope: float, frame: Frame) -> str | None:
    if not frame.m:
        return "an implicit safe set needs an input"
    if wrong := _wrong_shape(laws, starts, frame) or _out_of_range(laws, frame):
        return f"the array '{wrong}' has a wrong shape or values out of range"
    if (scan := frame.problem.scan) and not brakes_anywhere(laws, list(scan.pose)):
        return "with a scan, the law must brake wherever the robot is"
    return None if 0 < slope < np.inf else "its slope is out of range"


def brakes_anywhere(laws: Laws, pose: list[int]) -> bool:
    """Whether there is one law, and neither it nor its terminal sets depend on the pose."""
    unused = not (laws.gains[..., pose].any() or laws.shapes[..., pose].any() or laws.spans.size)
    return bool(unused and laws.coasting[pose].all() and len(laws.anchors) == 1)


def _wrong_shape(laws: Laws, starts: Array, frame: Frame) -> str | None:
    n, m = frame.n, frame.m
    if laws.hulls.ndim != 3 or laws.spans.ndim != 3 or starts.ndim != 3:
        return "hulls"
    cells, levels = np.clip(laws.hulls.shape[:2], [1, 0], [MOST_CELLS, MOST_LEVELS]).tolist()
    k = min(laws.spans.shape[1], n)
    shapes = {
        "anchors": (cells, n + m),
        "directions": (cells, k, n + m),
        "aims": (cells, k, n),
        "spans": (cells, k, 2),
        "gains": (cells, m, n),
        "limits": (m, 2),
        "shapes": (cells, levels, n, n),
        "drifts": (cells, levels, m),
        "hulls": (cells, levels, n),
        "coasting": (n,),
        "slopes": (cells, n, n + m + frame.d),
        "metrics": (cells, n, n),
        "steps": (2,),
        "memory": (),
        "units": (n,),
        "horizon": (),
        "starts": (min(len(starts), MOST_STARTS), n, 2),
    }
    for name, array in {**laws._asdict(), "starts": starts}.items():
        kind = np.int64 if name in ("coasting", "memory") else np.float64
        if array.dtype != kind or array.shape != shapes[name] or not (abs(array) < LARGEST).all():
            return name
    return None


def _out_of_range(laws: Laws, frame: Frame) -> str | None:
    sizes = abs(np.vstack([frame.problem.domain, frame.problem.input_set.bounds])).max(1)
    spread = np.einsum("ck,cki->ci", abs(laws.spans).max(2), abs(laws.directions))
    brakes = bool(laws.hulls.size)  # a terminal set is checked against the ellipsoid alone
    checks = {
        "anchors": abs(laws.anchors) + spread <= FARTHEST_SETPOINT * sizes,
        "spans": laws.spans[..., 0] <= laws.spans[..., 1],
        "limits": laws.limits[:, 0] <= laws.limits[:, 1],
        "drifts": laws.drifts > 0,
        "hulls": laws.hulls >= 0,
        "coasting": np.isin(laws.coasting, (0, 1)) & (laws.coasting.any() == brakes),
        "memory": 0 <= laws.memory <= (0 if brakes else MOST_GENERATORS),
        "steps": laws.steps > 1e-9,
        "units": laws.units > 1 / LARGEST,
        "horizon": laws.horizon == 0 or (laws.horizon > 1e-6 and not brakes),
    }
    return next((name for name, holds in checks.items() if not np.all(holds)), None)
