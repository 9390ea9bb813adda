"""A command goes out only if its tube is clear. Otherwise the last clear plan goes on.

That plan's tube holds all paths under the commands sent up to then and its law ever after.
docs/rollouts.md has the argument.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.in_flight import InFlight
from uis_cbf_ros.core.implicit.member import RolloutMember
from uis_cbf_ros.core.implicit.shield import Plan
from uis_cbf_ros.core.reach.laws import Backup, backup_of
from uis_cbf_ros.core.reach.tube import UNFINISHED
from uis_cbf_ros.core.result import Options, Result, Status
from uis_cbf_ros.propose.implicit.budget import Budget
from uis_cbf_ros.propose.implicit.correction import FULL_TRUST, Proposer
from uis_cbf_ros.propose.implicit.lookahead import Lookahead
from uis_cbf_ros.propose.implicit.start_up import ROOMY, Try, first_careful, first_plan, roomy_ones

STALE = 3  # steps for which a tube gives the rows
SIMILAR, RETRY = 0.1, 5  # of an input's half-range; and steps
BETTER = 0.02  # in units: another member takes over once its margin is greater by this


class Filter:
    """The backup law heads for a rest point nearby, so both choices of `idle` follow it."""

    def __init__(self, members: Sequence[RolloutMember], options: Options) -> None:
        self._frame, self._problem = members[0].frame, members[0].frame.problem
        self._members = [self._lookahead_for(member) for member in members]
        self._in_flight, self._proposer = (
            InFlight(self._problem),
            Proposer(self._frame, options.slope),
        )
        self._is_exact = not self._problem.sensor_error.any()
        self._domain = self._problem.domain.tolist()
        self._is_gentle = options.slope is not None
        self._budget = Budget(self._members)
        self.reset()
        self._warm_up()

    def reset(self) -> None:
        self._in_flight.reset()
        self._proposer.reset()
        self._budget.reset()
        self._plan: Plan | None = None
        self._held: Backup | None = None  # the law that an idle plant keeps to
        self._active = self._members[0]
        for member in self._members:
            member.reset()
        self._guide_age, self._lacked_room = STALE + 1, False
        self._sweeps: Array | None = None
        self._cut: tuple[Array, Array] | None = None  # the last wanted command and what went out
        self._turn = self._next = 0
        self.guaranteed = False
        self.unexpected: int | None = None

    @property
    def stopping_path(self) -> Array | None:
        return None if self._sweeps is None else self._sweeps.mean(2)

    def step(self, state: list[float], wanted: list[float] | None, time: float | None) -> Result:
        measured = self._as_value_reads(state)
        unexpected = self._in_flight.observe(measured, time)
        if unexpected is None and self._plan and self._lacked_room and self.guaranteed:
            unexpected = self._plan.strayed(measured, self._active.tracer)
        if unexpected is not None:
            self.reset()
        nominal = None if wanted is None else np.array(wanted)
        if wanted is None and self._held is None:
            self._active = self._members[0]  # the one whose rest points follow the plant best
            self._active.reset()
        self._turn, self._guide_age = self._turn + 1, self._guide_age + 1
        self._is_under_way = self.guaranteed or bool(self._plan and not self._in_flight.has_foreign)
        self._budget.begin_step(self._is_under_way, self.guaranteed)
        self._active.aim(measured, self._held if wanted is None else None)
        result = self._hold() if nominal is None else self._pass_through(nominal)
        result = result or self._correct(measured, nominal)
        self._in_flight.record(measured, time, result.u)
        self._held = self._active.backup if wanted is None else None
        is_free = result.status is Status.PASSED and result.value >= self._proposer.standoff
        self._cut = None if nominal is None or is_free else (nominal, result.u)
        self.unexpected, self.guaranteed = unexpected, self.guaranteed and unexpected is None
        return result

    def _lookahead_for(self, member: RolloutMember) -> Lookahead:
        return Lookahead(member)

    def _as_value_reads(self, state: list[float]) -> Array:
        """The first is rounded as for `Certificate.value`, so that both draw the very same tube."""
        is_within = all(low < x < high for x, (low, high) in zip(state, self._domain, strict=True))
        if is_within and not self._in_flight.is_empty:
            return np.array(state)
        axes = self._frame.states
        return axes.real(axes.scaled(self._problem.wrap(state)).clip(-1e6, 1e6))

    def _hold(self) -> Result | None:
        """An idle plant should leave the last plan, whose rest point may be far, at once."""
        law = self._active.command_of(self._active.backup)
        is_adopted = self.guaranteed and self._adopt(law)
        return Result(law, Status.FALLBACK, self._active.guide.margin) if is_adopted else None

    def _pass_through(self, wanted: Array) -> Result | None:
        """Most commands need one tube and no QP. The rows would hold some harmless ones back."""
        if self._is_gentle or self._will_be_cut(wanted):
            return None
        is_adopted = self._adopt(wanted, self._proposer.standoff)
        if (margin := self._active.verdict.margin) >= 0:
            self._proposer.trust = FULL_TRUST
        return Result(wanted, Status.PASSED, margin) if is_adopted else None

    def _will_be_cut(self, wanted: Array) -> bool:
        """A command that was just cut by much would only cost a tube, but gets one now and then."""
        if self._cut is None or not self._budget.affords(3):
            return self._cut is not None
        change, cut = (abs(wanted - each) / self._frame.inputs.half for each in self._cut)
        return bool(self._turn % RETRY and change.max() < SIMILAR < cut.max())

    def _is_guided(self, wanted: Array | None) -> bool:
        """Whether the last clear tube stands in for the law's own, whose rows would be steadier."""
        is_recent = self._is_under_way and wanted is not None and self._guide_age <= STALE
        return is_recent and not self._has_time_to_survey()

    def _has_time_to_survey(self) -> bool:
        return self._budget.affords(2)

    def _correct(self, state: Array, wanted: Array | None) -> Result:
        margin = self._active.guide.margin if self._is_guided(wanted) else self._survey(state)
        ahead = self._active
        law = ahead.command_of(ahead.backup)
        if margin >= 0:
            if (command := self._first_clear(law, wanted, margin)) is not None:
                changed = Status.PASSED if command is wanted else Status.CORRECTED
                status = Status.FALLBACK if wanted is None else changed
                return Result(command, status, self._active.guide.margin)
        elif not self.guaranteed and (not self._is_exact or self._problem.violates(state)):
            self._plan = None  # it assumed a first command in time, and promises nothing now
        if self._plan is None and margin < 0:
            return self._lead_back(law, wanted)
        self._plan = self._plan and self._plan.after(state)
        backup, margin, _ = self._plan or Plan(ahead.backup, margin)
        reason = "no fresh tube is clear, so the last plan goes on"
        return Result(ahead.command_of(backup), Status.FALLBACK, margin, reason)

    def _survey(self, state: Array) -> float:
        """Draw the law's own tube. If that is not clear, another member gets a turn."""
        active, has_choice = self._active, len(self._members) > 1
        # With time for only one tube, the two turns are in steps of their own.
        is_waiting = self._is_under_way and self._lacked_room and not self._budget.affords(2)
        if is_skipped := has_choice and is_waiting and self._turn % 2:
            margin = min(active.verdict.margin, UNFINISHED)
        else:
            margin = self._budget.draw(active, active.survey)
        if self._in_flight.is_empty:
            margin = self._start(state, margin)
        elif has_choice and margin < 0 and (is_skipped or self._budget.allows_a_try):
            other = self._next_member(state)
            if (theirs := self._budget.draw(other, other.survey, margin)) > margin:
                self._active, margin = other, theirs
        self._keep()
        self._lacked_room, self._guide_age = margin < 0, 0 if margin >= 0 else STALE + 1
        return margin

    def _start(self, state: Array, margin: float) -> float:
        plan = Plan(self._active.backup, margin)
        if margin < 0:
            self._active, plan = first_plan(self._members, state)
            margin = self._active.survey()
        self._plan = plan if self._is_exact and plan.margin >= 0 else None
        return margin

    def _next_member(self, state: Array) -> Lookahead:
        """The others take turns. One whose tube has shown a better aim gets a second."""
        others = [member for member in self._members if member is not self._active]
        last, is_second = divmod(self._next, 2)
        self._next += 1 if is_second or others[last % len(others)].has_better_aim else 2
        other = others[self._next // 2 % len(others)]
        other.aim(state)
        return other

    def _first_clear(self, law: Array, wanted: Array | None, margin: float) -> Array | None:
        """The guarantee needs a tube that allows for whatever acted before the first command.

        Failing that, a tube without it keeps the promise to a first command that acts at once.
        """
        tried: list[Array] = []
        for command in self._candidates(law, wanted):
            if not self._budget.allows_a_try:
                break
            is_clear = self._adopt(command)
            if not tried and wanted is not None and not self._in_flight.has_foreign:
                self._proposer.note(is_clear)
            if is_clear:
                if wanted is not None and command is not wanted:
                    self._try_another_member(command)
                return command
            tried.append(command)
        if tried and self._in_flight.has_foreign:
            tries = self._careful_tries(tried[0], wanted is None, margin)
            if careful := first_careful(tries, self._in_flight.possible, self._in_flight.is_empty):
                self._follow(careful[0], careful[2])
                return careful[1]
        is_starting = self._in_flight.has_foreign and not self.guaranteed
        return next((u for u in tried if is_starting and self._adopt(u, is_prompt=True)), None)

    def _try_another_member(self, command: Array) -> None:
        """With time to spare, see whether its law leaves this command more room."""
        if len(self._members) > 1 and self._budget.affords(1):
            active, other = self._active, self._next_member(self._active.state)
            theirs = self._budget.draw(other, other.check, command, self._in_flight.possible)
            if theirs > active.guide.margin + BETTER:
                self._follow(other, theirs)

    def _careful_tries(self, first: Array, is_idle: bool, margin: float) -> list[Try]:
        active = self._active
        own: list[Try] = [(active, None)] if margin > ROOMY and not active.brakes else []
        if not self._in_flight.is_empty:
            return [(active, first), *own] if own and self.guaranteed else []
        others = [] if is_idle else [each for each in self._members if each is not active]
        return own + [(each, None) for each in roomy_ones(others, active.state)]

    def _candidates(self, law: Array, wanted: Array | None) -> Iterator[Array]:
        command = None if wanted is None else self._proposer.nearest(self._active, law, wanted)
        if command is not None and (command is wanted or (command != law).any()):
            yield command
            if not self._in_flight.is_empty:  # the first step has tubes enough
                yield self._proposer.retreat(law, command)
        yield law

    def _adopt(
        self, command: Array, standoff: float | None = None, is_prompt: bool = False
    ) -> bool:
        """Make this command's tube the plan, if it is clear.

        It also needs `standoff`, if given; but a command that has been free is not given up for the
        plan's only because there is no time to correct it.
        """
        ahead, box = self._active, self._in_flight.known if is_prompt else self._in_flight.possible
        margin = self._budget.draw(ahead, ahead.check, command, box)
        if not margin >= 0:
            return False
        is_last_chance = self._cut is None and not self._budget.allows_a_try
        if not (standoff is None or is_last_chance or ahead.keeps_off(standoff)):
            return False
        self._follow(ahead, margin, not is_prompt)
        return True

    def _follow(self, ahead: Lookahead, margin: float, is_guaranteed: bool = True) -> None:
        """Its last tube was clear, for the command that now goes out."""
        self._active, self.guaranteed, self._guide_age = ahead, is_guaranteed, 0
        self._keep()
        self._plan = Plan(ahead.backup, margin, self._sweeps if ahead.holds_all else None)

    def _keep(self) -> None:
        self._active.keep()
        self._sweeps = self._active.guide.sweeps

    def _lead_back(self, law: Array, wanted: Array | None) -> Result:
        """The command nearest the wanted one that is no worse than the law's for a broken limit."""
        verdict, command = self._active.verdict, None
        if wanted is not None and verdict.level >= 0:
            self._proposer.trust = FULL_TRUST
            command = self._proposer.nearest(self._active, law, wanted)
        u = law if command is None else command
        return Result(u, Status.OUTSIDE, verdict.margin, "the state is outside the set")

    def _warm_up(self) -> None:
        """Load every kernel and bound every response now, and not in the first step."""
        for each in self._members:
            for cell, anchor in enumerate(each.member.laws.anchors):
                each.tracer.response(backup_of(each.member.laws, cell, anchor))
            if each.planner:
                each.planner.warm_up()
        ahead = self._active
        state = ahead.member.laws.anchors[0, : self._frame.n].copy()
        ahead.aim(state)
        ahead.survey()
        ahead.keep()
        ahead.keeps_off(0.0)
        law = ahead.command_of(ahead.backup)
        self._proposer.warm_up(ahead, law)
        self._in_flight.record(state, None, law)
        self._in_flight.observe(state, None)
        self._in_flight.reset()
