"""Proves a command by the way to rest after it. The only backup controller is the command zero.

Speeds are bounded by the commands alone, so odometry that lags, or reports zeros, cannot flatter.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.constraints.protocol import Constraint, Tube
from uis_cbf_ros.core.drives.axis import Reach
from uis_cbf_ros.core.drives.coupling import Coupling
from uis_cbf_ros.core.drives.frozen import FrozenReadings
from uis_cbf_ros.core.drives.kinematics import AMPLE_GAP, PATH, Kinematics, top_commands
from uis_cbf_ros.core.drives.speeds import Speeds
from uis_cbf_ros.core.monitor import Alarm
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Assurance, Command

CRAWL = 0.25  # of each top speed: the most that a recovery lets through
NEAR = 0.12  # a margin within which a recovery lets the robot come no nearer
PROMPT = Assurance.IF_PROMPT
_ENDS = np.append(0 * PATH[2:], math.inf)  # of a path, as a tube


class Sight(Constraint, Protocol):
    """A constraint that is seen from the robot as it goes, such as a laser's."""

    @property
    def pose(self) -> Any: ...

    @property
    def standoff(self) -> float: ...

    def locate(self, pose: Sequence[float], time: float | None) -> Alarm | None: ...

    def forget(self, why: str) -> None: ...

    def intrusion(self, tube: Tube, pose: Any) -> Alarm | None: ...

    def leads_away(self, path: Array, clearance: float) -> bool: ...

    def explain(self, tube: Tube) -> str: ...


class Backup(NamedTuple):
    spare: float = 0.0  # seconds for which the proof holds the command longer than it must
    uses_plan: bool = False  # whether the old plan may stand in for a measurement that fails


class Trial(NamedTuple):
    """A command's way to rest. `least` is NaN if any of the margins is."""

    least: float
    margins: Array  # for each of the shield's `names`
    reach: Reach
    tube: Tube
    own_tube: Tube  # in the robot's frame, if there is a `Sight`


class DrivePlan(NamedTuple):
    assurance: Assurance
    trial: Trial
    pose: Any  # of the `Sight`, when the trial was made


