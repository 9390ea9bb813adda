"""One member's command: the QP proposes, the check decides, and the backup law is always there."""

from functools import lru_cache

import numpy as np

from uis_cbf_ros.core.piecewise import command_check, start_up
from uis_cbf_ros.core.piecewise.backup import FlatLaw, backup_command, flatten
from uis_cbf_ros.core.piecewise.kernels import bound, writer
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.rate_table import empty_model
from uis_cbf_ros.core.saturation import Saturation
from uis_cbf_ros.propose.piecewise.barrier_rows import Steering
from uis_cbf_ros.propose.piecewise.look_ahead import steering_for
from uis_cbf_ros.propose.piecewise.proposal import BACKUP, Proposer, Workspace


class Corrector:
    """Reads the state from the workspace. Commands are lists, in the problem's units.

    Where an answer is the very list that was wanted, that command will do unchanged.
    """

    def __init__(self, member: PiecewiseMember, slope: float | None, space: Workspace) -> None:
        frame, (check, steering, law) = member.frame, _prepared(member, slope)
        self._proposer = Proposer(member, check, steering, law, space)
        self._halts, self._saturate = member.halts, Saturation(frame.problem.input_set)
        self._axes, self._has_aftermath = check.input_axes.tolist(), check.aftermath > 0
        x, command, self._backup = space.x, np.zeros(frame.m), np.zeros(frame.m)
        u, local = np.zeros((frame.m, 2)), empty_model(frame)
        self._put = writer(command)
        self._write_backup = bound(backup_command, law, x, self._backup)
        self._write_far_backup = bound(backup_command, law, space.position, self._backup)
        self.can_enter = bound(command_check.is_far, check, x, u, local, 0.0)
        self.may_be_inside = bound(command_check.may_be_inside, check, x, local)
        self._allows = bound(command_check.allows, check, x, command, u, local)
        self._is_working = bound(command_check.scale, check, command, u)
        table = start_up.start_table(frame)
        start = start_up.Start.with_room(frame, np.diff(check.patch_index.starts).max())
        self._limits, self._limit_count = start.rows, 0
        self._begin = bound(start_up.begin, check, table, x, local, start)
        self._may_be_early = bound(start_up.may_be_early, check, table, x, start, rest=(0,))
        self._keeps_limits = bound(start_up.keeps_limits, check, command, u, start, rest=(0,))

    def backup(self, is_outside: bool) -> list[float]:
        if self._halts:
            return [0.0] * len(self._axes)
        (self._write_far_backup if is_outside else self._write_backup)()
        u = self._backup.tolist()
        return self._saturate([centre + half * u[j] for j, (centre, half) in enumerate(self._axes)])

    def is_working(self, u: list[float]) -> bool:
        self._put(*u)
        return self._is_working()

    def nearest_safe(
        self, wanted: list[float], is_beyond: bool, is_guaranteed: bool
    ) -> list[float] | None:
        """Try the barrier's rows alone; if that fails the check, add the check's own rows."""
        first = self._checked(self._proposer.by_barrier(wanted, is_beyond, is_guaranteed), wanted)
        return first or self._checked(self._proposer.by_check(wanted), wanted)

    def leading_back(self, wanted: list[float]) -> list[float]:
        """Outside the set nothing is claimed, so nothing is checked."""
        u = self._proposer.leading_back(wanted)
        return self.backup(True) if u is None or u is BACKUP else self._saturate(u)

    def begin_start(self) -> bool:
        """Set the limits of a start from here. Without an aftermath it gains nothing over entry."""
        self._limit_count = self._begin() if self._has_aftermath else -1
        return self._limit_count >= 0

    def may_be_early(self) -> bool:
        return self._may_be_early(self._limit_count)

    def nearest_at_start(self, wanted: list[float]) -> list[float] | None:
        """The nearest command within the start's limits."""
        if self._is_within_limits(wanted):
            return wanted
        u = self._proposer.within(wanted, self._limits, self._limit_count)
        return u if u and self._is_within_limits(u := self._saturate(u)) else None

    def _checked(self, u: list[float] | None, wanted: list[float]) -> list[float] | None:
        if u is None:
            return None
        if u is BACKUP:
            return self.backup(False)
        if u is not wanted:
            u = self._saturate(u)
        self._put(*u)
        return u if self._allows() else None

    def _is_within_limits(self, u: list[float]) -> bool:
        self._put(*u)
        return self._keeps_limits(self._limit_count)


@lru_cache(maxsize=256)
def _prepared(
    member: PiecewiseMember, slope: float | None
) -> tuple[command_check.Check, Steering, FlatLaw]:
    """All that filters can share, as none of it changes."""
    steering = steering_for(member, slope)
    least_range = np.maximum(steering.range, start_up.start_table(member.frame).rates.reach)
    return command_check.check_for(member, least_range), steering, flatten(member.law)
