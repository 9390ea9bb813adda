"""Which commands to offer for an implicit safe set, in which order, and with which backup.

The nominal command comes first, then the CBF-QP's answer, a command nearer the backup
controller's, and that one itself. The gate decides on each.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.filter import Report
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.implicit.choice import Choice
from uis_cbf_ros.core.implicit.shield import ImplicitShield
from uis_cbf_ros.core.reach.laws import backup_of
from uis_cbf_ros.core.reach.tube import UNFINISHED
from uis_cbf_ros.core.result import Status
from uis_cbf_ros.core.shield import Assurance, Command
from uis_cbf_ros.propose.implicit.budget import StepBudget
from uis_cbf_ros.propose.implicit.correction import FULL_TRUST, Correction
from uis_cbf_ros.propose.implicit.escape import Escape
from uis_cbf_ros.propose.implicit.lookahead import Lookahead
from uis_cbf_ros.propose.implicit.start_up import ROOMY, Try, first_choice, offer_finely, roomy_ones
from uis_cbf_ros.propose.legacy.boosted_start import BoostedStart
from uis_cbf_ros.propose.options import Options
from uis_cbf_ros.propose.reasons import OUTSIDE, backing_off, by_backup, held_back

STALE = 3  # steps for which a tube gives the rows
SIMILAR, RETRY = 0.1, 5  # of an input's half-range; and steps
STANDSTILL = 0.02  # of the way from the backup command to the wanted one
RESERVE = 0.006  # in units; within the QP's least standoff
BETTER = 0.02  # in units: another member takes over once its margin is greater by this


class ImplicitProposer:
    """The backup controller heads for a setpoint nearby, so both choices of `idle` follow it."""

    _active: Lookahead
    _held: Choice | None  # the backup that an idle plant keeps to
    _sent: Array | None  # this step's accepted command, unless it is the law's
    _cut: tuple[Array, Array] | None  # the last wanted command, and what went out
    _turn: int
    _guide_age: int

    def __init__(self, gate: Gate[Choice, Any], shield: ImplicitShield, options: Options) -> None:
        self._gate, self._shield, self._flight = gate, shield, shield.in_flight
        self._members = [Lookahead(gate, shield, index) for index in range(len(shield.members))]
        frame, self._is_gentle = shield.members[0].frame, options.slope is not None
        self._halves, self._is_exact = frame.inputs.half, not frame.problem.sensor_error.any()
        self._correction, self._escape = Correction(frame, options.slope), Escape(gate, shield)
        self._budget, self._boosted = StepBudget(self._members), BoostedStart(gate, shield)
        self._start_afresh()
        self._warm_up()

    @property
    def stopping_path(self) -> Array | None:
        return None if self._flight.is_empty else self._active.stopping_path

    def reset(self, is_restart: bool) -> None:
        if not is_restart:
            self._boosted.reset()

    def propose(self, wanted: Command | None) -> Report:
        if self._flight.is_empty:
            self._start_afresh()
        if self._shield.laser and (blindness := self._shield.laser.blindness):
            return Status.FALLBACK, UNFINISHED, blindness
        self._boosted.observe()
        nominal, plan = None if wanted is None else np.array(wanted), self._gate.plan
        if wanted is None and self._held is None:
            self._active = self._members[0]  # the one whose setpoints follow the plant best
            self._active.reset()
        self._turn, self._guide_age = self._turn + 1, self._guide_age + 1
        self._is_guaranteed = bool(plan and plan.assurance is Assurance.GUARANTEED)
        self._is_under_way = self._is_guaranteed or bool(plan and not self._flight.has_foreign)
        self._budget.begin_step(self._is_under_way, self._is_guaranteed)
        self._active.choose_setpoint(self._held if wanted is None else None)
        self._sent, self._refusal = None, ""
        report = self._hold() if nominal is None else self._pass_through(nominal)
        status, margin, reason = report or self._correct(nominal)
        self._held = self._active.choice if wanted is None else None
        is_free = status is Status.PASSED and margin >= self._correction.standoff
        if nominal is None or is_free:
            self._cut = None
        else:
            self._cut = nominal, self._active.command() if self._sent is None else self._sent
        return status, margin, reason

    def _start_afresh(self) -> None:
        self._correction.reset()
        self._budget.reset()
        self._escape.reset()
        for member in self._members:
            member.reset()
        self._active, self._turn, self._next = self._members[0], 0, 0
        self._held = self._sent = self._cut = None
        self._guide_age, self._lacked_room, self._limit = STALE + 1, False, ""

    def _hold(self) -> Report | None:
        """An idle plant should leave the last plan, whose setpoint may be far, at once."""
        is_accepted = self._is_guaranteed and self._offer(None)
        return (Status.FALLBACK, self._active.guide_margin, "") if is_accepted else None

    def _pass_through(self, wanted: Array) -> Report | None:
        """Most commands need one tube and no QP. The rows would hold some harmless ones back."""
        if self._is_gentle or self._will_be_cut(wanted):
            return None
        ahead = self._active
        if (margin := self._budget.spend(ahead, ahead.offer, wanted)) < 0:
            self._refusal = ahead.nearest_limit()
            return None
        self._correction.trust = FULL_TRUST
        # A command that has been free is not given up only for lack of time to correct it.
        is_last_chance = self._cut is None and not self._budget.allows_a_try
        if not (is_last_chance or ahead.has_standoff(wanted, self._correction.standoff)):
            self._gate.withdraw()
            return None
        self._follow(ahead, wanted)
        return Status.PASSED, margin, ""

    def _will_be_cut(self, wanted: Array) -> bool:
        """A command that was just cut by much would only cost a tube, but gets one now and then."""
        if self._cut is None or not self._budget.affords(3):
            return self._cut is not None
        change, cut = (abs(wanted - each) / self._halves for each in self._cut)
        return bool(self._turn % RETRY and change.max() < SIMILAR < cut.max())

    def _correct(self, wanted: Array | None) -> Report:
        """The last safe tube may stand in for the law's own, whose rows would be steadier."""
        is_recent = self._is_under_way and wanted is not None and self._guide_age <= STALE
        is_guided = is_recent and (bool(self._shield.laser) or not self._budget.affords(2))
        margin, first = (self._active.guide_margin, None) if is_guided else self._check_backup()
        ahead, proposal = self._active, None
        law = ahead.command()
        if wanted is not None and (margin >= 0 or ahead.has_end):
            self._correction.trust = self._correction.trust if margin >= 0 else FULL_TRUST
            proposal = self._correction.nearest(ahead, law, wanted)
        if wanted is not None:
            by_rows = ahead.binding_limit() if proposal is not None and margin >= 0 else ""
            limit = by_rows if proposal is not wanted else ""
            self._limit = (
                limit
                or self._refusal
                or (ahead.nearest_limit() if margin < 0 else by_rows)
                or self._limit
            )
        is_accepted = margin >= 0 and self._offer_in_turn(law, wanted, proposal, margin)
        if not is_accepted and is_guided:
            self._guide_age = STALE + 1  # only the law's own tube can tell what is wrong
        if not is_accepted and self._is_exact and (report := self._keep_the_promise(first, margin)):
            return report
        if is_accepted and wanted is None:
            return Status.FALLBACK, self._active.guide_margin, ""
        if is_accepted and self._sent is wanted:
            return Status.PASSED, self._active.guide_margin, ""
        return self._escaped(law, wanted, proposal, is_accepted) or self._without_escape(
            is_accepted, margin
        )

    def _escaped(
        self, law: Array, wanted: Array | None, proposal: Array | None, is_accepted: bool
    ) -> Report | None:
        """For a plant that would be held still, or that has no plan."""
        if wanted is None:
            return None
        if (
            self._sent is not None
            and (abs(self._sent - law) > STANDSTILL * abs(wanted - law)).any()
        ):
            return None
        margin = self._active.guide_margin
        if not (
            found := self._escape.attempt(self._active, wanted, None if is_accepted else proposal)
        ):
            return None
        self._sent, status = found
        if status is Status.OUTSIDE:
            return status, min(margin, UNFINISHED), backing_off(self._limit)
        is_whole = self._sent is wanted
        return (
            Status.PASSED if is_whole else status,
            self._active.last.margin,
            "" if is_whole else held_back(self._limit),
        )

    def _without_escape(self, is_accepted: bool, margin: float) -> Report:
        plan = self._gate.plan
        if is_accepted:
            return Status.CORRECTED, self._active.guide_margin, held_back(self._limit)
        if plan and (plan.assurance or margin >= 0):
            return (
                Status.FALLBACK,
                plan.margin,
                by_backup(self._limit),
            )
        self._gate.recover(None, self._active.choice)
        if margin >= 0:
            return Status.FALLBACK, margin, by_backup(self._limit)
        return Status.OUTSIDE, margin, f"{OUTSIDE}: {self._limit or self._active.nearest_limit()}"

    def _keep_the_promise(self, first: Choice | None, margin: float) -> Report | None:
        """h >= 0 at an exact first state promises safety, if the first command acts at once."""
        if self._gate.plan:
            return None
        is_accepted = first is not None and self._gate.offer(None, first._replace(is_prompt=True))
        if is_accepted or (margin < 0 and self._boosted.offer(self._flight.is_empty)):
            return Status.FALLBACK, max(margin, 0.0), by_backup(self._limit)
        return None

    def _check_backup(self) -> tuple[float, Choice | None]:
        """The margin of the law's own tube, and at a first step the backup that proves h >= 0.

        If that tube is not safe, another member gets a turn.
        """
        active, has_choice, first = self._active, len(self._members) > 1, None
        # With time for only one tube, the two turns are in steps of their own.
        is_waiting = self._is_under_way and self._lacked_room and not self._budget.affords(2)
        if is_skipped := has_choice and is_waiting and self._turn % 2:
            margin = min(active.last.margin, UNFINISHED)
        else:
            margin = self._budget.spend(active, active.check_backup)
        if self._flight.is_empty:
            first = active.choice
            if margin < 0:
                self._active, first = first_choice(self._members, self._shield.state)
                margin = self._active.check_backup()
        elif has_choice and margin < 0 and (is_skipped or self._budget.allows_a_try):
            other = self._next_member()
            if (theirs := self._budget.spend(other, other.check_backup, margin)) > margin:
                self._active, margin = other, theirs
        self._active.keep()
        self._lacked_room, self._guide_age = margin < 0, 0 if margin >= 0 else STALE + 1
        return margin, first

    def _next_member(self) -> Lookahead:
        """The others take turns. One whose tube has shown a better setpoint gets a second."""
        others = [member for member in self._members if member is not self._active]
        last, is_second = divmod(self._next, 2)
        self._next += 1 if is_second or others[last % len(others)].has_better_setpoint else 2
        other = others[self._next // 2 % len(others)]
        other.choose_setpoint()
        return other

    def _offer_in_turn(
        self, law: Array, wanted: Array | None, proposal: Array | None, margin: float
    ) -> bool:
        """The guarantee needs a tube that allows for whatever acted before the first command.

        Failing that, a tube without it keeps the promise to a first command that acts at once.
        """
        tried: list[Array | None] = []
        for command in self._candidates(law, wanted, proposal):
            if not self._budget.allows_a_try:
                break
            is_accepted = self._offer(command)
            if not tried and wanted is not None and not self._flight.has_foreign:
                self._correction.note(is_accepted)
            if is_accepted:
                if wanted is not None and command is not wanted:
                    self._try_another_member(law if command is None else command)
                return True
            tried.append(command)
        if tried and self._flight.has_foreign:
            tries = self._fine_tries(tried[0], wanted is None, margin)
            if found := offer_finely(tries, self._flight.is_empty):
                self._follow(*found)
                return True
        is_starting = self._flight.has_foreign and not self._is_guaranteed
        return is_starting and any(self._offer(command, is_prompt=True) for command in tried)

    def _candidates(
        self, law: Array, wanted: Array | None, proposal: Array | None
    ) -> Iterator[Array | None]:
        if proposal is not None and (proposal is wanted or (proposal != law).any()):
            yield proposal
            if not self._flight.is_empty:  # the first step has tubes enough
                yield self._correction.retreat(law, proposal)
        yield None

    def _fine_tries(self, first: Array | None, is_idle: bool, margin: float) -> list[Try]:
        active = self._active
        own: list[Try] = [(active, None)] if margin > ROOMY and not active.brakes else []
        if not self._flight.is_empty:
            return [(active, first), *own] if own and self._is_guaranteed else []
        others = [] if is_idle else [each for each in self._members if each is not active]
        return own + [(each, None) for each in roomy_ones(others)]

    def _try_another_member(self, command: Array) -> None:
        """With time to spare, see whether its law would leave this command more room."""
        if len(self._members) > 1 and self._budget.affords(1):
            active, other = self._active, self._next_member()
            theirs = self._budget.spend(other, other.try_out, command, self._flight.possible)
            if theirs > active.guide_margin + BETTER:
                self._follow(other, command)

    def _offer(self, command: Array | None, **changes: Any) -> bool:
        """A plan with next to no margin would leave none for proving the way back from it."""
        ahead, plan = self._active, self._gate.plan
        margin = self._budget.spend(ahead, ahead.offer, command, **changes)
        if (
            plan
            and self._is_guaranteed
            and ahead.brakes
            and 0 <= margin < min(plan.margin, RESERVE)
        ):
            self._gate.withdraw()
            return False
        if margin >= 0:
            self._follow(ahead, command)
        return margin >= 0

    def _follow(self, ahead: Lookahead, command: Array | None) -> None:
        """Its last tube was safe for this command."""
        self._active, self._sent, self._guide_age = ahead, command, 0
        ahead.keep()

    def _warm_up(self) -> None:
        """Load every kernel and bound every response now, and not in the first step."""
        shield, ahead = self._shield, self._active
        for each in self._members:
            for cell, anchor in enumerate(each.member.laws.anchors):
                shield.frames[each.index][0].response(backup_of(each.member.laws, cell, anchor))
        self._gate.observe(ahead.member.laws.anchors[0, : len(shield.state)].tolist(), None)
        ahead.warm_up()
        self._boosted.warm_up()
        self._correction.warm_up(ahead, ahead.command())
        self._gate.release()
        self._gate.observe(shield.state.tolist(), None)
        self._gate.restart()
