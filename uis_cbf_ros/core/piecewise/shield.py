"""The shield of meshes and polytopes: it keeps the state in one member at a time.

A plan is a member, whose backup controller is proven offline to point inward on every facet.
docs/guarantee.md has the argument.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.legacy.halts import can_halt
from uis_cbf_ros.core.monitor import VOID, Alarm, joined, jump_in
from uis_cbf_ros.core.observer import Observer
from uis_cbf_ros.core.piecewise import command_check, start_up
from uis_cbf_ros.core.piecewise.backup import FlatLaw, backup_command, flatten
from uis_cbf_ros.core.piecewise.kernels import bound, writer
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.member_values import locate, union_of
from uis_cbf_ros.core.piecewise.monitor import advance, empty_history
from uis_cbf_ros.core.piecewise.rate_table import empty_model
from uis_cbf_ros.core.problem.frame import GUARD
from uis_cbf_ros.core.shield import Assurance, Command

NO_MEMBER = -1
GUARANTEED = Assurance.GUARANTEED


class MemberPlan(NamedTuple):
    assurance: Assurance
    member: int
    start: Command | None = None  # a safe command, while a start near the boundary limits them


class MemberCheck:
    """One member's kernels, bound to the measured state `x` and to room of their own."""

    def __init__(self, member: PiecewiseMember, position: Array, x: Array) -> None:
        frame, (check, law) = member.frame, prepared(member)
        command, self._backup = np.zeros(frame.m), np.zeros(frame.m)
        u, local, table = np.zeros((frame.m, 2)), empty_model(frame), start_up.start_table(frame)
        self._put = writer(command)
        self._halts = member.halts
        self._axes = check.input_axes.tolist()
        self._write_backup = [
            bound(backup_command, law, each, self._backup) for each in (x, position)
        ]
        self.can_enter = bound(command_check.is_far, check, x, u, local, 0.0)
        self.may_be_inside = bound(command_check.may_be_inside, check, x, local)
        self._allows = bound(command_check.allows, check, x, command, u, local)
        self._is_working = bound(command_check.scale, check, command, u)
        start = start_up.Start.with_room(frame, np.diff(check.facet_index.starts).max())
        self._has_aftermath, self._rows, self._count = check.aftermath > 0, start.rows, 0
        self._begin = bound(start_up.begin, check, table, x, local, start)
        self._may_be_early = bound(start_up.may_be_early, check, table, x, start, rest=(0,))
        self._keeps_limits = bound(start_up.keeps_limits, check, command, u, start, rest=(0,))

    def backup(self, is_outside: bool = False) -> Command:
        if self._halts:
            return [0.0] * len(self._axes)
        self._write_backup[is_outside]()
        u = self._backup.tolist()
        return [centre + half * u[j] for j, (centre, half) in enumerate(self._axes)]

    def allows(self, command: Command) -> bool:
        self._put(*command)
        return self._allows()

    def is_working(self, command: Command) -> bool:
        self._put(*command)
        return self._is_working()

    def begin_start(self) -> bool:
        """Limit the first commands, so that the guarantee can begin here; see `start_up.py`."""
        self._count = self._begin() if self._has_aftermath else -1
        return self._count >= 0

    @property
    def start_limits(self) -> Array:
        return self._rows[: self._count].copy()

    def may_be_early(self) -> bool:
        return self._may_be_early(self._count)

    def keeps_start_limits(self, command: Command) -> bool:
        self._put(*command)
        return self._keeps_limits(self._count)


