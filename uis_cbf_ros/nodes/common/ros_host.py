"""A ROS 2 node as the host of a loop."""

import sys
import time
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import DurabilityPolicy
from rosgraph_msgs.msg import Clock

from uis_cbf_ros.nodes.common.arguments import check_arguments
from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.cloud_inbox import CLOUD, CloudInbox
from uis_cbf_ros.nodes.common.host import Peer, message_class
from uis_cbf_ros.nodes.common.inbox import RosInbox, take_waiting

_ROS_OWN_PARAMETERS = ("start_type_description_service",)


class RosHost:
    """See `Host`."""

    def __init__(self, node: Any) -> None:
        self.node, self.log = node, node.get_logger()
        self.inboxes: list[RosInbox] = []
        self._waking: list[RosInbox] = []
        self._wait_set: Any = None

    def now(self) -> Instant:
        clock = self.node.get_clock()
        if not clock.ros_time_is_active:
            return Instant(time.monotonic(), time.time(), simulated=False)
        # rclpy leaves /clock to the executor, which our loops seldom run.
        for subscription in self.node.subscriptions:
            if subscription.msg_type is Clock:
                for message in take_waiting(subscription):
                    subscription.callback(message)
        return Instant(time.monotonic(), clock.now().nanoseconds * 1e-9, simulated=True)

    def subscribe(
        self,
        message_type: str,
        topic: str,
        depth: int,
        *,
        latched: bool = False,
        raw: bool = False,
        wakes: bool = True,
    ) -> RosInbox:
        inbox = (
            CloudInbox(self.node, topic, depth, raw)
            if message_type == CLOUD
            else RosInbox(self.node, message_type, topic, depth, latched, raw)
        )
        self.inboxes.append(inbox)
        if wakes:
            self._waking.append(inbox)
            self._wait_set = rclpy_implementation.WaitSet(
                len(self._waking), 0, 0, 0, 0, 0, self.node.context.handle
            )
        return inbox

    def wait(self, seconds: float) -> None:
        """Block until an inbox that wakes has a message, or for `seconds`."""
        self._wait_set.clear_entities()
        for inbox in self._waking:
            self._wait_set.add_subscription(inbox.handle)
        self._wait_set.wait(max(0, int(seconds * 1e9)))

    def has_type(self, message_type: str) -> bool:
        try:
            message_class(message_type)
        except (ImportError, AttributeError):
            return False
        return True

    def publishers(self, topic: str) -> list[Peer]:
        return _peers(self.node.get_publishers_info_by_topic(topic))

    def subscribers(self, topic: str) -> list[Peer]:
        return _peers(self.node.get_subscriptions_info_by_topic(topic))

    def declare_parameter(self, name: str, meaning: str, default: object) -> Any:
        # With a fixed type, rclpy would answer `1` for `1.0` with a traceback.
        descriptor = ParameterDescriptor(description=meaning, read_only=True, dynamic_typing=True)
        return self.node.declare_parameter(name, default, descriptor).value

    def check_parameters(self) -> tuple[dict[str, object], list[str]]:
        declared = self.node.get_parameters_by_prefix("")
        warnings = check_arguments(sys.argv[1:], self.node.get_fully_qualified_name(), declared)
        values = {name: p.value for name, p in declared.items() if name not in _ROS_OWN_PARAMETERS}
        return values, warnings


def _peers(endpoints: list[Any]) -> list[Peer]:
    return [
        Peer(each.topic_type, each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL)
        for each in endpoints
    ]
