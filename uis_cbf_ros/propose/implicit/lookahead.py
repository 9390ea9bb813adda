"""One member's tubes from the measured state: the backup law's own, and those of a command."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.member import RolloutMember
from uis_cbf_ros.core.reach.laws import Backup, backup_of
from uis_cbf_ros.core.reach.tracer import Tracer
from uis_cbf_ros.core.reach.tube import Effort, Verdict
from uis_cbf_ros.propose.implicit.rows import Request, fill_rows, new_rows, widened_margin
from uis_cbf_ros.propose.implicit.setpoints import NO_AIMS, Aims, nudged_aim, rests_at
from uis_cbf_ros.propose.legacy.planner import Planner

LEAD = 0.05  # in units: a tube sees the limits that are this much farther than the nearest one
# A tube in a hurry gives up at this share of the period, by the estimate of its cost, but has at
# least so many steps. After a third of them it ends at the first modest margin.
LONGEST_TUBE, LEAST_STEPS = 0.06, 56
# A rest point is nudged only to save the law's own tube, as a far one makes a harsh plan. This
# much of a nudge stays after a clear tube, and after one with no end.
LINGERING, IN_VAIN = 0.98, 0.8


class Guide(NamedTuple):
    """A tube that was kept, to draw rows from."""

    margin: float
    sweeps: Array
    flows: Array
    contacts: Array  # its margins from `further` limits, which it was checked against afterward


class Lookahead:
    """`aim` sets the law for a state, and each tube then sets `verdict`."""

    backup: Backup
    verdict: Verdict
    guide: Guide
    own_margin: float  # from the problem's limits, without any further ones
    has_better_aim = False  # the last tube was not clear, but promises a clear one

    def __init__(
        self, member: RolloutMember, tracer: Tracer | None = None, further: int = 0
    ) -> None:
        self.member, self.tracer, frame = member, tracer or member.new_tracer(), member.frame
        self._rows = new_rows(frame.n, frame.m, self.tracer.limits, further)
        self._halves, self._no_contacts = frame.inputs.half, np.zeros((0, 3 + frame.n))
        self._others = np.zeros((2, frame.m, 2))
        self._jitter = 2 * frame.problem.sensor_error
        self._is_exact, laws = not self._jitter.any(), member.laws
        self.brakes = bool(laws.hulls.size)
        self.planner = Planner(self.tracer, laws) if laws.horizon else None
        self._backups = [backup_of(laws, *each) for each in enumerate(laws.anchors)]
        self._stored, self._along, self._nudge, moved = np.zeros((4, 1, laws.spans.shape[1]))
        hopes = np.full(int(bool(moved.size)), -np.inf)
        self._choices = [
            Aims(*each, moved, hopes) for each in zip(laws.directions, laws.spans, strict=True)
        ]
        self._cell, self._aims, self._following = 0, NO_AIMS, np.zeros((frame.n, frame.n))
        fixed, one = (self.tracer.seconds_for(k, int(laws.memory)) for k in (0, 1))
        self._step_seconds: float = one - fixed
        share = LONGEST_TUBE * frame.problem.timing.period / self._step_seconds
        self._most_steps = max(int(share), LEAST_STEPS)
        self.longest_seconds: float = self.tracer.seconds_for(self._most_steps, int(laws.memory))

    @property
    def seconds(self) -> float:
        """The last tube's cost, by the estimate."""
        return self.tracer.seconds_for(self.verdict.steps, self.backup.memory)

    @property
    def holds_all(self) -> bool:
        """Whether the last tube's boxes hold all states to come, in the measured state's frame."""
        is_at_rest = 0 <= self.verdict.level < len(self.backup.hulls)
        return is_at_rest and self.member.frame.problem.scan is None

    def hurry(self, seconds: float | None) -> None:
        """Have the next tubes give up at the longest, or sooner at this cost. None is no hurry."""
        if seconds is None:
            self.tracer.effort = Effort()
        else:
            most = min(self._most_steps, max(int(seconds / self._step_seconds), LEAST_STEPS // 2))
            self.tracer.effort = Effort(most // 3, most)

    def reset(self) -> None:
        self._nudge[:], self.has_better_aim = 0.0, False

    def aim(self, state: Array, backup: Backup | None = None) -> None:
        """Toward a rest point nearby, nudged as the last tubes suggested; or keep to `backup`."""
        self.state, self._aims = state, NO_AIMS
        if backup is None:
            laws, rest = self.member.laws, np.empty(self.member.laws.anchors.shape[1])
            places = self._nudge, self._stored, self._along, rest, self._following
            self._cell = cell = nudged_aim(laws, self.tracer.plant.periods, state, *places)
            self._aims, backup = self._choices[cell], Backup(rest, *self._backups[cell][1:])
        self.backup = backup

    def sidestep(self, nudge: Array | float) -> None:
        """Aim again, this far from the stored aim."""
        self._nudge[:] = nudge
        self.aim(self.state)

    def search(self, state: Array) -> float:
        """h at the state, as `Certificate.value` finds it; the law keeps that aim."""
        self.aim(state)
        if not len(self._aims.hopes):
            return self.survey(0.0)
        laws = self.member.laws
        found = self.tracer.search(laws, state[None])
        self._along[:], self._nudge[:] = found.alongs, found.alongs - self._stored
        self.backup = self.backup._replace(rest=rests_at(laws, self._cell, found.alongs[0]))
        return found.margins.item()

    def command_of(self, backup: Backup) -> Array:
        return backup.command(self.tracer.offset(backup, self.state))

    def survey(self, floor: float = -np.inf) -> float:
        """The margin of the law alone, with nothing in flight. The tube goes on down to `floor`."""
        return self._trace(None, floor)

    def check(self, command: Array, in_flight: Array, floor: float = 0.0) -> float:
        """The margin if `command` goes out now, after those of the box, and then the law."""
        return self._trace(self._opening(command, in_flight), floor)

    def check_carefully(self, command: Array | None, in_flight: Array, slices: int) -> float:
        """As `check`, after a jolt. None is the law's own command."""
        assert not self.brakes, "these tubes would not be checked against a scan"
        others = in_flight[None] if command is None else self._opening(command, in_flight)
        self.verdict = self.tracer.trace_carefully(self.backup, self.state, others, slices)
        return self.verdict.margin

    @property
    def sweeps(self) -> Array:
        """Of the last tube, until the next."""
        return self.tracer.work.trace.sweeps[: self.verdict.steps]

    def keeps_off(self, standoff: float) -> bool:
        """Whether the last tube has this margin, if the next measurement errs the other way."""
        if self._is_exact:
            return self.own_margin >= standoff
        limits, scratch = self.tracer.limits, self.tracer.work.hull
        return widened_margin(limits, self.sweeps, self._jitter, scratch) >= standoff

    def keep(self) -> None:
        """Make the last tube the guide. Commands in flight must not bear on a new one's rows."""
        work, steps = self.tracer.work, self.verdict.steps
        flows = work.trace.flows[:steps].copy()
        if work.others[0, 0, 0] <= work.others[0, 0, 1]:
            early = min(math.ceil(self.tracer.plant.delay / self.backup.step), steps - 1)
            flows[:early] = flows[early]
        self.guide = Guide(self.verdict.margin, self.sweeps.copy(), flows, self._contacts())

    def rows(
        self, law: Array, anchor: Array, change: Array, slope: float, standoff: float
    ) -> Array | None:
        """From the guide, about the law's command. That is `anchor` in scaled inputs."""
        tracer, guide, rows = self.tracer, self.guide, self._rows
        steering = self._halves, self._following, slope, standoff
        ask = Request(self.state, law, anchor, change, *steering, guide.contacts)
        is_informed = fill_rows(tracer.plant, tracer.limits, guide.sweeps, guide.flows, ask, rows)
        return rows.table if is_informed else None

    def _opening(self, command: Array, in_flight: Array) -> Array:
        others = self._others
        others[1] = command[:, None]
        others[0] = in_flight if in_flight[0, 0] <= in_flight[0, 1] else others[1]
        return others

    def _contacts(self) -> Array:
        return self._no_contacts

    def _trace(self, others: Array | None, floor: float) -> float:
        tracer, aims = self.tracer, self._aims if others is None else NO_AIMS
        if has_choice := len(aims.hopes):
            aims.alongs[:], aims.hopes[0] = self._along, -np.inf
        radii = tracer.plant.errors
        self.verdict = tracer.trace(self.backup, self.state, radii, others, LEAD, floor, aims)
        self.own_margin = margin = self.verdict.margin
        self.has_better_aim = bool(has_choice and margin < 0 <= aims.hopes[0])
        if has_choice and margin < 0:
            is_whole = self.verdict.level >= 0
            self._nudge[:] = aims.alongs - self._stored if is_whole else IN_VAIN * self._nudge
        elif margin >= 0:
            self._nudge *= LINGERING
        return margin
