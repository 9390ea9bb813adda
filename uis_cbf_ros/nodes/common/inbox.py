"""Reading topics without the executor.

The executor hands over the oldest message first, and builds a new wait set for each. A control
loop wants the newest, at once. The calls here are those of rclpy's own `wait_for_message`.
"""

import math
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from uis_cbf_ros.nodes.common.host import message_class


class _NeverExecuted(ReentrantCallbackGroup):
    """Serving a request runs the executor, which must leave our messages where they are."""

    def can_execute(self, entity: Any) -> bool:
        return False


class RosInbox:
    """See `Host.subscribe`."""

    def __init__(
        self, node: Any, message_type: str, topic: str, depth: int, latched: bool, raw: bool
    ) -> None:
        quality = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        if latched:
            quality = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._subscription = node.create_subscription(
            message_class(message_type),
            topic,
            lambda _: None,
            quality,
            callback_group=_NeverExecuted(),
            raw=raw,
        )
        self._wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)
        self.topic: str = self._subscription.topic_name
        self.message_type, self.handle = message_type, self._subscription.handle

    def wait(self, seconds: float) -> None:
        """Block until a message is waiting, or for `seconds`."""
        self._wait_set.clear_entities()
        self._wait_set.add_subscription(self.handle)
        self._wait_set.wait(max(0, int(seconds * 1e9)))

    def take(self) -> list[Any]:
        return take_waiting(self._subscription)


def take_waiting(subscription: Any, enough_bytes: float = math.inf) -> list[Any]:
    """At most one queue's worth, so that a flood cannot hold the caller here.

    Raw messages are left waiting once `enough_bytes` of them have been taken.
    """
    messages = []
    for _ in range(subscription.qos_profile.depth):
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            break
        messages.append(taken[0])
        if subscription.raw and (enough_bytes := enough_bytes - len(taken[0])) <= 0:
            break
    return messages
