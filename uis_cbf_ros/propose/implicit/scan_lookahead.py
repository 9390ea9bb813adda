"""Tubes that are checked against the scans."""

import numpy as np

from uis_cbf_ros.core.arrays import Array, some_corners
from uis_cbf_ros.core.constraints.limits import no_limits
from uis_cbf_ros.core.implicit.member import RolloutMember
from uis_cbf_ros.core.laser.clearance import AMPLE_GAP, SECTORS
from uis_cbf_ros.core.laser.retreat import first_moves
from uis_cbf_ros.core.laser.surroundings import Gauge, Surroundings, scan_law
from uis_cbf_ros.core.reach.laws import Backup
from uis_cbf_ros.core.reach.tracer import Tracer
from uis_cbf_ros.propose.implicit.lookahead import Lookahead

LOOSER = 0.005  # metres that a tube may grow by, for being quicker


def _robot_tracer(member: RolloutMember) -> Tracer:
    """For tubes from the pose zero, known exactly. They are the same from any other pose."""
    tracer, scan = member.new_tracer(), member.frame.problem.scan
    assert scan is not None
    tracer.plant.errors[list(scan.pose)] = tracer.rounding[list(scan.pose)]
    if scan.is_anchored:
        tracer.limits = no_limits(member.laws.units)
    return tracer


class RobotLookahead(Lookahead):
    """Its tubes are in the robot's own frame, where their boxes lie along the way that it goes."""

    def __init__(self, member: RolloutMember, around: Surroundings) -> None:
        super().__init__(member, _robot_tracer(member), SECTORS)
        self._around, self._pose = around, list(around.scanning.pose)
        self._unit = float(member.laws.units[self._pose[0]])
        self._law = self._quickest(scan_law(member, around.scanning))
        self._moves = first_moves(member.frame.problem, self._pose, self._law.rest).reshape(-1, 3)
        self._at_rest = self._law.rest[member.frame.n :].tolist()
        self._command, self.gap = np.zeros(member.frame.m), 0.0  # of the last tube
        self.robot, self.gauge = self, Gauge(around)

    def aim(self, state: Array, backup: Backup | None = None) -> None:
        self.state, self.backup = state.copy(), self._law
        self.state[self._pose] = 0.0

    def keeps_off(self, standoff: float) -> bool:
        """A command needs no standoff from what it leads away from."""
        gap = self._around.standoff + standoff * self._unit
        return self.gap >= gap or self.leads_away(self._command, gap)

    def leads_away(self, command: Array, gap: float) -> bool:
        """Whether a command does, from all that is within `gap` of the last tube."""
        pairs = enumerate(zip(command.tolist(), self._at_rest, strict=True))
        moves = [2 * j + (u > rest) for j, (u, rest) in pairs if u != rest]
        return self.gauge.leads_away(self._moves.take(moves, 0), gap)

    def _quickest(self, law: Backup) -> Backup:
        """With boxed tubes, if they are as tight on stops from high speeds."""
        problem, boxed = self.member.frame.problem, law._replace(is_boxed=True)
        for state in some_corners(problem.domain / 2, 8) + problem.domain.mean(1) / 2:
            state[self._pose] = 0.0
            if not self._extent(boxed, state) <= self._extent(law, state) + LOOSER:
                return law
        return boxed

    def _extent(self, law: Backup, state: Array) -> float:
        _, steps, level = self.tracer.trace(law, state, self.tracer.plant.errors, floor=-np.inf)
        sweeps = self.tracer.work.trace.sweeps[:steps, self._pose]
        return np.ptp(sweeps, axis=(0, 2)).sum() if level >= 0 else np.inf

    def _contacts(self) -> Array:
        found = self.gauge.contacts
        contacts = np.zeros((len(found), 3 + len(self.state)))
        contacts[:, :2] = found[:, :2]
        contacts[:, 2] = (found[:, 2] - self._around.standoff) / self._unit
        contacts[:, 3:][:, self._pose] = found[:, 3:] / self._unit
        return contacts

    def _trace(self, others: Array | None, floor: float) -> float:
        margin = super()._trace(others, floor)
        self._command = self._command if others is None else others[1, :, 0]
        self.gap = self.gauge.gap_along(self.sweeps, self.tracer.work.trace.ends)
        if self.gap < AMPLE_GAP:
            self.verdict = self.verdict._replace(margin=min(margin, self.gap / self._unit))
        return self.verdict.margin


class AnchoredLookahead(Lookahead):
    """With a map or regions, each command needs a second tube, from the measured pose."""

    def __init__(self, member: RolloutMember, around: Surroundings) -> None:
        super().__init__(member)
        self.robot = RobotLookahead(member, around)

    def aim(self, state: Array, backup: Backup | None = None) -> None:
        super().aim(state, backup)
        self.robot.aim(state)

    def keeps_off(self, standoff: float) -> bool:
        return super().keeps_off(standoff) and self.robot.keeps_off(standoff)

    def keep(self) -> None:
        super().keep()
        self.robot.keep()

    def rows(
        self, law: Array, anchor: Array, change: Array, slope: float, standoff: float
    ) -> Array | None:
        mapped = super().rows(law, anchor, change, slope, standoff)
        seen = self.robot.rows(law, anchor, change, slope, standoff)
        return None if mapped is None or seen is None else np.vstack([mapped, seen])

    def _trace(self, others: Array | None, floor: float) -> float:
        mapped, seen = super()._trace(others, floor), self.robot._trace(others, floor)
        self.own_margin = min(mapped, self.robot.own_margin)
        self.verdict = self.verdict._replace(margin=min(mapped, seen))
        return self.verdict.margin
