"""When a message without a stamp came, if this process may have stood still since."""

import math

from uis_cbf_ros.nodes.common.clock import Instant

_SHORTEST_PAUSE = 0.2  # seconds between two turns of the loop
_DRAINING = 0.2  # seconds in which the middleware, which stood still too, hands over its backlog


class Pauses:
    def __init__(self, now: Instant) -> None:
        self._last = self._began = now
        self._drained = -math.inf

    def earliest_arrival(self, now: Instant) -> Instant:
        """Of a message that is taken now. Call it in every turn."""
        if now.steady - self._last.steady > _SHORTEST_PAUSE:
            self._began, self._drained = self._last, now.steady + _DRAINING
        self._last = now
        return self._began if now.steady < self._drained else now
