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
TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
CONTROLLER_STATE = "control_msgs/msg/JointTrajectoryControllerState"
# Its releases differ, but all begin so. The older ones call the point `desired`.
_CONTROLLER_STATE_START = """std_msgs/Header header
string[] joint_names
trajectory_msgs/JointTrajectoryPoint reference"""
_OLD_TF = "tf/msg/tfMessage"
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ROS2 = (Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE)  # sensor_msgs/Range grew a field between them


def standard_name(message_type: str) -> str:
    return TF if message_type == _OLD_TF else message_type


def is_known(message_type: str, is_ros1: bool) -> bool:
    return message_type in _store(Stores.ROS1_NOETIC if is_ros1 else _ROS2[0]).types


def decoded(data: bytes, message_type: str, is_ros1: bool) -> Any | None:
    """None for bytes that are no such message. A controller's state comes as a trajectory."""
    for release in (Stores.ROS1_NOETIC,) if is_ros1 else _ROS2:
        try:
            plain = zstd.decompress(data) if data[:4] == _ZSTD_MAGIC and not is_ros1 else data
            if message_type == CONTROLLER_STATE:
                return _reference(_store(release), plain, is_ros1)
            if is_ros1:
                return _store(release).deserialize_ros1(plain, message_type)
            return _store(release).deserialize_cdr(plain, message_type)
        except Exception:  # wrong bytes show as any error
            continue
    return None


def _reference(store: Typestore, data: bytes, is_ros1: bool) -> Any:
    """The controller's reference, as a trajectory of one point that is due at its stamp."""
    layout = store.get_msgdef(CONTROLLER_STATE)
    state: Any
    if is_ros1:
        state, _ = layout.deserialize_ros1(data, 0, layout.cls, store)
    else:
        read = layout.deserialize_cdr_le if data[1] else layout.deserialize_cdr_be
        state, _ = read(data[4:], 0, layout.cls, store)
    state.reference.time_from_start.sec = state.reference.time_from_start.nanosec = 0
    return store.types[TRAJECTORY](state.header, state.joint_names, [state.reference])


@cache
def _store(release: Stores) -> Typestore:
    store = get_typestore(release)
    if TF not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    store.register(get_types_from_msg(_CONTROLLER_STATE_START, CONTROLLER_STATE))
    return store
