"""Fills a buffer of transforms from `/tf` and `/tf_static`, where `tf2_msgs` is installed."""

from typing import Any

from uis_cbf_ros.nodes.common.host import Host, Inbox, message_class
from uis_cbf_ros.reading.transforms import Transforms

_TYPE = "tf2_msgs/msg/TFMessage"
_QUEUE_DEPTH = 200


class TfListener:
    """`/tf` can be the busiest topic of a robot, and Python is slow to decode it.

    So it is read only once a lookup needs it, and a message is decoded only if it names a frame
    that a lookup has needed.
    """

    def __init__(self, host: Host, transforms: Transforms) -> None:
        self._host, self._transforms = host, transforms
        self._static: Inbox | None = None
        self._moving: Inbox | None = None
        if not host.has_type(_TYPE):
            transforms.absence = "the package tf2_msgs is not installed"
            return
        self._static = host.subscribe(_TYPE, "/tf_static", _QUEUE_DEPTH, latched=True, wakes=False)
        transforms.absence = f"nothing has come on {self._static.topic}"

    def poll(self) -> None:
        if self._static is None:
            return
        for message in self._static.take():
            self._transforms.absence = ""
            self._transforms.add(message, is_static=True)
        if self._moving is None and self._transforms.wanted:
            self._moving = self._host.subscribe(_TYPE, "/tf", _QUEUE_DEPTH, raw=True, wakes=False)
        if self._moving and (messages := self._moving.take()):
            self._transforms.absence = ""
            self._add_wanted(messages)

    def _add_wanted(self, messages: list[Any]) -> None:
        # In a serialized message, text stands as it is and ends with a zero.
        names = [frame.encode() + b"\0" for frame in self._transforms.wanted]
        for message in messages:
            if not isinstance(message, bytes):
                self._transforms.add(message, is_static=False)
            elif any(name in message for name in names):
                self._transforms.add(_decode(message), is_static=False)


def _decode(data: bytes) -> Any:
    from rclpy.serialization import deserialize_message  # only a live node gets bytes

    return deserialize_message(data, message_class(_TYPE))
