"""The rollout filter of a robot with a laser. Its backup law brakes, wherever the robot is."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.member import RolloutMember
from uis_cbf_ros.core.laser.scans import Pose, read_poses
from uis_cbf_ros.core.laser.surroundings import Gauge
from uis_cbf_ros.core.laser.watch import Watch
from uis_cbf_ros.core.result import Options, Result, Status
from uis_cbf_ros.propose.implicit.lookahead import Lookahead
from uis_cbf_ros.propose.implicit.proposer import STALE, Filter
from uis_cbf_ros.propose.implicit.scan_lookahead import AnchoredLookahead, RobotLookahead

INTRUSION = "something is inside the robot's stopping path"
UNSEEN = "the robot's stopping path is not within space that was seen to be free"
RETREAT = "the robot is too near something, and may only move away from it"
LINGER = 1.0  # seconds before a retreat: of being stuck, and among movers, of none coming nearer
CRAMPED = 0.01  # metres; with a smaller gap, even a command that leads away may have no clear tube


class ScanFilter(Filter):
    """`alarm` says why the scans give no guarantee at this step, if they do not."""

    _active: RobotLookahead | AnchoredLookahead

    def __init__(self, members: Sequence[RolloutMember], options: Options, timeout: float) -> None:
        problem, self.alarm = members[0].frame.problem, ""
        self.watch = Watch(members, timeout)
        self._around, self._scanning = self.watch.around, self.watch.around.scanning
        self._pose = list(self._scanning.pose)
        self._rest = members[0].laws.anchors[0, len(problem.domain) :]
        self._gauge, self._cause = Gauge(self._around), ""
        self._planned = self._around.pose, self._gauge.stretches
        self._nearest, self._calm_since, self._obeyed_at = math.inf, 0.0, 0.0
        super().__init__(members, options)

    @property
    def stopping_path(self) -> Array | None:
        path = super().stopping_path
        if path is not None and not self._scanning.is_anchored:
            x, y, yaw = self._measured[self._pose]
            places = (path[:, self._pose[:2]] @ [1, 1j]) * np.exp(1j * yaw) + complex(x, y)
            path[:, self._pose] = np.c_[places.real, places.imag, path[:, self._pose[2]] + yaw]
        return path

    def locate(self, state: list[float], odometry: ArrayLike | None, time: float | None) -> None:
        """Before each step."""
        own = Pose(*(state[index] for index in self._pose))
        self.watch.advance(own if odometry is None else read_poses(odometry, "odometry")[0], time)

    def step(self, state: list[float], wanted: list[float] | None, time: float | None) -> Result:
        self._measured, self.alarm = np.array(state), self.watch.blindness
        result = super().step(state, None if self.alarm else wanted, time)
        if wanted is None or result.status is Status.PASSED or (result.u != self._rest).any():
            self._obeyed_at = self.watch.clock
        if self.watch.blindness:
            self.alarm, self.guaranteed = self.watch.blindness, False
            return result._replace(status=Status.FALLBACK, reason=self.alarm)
        return result

    def _lookahead_for(self, member: RolloutMember) -> Lookahead:
        kind = AnchoredLookahead if self._scanning.is_anchored else RobotLookahead
        return kind(member, self._around)

    def _survey(self, state: Array) -> float:
        margin, around = super()._survey(state), self._around
        self._law_gap, self._own_margin = self._active.robot.gap, self._active.own_margin
        if self._law_gap >= 0:
            self._nearest, self._cause = math.inf, ""
            return margin
        stretches = self._active.robot.gauge.stretches
        nearest = self._gauge.gap_to_hits(around.edge, around.pose, stretches)
        if nearest < self._nearest - around.standoff:
            self._nearest, self._calm_since = nearest, self.watch.clock
        if self._plan and self._is_intruded():
            self._plan, self.guaranteed = None, False
        self._cause = INTRUSION if nearest < 0 else UNSEEN
        self.alarm = "" if self._plan else self._cause
        return margin

    def _is_intruded(self) -> bool:
        """Whether a hit has come into the plan's tube by more than the stated errors explain."""
        around = self._around
        now, before = (
            self._gauge.gap_to_hits(edge, *self._planned)
            for edge in (around.edge, around.earlier_edge)
        )
        return now < min(max(before, 0.0) - around.noise, 0.0)

    def _candidates(self, law: Array, wanted: Array | None) -> Iterator[Array]:
        """The rows may hold back an input that leads away, such as a turn on the spot at a wall."""
        free, near = law, 2 * self._around.standoff
        for part in _single_inputs(law, wanted) if self._law_gap < near else ():
            if self._active.robot.leads_away(part, near):
                free = np.where(part != law, part, free)
        candidates = super()._candidates(law, wanted)
        first = next(candidates)
        if (abs(first - law) < abs(free - law) / 2).any() and (free != wanted).any():
            yield free
        yield first
        yield from candidates

    def _follow(self, ahead: Lookahead, margin: float, is_guaranteed: bool = True) -> None:
        super()._follow(ahead, margin, is_guaranteed)
        robot = self._active.robot
        self._planned = self._around.pose, robot.gauge.stretches.copy()
        self._law_gap, self._nearest, self._cause = robot.gap, math.inf, ""

    def _has_time_to_survey(self) -> bool:
        """The scan has had that time. Only a robot that is stuck needs to know more."""
        return self._has_waited()

    def _has_waited(self) -> bool:
        """A retreat ends the guarantee, so while there is a plan, it waits for a luckier scan."""
        return self._plan is None or self.watch.clock - self._obeyed_at > LINGER

    def _correct(self, state: Array, wanted: Array | None) -> Result:
        if self._is_guided(wanted):
            if (result := super()._correct(state, wanted)).status is not Status.FALLBACK:
                return result
            self._guide_age = STALE + 1  # only the law's own tube can tell what is wrong
        result, law = super()._correct(state, wanted), self._active.command_of(self._active.backup)
        is_stuck = self._has_waited() and self._law_gap < CRAMPED and (result.u == law).all()
        parts = _single_inputs(law, wanted) if is_stuck and self._own_margin >= 0 else []
        for command in [np.array(wanted), *parts] if len(parts) > 1 else parts:
            if self._may_retreat(command, 0.0):
                self._plan, self.guaranteed, self.alarm = None, False, self.alarm or RETREAT
                return Result(command, Status.OUTSIDE, result.value, RETREAT)
        return result._replace(reason=self._cause or result.reason)

    def _lead_back(self, law: Array, wanted: Array | None) -> Result:
        """The way back within a map's limits must not lead into what the scans show."""
        result = super()._lead_back(law, wanted if self._own_margin < 0 else None)
        is_allowed = (result.u == law).all() or self._may_retreat(result.u, -math.inf)
        return result if is_allowed else result._replace(u=law)

    def _may_retreat(self, command: Array, floor: float) -> bool:
        if self._scanning.obstacle_speed and self.watch.clock - self._calm_since < LINGER:
            return False
        ahead = self._active
        ahead.hurry(None)
        ahead.check(command, self._in_flight.known, floor)
        is_bounded = ahead.own_margin >= floor and ahead.robot.verdict.level >= 0
        return is_bounded and ahead.robot.leads_away(command, 0.0)

    def _warm_up(self) -> None:
        self.watch.warm_up()
        super()._warm_up()
        self._active.robot.leads_away(self._rest, 0.0)
        self.watch.forget()


def _single_inputs(law: Array, wanted: Array | None) -> list[Array]:
    """Each input of the wanted command alone, with the others as the law has them."""
    if wanted is None:
        return []
    return list(np.where(np.eye(len(law), dtype=bool), wanted, law)[wanted != law])
