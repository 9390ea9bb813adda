"""The record of one simulated run."""

from dataclasses import dataclass, fields, replace

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Run:
    """One row for each instant: the state, and the latest nominal and sent commands."""

    times: Array  # (N,)
    states: Array  # (N, n)
    nominals: Array  # (N, m)
    commands: Array  # (N, m)
    guaranteed: Array | None = None  # (N,): what the filter's latest step said, where that is known

    def with_nominals_as_filtered(self) -> "Run":
        """For a record of nodes: a filter may answer a state before the commander has.

        Each command is then paired with the nearer of its own nominal one and the one before.
        """
        earlier = np.vstack([self.nominals[:1], self.nominals[:-1]])
        own, other = (abs(each - self.commands).sum(1) for each in (self.nominals, earlier))
        return replace(self, nominals=np.where((other < own)[:, None], earlier, self.nominals))

    def first_violation(self, problem: Problem) -> float | None:
        """When a constraint was first broken. With `leave_domain`, nothing counts after leaving."""
        broken = problem.violates(self.states)
        if problem.leave_domain:
            broken = broken & np.logical_and.accumulate(problem.in_domain(self.states))
        return self._first(broken)

    def first_exit(self, problem: Problem) -> float | None:
        """When the state was first outside the domain."""
        return self._first(~problem.in_domain(self.states))

    def until(self, time: float) -> "Run":
        kept = self.times <= time
        columns = (getattr(self, field.name) for field in fields(self))
        return Run(*(column[kept] for column in columns if column is not None))

    def _first(self, holds: Array) -> float | None:
        return float(self.times[holds.argmax()]) if holds.any() else None


class LaserRun(Run):
    """Of a robot with a laser, which may give up the guarantee to leave what is too near."""
