"""A command goes out only if its tube is clear. Otherwise the last clear plan goes on.

A *plan* is the backup law, with its rest point, that a clear tube ended with. That tube holds all
paths under the commands sent up to then and that law ever after. docs/rollouts.md has the argument.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.rollout.laws import Backup, backup_of
from uis_cbf_ros.barrier.rollout.member import RolloutMember
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.runtime.protocol import Options, Result, Status
from uis_cbf_ros.runtime.rollout.in_flight import InFlight
from uis_cbf_ros.runtime.rollout.lookahead import Lookahead
from uis_cbf_ros.runtime.rollout.proposal import FULL_TRUST, Proposer

STEP_BUDGET = 0.12  # of the period, by the estimate of a tube's cost
# A step has one tube for the rows and one for the command. It gets one more try at either, unless
# a tube takes more than this share of the period.
SLOW_TUBE = 0.05
SELDOM = 5  # steps between looks at another member, where a look costs the second try
SIMILAR, RETRY = 0.3, 4  # of an input's half-range; and steps
ROOMY = 0.1  # a margin from which a start that fails is put down to the tube's coarseness
SLICES = 1, 12  # of a careful tube, by try
BETTER = 1.1  # another member takes over once its margin is this many times the present one's


class Plan(NamedTuple):
    backup: Backup
    margin: float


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
        self._is_gentle = options.slope is not None
        self.reset()
        self._warm_up()

    def reset(self) -> None:
        self._in_flight.reset()
        self._proposer.reset()
        self._plan: Plan | None = None
        self._held: Backup | None = None  # the law that an idle plant keeps to
        self._active = self._members[0]
        self._sweeps: Array | None = None
        self._cut: tuple[Array, Array] | None = None  # the last wanted command and what went out
        self._turn = self._next = 0
        self._spent = self._tube_cost = 0.0  # in budgets of a step
        self.guaranteed = False
        self.unexpected: int | None = None

    @property
    def stopping_path(self) -> Array | None:
        return None if self._sweeps is None else self._sweeps.mean(2)

    def step(self, state: list[float], wanted: list[float] | None, time: float | None) -> Result:
        measured = self._as_value_reads(state)
        if (unexpected := self._in_flight.observe(measured, time)) is not None:
            self.reset()
        nominal = None if wanted is None else np.array(wanted)
        self._is_idle = wanted is None
        if self._is_idle and self._held is None:
            self._active = self._members[0]  # the one whose rest points follow the plant best
        self._active.aim(measured, self._held if wanted is None else None)
        for member in self._members:
            member.hurry(self.guaranteed)
        self._spent = 0.0
        result = self._pass_through(nominal) or self._correct(measured, nominal)
        self._in_flight.record(measured, time, result.u)
        self._held = self._active.backup if wanted is None else None
        self._cut = (
            None if nominal is None or result.status is Status.PASSED else (nominal, result.u)
        )
        self.unexpected, self.guaranteed = unexpected, self.guaranteed and unexpected is None
        return result

    def _lookahead_for(self, member: RolloutMember) -> Lookahead:
        return Lookahead(member)

    def _as_value_reads(self, state: list[float]) -> Array:
        """Rounded as for `Certificate.value`, so that both draw the very same tube."""
        axes = self._frame.states
        return axes.real(axes.scaled(self._problem.wrap(state)).clip(-1e6, 1e6))

    def _pass_through(self, wanted: Array | None) -> Result | None:
        """Most commands need one tube and no QP. The rows would hold some harmless ones back."""
        if wanted is None or self._is_gentle or self._will_be_cut(wanted):
            return None
        is_adopted = self._adopt(wanted, self._proposer.standoff)
        if (margin := self._active.verdict.margin) >= 0:
            self._proposer.trust = FULL_TRUST
        return Result(wanted, Status.PASSED, margin) if is_adopted else None

    def _will_be_cut(self, wanted: Array) -> bool:
        """A command that was just cut by much would only cost a tube, but gets one now and then."""
        if self._cut is None or not self._affords(4):
            return self._cut is not None
        change, cut = (abs(wanted - each) / self._frame.inputs.half for each in self._cut)
        return bool(self._turn % RETRY and change.max() < SIMILAR < cut.max())

    def _correct(self, state: Array, wanted: Array | None) -> Result:
        margin = self._survey(state)
        ahead = self._active
        law, self._sweeps = ahead.command_of(ahead.backup), ahead.sweeps.copy()
        if self._in_flight.is_empty and self._is_exact:
            self._plan = self._first_plan(state)
        if margin >= 0:
            if (command := self._first_clear(law, wanted, margin)) is not None:
                changed = Status.PASSED if command is wanted else Status.CORRECTED
                return Result(command, Status.FALLBACK if wanted is None else changed, margin)
        elif not self.guaranteed and (not self._is_exact or self._problem.violates(state)):
            self._plan = None  # it assumed a first command in time, and promises nothing now
        if self._plan is None and margin < 0:
            return self._lead_back(law, wanted)
        backup, margin = self._plan or (ahead.backup, margin)
        reason = "no fresh tube is clear, so the last plan goes on"
        return Result(ahead.command_of(backup), Status.FALLBACK, margin, reason)

    def _survey(self, state: Array) -> float:
        """Choose the member to go by. At the start all get a turn, and later as time allows."""
        best = self._active
        margin = self._paid(best.survey())
        self._turn += 1
        others = [member for member in self._members if member is not best]
        for turn in range(len(others)):
            if not self._may_look_further(margin, turn):
                break
            other = others[self._next % len(others)]
            other.aim(state)
            self._next += 1
            if (theirs := self._paid(other.survey(margin))) > max(margin * BETTER, margin):
                best, margin = other, theirs
        self._active = best
        return margin

    def _may_look_further(self, margin: float, looked: int) -> bool:
        if margin < 0:
            return self._in_flight.is_empty or self._affords(2) or not looked
        if self._in_flight.is_empty:
            return self._affords(3) and not self._is_idle
        is_due = self._affords(3) or (self._affords(2) and self._turn % SELDOM == 0)
        return self._cut is not None and not looked and is_due

    def _first_plan(self, state: Array) -> Plan | None:
        """What `Certificate.value` vouches for, if the first command acts at once."""
        if self._active.verdict.margin >= 0:
            return Plan(self._active.backup, self._active.verdict.margin)
        for each in self._members:
            if (box := each.member.start_around(state)) is not None:
                return Plan(each.tracer.backup_for(each.member.laws, box.mean(1)), 0.0)
        return None

    def _first_clear(self, law: Array, wanted: Array | None, margin: float) -> Array | None:
        """The guarantee needs a tube that allows for whatever acted before the first command.

        Failing that, a tube without it keeps the promise to a first command that acts at once.
        """
        tried: list[Array] = []
        for command in self._candidates(law, wanted):
            is_clear = self._adopt(command)
            if not tried and wanted is not None and not self._in_flight.has_foreign:
                self._proposer.note(is_clear)
            if is_clear:
                return command
            tried.append(command)
        may_promise = self._in_flight.has_foreign and (self._in_flight.is_empty or self.guaranteed)
        if may_promise and margin > ROOMY and not self._active.backup.hulls.size:
            careful = self._carefully(tried[0], wanted is None)
            if careful is not None:
                return careful
        is_starting = self._in_flight.has_foreign and not self.guaranteed
        return next((u for u in tried if is_starting and self._adopt(u, is_prompt=True)), None)

    def _carefully(self, first: Array, is_idle: bool) -> Array | None:
        """An unknown input can jolt an agile plant too hard for the tube's usual steps."""
        anything, active = self._problem.input_set.bounds, self._active
        tries: list[tuple[Lookahead, Array | None]] = [(active, None)]
        if not self._in_flight.is_empty:
            tries.insert(0, (active, first))
        elif not is_idle:
            tries += [(other, None) for other in self._members if other is not active]
        for slices, (ahead, command) in itertools.product(SLICES, tries):
            if ahead is not active:
                ahead.aim(active.state)
            if (margin := ahead.check_carefully(command, anything, slices)) >= 0:
                self._active, self.guaranteed = ahead, True
                self._plan, self._sweeps = Plan(ahead.backup, margin), ahead.sweeps.copy()
                return ahead.command_of(ahead.backup) if command is None else command
        return None

    def _candidates(self, law: Array, wanted: Array | None) -> Iterator[Array]:
        command = None if wanted is None else self._proposer.nearest(self._active, law, wanted)
        if command is not None and (command is wanted or (command != law).any()):
            yield command
            if self._affords(1):
                yield self._proposer.retreat(law, command)
            if self.guaranteed and not self._affords(1):
                return
        yield law

    def _adopt(
        self, command: Array, standoff: float | None = None, is_prompt: bool = False
    ) -> bool:
        """Make this command's tube the plan, if it is clear, and by `standoff` if that is given."""
        ahead, box = self._active, self._in_flight.known
        if self._in_flight.has_foreign and not is_prompt:
            box = self._problem.input_set.bounds
        margin = self._paid(ahead.check(command, box))
        if margin < 0 or not (standoff is None or ahead.keeps_off(standoff)):
            return False
        self._plan, self._sweeps = Plan(ahead.backup, margin), ahead.sweeps.copy()
        self.guaranteed = not is_prompt
        return True

    def _lead_back(self, law: Array, wanted: Array | None) -> Result:
        """The command nearest the wanted one that is no worse than the law's for a broken limit."""
        verdict, command = self._active.verdict, None
        if wanted is not None and verdict.level >= 0:
            self._proposer.trust = FULL_TRUST
            command = self._proposer.nearest(self._active, law, wanted)
        u = law if command is None else command
        return Result(u, Status.OUTSIDE, verdict.margin, "the state is outside the set")

    def _paid(self, margin: float) -> float:
        """Count the tube that gave this margin against the step's budget."""
        ahead = self._active
        seconds = ahead.tracer.seconds_for(ahead.verdict.steps, ahead.backup.memory)
        share = seconds / self._problem.timing.period
        cost = 1 / 2 if share > SLOW_TUBE else min(share / STEP_BUDGET, 1 / 3)
        self._spent, self._tube_cost = self._spent + cost, max(cost, 0.9 * self._tube_cost)
        return margin

    def _affords(self, tubes: int) -> bool:
        return self._spent + tubes * self._tube_cost <= 1.001

    def _warm_up(self) -> None:
        """Load every kernel and bound every response now, and not in the first step."""
        for each in self._members:
            for cell, anchor in enumerate(each.member.laws.anchors):
                each.tracer.response(backup_of(each.member.laws, cell, anchor))
        ahead = self._active
        state = ahead.member.laws.anchors[0, : self._frame.n].copy()
        ahead.aim(state)
        ahead.survey()
        ahead.keeps_off(0.0)
        law = ahead.command_of(ahead.backup)
        ahead.rows(law, np.zeros(len(law)), 1.0, 0.0)
        self._in_flight.record(state, None, law)
        self._in_flight.observe(state, None)
        self._in_flight.reset()
