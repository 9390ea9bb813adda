"""A recording as the host of the filter's loop."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.host import Peer
from uis_cbf_ros.reading.bags.bag import Bag, Topic


class RecordedInbox:
    def __init__(self, topic: str, message_type: str, depth: int, wakes: bool) -> None:
        self.topic, self.message_type, self.wakes = topic, message_type, wakes
        self.messages = deque[Any](maxlen=depth)

    def take(self) -> list[Any]:
        messages = list(self.messages)
        self.messages.clear()
        return messages


class _Notes:
    """The node's warnings join those about the bag."""

    def __init__(self, bag: Bag) -> None:
        self._bag = bag

    def info(self, text: str) -> None:
        pass

    def warning(self, text: str) -> None:
        self._bag.note(f"{text[0].upper()}{text[1:].rstrip('.')}.")


class BagHost:
    """See `Host`. `find` gives the recorded topic for a type and one of the node's topics."""

    find: Callable[[str, str], Topic | None]

    def __init__(self, bag: Bag, parameters: dict[str, Any]) -> None:
        self.log, self._bag, self._parameters = _Notes(bag), bag, parameters
        self.declared: dict[str, object] = {}
        self.inboxes: dict[str, list[RecordedInbox]] = defaultdict(list)  # by recorded topic
        self.time = Instant(0.0, 0.0, simulated=False)

    def now(self) -> Instant:
        return self.time

    def subscribe(
        self,
        message_type: str,
        topic: str,
        depth: int,
        *,
        latched: bool = False,
        raw: bool = False,
        wakes: bool = True,
    ) -> RecordedInbox:
        recorded = self.find(message_type, topic)
        inbox = RecordedInbox(recorded.name if recorded else topic, message_type, depth, wakes)
        if recorded:
            self.inboxes[recorded.name].append(inbox)
        return inbox

    def deliver(self, topic: str, message: Any) -> bool:
        """Whether that wakes the loop."""
        for inbox in (inboxes := self.inboxes.get(topic, [])):
            inbox.messages.append(message)
        return any(inbox.wakes for inbox in inboxes)

    def has_type(self, message_type: str) -> bool:
        return True

    def publishers(self, topic: str) -> list[Peer]:
        recorded = self._bag.topics.get(topic)
        return [Peer(recorded.type, is_latched=False)] if recorded else []

    def declare_parameter(self, name: str, meaning: str, default: object) -> Any:
        self.declared[name] = self._parameters.get(name, default)
        return self.declared[name]

    def check_parameters(self) -> tuple[dict[str, object], list[str]]:
        return self.declared, []