class DriveShield:
    """`constraints` start with the bounds and regions. The others concern only the body."""

    def __init__(
        self,
        problem: Problem,
        kinematics: Kinematics,
        coupling: Coupling,
        constraints: Sequence[Constraint],
        sight: Sight | None = None,
    ) -> None:
        self.problem, self.kinematics, self.sight = problem, kinematics, sight
        self.speeds, self._constraints = Speeds(problem, kinematics, coupling), tuple(constraints)
        self.frozen = FrozenReadings(problem)
        self.names = [name for each in [*constraints, sight] if each for name in each.names]
        self.odometry: Sequence[float] | None = None  # for `sight`, if the state has another frame
        self._errors, self._zero = (
            np.outer(problem.sensor_error, [-1, 1]),
            [0.0] * len(problem.drives),
        )
        self._crawl = CRAWL * abs(top_commands(problem)).max(1)
        self._is_unbounded = bool(problem.unbounded)
        self._trials: dict[tuple[Any, ...], Trial] = {}
        self._leads: dict[tuple[float, ...], bool] = {}
        self.state, self.sent, self._is_blind = [0.0] * len(problem.domain), self._zero, True
        self._load_kernels()

    def restart(self) -> None:
        self.speeds.restart()

    def reset(self) -> None:
        """Also forget what the monitor has found, and the commands sent."""
        self.speeds.reset()
        self.frozen.reset()
        self.sent, self._has_seen = self._zero, False

    def allow_for_drift(self, position: float, heading: float) -> None:
        """From the next state on, the pose's error is this much more than is stated."""
        errors = self.problem.sensor_error.copy()
        if self.problem.base:
            errors[list(self.problem.base.pose)] += position, position, heading
        self._errors = np.outer(errors, [-1, 1])

    def observe(self, state: Command, time: float | None, plan: DrivePlan | None) -> Alarm | None:
        self.state, self._start = state, np.array(state)[:, None] + self._errors
        self._trials, self._leads = {}, {}
        alarm, monitor = self.speeds.observe(state, time), self.speeds.monitor
        self._is_blind = bool(alarm and alarm.is_jump)
        assert self.problem.base is not None
        own = [state[i] for i in self.problem.base.pose]
        pose = self.odometry or own
        readings, seconds = [(pose[0], pose[1]), pose[2]], self.speeds.gap * self.speeds.is_timed
        self.frozen.observe(readings, self.sent, seconds, self._is_blind)
        if self.sight:
            if monitor.is_lost and list(pose) == own:  # a localiser's jump moves no scan
                self.sight.forget("the odometry's pose has jumped")
            if not self._is_blind or self.odometry is not None:
                alarm = self._look(self.sight, pose, time, plan) or alarm
        if (frozen := self.frozen.judge(self._is_harmless)) and not (alarm and alarm.voids_plan):
            alarm = Alarm(frozen)
        if monitor.finding and not (alarm and alarm.is_jump):
            return Alarm(monitor.finding, bool(alarm and alarm.voids_plan), lasts=True)
        return alarm

    def trial(self, command: Command, spare: float, assurance: Assurance) -> Trial:
        """For advice too, so each is worked out only once in a step."""
        flight = self.speeds.flight(assurance)
        key = *command, spare, flight
        if (known := self._trials.get(key)) is None:
            reach = self.speeds.coupling.reach(flight, command, self.kinematics.steps, spare)
            known = self._trials[key] = self._judge(self._start, reach)
        return known

    def prove(
        self, command: Command | None, backup: Backup, plan: DrivePlan | None
    ) -> tuple[Command, DrivePlan] | None:
        command, pose = command or self._zero, self.sight and self.sight.pose
        if self._is_blind or not self._can_follow(command):
            return None
        for assurance in Assurance.GUARANTEED, PROMPT:
            if (trial := self.trial(command, float(backup.spare), assurance)).least >= 0:
                return command, DrivePlan(assurance, trial, pose)
            if plan and plan.assurance is assurance:
                longer = backup.uses_plan and self._extend(plan, command, trial)
                return (command, longer) if longer else None
        return None

    def follow(self, plan: DrivePlan | None) -> tuple[Command, DrivePlan | None]:
        return self.command_at(self.state, plan), plan

    def command_at(self, state: Command, plan: DrivePlan | None) -> Command:
        return self._zero.copy()

    def record(self, command: Command) -> None:
        self.sent = command.copy()
        self.speeds.record(command)

    def lead_away(self, command: Command | None, backup: Backup) -> Command | None:
        """A slow robot may crawl along a path that, by itself, nears nothing that is near."""
        if command is None:
            return self._zero.copy()
        speeds = self.speeds.flight(PROMPT).speeds
        if not self.speeds.is_timed:  # at rest, nothing shows that old commands have expired
            speeds = self._start[self.speeds.states]
        is_slow = (abs(speeds).max(1) <= 2 * self._crawl).all() and (
            np.abs(command) <= self._crawl
        ).all()
        paths = [command, *self.speeds.coupling.extremes(command)]
        may_go = is_slow and self._can_follow(command) and all(map(self.leads_away, paths))
        return command if may_go else None

    def leads_away(self, command: Command) -> bool:
        if (key := tuple(command)) not in self._leads:
            self._leads[key] = not self._is_blind and self._leads_away(command)
        return self._leads[key]

    def _is_harmless(self, unseen: Array) -> bool:
        """Whether the last command would be as safe if the robot had travelled so much further."""
        trial = self.trial(self.sent, 0.0, PROMPT)
        further = trial.reach._replace(ways=trial.reach.ways + unseen)
        return self._judge(self._start, further).least >= min(trial.least, 0.0)

    def _can_follow(self, command: Command) -> bool:
        return not self.problem.base or self.problem.base.followable(command) == command

    def _leads_away(self, command: Command) -> bool:
        """Near is also whatever the command's way to rest does not keep clear of."""
        seconds = self.speeds.stopping_time(command)
        boxes = self.kinematics.path(self.state, command, seconds)[..., None] + self._errors
        here, later = (
            [margin for each in self._constraints for margin in each.margins(tube).tolist()]
            for tube in (Tube(boxes[:1], _ENDS[-1:]), Tube(boxes[1:], _ENDS))
        )
        for k, (now, then) in enumerate(zip(here, later, strict=True)):
            if not (
                then >= now or then >= NEAR and self.trial(command, 0.0, PROMPT).margins[k] >= 0
            ):
                return False
        if not (self.sight and self.problem.base):
            return True
        path = self.kinematics.path([0.0] * len(self.state), command, seconds)
        way = math.hypot(*abs(self.trial(self._zero, 0.0, PROMPT).reach.ways[-1, :-1]).max(1))
        clearance = self.sight.standoff + NEAR * AMPLE_GAP + way
        return self.sight.leads_away(path[:, list(self.problem.base.pose)], clearance)

    def _look(
        self, sight: Sight, pose: Sequence[float], time: float | None, plan: DrivePlan | None
    ) -> Alarm | None:
        """Waiting for the first scan breaks no assumption. Without one, no tube is clear."""
        if alarm := sight.locate(pose, time):
            return alarm if self._has_seen or plan else None
        self._has_seen = True
        return sight.intrusion(plan.trial.own_tube, plan.pose) if plan else None

    def _load_kernels(self) -> None:
        """Now, so that no step waits for them."""
        for time in 0.0, 1.0:
            self.speeds.observe(self.state, time)
            self.speeds.record(self._zero)
        self.speeds.monitor.load_kernels()
        self._judge(self._errors, self.speeds.flight(PROMPT).reach(self._zero))
        self.reset()

    def _judge(self, start: Array, reach: Reach) -> Trial:
        tube = own = self.kinematics.tube(None if self._is_unbounded else start, reach)
        parts = [constraint.margins(tube) for constraint in self._constraints]
        if self.sight:
            own = tube if self._is_unbounded else self.kinematics.tube(None, reach)
            parts.append(self.sight.margins(own))
        margins = np.concatenate(parts)
        return Trial(float(margins.min()), margins, reach, tube, own)

    def _extend(self, plan: DrivePlan, command: Command, trial: Trial) -> DrivePlan | None:
        """The robot is within its plan, so a sensor's error that changes sides cannot trap it."""
        scan = self.problem.scan
        has_movers = scan and (scan.obstacle_speed or scan.mover_speed)
        if self.kinematics.stays_put(command, trial.reach) and not has_movers:
            is_kept = (trial.margins[: len(self._constraints[0].names)] >= 0).all()
            return plan if is_kept else None
        if self._is_unbounded:
            return None
        boxes, start, known = plan.trial.tube.boxes, self._start.copy(), ~self.problem.periodic
        start[known, 0] = np.maximum(start[:, 0], boxes[..., 0].min(0))[known]
        start[known, 1] = np.minimum(start[:, 1], boxes[..., 1].max(0))[known]
        start[self.speeds.states] = self._start[self.speeds.states]
        if (start[:, 0] <= start[:, 1]).all() and (
            trial := self._judge(start, trial.reach)
        ).least >= 0:
            return DrivePlan(plan.assurance, trial, self.sight and self.sight.pose)
        return None
