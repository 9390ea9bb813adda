"""Which commands to offer for meshes and polytopes: the CBF-QP's answers, or an idle one."""

from typing import Any

from uis_cbf_ros.core.filter import Report
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.legacy.halts import can_halt
from uis_cbf_ros.core.piecewise.shield import GUARANTEED, MemberPlan, PiecewiseShield
from uis_cbf_ros.core.result import Status
from uis_cbf_ros.core.shield import Command
from uis_cbf_ros.propose.options import Options
from uis_cbf_ros.propose.piecewise.hold import Hold
from uis_cbf_ros.propose.piecewise.naming import LimitNamer
from uis_cbf_ros.propose.piecewise.proposal import BACKUP, MemberQP, SharedArrays
from uis_cbf_ros.propose.reasons import OUTSIDE, by_backup, held_back

PASSED, CORRECTED = Status.PASSED, Status.CORRECTED  # an enum's members are slow to look up


class PiecewiseProposer:
    """Where a command is the very list that was wanted, that one will do unchanged."""

    def __init__(
        self, gate: Gate[int | None, Any], shield: PiecewiseShield, options: Options
    ) -> None:
        self._gate, self._shield, frame = gate, shield, shield.members[0].frame
        self._space = SharedArrays.of(frame, shield.position, shield.x)
        self._programs = [MemberQP(each, options.slope, self._space) for each in shield.members]
        self._saturate, self._namer = frame.problem.input_set.nearest, LimitNamer(shield)
        self._zeros = [0.0] * frame.m if options.idle == "hold" and can_halt(frame) else None
        self._hold = Hold(shield.members) if options.idle == "hold" and not self._zeros else None
        self.reset(False)

    def reset(self, is_restart: bool) -> None:
        self._was_holding = False
        self._namer.reset()
        for solver in self._space.solvers:
            solver.reset()

    def propose(self, wanted: Command | None) -> Report:
        basis, value = self._shield.basis, self._shield.value
        if self._gate.broken_assumption and self._gate.plan is None:
            self.reset(True)
        self._namer.age += 1
        if wanted is None and self._hold and not (basis and self._was_holding):
            self._hold.let_go()
        self._was_holding = wanted is None
        if basis is None:
            self._lead_back(wanted or self._idle_command())
            return Status.OUTSIDE, value, f"{OUTSIDE}: {self._namer.name(wanted)}"
        sent = self._offer(basis, wanted) if wanted else self._offer_idle(basis)
        if basis.assurance is not GUARANTEED and not self._gate.broken_assumption:
            sent = self._offer_start(sent or self._shield.checks[basis.member].backup(), not wanted)
        if wanted is None or sent is wanted:
            return PASSED if wanted else Status.FALLBACK, value, ""
        if sent:
            return CORRECTED, value, held_back(self._namer.name(wanted))
        return Status.FALLBACK, value, by_backup(self._namer.name(wanted))

    def _offer(self, basis: MemberPlan, wanted: Command, is_idle: bool = False) -> Command | None:
        """Try the barrier's rows alone; if the gate refuses that, add the check's own rows."""
        program, is_beyond = self._programs[basis.member], self._shield.own < 0
        # Moving off the boundary only to gain the guarantee would be motion that nobody asked for.
        answer = program.by_barrier(wanted, is_beyond, is_idle or basis.assurance is GUARANTEED)
        sent = self._accepted(basis, answer, wanted)
        return sent or self._accepted(basis, program.by_check(wanted), wanted)

    def _accepted(
        self, basis: MemberPlan, answer: Command | None, wanted: Command
    ) -> Command | None:
        if answer is None:
            return None
        if answer is BACKUP and not basis.start:
            return self._shield.checks[basis.member].backup()  # the gate sends it unasked
        if answer is not wanted:
            answer = self._saturate(answer or self._shield.checks[basis.member].backup())
        if self._gate.offer(answer, None):
            return answer
        limited = self._within_start_limits(basis.member, answer) if basis.start else None
        return limited if limited and self._gate.offer(limited, None) else None

    def _offer_idle(self, basis: MemberPlan) -> Command | None:
        if self._zeros and self._gate.offer(self._zeros, None):
            return self._zeros
        sent = self._offer(basis, wanted, True) if (wanted := self._idle_command()) else None
        if self._hold and sent is not wanted:
            self._hold.let_go()
        return sent

    def _idle_command(self) -> Command | None:
        return self._zeros or (self._hold.command(self._shield.x) if self._hold else None)

    def _offer_start(self, command: Command, is_idle: bool) -> Command:
        """Gain the guarantee, if some member that holds the state allows a command nearby."""
        for member in range(len(self._programs)):
            if not self._shield.can_start(member):
                continue
            if self._gate.offer(command, member):
                return command
            limited = None if is_idle else self._within_start_limits(member, command)
            if limited and self._gate.offer(limited, member):
                return limited
        return command

    def _within_start_limits(self, member: int, wanted: Command) -> Command | None:
        answer = self._programs[member].within(wanted, self._shield.checks[member].start_limits)
        return answer and self._saturate(answer)

    def _lead_back(self, wanted: Command | None) -> None:
        if wanted and wanted is not self._zeros:
            wanted = self._programs[self._shield.best].leading_back(wanted)
        if wanted:
            self._gate.recover(self._saturate(wanted), None)
