"""The filter for meshes and polytopes: it chooses the member, and tells if the guarantee holds."""

import math
from collections.abc import Sequence

import numpy as np

from uis_cbf_ros.core.legacy.halts import can_halt
from uis_cbf_ros.core.piecewise.kernels import bound, writer
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.member_values import locate, union_of
from uis_cbf_ros.core.piecewise.monitor import advance, empty_history
from uis_cbf_ros.core.problem.frame import GUARD
from uis_cbf_ros.core.result import Options, Result, Status
from uis_cbf_ros.propose.piecewise.correction import Corrector
from uis_cbf_ros.propose.piecewise.hold import Hold
from uis_cbf_ros.propose.piecewise.proposal import Workspace

NO_MEMBER = -1
PASSED, CORRECTED = Status.PASSED, Status.CORRECTED  # an enum's members are slow to look up


class Filter:
    """Keeps the state in one member at a time."""

    def __init__(self, members: Sequence[PiecewiseMember], options: Options) -> None:
        members, frame = tuple(members), members[0].frame
        self._space = space = Workspace.of(frame)
        self._correctors = [Corrector(member, options.slope, space) for member in members]
        state, self._sent = np.zeros(frame.n), np.zeros(frame.m)
        self._measure, self._send = writer(state), writer(self._sent)
        union, history = union_of(members), empty_history(frame)
        self._locate = bound(locate, union, state, space.position, space.x, rest=(0,))
        self._advance = bound(advance, history, space.x, self._sent, rest=(False, 0.0))
        self._is_noisy = bool(frame.problem.sensor_error.any())
        self._may_leave = frame.problem.leave_domain
        self._zeros = [0.0] * frame.m if options.idle == "hold" and can_halt(frame) else None
        self._hold = Hold(members) if options.idle == "hold" and not self._zeros else None
        self.guaranteed = False
        self.unexpected: int | None = None
        # While the guarantee rests on limits from its first step: a command within them.
        self._start: list[float] | None = None
        self.reset()

    def reset(self) -> None:
        self._active, self.guaranteed, self.unexpected = NO_MEMBER, False, None
        self._was_in_domain = self._was_holding = False
        self._start = None
        for solver in self._space.solvers:
            solver.reset()

    def step(self, state: list[float], wanted: list[float] | None, time: float | None) -> Result:
        self._measure(*state)
        best, value, own, in_domain = self._locate(self._active)
        suspect, is_jump = self._advance(self._was_in_domain, math.nan if time is None else time)
        self.unexpected, self._was_in_domain = None, in_domain
        if is_jump or not in_domain or own < 0 or self._active == NO_MEMBER:
            own = self._review_member(suspect, is_jump)
        may_gain = (best != self._active or not self.guaranteed) and value >= 0
        if may_gain and self._correctors[best].can_enter():
            self._active, self.guaranteed, own = best, True, value
            self._start = None
        if self.unexpected is not None:
            self.guaranteed = False
        if self._active == NO_MEMBER:
            u = self._command_outside(self._correctors[best], wanted)
            status, reason = Status.OUTSIDE, "the state is outside the set"
        elif wanted is None:
            u = self._idle_command(self._correctors[self._active], own < 0)
            status, reason = Status.FALLBACK, ""
        elif safe := self._correctors[self._active].nearest_safe(wanted, own < 0, self.guaranteed):
            u, status, reason = safe, PASSED if safe is wanted else CORRECTED, ""
        else:
            u = self._correctors[self._active].backup(False)
            status, reason = Status.FALLBACK, "no answer of the QP passed the check"
        if self._start or (not self.guaranteed and value >= 0 and self.unexpected is None):
            limited = self._continue_start(u) if self._start else self._try_start(u, wanted is None)
            u, status = limited, CORRECTED if limited is not u and status is PASSED else status
        self._was_holding = wanted is None
        self._send(*u)
        return Result(self._sent.copy(), status, value, reason)

    def _review_member(self, suspect: int, is_jump: bool) -> float:
        """Give up a member that cannot hold the true state, and take up one that may."""
        _, _, own, in_domain = self._locate(self._active)
        if self._active != NO_MEMBER:
            if not is_jump and in_domain and self._may_hold(self._active, own):
                return own
            if self.guaranteed and (in_domain or not self._may_leave):
                self.unexpected = suspect  # by the model, no path gets out
        if is_jump:
            self.unexpected, self._was_holding = suspect, False
        best, value, own, _ = self._locate(NO_MEMBER)
        is_in = value >= 0 or (self._is_noisy and in_domain and self._may_hold(best, own))
        self._active, self.guaranteed = best if is_in else NO_MEMBER, False
        self._start = None
        return own

    def _try_start(self, u: list[float], is_idle: bool) -> list[float]:
        """Gain the guarantee, if some member that holds the state allows a command near u."""
        for index, member in enumerate(self._correctors):
            if self._locate(index)[2] >= 0 and member.begin_start():
                limited = member.nearest_at_start(u)
                if limited is u or (limited is not None and not is_idle):
                    self._active, self.guaranteed, self._start = index, True, limited
                    return limited
        return u

    def _continue_start(self, u: list[float]) -> list[float]:
        """Keep to the start's limits until they are surely not needed."""
        assert self._start
        member = self._correctors[self._active]
        if not member.may_be_early() or member.can_enter():
            self._start = None
            return u
        if u is self._zeros and member.is_working(u):
            return u
        return member.nearest_at_start(u) or self._start

    def _may_hold(self, member: int, value: float) -> bool:
        """The value is lowered by the guard, so that alone does not put a state outside."""
        return value > -2 * GUARD or self._correctors[member].may_be_inside()

    def _idle_command(self, member: Corrector, is_beyond: bool) -> list[float]:
        if self._zeros and member.is_working(self._zeros):
            return self._zeros  # a plant that stands still crosses no patch
        if (wanted := self._zeros or self._holding_command()) is None:
            return member.backup(False)
        # Moving off the edge only to gain the guarantee would be motion that nobody asked for.
        u = member.nearest_safe(wanted, is_beyond, True)
        if self._hold and u is not wanted:
            self._hold.let_go()
        return member.backup(False) if u is None else u

    def _command_outside(self, member: Corrector, wanted: list[float] | None) -> list[float]:
        if wanted is None and self._zeros:
            return self._zeros
        if wanted is None and self._hold:
            self._hold.let_go()
            wanted = self._holding_command()
        return member.leading_back(wanted) if wanted else member.backup(True)

    def _holding_command(self) -> list[float] | None:
        if self._hold and not self._was_holding:
            self._hold.let_go()
        return self._hold.command(self._space.x) if self._hold else None
