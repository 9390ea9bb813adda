"""The first steps, in which no plan is there yet and an unknown input may still act."""

import itertools
from collections.abc import Sequence

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.choice import Choice
from uis_cbf_ros.core.implicit.member import start_box
from uis_cbf_ros.core.reach.laws import nearest_setpoints
from uis_cbf_ros.core.reach.tube import Effort
from uis_cbf_ros.propose.implicit.lookahead import Lookahead
from uis_cbf_ros.propose.implicit.search import SLICES

ROOMY = 0.1  # a margin from which a start that fails is put down to the tube's coarseness

Try = tuple[Lookahead, Array | None]  # None stands for the law's own command


def first_choice(members: Sequence[Lookahead], state: Array) -> tuple[Lookahead, Choice | None]:
    """The member that holds the state, or else misses it least; and what `value` vouches for."""
    margins = []
    for each in members:
        each.limit_effort(None)
        margins.append(each.search())
        if margins[-1] >= 0:
            return each, each.choice
    nearest = members[margins.index(max(margins))]
    for each in members:
        if (box := each.member.start_around(state)) is not None:
            (cell,), (coords,) = nearest_setpoints(
                each.member.laws, box.mean(1)[None], each.tubes.plant.periods
            )
            start = start_box(each.tubes, each.member.laws, box)[1]
            return nearest, each.choice._replace(cell=int(cell), coords=coords, start=start)
    return nearest, None


def roomy_ones(members: Sequence[Lookahead]) -> list[Lookahead]:
    """Those whose laws settle the plant from this state with room to spare."""
    for each in members:
        each.limit_effort(None)
        each.choose_setpoint()
    return [each for each in members if not each.brakes and each.check_backup(ROOMY) > ROOMY]


def offer_finely(tries: Sequence[Try], may_sidestep: bool) -> Try | None:
    """The first that the gate accepts. An unknown input can be too much for the usual steps."""
    for slices, (ahead, command) in itertools.product(SLICES, tries):
        if _is_accepted(ahead, command, slices):
            return ahead, command
    for ahead in (each for each, command in tries if command is None and may_sidestep):
        for nudge in ahead.tubes.sidesteps(ahead.member.laws):
            ahead.sidestep(nudge)
            if _is_accepted(ahead, None, SLICES[-1]):
                return ahead, None
        ahead.sidestep(0.0)
    return None


def _is_accepted(ahead: Lookahead, command: Array | None, slices: int) -> bool:
    numerics = ahead.tubes.fine_numerics(ahead.law)
    return ahead.offer(command, numerics=numerics, slices=slices, effort=Effort(0)) >= 0
