"""One member's reachable tubes from a start, and their margin from all constraints."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.constraints.limits import no_limits
from uis_cbf_ros.core.implicit.choice import Choice, computed_by
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.implicit.plan import TubeStart
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.reach.laws import BackupLaw
from uis_cbf_ros.core.reach.reachability import Reachability, Trace
from uis_cbf_ros.core.reach.tube import Opening


class Evidence(NamedTuple):
    traces: list[Trace]  # one for each frame
    margin: float  # >= 0 only if each has a tube that keeps every constraint


class MemberTubes:
    """`frames` has the problem's own first, and last the robot's, in which a laser checks tubes.

    One frame serves as both, unless there is a laser and also a map or a region on the pose.
    """

    def __init__(self, member: ImplicitMember, laser: Laser | None) -> None:
        problem, units = member.frame.problem, member.laws.units
        self.frames, self._laser = [Reachability(problem, units)], laser
        if laser:
            if laser.scanning.is_anchored:
                self.frames.append(Reachability(problem, units))
                self.frames[1].limits, self.frames[1].constraints = no_limits(units), []
            self.frames[-1].constraints.append(laser)

    def compute(
        self, choice: Choice, law: BackupLaw, start: TubeStart, part: int = 0
    ) -> list[Trace]:
        """In each frame, the tube of one `part` of the choice's slices."""
        traces, opening = [], Opening(start.hold, part, choice.slices)
        for reach in self.frames:
            box, numerics = start.box, choice.numerics
            if self._laser and reach is self.frames[-1]:
                box, numerics = box.copy(), choice.robot_numerics
                box[list(self._laser.scanning.pose)] = 0.0  # the dynamics are the same at any pose
                if self._laser.scanning.has_movers:  # only the smallest terminal set counts as rest
                    if numerics is None:
                        raise ValueError("among movers, a tube needs its terminal set")
                    numerics = numerics._replace(terminal_set=-1)
            same_law = computed_by(law, numerics)
            traces.append(reach.compute(same_law, box, start.others, choice.effort, opening))
        return traces

    def margin(self, traces: list[Trace]) -> float:
        """The least of all constraints' margins. It is NaN if any is."""
        margins = []
        for reach, trace in zip(self.frames, traces, strict=True):
            if trace.tube is None or (trace.margin < 0 and not self._laser):
                return min(trace.margin, -1e-9)
            margins += [constraint.margins(trace.tube) for constraint in reach.constraints]
        return float(np.concatenate(margins).min())
