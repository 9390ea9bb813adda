"""`keep_direction` for a product: all groups' commands are scaled by one factor.

That only changes what is wanted. Each group's own gate still decides.
"""

import numpy as np

from uis_cbf_ros.core.filter import Filter
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.result import Status
from uis_cbf_ros.core.shield import Command


class Direction:
    """A second filter, whose commands go nowhere, tells how much of each group's command may go."""

    def __init__(self, probe: Filter, frame: Frame) -> None:
        self.probe, self._inputs = probe, frame.problem.input_set
        self._halves = frame.inputs.half

    def scaled(
        self, state: Command, wanted: Command | None, time: float | None
    ) -> tuple[Command | None, str]:
        """The command to ask for and, if that is not `wanted` itself, why."""
        result = self.probe.step(state, wanted, time)
        if wanted is None or result.status is Status.PASSED:
            return wanted, ""
        asked = np.array(wanted) / self._halves
        lengths, alongs = (asked * asked).tolist(), (result.u / self._halves * asked).tolist()
        pairs = ((sum(lane.inputs(alongs)), sum(lane.inputs(lengths))) for lane in self.probe.lanes)
        share = min(max(along, 0.0) / length if length else 1.0 for along, length in pairs)
        if share >= 1:
            return wanted, ""
        return self._inputs.nearest([share * value for value in wanted]), result.reason
