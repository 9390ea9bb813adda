"""Where a point cloud's coordinates lie among its bytes. The usual ones are read with no copy."""

from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.laser.scans import UnusableScanError

MOST_POINTS = 1_000_000  # a depth image of 1280 by 720 fits
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}  # of PointField


class Points(NamedTuple):
    """A point's x is `floats[row * row_step + column * point_step + x]`."""

    floats: Array  # the float32 that starts at each byte
    height: int
    width: int
    row_step: int
    point_step: int
    x: int
    y: int
    z: int


def read_points(cloud: Any) -> Points:
    """From a `sensor_msgs/PointCloud2`, or from rows of x, y and z."""
    if hasattr(cloud, "point_step"):
        return _of_message(cloud)
    rows = np.asarray(cloud)
    if rows.size and (rows.shape[-1:] != (3,) or rows.dtype.kind not in "fiu"):
        raise ValueError("a cloud is a PointCloud2, or an array of rows (x, y, z)")
    _check_count(rows.size // 3)
    with np.errstate(over="ignore"):
        return _of_rows(np.ascontiguousarray(rows, np.float32))


def _of_message(cloud: Any) -> Points:
    height, width, step = int(cloud.height), int(cloud.width), int(cloud.point_step)
    _check_count(height * width)
    if not height * width:
        return _of_rows(np.zeros(0, np.float32))
    fields = {field.name: field for field in cloud.fields}
    if not all(name in fields and fields[name].datatype in _TYPES for name in "xyz"):
        raise UnusableScanError("it lacks one of the fields x, y and z")
    offsets, order = [int(fields[name].offset) for name in "xyz"], "<>"[bool(cloud.is_bigendian)]
    kinds = [np.dtype(order + _TYPES[fields[name].datatype]) for name in "xyz"]
    if any(at + kind.itemsize > step for at, kind in zip(offsets, kinds, strict=True)):
        raise UnusableScanError(f"its fields x, y and z do not fit in a point_step of {step}")
    data = np.frombuffer(cloud.data, np.uint8)
    row_step = int(cloud.row_step) if height > 1 else width * step  # some drivers leave it 0
    if row_step < width * step or len(data) < (height - 1) * row_step + width * step:
        raise UnusableScanError(
            f"its {len(data)} bytes are not {height} rows of {width} points,"
            f" with a row_step of {row_step} and a point_step of {step}"
        )
    if all(kind == np.float32 for kind in kinds):
        return Points(_floats(data), height, width, row_step, step, *offsets)
    rows = np.empty((height, width, 3), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for axis, (at, kind) in enumerate(zip(offsets, kinds, strict=True)):
            rows[..., axis] = np.ndarray((height, width), kind, data, at, (row_step, step))
    return _of_rows(rows)


def _of_rows(rows: Array) -> Points:
    data = rows.reshape(-1).view(np.uint8) if rows.size else np.zeros(12, np.uint8)
    return Points(_floats(data), 1, rows.size // 3, len(data), 12, 0, 4, 8)


def _floats(data: Array) -> Array:
    """Always of one type, so that no layout makes a running robot compile a kernel."""
    padded = data if len(data) > 4 else np.pad(data, (0, 4))
    floats: Array = np.ndarray(len(padded) - 3, np.float32, padded, strides=(1,))
    floats.flags.writeable = False
    return floats


def _check_count(count: int) -> None:
    if count > MOST_POINTS:
        raise UnusableScanError(
            f"it has {count:,} points, but the limit is {MOST_POINTS:,}; lower its resolution"
        )
