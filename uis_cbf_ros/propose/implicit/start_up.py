"""The first steps, in which no plan is there yet and an unknown input may still act."""

import itertools
from typing import Any

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.implicit.choice import Choice
from uis_cbf_ros.core.implicit.member import start_box
from uis_cbf_ros.core.implicit.shield import ImplicitShield
from uis_cbf_ros.core.reach.laws import nearest_setpoints
from uis_cbf_ros.core.reach.tube import Effort
from uis_cbf_ros.propose.implicit.backups import Backups
from uis_cbf_ros.propose.implicit.lookahead import Lookahead
from uis_cbf_ros.propose.implicit.search import SLICES
from uis_cbf_ros.propose.legacy.boosted_start import BoostedStart

ROOMY = 0.1  # a margin from which a start that fails is put down to the tube's coarseness

Try = tuple[Lookahead, Array | None]  # None stands for the backup controller's own command


class StartUp:
    """The guarantee needs a tube that allows for whatever acted before the first command.

    Failing that, a tube without it still proves safety if the first command acts at once.
    """

    def __init__(self, gate: Gate[Choice, Any], shield: ImplicitShield, backups: Backups) -> None:
        self._gate, self._shield, self._flight = gate, shield, shield.in_flight
        self._backups, self.boosted = backups, BoostedStart(gate, shield)
        self._is_exact = not shield.members[0].frame.problem.sensor_error.any()
        self._first: Choice | None = None  # the backup that shows h >= 0 at the first state

    def choose_member(self, margin: float) -> float:
        """At the first step, given the active member's margin. Returns that of the chosen one."""
        backups = self._backups
        self._first = backups.active.choice
        if margin < 0:
            backups.active, self._first = _best_member(backups.members, self._shield.state)
            margin = backups.active.check_backup()
        return margin

    def offer_again(self, refused: list[Array | None], is_idle: bool, margin: float) -> bool:
        """By finer tubes, and then by tubes that leave out the unknown input."""
        if not (refused and self._flight.has_foreign):
            return False
        backups, tries = self._backups, self._fine_tries(refused[0], is_idle, margin)
        if found := _offer_finely(tries, self._flight.is_empty):
            backups.adopt(*found)
            return True
        return not backups.is_guaranteed and any(backups.offer(u, is_prompt=True) for u in refused)

    def offer_if_prompt(self, margin: float) -> bool:
        """h >= 0 at an exact first state promises safety, if the first command acts at once."""
        if self._gate.plan or not self._is_exact:
            return False
        first = self._first if self._flight.is_empty else None
        if first and self._gate.offer(None, first._replace(is_prompt=True)):
            return True
        return margin < 0 and self.boosted.offer(self._flight.is_empty)

    def _fine_tries(self, command: Array | None, is_idle: bool, margin: float) -> list[Try]:
        """Only laws that settle the plant from here with room to spare are worth the time."""
        active = self._backups.active
        tries: list[Try] = [(active, None)] if margin > ROOMY and not active.brakes else []
        if not self._flight.is_empty:
            return [(active, command), *tries] if tries and self._backups.is_guaranteed else []
        for other in self._backups.members:
            if other is not active and not is_idle:
                other.limit_effort(None)
                other.choose_setpoint()
                if not other.brakes and other.check_backup(ROOMY) > ROOMY:
                    tries.append((other, None))
        return tries


def _best_member(members: list[Lookahead], state: Array) -> tuple[Lookahead, Choice | None]:
    """The member that holds the state, or else misses it least; and the backup that h rests on."""
    margins = []
    for each in members:
        each.limit_effort(None)
        margins.append(each.search())
        if margins[-1] >= 0 and each.tubes.problem.sensor_error.any():
            margins[-1] = each.check_backup(0.0)  # h is for an exact state, and may be too near 0
        if margins[-1] >= 0:
            return each, each.choice
    nearest = members[margins.index(max(margins))]
    for each in members:
        if (box := each.member.start_around(state)) is not None:
            laws, periods = each.member.laws, each.tubes.plant.periods
            (cell,), (coords,) = nearest_setpoints(laws, box.mean(1)[None], periods)
            start = start_box(each.tubes, laws, box)[1]
            return nearest, each.choice._replace(cell=int(cell), coords=coords, start=start)
    return nearest, None


def _offer_finely(tries: list[Try], may_move_setpoint: bool) -> Try | None:
    """The first that the gate accepts. An unknown input can be too much for the usual steps."""
    for slices, (member, command) in itertools.product(SLICES, tries):
        if _is_accepted(member, command, slices):
            return member, command
    for member in (each for each, command in tries if command is None and may_move_setpoint):
        for nudge in member.tubes.sidesteps(member.member.laws):
            member.sidestep(nudge)
            if _is_accepted(member, None, SLICES[-1]):
                return member, None
        member.sidestep(0.0)
    return None


def _is_accepted(member: Lookahead, command: Array | None, slices: int) -> bool:
    numerics = member.tubes.fine_numerics(member.law)
    return member.offer(command, numerics=numerics, slices=slices, effort=Effort(0)) >= 0
