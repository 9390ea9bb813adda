"""Bytes to messages, for ROS's standard types. Definitions inside a bag are never compiled."""

import sys
from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

TF = "tf2_msgs/msg/TFMessage"
_OLD_TF = "tf/msg/tfMessage"
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ROS2 = (Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE)  # sensor_msgs/Range grew a field between them


def standard_name(message_type: str) -> str:
    return TF if message_type == _OLD_TF else message_type


def is_known(message_type: str, is_ros1: bool) -> bool:
    return message_type in _store(Stores.ROS1_NOETIC if is_ros1 else _ROS2[0]).types


def decoded(data: bytes, message_type: str, is_ros1: bool) -> Any | None:
    """None for bytes that are no such message."""
    for release in (Stores.ROS1_NOETIC,) if is_ros1 else _ROS2:
        try:
            if is_ros1:
                return _store(release).deserialize_ros1(data, message_type)
            plain = zstd.decompress(data) if data[:4] == _ZSTD_MAGIC else data
            return _store(release).deserialize_cdr(plain, message_type)
        except Exception:  # wrong bytes show as any error
            continue
    return None


@cache
def _store(release: Stores) -> Typestore:
    store = get_typestore(release)
    if TF not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return store
