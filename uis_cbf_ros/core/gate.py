"""The gate: the only writer of the plan, and the only way by which a command goes out.

A *plan* is a backup controller, with a proof that the constraints hold for all time if the commands
sent so far are followed by that controller alone. Each step has three parts:

1. `observe` takes the measured state. A broken assumption voids the plan.
2. Untrusted code may `offer` commands. One is accepted only with a new plan that begins with it.
3. `release` sends the last accepted command, or else the old plan's own.

Either way the plant is on a plan afterward, so no constraint breaks, whatever was offered. Without
a plan nothing is guaranteed, and `recover` lets through only what leads away from the limits.
"""

from collections.abc import Sequence
from typing import Generic

from uis_cbf_ros.core.monitor import Sampling
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Assurance, BackupT, Command, PlanT, Shield

TRAPPED = 1.0  # seconds on the backup controller alone, after which a recovery may end a plan


class Gate(Generic[BackupT, PlanT]):
    """`shield` has the mathematics of one kind of safe set. Only the gate gives it a plan."""

    def __init__(self, problem: Problem, shield: Shield[BackupT, PlanT]) -> None:
        self.shield, self._inputs = shield, problem.input_set
        self._sampling = Sampling(problem)
        self.restart()

    def restart(self) -> None:
        """Forget the plan and the commands in flight."""
        self.shield.restart()
        self._sampling.restart()
        self._plan: PlanT | None = None
        # This step's command, the plan after it, and whether the command is the backup's own.
        self._accepted: tuple[Command, PlanT | None, bool] | None = None
        self._seconds_on_backup, self.broken_assumption = 0.0, ""
        self.is_broken_until_reset = self._is_watching = self._is_off_plan = False

    @property
    def plan(self) -> PlanT | None:
        return self._plan

    @property
    def guaranteed(self) -> bool:
        """Whether the constraints are sure to hold, from the last released command on."""
        return self._assurance is Assurance.GUARANTEED and not self.broken_assumption

    @property
    def may_recover(self) -> bool:
        """Whether there is no assurance to lose, or the plant may be trapped."""
        return self._assurance is Assurance.NONE or self._seconds_on_backup > TRAPPED

    def observe(self, state: Command, time: float | None) -> bool:
        """Begin a step. False if this sample is skipped: nothing may then be offered."""
        if self._is_off_plan:
            self._plan, self._seconds_on_backup = None, 0.0
        if late := self._sampling.check_time(time):
            self.shield.restart()
            self._plan = None
        found = self.shield.observe(state, time, self._plan)
        alarm, last_good_state = self._sampling.judge(state, late or found)
        self._accepted, self.broken_assumption = None, alarm.message if alarm else ""
        self.is_broken_until_reset = bool(alarm and alarm.lasts)
        if last_good_state:
            self._accepted = self.shield.command_at(last_good_state, self._plan), None, True
        if alarm and alarm.voids_plan:
            self._plan = None
        return not last_good_state

    def offer(self, command: Sequence[float] | None, backup: BackupT) -> bool:
        """Accept a command if `backup` can safely take over after it. None is the backup's own."""
        own = None if command is None else list(map(float, command))
        if own is not None and not self._inputs.admits(own):
            return False
        proof = self.shield.prove(own, backup, self._plan)
        if proof is None or proof[1].assurance < self._assurance:
            return False
        self._accepted = *proof, own is None
        return True

    def withdraw(self) -> None:
        """Take back this step's accepted command, so that the old plan goes on."""
        self._accepted = None

    def recover(self, command: Sequence[float] | None, backup: BackupT) -> bool:
        """Accept a command that has no proof, but leads away. That ends the plan."""
        own = None if command is None else list(map(float, command))
        if not self.may_recover or (own is not None and not self._inputs.admits(own)):
            return False
        if (leading := self.shield.lead_away(own, backup)) is None:
            return False
        self._accepted = leading, None, own is None
        return True

    def release(self, acting: Command | None = None) -> Command:
        """End the step. What it returns must go out, unless another's command is `acting`.

        `guaranteed` then tells only of this step, had its own command gone out.
        """
        command, self._plan, is_backup = self._accepted or (*self.shield.follow(self._plan), True)
        if is_backup and not self._inputs.admits(command):  # by rounding
            command = self._inputs.nearest(command)
        self._seconds_on_backup = self._seconds_on_backup + self._sampling.gap if is_backup else 0.0
        self._accepted, self._is_watching = None, acting is not None
        self._is_off_plan = self._is_watching and acting != command
        self.shield.record(command if acting is None else acting)
        return command

    def excuse_gap(self) -> None:
        """The backup's command needs no state, and went out in time. So the next may be late."""
        self._sampling.may_be_late = True
        self._is_off_plan |= self._is_watching

    @property
    def _assurance(self) -> Assurance:
        return self._plan.assurance if self._plan else Assurance.NONE
