"""The shield of implicit safe sets: a command is safe if its reachable tube is.

The tube holds every path under the commands in flight, the new one, and a backup controller ever
after. docs/implicit-sets.md has the argument. T is the period and D the delay.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.constraints.limits import no_limits
from uis_cbf_ros.core.constraints.protocol import Constraint
from uis_cbf_ros.core.implicit.choice import Choice, computed_by
from uis_cbf_ros.core.implicit.in_flight import InFlight
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.implicit.plan import ImplicitPlan, TubeStart, hull
from uis_cbf_ros.core.implicit.recovery import is_at_rest, leads_away
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.monitor import Alarm, joined, jump_in
from uis_cbf_ros.core.observer import Observer
from uis_cbf_ros.core.reach.laws import BackupLaw
from uis_cbf_ros.core.reach.reachability import FULL_EFFORT, Reachability, Trace
from uis_cbf_ros.core.reach.tube import Opening
from uis_cbf_ros.core.shield import Assurance, Command

BAD_CHOICE = ValueError, IndexError, OverflowError, TypeError
TO_THE_END = FULL_EFFORT._replace(floor=-np.inf)


class Evidence(NamedTuple):
    """For each frame a trace: first the problem's own, and last the one that a laser checks."""

    traces: list[Trace]
    margin: float  # >= 0 only if each has a tube that keeps every constraint


