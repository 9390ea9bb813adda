"""The laser as a constraint: a tube must stay within space that was seen to be free."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.implicit.choice import Numerics
from uis_cbf_ros.core.laser.clearance import AMPLE_GAP
from uis_cbf_ros.core.laser.surroundings import Gauge
from uis_cbf_ros.core.laser.watch import Watch
from uis_cbf_ros.core.monitor import Alarm
from uis_cbf_ros.core.problem.problem import Problem

INTRUSION = "something is inside the robot's stopping path"
UNSEEN = "the robot's stopping path is not within space that was seen to be free"


class Laser:
    """`sight` is how far about the robot it remembers, and `unit` the gap that is a margin of 1."""

    is_relative = True
    names = ("what the laser sees, or space that it has not seen to be free",)

    def __init__(self, problem: Problem, sight: float, unit: float, timeout: float) -> None:
        self.watch, self.unit = Watch(problem, sight, timeout), unit
        self.around, self.pose = self.watch.around, list(self.watch.around.scanning.pose)
        self.gauge, self._hits = Gauge(self.around), Gauge(self.around)
        self._planned, self.gap = (self.around.pose, self.gauge.stretches), 0.0

    def allowed(self, numerics: Numerics | None) -> Numerics | None:
        """Among movers a tube ends at rest, which is the smallest terminal set."""
        if not self.around.scanning.obstacle_speed:
            return numerics
        if numerics is None:
            raise ValueError("no terminal set")
        return numerics._replace(terminal_set=-1)

    def margins(self, tube: Tube) -> Array:
        self.gap = self.gauge.gap_along(tube.boxes, np.append(0.0, tube.ends))
        if self.watch.blindness:
            return np.array([math.nan])
        return np.array([self.gap / self.unit if self.gap < AMPLE_GAP else 1.0])

    def keep_plan(self) -> None:
        """The last tube is now the plan's."""
        self._planned = self.around.pose, self.gauge.stretches.copy()

    def alarm(self, has_plan: bool) -> Alarm | None:
        """An intrusion is a hit that has come into the plan's tube by more than errors explain."""
        around = self.around
        if self.watch.blindness:
            return Alarm(self.watch.blindness)
        if has_plan and around.edge is not around.earlier_edge:
            now = self._hits.gap_to_hits(around.edge, *self._planned)
            if (
                now < 0
                and now
                < max(self._hits.gap_to_hits(around.earlier_edge, *self._planned), 0) - around.noise
            ):
                return Alarm(INTRUSION)
        return None

    def cause(self) -> str:
        """Why the last tube has no room."""
        is_hit = (
            self._hits.gap_to_hits(self.around.edge, self.around.pose, self.gauge.stretches) < 0
        )
        return INTRUSION if is_hit else UNSEEN

    def leads_away(self, tube: Tube, path: Tube, gap: float = 0.0) -> bool:
        """Whether a path does, early and in the end, from all within `gap` of the tube."""
        self.margins(tube)
        moves = path.boxes[[len(path.boxes) // 8, -1]][:, self.pose, 0]
        return not self.watch.blindness and self.gauge.leads_away(np.ascontiguousarray(moves), gap)
