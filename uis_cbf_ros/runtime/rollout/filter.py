"""A command goes out only if its tube is clear. Otherwise the last clear plan goes on.

A *plan* is the backup law, with its rest point, that a clear tube ended with. That tube holds all
paths under the commands sent up to then and that law ever after. docs/rollouts.md has the argument.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.rollout.laws import Backup
from uis_cbf_ros.barrier.rollout.member import RolloutMember
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.runtime.protocol import Options, Result, Status
from uis_cbf_ros.runtime.rollout.in_flight import InFlight
from uis_cbf_ros.runtime.rollout.lookahead import Lookahead
from uis_cbf_ros.runtime.rollout.proposal import Proposer

STEP_BUDGET = 0.1  # of the period, by the estimate of a tube's cost
LEAST_TUBES = 3  # in a step: one for the rows, one for the command, and one more try at either
BETTER = 1.1  # another member takes over once its margin is this many times the present one's


class Plan(NamedTuple):
    member: Lookahead
    backup: Backup
    margin: float


class Filter:
    """The backup law heads for a rest point nearby, so both choices of `idle` follow it."""

    def __init__(self, members: Sequence[RolloutMember], options: Options) -> None:
        self._frame, self._problem = members[0].frame, members[0].frame.problem
        self._members = [Lookahead(member) for member in members]
        self._in_flight, self._proposer = (
            InFlight(self._problem),
            Proposer(self._frame, options.slope),
        )
        self._is_exact = not self._problem.sensor_error.any()
        self.reset()
        self._warm_up()

    def reset(self) -> None:
        self._in_flight.reset()
        self._proposer.reset()
        self._plan: Plan | None = None
        self._held: Backup | None = None  # the law that an idle plant keeps to
        self._active: Lookahead | None = None
        self._was_restricted, self._turn, self._tubes_left = False, 0, 0
        self.guaranteed = False
        self.unexpected: int | None = None

    @property
    def stopping_path(self) -> Array | None:
        return None if self._active is None else self._active.path

    def step(self, state: list[float], wanted: list[float] | None, time: float | None) -> Result:
        measured = self._as_value_reads(state)
        if (unexpected := self._in_flight.observe(measured, time)) is not None:
            self.reset()
        ahead = self._survey(measured, is_idle=wanted is None)
        result = self._decide(ahead, measured, None if wanted is None else np.array(wanted))
        self._in_flight.record(measured, time, result.u)
        self._was_restricted = result.status is not Status.PASSED and wanted is not None
        self.unexpected, self.guaranteed = unexpected, self.guaranteed and unexpected is None
        return result

    def _as_value_reads(self, state: list[float]) -> Array:
        """Rounded as for `Certificate.value`, so that both draw the very same tube."""
        axes = self._frame.states
        return axes.real(axes.scaled(self._problem.wrap(state)).clip(-1e6, 1e6))

    def _survey(self, state: Array, is_idle: bool) -> Lookahead:
        """The member to go by. Others get turns while it is in the way, and all do at the start."""
        first_step, best = self._active is None, self._active or self._members[0]
        best.survey(state, self._held if is_idle else None)
        cost = best.tracer.seconds_for(best.verdict.steps)
        self._tubes_left = (
            max(int(STEP_BUDGET * self._problem.timing.period / cost), LEAST_TUBES) - 1
        )
        others = [member for member in self._members if member is not best]
        if best.verdict.margin < 0:
            turns = len(others) if first_step else self._tubes_left - 1
        else:
            turns = (self._tubes_left - 1 + self._turn % 2) // 2 if self._was_restricted else 0
        self._turn += 1
        for turn in range(min(turns, len(others))):
            other, margin = others[(self._turn // 2 + turn) % len(others)], best.verdict.margin
            if other.survey(state) > max(margin * BETTER, margin):
                best = other
            self._tubes_left -= not first_step
        self._active, self._held = best, best.backup if is_idle else None
        return best

    def _decide(self, ahead: Lookahead, state: Array, wanted: Array | None) -> Result:
        margin = ahead.verdict.margin
        if self._in_flight.is_empty and self._is_exact:
            self._plan = self._first_plan(ahead, state)
        if margin >= 0:
            for tries, command in enumerate(self._candidates(ahead, wanted)):
                is_clear = self._adopt(ahead, command)
                if not tries and wanted is not None:
                    self._proposer.note(is_clear)
                if is_clear:
                    changed = Status.PASSED if command is wanted else Status.CORRECTED
                    return Result(command, Status.FALLBACK if wanted is None else changed, margin)
        elif not self.guaranteed and (not self._is_exact or self._problem.violates(state)):
            self._plan = None  # it assumed a first command in time, and promises nothing now
        if self._plan is None and margin < 0:
            return self._lead_back(ahead, wanted)
        member, backup, margin = self._plan or (ahead, ahead.backup, margin)
        reason = "no fresh tube is clear, so the last plan goes on"
        return Result(member.command_of(backup, state), Status.FALLBACK, margin, reason)

    def _first_plan(self, ahead: Lookahead, state: Array) -> Plan | None:
        """What `Certificate.value` vouches for, if the first command acts at once."""
        if ahead.verdict.margin >= 0:
            return Plan(ahead, ahead.backup, ahead.verdict.margin)
        for each in self._members:
            if (box := each.member.start_around(state)) is not None:
                return Plan(each, each.tracer.backup_for(each.member.laws, box.mean(1)), 0.0)
        return None

    def _candidates(self, ahead: Lookahead, wanted: Array | None) -> Iterator[Array]:
        command = None if wanted is None else self._proposer.nearest(ahead, wanted)
        if command is not None and (command is wanted or (command != ahead.command).any()):
            yield command
            if self._tubes_left > 0:
                yield self._proposer.retreat(ahead, command)
            if self._tubes_left <= 0:
                return
        yield ahead.command

    def _adopt(self, ahead: Lookahead, command: Array) -> bool:
        """Make this command's tube the plan, if it is clear.

        The guarantee needs a tube that allows for whatever acted before the first command. Until
        there is one, a tube without that keeps the promise to a first command that acts at once.
        """
        in_flight = self._in_flight
        boxes = [self._problem.input_set.bounds if in_flight.has_foreign else in_flight.known]
        if in_flight.has_foreign and not self.guaranteed:
            boxes.append(in_flight.known)
        for box in boxes:
            self._tubes_left -= 1
            if (margin := ahead.check(command, box)) >= 0:
                self._plan = Plan(ahead, ahead.backup, margin)
                self.guaranteed = box is boxes[0]
                return True
        return False

    def _lead_back(self, ahead: Lookahead, wanted: Array | None) -> Result:
        """The command nearest the wanted one that is no worse than the law's for a broken limit."""
        knows_the_way = wanted is not None and ahead.verdict.level >= 0
        command = self._proposer.nearest(ahead, wanted) if knows_the_way else None
        command = ahead.command if command is None else command
        return Result(command, Status.OUTSIDE, ahead.verdict.margin, "the state is outside the set")

    def _warm_up(self) -> None:
        """Compile or load every kernel now, and not in the first step."""
        state, ahead = self._members[0].member.laws.anchors[0, : self._frame.n], self._members[0]
        ahead.survey(state.copy())
        ahead.rows(np.zeros(self._frame.m), 1.0, 0.0)
        self._in_flight.record(state.copy(), None, ahead.command)
        self._in_flight.observe(state.copy(), None)
        self._in_flight.reset()