class ImplicitShield:
    """`state` is this step's, and `last` is what the last proof found. Proposers read both."""

    def __init__(self, members: Sequence[ImplicitMember], laser: Laser | None) -> None:
        self.members, self.laser, self._frame = members, laser, members[0].frame
        self._problem = problem = self._frame.problem
        self.frames = [_frames_of(member, laser) for member in members]
        self.in_flight, self._domain = InFlight(problem), problem.domain.tolist()
        self._prompt = Assurance.NONE if problem.sensor_error.any() else Assurance.IF_PROMPT
        self.state, self.last = np.zeros(self._frame.n), Evidence([], -np.inf)
        self._time: float | None = None
        self.odometry: Sequence[float] | None = None  # the laser's pose, if not the state's
        self._observer = Observer(problem)
        self.restart()

    def reset(self) -> None:
        self._observer.reset()

    def restart(self) -> None:
        self.in_flight.reset()
        self._observer.restart()
        self._promise: ImplicitPlan | None = None  # the last plan that promised something
        self._is_kept = False  # whether that is still the gate's

    def observe(
        self, state: Command, time: float | None, plan: ImplicitPlan | None
    ) -> Alarm | None:
        self.state, self._time = self._as_value_reads(state), time
        self._is_kept = bool(plan and plan.assurance)
        self._promise = plan if self._is_kept else self._promise
        jumped = self.in_flight.observe(self.state, time)
        alarm = None if jumped is None else jump_in(self._problem.state_names[jumped])
        if plan and plan.sent is not None:
            alarm = alarm or self._has_strayed(plan)
        if alarm:
            self.restart()
        alarm = joined(alarm, self._observer.observe(state, time))
        if self.laser:
            pose = self.odometry or [state[index] for index in self.laser.scanning.pose]
            seen = self.laser.locate(pose, time)
            alarm = seen or (plan and plan.seen and self.laser.intrusion(*plan.seen)) or alarm
        return alarm

    def prove(
        self, command: Command | None, backup: Choice, plan: ImplicitPlan | None
    ) -> tuple[Command, ImplicitPlan] | None:
        self.last = Evidence([], -np.inf)
        try:
            choice = backup.checked()
            if choice.resume_after is None:
                found = self._fresh_plan(
                    command, choice, choice.law(self.members[choice.member].laws)
                )
            else:
                found = self._resumed_plan(command, choice, plan) if plan and command else None
        except BAD_CHOICE:
            return None
        if found is None:
            return None
        if self.laser:
            found = found._replace(seen=(self.last.traces[-1].tube, self.laser.pose))
        if len(found.law.boosts.pushes):
            found = found._replace(
                law=found.law._replace(boosts=found.law.boosts.after(self.state))
            )
        return command or self.command_at(self.state, found), found

    def follow(self, plan: ImplicitPlan | None) -> tuple[Command, ImplicitPlan | None]:
        if plan and len(plan.law.boosts.pushes):
            plan = plan._replace(law=plan.law._replace(boosts=plan.law.boosts.after(self.state)))
        command = self.command_at(self.state, plan)
        return command, plan and plan._replace(sent=hull(plan.sent, _box_of(command)))

    def command_at(self, state: Command | Array, plan: ImplicitPlan | None) -> Command:
        reach, state, plan = self.frames[0][0], np.asarray(state), plan or self._promise
        law = plan.law if plan else reach.backup_for(self.members[0].laws, state)
        return law.command(reach.offset(law, state)).tolist()

    def lead_away(self, command: Command | None, backup: Choice) -> Command | None:
        """Only a plant that has braked to rest can be trapped. It then keeps its plan's law."""
        try:
            reach, law = self._recovery(backup)[:2]
            if self._is_kept and not (command and is_at_rest(reach, law, self.state)):
                return None
            if command is None:
                return law.command(reach.offset(law, self.state)).tolist()
            return command if self.is_leading_away(command, backup) else None
        except BAD_CHOICE:
            return None

    def is_leading_away(self, command: Command, backup: Choice) -> bool:
        _, law, choice = self._recovery(backup)
        traces = self.traces(choice, law, self.start(law, command, self.in_flight.known))
        frames = zip(self.frames[choice.member], traces, strict=True)
        return all(
            leads_away(reach, law, self.state, command, trace.tube) for reach, trace in frames
        )

    def record(self, command: Command) -> None:
        self.in_flight.record(self.state, self._time, np.array(command))
        self._observer.record(command)

    def start(self, law: BackupLaw, command: Command | None, in_flight: Array | None) -> TubeStart:
        """From the measurement. Without a command, the law's own goes out."""
        reach, others = self.frames[0][0], [] if command is None else [_box_of(command)]
        if in_flight is not None and in_flight[0, 0] <= in_flight[0, 1]:
            others = [in_flight.copy(), *others]
        elif others:
            others *= 2
        return TubeStart(reach.boxes_around(self.state, reach.plant.errors, law.setpoint), others)

    def traces(
        self, choice: Choice, law: BackupLaw, start: TubeStart, index: int = 0
    ) -> list[Trace]:
        """In each frame. The dynamics are the same from every pose, so one starts from zero."""
        found, opening = [], Opening(start.hold, index, choice.slices)
        for reach in self.frames[choice.member]:
            box, numerics = start.box, choice.numerics
            if self.laser and reach is self.frames[choice.member][-1]:
                box, numerics = box.copy(), choice.robot_numerics
                box[list(self.laser.scanning.pose)] = 0.0
                if self.laser.scanning.has_movers:  # only the smallest terminal set counts as rest
                    if numerics is None:
                        raise ValueError("among movers, a tube needs its terminal set")
                    numerics = numerics._replace(terminal_set=-1)
            found.append(
                reach.compute(computed_by(law, numerics), box, start.others, choice.effort, opening)
            )
        return found

    def _recovery(self, backup: Choice) -> tuple[Reachability, BackupLaw, Choice]:
        choice, promise = backup.checked()._replace(effort=TO_THE_END, slices=1), self._promise
        choice = choice._replace(member=promise.member) if promise else choice
        law = promise.law if promise else choice.law(self.members[choice.member].laws)
        return self.frames[choice.member][0], law, choice

    def _fresh_plan(
        self, command: Command | None, choice: Choice, law: BackupLaw, box: Array | None = None
    ) -> ImplicitPlan | None:
        is_prompt = bool(choice.is_prompt) and self.in_flight.has_foreign
        start = self.start(
            law, command, self.in_flight.known if is_prompt else self.in_flight.possible
        )
        if box is None and choice.start is not None:
            box = hull(np.reshape(choice.start, start.box.shape), start.box)
        start = start if box is None else start._replace(box=box)
        assurance = self._prompt if is_prompt else Assurance.GUARANTEED
        plan = ImplicitPlan(assurance, choice.member, law, np.inf, [], start, self._time)
        # The outer slices fail first.
        slices = sorted(range(choice.slices), key=lambda k: -abs(2 * k + 1 - choice.slices))
        return self._with_tubes(plan, choice, [(start, index) for index in slices])

    def _resumed_plan(
        self, command: Command, choice: Choice, old: ImplicitPlan
    ) -> ImplicitPlan | None:
        """From what the old plan's tubes say of the plant. A laser's would be of another place."""
        if self.laser or len(old.law.boosts.pushes) or not old.assurance:
            return None
        choice, periodic = choice._replace(member=old.member, slices=1), self._problem.periodic
        box, new = self.start(old.law, None, None).box, _box_of(command)
        if self._time is not None and old.time is not None:
            narrow = old.narrowed(box, self._time - old.time, periodic)
            plan = None if narrow is None else self._fresh_plan(command, choice, old.law, narrow)
            return plan and plan._replace(assurance=min(plan.assurance, old.assurance))
        # Without a clock there are two cases: less than these seconds have passed, or more.
        seconds, sent = (
            max(float(choice.resume_after or 0), self._problem.timing.age),
            hull(old.sent, new),
        )
        if not seconds < np.inf or (narrow := old.narrowed(box, seconds, periodic)) is None:
            return None
        early, late = old.replayed(new, seconds), TubeStart(narrow, [sent, new])
        plan = self._with_tubes(
            old._replace(tubes=[], margin=np.inf, start=early, sent=sent),
            choice,
            [(early, 0), (late, 0)],
        )
        if plan:
            plan.tubes[1].ends[:] = np.inf  # its start may be at any time after the old one's
        return plan

    def _with_tubes(
        self, plan: ImplicitPlan, choice: Choice, starts: list[tuple[TubeStart, int]]
    ) -> ImplicitPlan | None:
        least = np.inf
        for start, index in starts:
            traces = self.traces(choice, plan.law, start, index)
            self.last = Evidence(traces, self.margin(choice.member, traces))
            if not self.last.margin >= 0 or traces[0].tube is None:
                return None
            plan.tubes.append(traces[0].tube)
            least = min(least, self.last.margin)
        return plan._replace(margin=least)

    def margin(self, member: int, traces: list[Trace]) -> float:
        """The least of all constraints' margins. It is NaN if any is."""
        margins = []
        for reach, trace in zip(self.frames[member], traces, strict=True):
            if trace.tube is None or (trace.margin < 0 and not self.laser):
                return min(trace.margin, -1e-9)
            margins += [constraint.margins(trace.tube) for constraint in reach.constraints]
        return float(np.concatenate(margins).min())

    def _has_strayed(self, plan: ImplicitPlan) -> Alarm | None:
        """Whether the state is where the plan cannot have led, as after a slow drift of a pose."""
        if not plan.assurance or (
            plan.assurance is Assurance.IF_PROMPT and self._problem.violates(self.state)
        ):
            return Alarm("") if plan.assurance else None
        reach = self.frames[plan.member][0]
        has_hull = len(plan.law.hulls) and not self.laser
        low, high = (plan.bounds_after(0.0) if has_hull else reach.limits.walls).T
        beyond = np.maximum(low - self.state, self.state - high) - self.in_flight.slack
        strays = np.flatnonzero((beyond > reach.plant.errors) & ~self._problem.periodic)
        if not len(strays):
            return None
        name = self._problem.state_names[strays[0]]
        cause = f"the state '{name}' has left the range that the model allows"
        return Alarm(cause if plan.assurance is Assurance.GUARANTEED else "")

    def _as_value_reads(self, state: Command) -> Array:
        """The first is rounded as for `Certificate.value`, so that both compute the same tube."""
        is_within = all(low < x < high for x, (low, high) in zip(state, self._domain, strict=True))
        if is_within and not self.in_flight.is_empty:
            return np.array(state)
        axes = self._frame.states
        return axes.real(axes.scaled(self._problem.wrap(state)).clip(-1e6, 1e6))


def _frames_of(member: ImplicitMember, laser: Constraint | None) -> list[Reachability]:
    """With a map or a region on the pose, a laser needs a second tube. Otherwise one serves."""
    problem, units = member.frame.problem, member.laws.units
    frames = [Reachability(problem, units)]
    if laser and problem.scan:
        if problem.scan.is_anchored:
            frames.append(Reachability(problem, units))
            frames[1].limits, frames[1].constraints = no_limits(units), []
        frames[-1].constraints.append(laser)
    return frames


def _box_of(command: Command) -> Array:
    return np.array([command, command]).T
