"""Which member's backup controller is in use, and the offers that are made with it."""

from typing import Any

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.implicit.choice import Choice
from uis_cbf_ros.core.implicit.shield import ImplicitShield
from uis_cbf_ros.core.reach.tube import UNFINISHED
from uis_cbf_ros.core.shield import Assurance
from uis_cbf_ros.propose.implicit.budget import StepBudget
from uis_cbf_ros.propose.implicit.lookahead import Lookahead

STALE = 3  # steps for which a safe tube may give the QP's constraints
RESERVE = 0.006  # in units; within the QP's least standoff
BETTER = 0.02  # in units: another member takes over once its margin is greater by this


class Backups:
    """Each tube that it computes is charged to the step's `budget`."""

    active: Lookahead
    accepted: Array | None  # this step's command; None while that is the backup controller's
    steps: int  # since the start
    guide_steps: int  # for how many more the last safe tube may give the QP's constraints

    def __init__(self, gate: Gate[Choice, Any], shield: ImplicitShield) -> None:
        self._gate, self.in_flight = gate, shield.in_flight
        self.members = [Lookahead(gate, shield, index) for index in range(len(shield.members))]
        self.budget = StepBudget(self.members)
        self.reset()

    def reset(self) -> None:
        self.budget.reset()
        for member in self.members:
            member.reset()
        self.active, self.steps, self.guide_steps = self.members[0], 0, 0
        self._turn, self._was_unsafe = 0, False

    def begin_step(self) -> None:
        plan = self._gate.plan
        self.is_guaranteed = bool(plan and plan.assurance is Assurance.GUARANTEED)
        self.is_under_way = self.is_guaranteed or bool(plan and not self.in_flight.has_foreign)
        self.budget.begin_step(self.is_under_way, self.is_guaranteed)
        self.steps, self.guide_steps, self.accepted = self.steps + 1, self.guide_steps - 1, None

    def offer(self, command: Array | None, **changes: Any) -> bool:
        """A plan with next to no margin is withdrawn: it would leave none for the way back."""
        active, plan = self.active, self._gate.plan
        margin = self.budget.spend(active, active.offer, command, **changes)
        least = min(plan.margin, RESERVE) if plan and self.is_guaranteed and active.brakes else 0
        if 0 <= margin < least:
            self._gate.withdraw()
            return False
        if margin >= 0:
            self.adopt(active, command)
        return margin >= 0

    def adopt(self, member: Lookahead, command: Array | None) -> None:
        """Make a member the active one. Its last tube was safe for this command."""
        self.active, self.accepted, self.guide_steps = member, command, STALE + 1
        member.keep()

    def check(self) -> float:
        """The margin of the backup controller alone. If that is unsafe, another member is tried."""
        active, budget, has_choice = self.active, self.budget, len(self.members) > 1
        # With time for only one tube, the two tries are in steps of their own.
        takes_turns = self.is_under_way and self._was_unsafe and not budget.affords(2)
        if is_skipped := has_choice and takes_turns and self.steps % 2:
            margin = min(active.last.margin, UNFINISHED)
        else:
            margin = budget.spend(active, active.check_backup)
        has_time = not self.in_flight.is_empty and (is_skipped or budget.allows_a_try)
        if has_choice and margin < 0 and has_time:
            other = self._next_member()
            if (theirs := budget.spend(other, other.check_backup, margin)) > margin:
                self.active, margin = other, theirs
        return margin

    def guide_by(self, margin: float) -> None:
        """The QP's constraints come from the active member's last tube, which has this margin."""
        self.active.keep()
        self._was_unsafe, self.guide_steps = margin < 0, STALE + 1 if margin >= 0 else 0

    def try_another(self, command: Array) -> None:
        """With time to spare, see whether another member would leave this command more room."""
        if len(self.members) > 1 and self.budget.affords(1):
            other = self._next_member()
            theirs = self.budget.spend(other, other.try_out, command, self.in_flight.possible)
            if theirs > self.active.guide_margin + BETTER:
                self.adopt(other, command)

    def _next_member(self) -> Lookahead:
        """The others take turns. One whose tube has shown a better setpoint gets a second."""
        others = [member for member in self.members if member is not self.active]
        last, is_second = divmod(self._turn, 2)
        self._turn += 1 if is_second or others[last % len(others)].has_better_setpoint else 2
        other = others[self._turn // 2 % len(others)]
        other.choose_setpoint()
        return other
