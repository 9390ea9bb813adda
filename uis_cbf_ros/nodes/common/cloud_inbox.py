"""An inbox for messages of megabytes."""

import time
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from uis_cbf_ros.nodes.common.inbox import RosInbox, take_waiting

CLOUD = "sensor_msgs/msg/PointCloud2"
_LOOK_INTERVAL = 1.0  # seconds
_ENOUGH_BYTES = 12e6  # in one turn: copying them takes about 4 ms, in which no state is answered


class CloudInbox(RosInbox):
    """It is reliable while all its publishers are.

    A cloud travels in many pieces. Best-effort, one of them is often lost, even on loopback.
    """

    def __init__(self, node: Any, topic: str, depth: int, raw: bool) -> None:
        super().__init__(node, CLOUD, topic, depth, latched=False, raw=raw)
        self._node, self._name, self._next_look = node, topic, 0.0

    def take(self) -> list[Any]:
        messages = take_waiting(self._subscription, _ENOUGH_BYTES)
        if (now := time.monotonic()) >= self._next_look:
            self._next_look = now + _LOOK_INTERVAL
            self._match_publishers()
        return messages

    def _match_publishers(self) -> None:
        old, publishers = self._subscription, self._node.get_publishers_info_by_topic(self.topic)
        offers = {each.qos_profile.reliability for each in publishers}
        wanted = ReliabilityPolicy.BEST_EFFORT
        if offers == {ReliabilityPolicy.RELIABLE}:
            wanted = ReliabilityPolicy.RELIABLE
        if publishers and wanted != old.qos_profile.reliability:
            self._subscription = self._node.create_subscription(
                old.msg_type,
                self._name,
                old.callback,
                QoSProfile(depth=old.qos_profile.depth, reliability=wanted),
                callback_group=old.callback_group,
                raw=old.raw,
            )
            self.handle = self._subscription.handle
            self._node.destroy_subscription(old)
