"""A `PointCloud2` from its serialized bytes. rclpy's own reading would copy the points twice."""

import ctypes
import struct
from types import SimpleNamespace
from typing import Any

from uis_cbf_ros.core.laser.scans import UnusableScanError

_ORDERS = {b"\x00\x00": ">", b"\x00\x01": "<"}  # how plain CDR begins
_START = 4
_MOST_FIELDS = 256
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of glibc's malloc.h


def keep_freed_memory() -> None:
    """glibc would hand each cloud's memory back, and fetching it anew costs more than the copy."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)  # the most that it allows
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)


def read_cloud(content: bytes) -> Any:
    """It has the message's fields but `is_dense`, and its `data` is a view of the bytes."""
    try:
        cdr = _Reader(content)
        stamp = SimpleNamespace(sec=cdr.number("i"), nanosec=cdr.number("I"))
        cloud = SimpleNamespace(header=SimpleNamespace(stamp=stamp, frame_id=cdr.text()))
        cloud.height, cloud.width, cloud.fields = cdr.number("I"), cdr.number("I"), []
        if (count := cdr.number("I")) > _MOST_FIELDS:
            raise UnusableScanError(f"it has {count} fields, but the limit is {_MOST_FIELDS}")
        for _ in range(count):
            field = SimpleNamespace(name=cdr.text(), offset=cdr.number("I"))
            field.datatype, field.count = cdr.number("B"), cdr.number("I")
            cloud.fields.append(field)
        cloud.is_bigendian = bool(cdr.number("B"))
        cloud.point_step, cloud.row_step, cloud.data = cdr.number("I"), cdr.number("I"), cdr.bytes()
    except (struct.error, KeyError):
        raise UnusableScanError("its bytes are not those of a PointCloud2") from None
    return cloud


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._order, self._content, self._at = _ORDERS[content[:2]], memoryview(content)[_START:], 0

    def number(self, kind: str) -> int:
        size = struct.calcsize(kind)
        start = self._at + -self._at % size  # each is aligned to its own size
        self._at = start + size
        return int(struct.unpack_from(self._order + kind, self._content, start)[0])

    def bytes(self) -> memoryview:
        size = self.number("I")
        self._at += size
        return self._content[self._at - size : self._at]

    def text(self) -> str:
        return str(self.bytes()[:-1], "utf-8", "replace")
