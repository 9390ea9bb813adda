"""What the filter says of itself: /diagnostics, and throttled warnings in the log."""

import math
import time
from collections import Counter
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from uis_cbf_ros.nodes.common.faults import TIMING_MISSES, FaultKind
from uis_cbf_ros.nodes.filter.steps import Step
from uis_cbf_ros.nodes.filter.tally import Tally

# Wall-clock seconds. A fault stays on show long enough for a monitor at 1 Hz to see it.
_PUBLISH_INTERVAL = 0.2
_FAULT_SHOWN = 1.5
_WARNING_INTERVAL = 10.0
WATCHING = "monitor_only: nothing is sent, so the robot is not guarded"
_STATUSES = ("passed", "corrected", "fallback", "outside")


class Health:
    """Taking note is cheap enough for every step; all output waits for `publish`."""

    def __init__(self, node: Any, plant_name: str) -> None:
        self._node, self._plant_name = node, plant_name
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        kinds = [fault for listing in FaultKind.__subclasses__() for fault in listing]
        self._kinds = sorted(kinds, key=lambda fault: not fault.effect.voids_guarantee)
        self._counts = Counter[FaultKind | str]()
        self._faults: dict[FaultKind, tuple[str, float]] = {}
        self._warned: dict[FaultKind, float] = {}
        self._status, self._reason, self._barrier = "waiting", "no state has come yet", math.nan
        self._step_time = self._longest_step = self._next_publication = 0.0
        self._guaranteed = False
        self.tally: Tally | None = None  # of a filter that only watches

    def report(self, fault: FaultKind, text: str) -> None:
        self._counts[fault] += 1
        self._faults[fault] = text, time.monotonic()
        if fault.effect.restarts:
            self._guaranteed = False

    def count_step(self, step: Step) -> None:
        result, seconds = step.result, step.sent.steady - step.began.steady
        self._status, self._reason = str(result.status), step.complaint or result.reason
        self._counts[self._status] += 1
        self._barrier, self._guaranteed = result.value, step.guaranteed
        self._step_time, self._longest_step = seconds, max(seconds, self._longest_step)

    def note_pause(self, status: str, reason: str) -> None:
        self._status, self._reason, self._guaranteed = status, reason, False

    def withdraw_guarantee(self) -> None:
        """Until the next step."""
        self._guaranteed = False

    def end(self, *faults: FaultKind) -> None:
        """Take them off show at once. If one comes back, it is logged again."""
        for fault in faults:
            self._faults.pop(fault, None)
            self._warned.pop(fault, None)

    def publish(self) -> None:
        now = time.monotonic()
        if now < self._next_publication:
            return
        self._next_publication = now + _PUBLISH_INTERVAL
        shown = {fault: self._faults[fault][0] for fault in self._kinds if fault in self._faults}
        # Dropped only after this message, so that none is missed however late we are.
        self._faults = {
            fault: noted for fault, noted in self._faults.items() if now - noted[1] < _FAULT_SHOWN
        }
        message = DiagnosticArray(status=[self._summary(shown)])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        for fault, text in shown.items():
            if now - self._warned.get(fault, -math.inf) >= _WARNING_INTERVAL:
                self._warned[fault] = now
                self._node.get_logger().warning(_headline({fault: text}))

    def _summary(self, faults: dict[FaultKind, str]) -> DiagnosticStatus:
        guaranteed = self._guaranteed and not _voids_guarantee(faults)
        if _voids_guarantee(faults):
            level = DiagnosticStatus.ERROR
        else:
            level = DiagnosticStatus.OK if guaranteed and not faults else DiagnosticStatus.WARN
        calm = "the guarantee's assumptions are met" if guaranteed else "waiting for a state"
        values = {"guaranteed": str(guaranteed).lower(), **self._values()}
        message = _headline(faults) or calm
        if self.tally:  # the robot is not guarded, so `guaranteed` must not say that it is
            level, message = DiagnosticStatus.WARN, f"{WATCHING}. With the filter, {message}"
            values |= {
                "guaranteed": "false",
                "would_be_guaranteed": values["guaranteed"],
                "guaranteed_share": f"{self.tally.guaranteed:.4f}",
                "kept_share": f"{self.tally.kept:.4f}",
            }
        return DiagnosticStatus(
            level=level,
            name=self._node.get_fully_qualified_name().lstrip("/"),
            hardware_id=self._plant_name,
            message=message,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def _values(self) -> dict[str, object]:
        counts, counters = self._counts, Counter[str]()
        for fault in self._kinds:
            if fault.effect.counter:
                counters[fault.effect.counter] += counts[fault]
        return {
            "status": self._status,
            "reason": self._reason,
            "barrier": f"{self._barrier:.6g}",
            **{status: counts[status] for status in _STATUSES},
            **counters,
            "timing_misses": sum(counts[fault] for fault in TIMING_MISSES),
            "step_time_ms": f"{self._step_time * 1e3:.3f}",
            "longest_step_time_ms": f"{self._longest_step * 1e3:.3f}",
        }


def _voids_guarantee(faults: dict[FaultKind, str]) -> bool:
    return any(fault.effect.voids_guarantee for fault in faults)


def _headline(faults: dict[FaultKind, str]) -> str:
    opening = "the guarantee does not hold: " if _voids_guarantee(faults) else ""
    return opening + "; ".join(faults.values())
