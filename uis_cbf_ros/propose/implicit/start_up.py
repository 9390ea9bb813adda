"""The first steps, in which no plan is there yet and an unknown input may still act."""

import itertools
from collections.abc import Sequence

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.shield import Plan
from uis_cbf_ros.core.reach.tracer import SLICES
from uis_cbf_ros.propose.implicit.lookahead import Lookahead

ROOMY = 0.1  # a margin from which a start that fails is put down to the tube's coarseness

Try = tuple[Lookahead, Array | None]  # None stands for the law's own command


def first_plan(members: Sequence[Lookahead], state: Array) -> tuple[Lookahead, Plan]:
    """What `Certificate.value` vouches for, or else the nearest miss; and whose law that is.

    Its margin is >= 0 only if it keeps the promise to a first command that acts at once.
    """
    found = []
    for each in members:
        each.hurry(None)
        margin = each.search(state)
        found.append((each, Plan(each.backup, margin)))
        if margin >= 0:
            return found[-1]
    nearest = max(found, key=lambda pair: pair[1].margin)
    for each in members:
        if (box := each.member.start_around(state)) is not None:
            return nearest[0], Plan(each.tracer.backup_for(each.member.laws, box.mean(1)), 0.0)
    for each in members:
        if each.planner and (boosted := each.planner.plans(state[None])[0]):
            return nearest[0], Plan(boosted, 0.0)
    return nearest


def roomy_ones(members: Sequence[Lookahead], state: Array) -> list[Lookahead]:
    """Those whose laws settle the plant from this state with room to spare."""
    for each in members:
        each.hurry(None)
        each.aim(state)
    return [each for each in members if not each.brakes and each.survey(ROOMY) > ROOMY]


def first_careful(
    tries: Sequence[Try], anything: Array, may_sidestep: bool
) -> tuple[Lookahead, Array, float] | None:
    """An unknown input can jolt an agile plant too hard for the tube's usual steps."""
    for slices, (ahead, command) in itertools.product(SLICES, tries):
        if (margin := ahead.check_carefully(command, anything, slices)) >= 0:
            return ahead, ahead.command_of(ahead.backup) if command is None else command, margin
    for ahead in (each for each, command in tries if command is None and may_sidestep):
        for nudge in ahead.tracer.sidesteps(ahead.member.laws):
            ahead.sidestep(nudge)
            if (margin := ahead.check_carefully(None, anything, SLICES[-1])) >= 0:
                return ahead, ahead.command_of(ahead.backup), margin
        ahead.sidestep(0.0)
    return None
