"""One member's tubes from the measured state: the backup law's own, and those of a command."""

import numpy as np

from uis_cbf_ros.barrier.rollout.enclosure import MOST_GENERATORS
from uis_cbf_ros.barrier.rollout.laws import Backup, aim, backup_of
from uis_cbf_ros.barrier.rollout.member import RolloutMember
from uis_cbf_ros.barrier.rollout.tracer import Tracer
from uis_cbf_ros.barrier.rollout.tube import Effort, Verdict
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.runtime.rollout.rows import Request, Rows, fill_rows, new_rows, widened_margin

LEAD = 0.05  # in units: a tube sees the limits that are this much farther than the nearest one
# A tube in a hurry gives up at this share of the period, by the estimate of its cost, but has at
# least so many steps. After a third of them it ends at the first modest margin.
LONGEST_TUBE, LEAST_STEPS = 0.06, 56
FINE_STEP = 0.25  # of the period, for the first steps of a careful tube


class Lookahead:
    """`aim` sets the law for a state, and each tube then sets `verdict`."""

    backup: Backup
    verdict: Verdict
    own_margin: float  # from the problem's limits, without any further ones

    def __init__(
        self, member: RolloutMember, tracer: Tracer | None = None, further: int = 0
    ) -> None:
        self.member, self.tracer, frame = member, tracer or member.new_tracer(), member.frame
        self._rows = new_rows(frame.n, frame.m, self.tracer.limits, further)
        self._halves, self._no_contacts = frame.inputs.half, np.zeros((0, 3 + frame.n))
        self._cell, self._follows = 0, np.zeros(member.laws.spans.shape[1], bool)
        self._others = np.zeros((2, frame.m, 2))
        self._jitter = 2 * frame.problem.sensor_error
        fixed, one = (self.tracer.seconds_for(k, int(member.laws.memory)) for k in (0, 1))
        steps = max(int(LONGEST_TUBE * frame.problem.timing.period / (one - fixed)), LEAST_STEPS)
        self._hurried = Effort(steps // 3, steps)

    def hurry(self, may_give_up: bool) -> None:
        """Bound the tubes' cost. Until there is a guaranteed plan, they get all their steps."""
        self.tracer.effort = self._hurried if may_give_up else Effort()

    def aim(self, state: Array, backup: Backup | None = None) -> None:
        """Toward a rest point nearby, or keep to `backup`."""
        laws, self.state = self.member.laws, state
        if backup is None:
            self._cell, rest, self._follows = aim(laws, state, self.tracer.plant.periods)
            backup = backup_of(laws, self._cell, rest)
        self.backup = backup

    def command_of(self, backup: Backup) -> Array:
        return backup.command(self.tracer.offset(backup, self.state))

    def survey(self, floor: float = -np.inf) -> float:
        """The margin of the law alone, with nothing in flight. The tube goes on down to `floor`."""
        return self._trace(None, floor)

    def check(self, command: Array, in_flight: Array, floor: float = 0.0) -> float:
        """The margin if `command` goes out now, after those of the box, and then the law."""
        others = self._others
        others[1] = command[:, None]
        others[0] = in_flight if in_flight[0, 0] <= in_flight[0, 1] else others[1]
        return self._trace(others, floor)

    def check_carefully(self, command: Array | None, in_flight: Array, slices: int) -> float:
        """As `check`, by slower tubes that a jolt widens less. None is the law's own command."""
        backup, fine, least = self.backup, FINE_STEP * self.tracer.plant.period, np.inf
        self.backup = backup._replace(step=min(backup.step, fine), memory=MOST_GENERATORS)
        for index in sorted(range(slices), key=lambda index: -abs(2 * index + 1 - slices)):
            self.tracer.effort = Effort(0, slice=index, slices=slices)
            if command is None:
                least = min(least, self._trace(in_flight[None], 0.0))
            else:
                least = min(least, self.check(command, in_flight))
            if least < 0:
                break
        self.backup, self.tracer.effort = backup, Effort()
        return least

    @property
    def sweeps(self) -> Array:
        """Of the last tube, until the next."""
        return self.tracer.work.trace.sweeps[: self.verdict.steps]

    def keeps_off(self, standoff: float) -> bool:
        """Whether the last tube has this margin, if the next measurement errs the other way."""
        if not self._jitter.any():
            return self.own_margin >= standoff
        limits, scratch = self.tracer.limits, self.tracer.work.hull
        return widened_margin(limits, self.sweeps, self._jitter, scratch) >= standoff

    def rows(self, backup: Array, change: Array, slope: float, standoff: float) -> Rows | None:
        """From the last tube, for a scaled change to the law's command `backup`."""
        tracer, laws, cell = self.tracer, self.member.laws, self._cell
        directions = laws.directions[cell, :, : len(self.state)] * self._follows[:, None]
        following = laws.aims[cell].T @ directions
        ask = Request(
            self.state, backup, change, self._halves, following, slope, standoff, self._contacts()
        )
        trace, steps = tracer.work.trace, self.verdict.steps
        return (
            self._rows
            if fill_rows(tracer.plant, tracer.limits, trace, steps, ask, self._rows)
            else None
        )

    def _contacts(self) -> Array:
        """The last tube's margins from `further` limits, which it was checked against afterward."""
        return self._no_contacts

    def _trace(self, others: Array | None, floor: float) -> float:
        errors = self.tracer.plant.errors
        self.verdict = self.tracer.trace(self.backup, self.state, errors, others, LEAD, floor)
        self.own_margin = self.verdict.margin
        return self.own_margin
