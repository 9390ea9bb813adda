"""Which commands to offer for an implicit safe set, and in which order.

The nominal command comes first, then the CBF-QP's answer, a command nearer the backup
controller's, and that one itself. The gate decides on each.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.filter import Report
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.implicit.choice import Choice
from uis_cbf_ros.core.implicit.shield import ImplicitShield
from uis_cbf_ros.core.reach.tube import UNFINISHED
from uis_cbf_ros.core.result import Status
from uis_cbf_ros.core.shield import Command
from uis_cbf_ros.propose.implicit.backups import Backups
from uis_cbf_ros.propose.implicit.correction import FULL_TRUST, Correction
from uis_cbf_ros.propose.implicit.escape import Escape
from uis_cbf_ros.propose.implicit.start_up import StartUp
from uis_cbf_ros.propose.options import Options
from uis_cbf_ros.propose.reasons import OUTSIDE, backing_off, by_backup, held_back

SIMILAR = 0.1  # of an input's half-range
RETRY = 5  # steps from one tube to the next, for a command that keeps being cut
OPENING = 1.2  # a margin that grows by this factor in a step: the plant is getting away
STANDSTILL = 0.02  # of the way from the backup command to the wanted one


class ImplicitProposer:
    """The backup controller heads for a setpoint nearby, so both choices of `idle` follow it."""

    _held: Choice | None  # the backup that an idle plant keeps to
    _cut: tuple[Array, Array] | None  # the last wanted command, and what went out
    _margins: tuple[float, float]  # of the last two steps
    _limit: str  # the one that last held a command back

    def __init__(self, gate: Gate[Choice, Any], shield: ImplicitShield, options: Options) -> None:
        self._gate, self._shield, self._flight = gate, shield, shield.in_flight
        frame, self._is_gentle = shield.members[0].frame, options.slope is not None
        self._halves, self._backups = frame.inputs.half, Backups(gate, shield)
        self._correction, self._escape = Correction(frame, options.slope), Escape(gate, shield)
        self._start_up = StartUp(gate, shield, self._backups)
        self._warm_up()

    @property
    def stopping_path(self) -> Array | None:
        return None if self._flight.is_empty else self._backups.active.stopping_path

    def reset(self, is_restart: bool) -> None:
        if not is_restart:
            self._start_up.boosted.reset()

    def propose(self, wanted: Command | None) -> Report:
        backups = self._backups
        if self._flight.is_empty:
            for part in backups, self._correction, self._escape:
                part.reset()
            self._held, self._cut, self._limit, self._margins = None, None, "", (0.0, 0.0)
        if self._shield.laser and (blindness := self._shield.laser.blindness):
            return Status.FALLBACK, UNFINISHED, blindness
        self._start_up.boosted.observe()
        backups.begin_step()
        return self._hold() if wanted is None else self._filter(np.array(wanted))

    def _hold(self) -> Report:
        """An idle plant should leave the last plan, whose setpoint may be far, at once."""
        backups = self._backups
        if self._held is None:
            backups.active = backups.members[0]  # the one whose setpoints follow the plant best
            backups.active.reset()
        backups.active.choose_setpoint(self._held)
        report = None
        if not (backups.is_guaranteed and backups.offer(None)):
            margin = self._check_backup()
            if not (margin >= 0 and self._offer_in_turn([None], None, margin)):
                report = self._if_prompt(margin) or self._fall_back(margin)
        self._held, self._cut = backups.active.choice, None
        return report or (Status.FALLBACK, backups.active.guide_margin, "")

    def _filter(self, wanted: Array) -> Report:
        backups, self._refused_by = self._backups, ""
        backups.active.choose_setpoint()
        status, margin, reason = self._pass_through(wanted) or self._correct(wanted)
        self._held, self._cut, self._margins = None, None, (self._margins[1], margin)
        if not (status is Status.PASSED and margin >= self._correction.standoff):
            sent = backups.active.command() if backups.accepted is None else backups.accepted
            self._cut = wanted, sent
        return status, margin, reason

    def _pass_through(self, wanted: Array) -> Report | None:
        """Most commands need one tube and no QP, which would hold some harmless ones back."""
        if self._is_gentle or self._will_be_cut(wanted):
            return None
        active, budget = self._backups.active, self._backups.budget
        if (margin := budget.spend(active, active.offer, wanted)) < 0:
            self._refused_by = active.nearest_limit()
            return None
        self._correction.trust = FULL_TRUST
        # A command that has been free is not given up only for lack of time to correct it.
        is_last_chance = self._cut is None and not budget.allows_a_try
        if not (is_last_chance or active.has_standoff(wanted, self._correction.standoff)):
            self._gate.withdraw()
            return None
        self._backups.adopt(active, wanted)
        return Status.PASSED, margin, ""

    def _will_be_cut(self, wanted: Array) -> bool:
        """A command that was just cut by much would only cost a tube, but gets one now and then."""
        if self._cut is None or not self._backups.budget.affords(3):
            return self._cut is not None
        if self._margins[1] > OPENING * self._margins[0] > 0:
            return False
        change, cut = (abs(wanted - each) / self._halves for each in self._cut)
        return bool(self._backups.steps % RETRY and change.max() < SIMILAR < cut.max())

    def _correct(self, wanted: Array) -> Report:
        """By the QP. To save time, a recent safe tube may stand in for the backup's own."""
        backups = self._backups
        is_short_of_time = bool(self._shield.laser) or not backups.budget.affords(2)
        reuses_tube = backups.is_under_way and backups.guide_steps > 0 and is_short_of_time
        margin = backups.active.guide_margin if reuses_tube else self._check_backup()
        backup = backups.active.command()
        nearest = self._solve(backup, wanted, margin)
        candidates = self._candidates(backup, wanted, nearest)
        if margin >= 0 and self._offer_in_turn(candidates, wanted, margin):
            sent, margin = backups.accepted, backups.active.guide_margin
            if sent is wanted:
                return Status.PASSED, margin, ""
            moves = sent is not None and any(abs(sent - backup) > STANDSTILL * abs(wanted - backup))
            escaped = None if moves else self._get_away(wanted, None)
            return escaped or (Status.CORRECTED, margin, held_back(self._limit))
        if reuses_tube:
            backups.guide_steps = 0  # only the backup's own tube can tell what is wrong
        return self._if_prompt(margin) or self._get_away(wanted, nearest) or self._fall_back(margin)

    def _check_backup(self) -> float:
        margin = self._backups.check()
        if self._flight.is_empty:
            margin = self._start_up.choose_member(margin)
        self._backups.guide_by(margin)
        return margin

    def _solve(self, backup: Array, wanted: Array, margin: float) -> Array | None:
        """The QP's answer, if there is one. It also notes the limit that binds."""
        active, nearest = self._backups.active, None
        if margin >= 0 or active.has_end:
            self._correction.trust = self._correction.trust if margin >= 0 else FULL_TRUST
            nearest = self._correction.nearest(active, backup, wanted)
        binding = active.binding_limit() if nearest is not None and margin >= 0 else ""
        limit = self._refused_by or (active.nearest_limit() if margin < 0 else binding)
        self._limit = (binding if nearest is not wanted else "") or limit or self._limit
        return nearest

    def _candidates(
        self, backup: Array, wanted: Array, nearest: Array | None
    ) -> Iterator[Array | None]:
        """None stands for the backup controller's own command."""
        if nearest is not None and (nearest is wanted or (nearest != backup).any()):
            yield nearest
            if not self._flight.is_empty:  # the first step has tubes enough
                yield self._correction.retreat(backup, nearest)
        yield None

    def _offer_in_turn(
        self, candidates: Iterable[Array | None], wanted: Array | None, margin: float
    ) -> bool:
        backups, refused = self._backups, list[Array | None]()
        for command in candidates:
            if not backups.budget.allows_a_try:
                break
            is_accepted = backups.offer(command)
            if not refused and wanted is not None and not self._flight.has_foreign:
                self._correction.note(is_accepted)
            if is_accepted:
                if wanted is not None and command is not wanted:
                    backups.try_another(backups.active.command() if command is None else command)
                return True
            refused.append(command)
        return self._start_up.offer_again(refused, wanted is None, margin)

    def _if_prompt(self, margin: float) -> Report | None:
        is_accepted = self._start_up.offer_if_prompt(margin)
        return (Status.FALLBACK, max(margin, 0.0), by_backup(self._limit)) if is_accepted else None

    def _get_away(self, wanted: Array, nearest: Array | None) -> Report | None:
        """For a plant that would be held still, or that has no plan."""
        active = self._backups.active
        if not (found := self._escape.attempt(active, wanted, nearest)):
            return None
        self._backups.accepted, status = found
        if status is Status.OUTSIDE:
            return status, min(active.guide_margin, UNFINISHED), backing_off(self._limit)
        if self._backups.accepted is wanted:
            return Status.PASSED, active.last.margin, ""
        return status, active.last.margin, held_back(self._limit)

    def _fall_back(self, margin: float) -> Report:
        """Nothing was accepted, so the plan's backup controller acts, or else the active one."""
        plan, active = self._gate.plan, self._backups.active
        if plan and (plan.assurance or margin >= 0):
            return Status.FALLBACK, plan.margin, by_backup(self._limit)
        self._gate.recover(None, active.choice)
        if margin >= 0:
            return Status.FALLBACK, margin, by_backup(self._limit)
        return Status.OUTSIDE, margin, f"{OUTSIDE}: {self._limit or active.nearest_limit()}"

    def _warm_up(self) -> None:
        """Load every kernel now, and not in the first step. The filter then restarts the gate."""
        active, state = self._backups.active, self._shield.members[0].laws.anchors[0]
        self._gate.observe(state[: len(self._shield.state)].tolist(), None)
        active.warm_up()
        self._start_up.boosted.warm_up()
        self._correction.warm_up(active, active.command())
        self._gate.release()
        self._gate.observe(self._shield.state.tolist(), None)
