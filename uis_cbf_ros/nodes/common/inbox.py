"""Reading topics without the executor.

The executor hands over the oldest message first, and builds a new wait set for each. A control
loop wants the newest, at once. The calls here are those of rclpy's own `wait_for_message`.
"""

from collections import deque
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

_MOST_TOPICS = 8  # in one wait


class Inbox:
    """The latest `depth` messages of a topic, from reliable and best-effort publishers alike.

    With `latched`, it hears only publishers that latch, and also what they sent before.
    """

    def __init__(
        self, node: Any, message_type: type, topic: str, depth: int, latched: bool = False
    ) -> None:
        # Serving a request runs the executor, which may take a message before we do.
        self._taken: deque[Any] = deque(maxlen=depth)
        quality = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        if latched:
            quality = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._subscription = node.create_subscription(
            message_type, topic, lambda message: self._taken.append(message), quality
        )
        self._wait_set = rclpy_implementation.WaitSet(
            _MOST_TOPICS, 0, 0, 0, 0, 0, node.context.handle
        )
        self.topic: str = self._subscription.topic_name
        self.message_type = message_type

    def wait(self, seconds: float, *others: "Inbox") -> None:
        """Block until a message is waiting, here or in one of the `others`, or for `seconds`."""
        inboxes = self, *others
        if not any(inbox._taken for inbox in inboxes):
            self._wait_set.clear_entities()
            for inbox in inboxes:
                self._wait_set.add_subscription(inbox._subscription.handle)
            self._wait_set.wait(max(0, int(seconds * 1e9)))

    def take(self) -> list[Any]:
        """The waiting messages, oldest first."""
        self._taken.extend(take_waiting(self._subscription))
        messages = list(self._taken)
        self._taken.clear()
        return messages


def take_waiting(subscription: Any) -> list[Any]:
    """At most one queue's worth, so that a flood cannot hold the caller here."""
    messages = []
    for _ in range(subscription.qos_profile.depth):
        taken = subscription.handle.take_message(subscription.msg_type, False)
        if taken is None:
            break
        messages.append(taken[0])
    return messages
