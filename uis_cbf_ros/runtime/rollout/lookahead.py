"""One member's tubes from the measured state: the backup law's own, and those of a command."""

import numpy as np

from uis_cbf_ros.barrier.rollout.laws import Backup, aim, backup_of
from uis_cbf_ros.barrier.rollout.member import RolloutMember
from uis_cbf_ros.barrier.rollout.tube import Verdict
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.runtime.rollout.rows import Request, Rows, fill_rows, new_rows

LEAD = 0.1  # in units: the rows see limits that are this much farther than the nearest one


class Lookahead:
    """`survey` sets the other attributes, which speak of the law with nothing in flight."""

    backup: Backup
    command: Array
    verdict: Verdict

    def __init__(self, member: RolloutMember) -> None:
        self.member, self.tracer, frame = member, member.new_tracer(), member.frame
        self._rows, self._halves = new_rows(frame.n, frame.m, self.tracer.limits), frame.inputs.half
        self._following = np.zeros((frame.n, frame.n))

    def survey(self, state: Array, backup: Backup | None = None) -> float:
        """The margin of the tube toward a rest point nearby, or toward that of `backup`."""
        laws, tracer, self._state = self.member.laws, self.tracer, state
        if backup is None:
            cell, rest, follows = aim(laws, state, tracer.plant.periods)
            backup = backup_of(laws, cell, rest)
            if len(follows):
                directions = laws.directions[cell, :, : len(state)]
                self._following = laws.aims[cell].T @ (directions * follows[:, None])
        self.backup, self.command = backup, self.command_of(backup, state)
        self.verdict = tracer.trace(backup, state, tracer.plant.errors, None, LEAD, -np.inf)
        self._sweeps = tracer.work.trace.sweeps[: self.verdict.steps].copy()
        return self.verdict.margin

    def command_of(self, backup: Backup, state: Array) -> Array:
        return backup.command(self.tracer.offset(backup, state))

    @property
    def path(self) -> Array:
        """(steps, n): the middle of the surveyed tube."""
        return self._sweeps.mean(2)

    def rows(self, change: Array, slope: float, standoff: float) -> Rows | None:
        """For a scaled change to the backup command. It must come before any `check`."""
        tracer, steps = self.tracer, self.verdict.steps
        ask = Request(
            self._state, self.command, change, self._halves, self._following, slope, standoff
        )
        informed = fill_rows(tracer.plant, tracer.limits, tracer.work.trace, steps, ask, self._rows)
        return self._rows if informed else None

    def check(self, command: Array, in_flight: Array) -> float:
        """The margin if `command` goes out now, after those of the box, and then the backup law."""
        others = np.empty((2, *in_flight.shape))
        others[:] = command[:, None]
        np.minimum(command, in_flight[:, 0], out=others[0, :, 0])
        np.maximum(command, in_flight[:, 1], out=others[0, :, 1])
        return self.tracer.trace(self.backup, self._state, self.tracer.plant.errors, others).margin