class PiecewiseShield:
    """A backup is None, or the index of a member in which to begin a guarantee near its boundary.

    Proposers read what `observe` sets. `basis` is the plan that goes with the backup command,
    `best` the member of greatest value, `value` the union's, and `own` that of the basis at `x`.
    """

    def __init__(self, members: Sequence[PiecewiseMember]) -> None:
        self.members, frame = tuple(members), members[0].frame
        self._problem, state, self._sent = frame.problem, np.zeros(frame.n), np.zeros(frame.m)
        self.position, self.x = np.zeros((2, frame.n))  # scaled; and that, clipped to the cube
        self.checks = [MemberCheck(member, self.position, self.x) for member in members]
        self._measure, self._send = writer(state), writer(self._sent)
        union = union_of(self.members)
        self._locate = bound(locate, union, state, self.position, self.x, rest=(0,))
        self._advance = bound(advance, empty_history(frame), self.x, self._sent, rest=(False, 0.0))
        self._is_noisy = bool(frame.problem.sensor_error.any())
        self._zeros = [0.0] * frame.m if can_halt(frame) else None
        self.best, self.value, self.own = 0, -1.0, -1.0
        self._observer = Observer(frame.problem)
        self.restart()

    def reset(self) -> None:
        self._observer.reset()

    def restart(self) -> None:
        self._observer.restart()
        self._was_in_domain = False
        self.basis: MemberPlan | None = None

    def observe(self, state: Command, time: float | None, plan: MemberPlan | None) -> Alarm | None:
        self._measure(*state)
        member = plan.member if plan else NO_MEMBER
        self.best, self.value, self.own, in_domain = self._locate(member)
        suspect, is_jump = self._advance(self._was_in_domain, math.nan if time is None else time)
        alarm, self._was_in_domain = None, in_domain
        if is_jump:
            alarm = jump_in(self._problem.state_names[suspect])
        elif plan and not (in_domain and (self.own >= 0 or self._may_hold(plan.member))):
            may_be_out = self._problem.leave_domain and not in_domain
            is_broken = plan.assurance is GUARANTEED and not may_be_out
            alarm = jump_in(self._problem.state_names[suspect]) if is_broken else VOID
        if alarm or plan is None:
            plan = self._plan_without_guarantee(in_domain)
        may_gain = plan and (plan.member != self.best or plan.assurance is not GUARANTEED)
        if may_gain and self.value >= 0 and self.checks[self.best].can_enter():
            plan, self.own = MemberPlan(GUARANTEED, self.best), self.value
        elif plan and plan.start:
            check = self.checks[plan.member]
            if not check.may_be_early() or check.can_enter():
                plan = plan._replace(start=None)
        self.basis = plan
        if alarm:
            self._observer.restart()
        return joined(alarm, self._observer.observe(state, time))

    def prove(
        self, command: Command | None, backup: int | None, plan: MemberPlan | None
    ) -> tuple[Command, MemberPlan] | None:
        if (basis := self.basis) is None:
            return None
        if command is None:
            return basis.start or self.checks[basis.member].backup(), basis
        if backup is not None:
            is_safe = self.can_start(backup) and self.checks[backup].keeps_start_limits(command)
            return (command, MemberPlan(GUARANTEED, backup, command)) if is_safe else None
        check = self.checks[basis.member]
        if command == self._zeros and check.is_working(command):
            return command, basis  # a plant that stands still crosses no facet
        is_safe = check.keeps_start_limits(command) if basis.start else check.allows(command)
        return (command, basis) if is_safe else None

    def can_start(self, member: int) -> bool:
        """Whether a guarantee can begin in this member, at the price of its `start_limits`."""
        if member not in range(len(self.checks)) or not self.basis or self.value < 0:
            return False
        is_new = self.basis.assurance is not GUARANTEED
        return is_new and self._locate(int(member))[2] >= 0 and self.checks[member].begin_start()

    def follow(self, plan: MemberPlan | None) -> tuple[Command, MemberPlan | None]:
        return self.prove(None, None, plan) or (self.checks[self.best].backup(True), None)

    def command_at(self, state: Command, plan: MemberPlan | None) -> Command:
        self._measure(*state)
        best = self._locate(NO_MEMBER)[0]
        return self.checks[plan.member if plan else best].backup(plan is None)

    def lead_away(self, command: Command | None, backup: int | None) -> Command | None:
        """Inside a member the check lets inward commands through. Outside nothing is claimed."""
        return None if self.basis else command

    def record(self, command: Command) -> None:
        self._send(*command)
        self._observer.record(command)

    def _plan_without_guarantee(self, in_domain: bool) -> MemberPlan | None:
        """In the best member, if that may hold the true state."""
        self.best, _, self.own, _ = self._locate(NO_MEMBER)
        if self.value >= 0 or (self._is_noisy and in_domain and self._may_hold(self.best)):
            return MemberPlan(Assurance.NONE if self._is_noisy else Assurance.IF_PROMPT, self.best)
        return None

    def _may_hold(self, member: int) -> bool:
        """The value is lowered by the guard, so that alone does not put a state outside."""
        return self.own > -2 * GUARD or self.checks[member].may_be_inside()


@lru_cache(maxsize=256)
def prepared(member: PiecewiseMember) -> tuple[command_check.Check, FlatLaw]:
    """All that filters can share, as none of it changes."""
    least_range = start_up.start_table(member.frame).rates.reach
    return command_check.check_for(member, least_range), flatten(member.law)
