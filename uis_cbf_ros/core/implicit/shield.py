"""The shield of implicit safe sets: a command is safe if its reachable tube is.

The tube holds every path under the commands in flight, the new one, and a backup controller ever
after. docs/implicit-sets.md has the argument.
"""

from collections.abc import Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.implicit.choice import TO_THE_END, Choice
from uis_cbf_ros.core.implicit.in_flight import InFlight
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.implicit.plan import ImplicitPlan, TubeStart, box_of, hull
from uis_cbf_ros.core.implicit.recovery import is_at_rest, leads_away
from uis_cbf_ros.core.implicit.tubes import Evidence, MemberTubes
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.monitor import VOID, Alarm, joined, jump_in
from uis_cbf_ros.core.observer import Observer
from uis_cbf_ros.core.reach.laws import BackupLaw
from uis_cbf_ros.core.shield import Assurance, Command

BAD_CHOICE = ValueError, IndexError, OverflowError, TypeError
NO_EVIDENCE = Evidence([], -np.inf)


class ImplicitShield:
    """`state` is this step's, and `last` is what the last proof found. Proposers read both."""

    def __init__(self, members: Sequence[ImplicitMember], laser: Laser | None) -> None:
        self.members, self.laser, self._frame = members, laser, members[0].frame
        self._problem = problem = self._frame.problem
        self.tubes = [MemberTubes(member, laser) for member in members]
        self._reach, self._domain = self.tubes[0].frames[0], problem.domain.tolist()
        self.in_flight, self._observer = InFlight(problem), Observer(problem)
        self._if_prompt = Assurance.NONE if problem.sensor_error.any() else Assurance.IF_PROMPT
        self.state, self.last = np.zeros(self._frame.n), NO_EVIDENCE
        self.odometry: Sequence[float] | None = None  # the laser's pose, if not the state's
        self._time: float | None = None
        self.restart()

    def reset(self) -> None:
        self._observer.reset()

    def restart(self) -> None:
        self.in_flight.reset()
        self._observer.restart()
        self._proven: ImplicitPlan | None = None  # the last plan with any assurance
        self._has_assurance = False  # whether that is still the gate's

    def observe(
        self, state: Command, time: float | None, plan: ImplicitPlan | None
    ) -> Alarm | None:
        self.state, self._time = self._as_value_reads(state), time
        self._has_assurance = bool(plan and plan.assurance)
        self._has_left = self._problem.leave_domain and self._beyond(self._reach.limits.exits) >= 0
        alarm = None
        if plan and plan.assurance:
            self._proven, alarm = plan, self._check_on_course(plan)
        if (jumped := self.in_flight.observe(self.state, time)) is not None:
            alarm = jump_in(self._problem.state_names[jumped])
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
        self.last = NO_EVIDENCE
        try:
            choice = backup.checked()
            if choice.resume_after is None:
                law = choice.law(self.members[choice.member].laws)
                found = self._new_plan(command, choice, law)
            else:
                found = self._resumed_plan(command, choice, plan) if plan and command else None
        except BAD_CHOICE:
            return None
        if found is None:
            return None
        found = found.at(self.state)
        return command or self.command_at(self.state, found), found

    def follow(self, plan: ImplicitPlan | None) -> tuple[Command, ImplicitPlan | None]:
        plan = plan and plan.at(self.state)
        command = self.command_at(self.state, plan)
        return command, plan and plan._replace(sent=hull(plan.sent, box_of(command)))

    def command_at(self, state: Command | Array, plan: ImplicitPlan | None) -> Command:
        state, plan = np.asarray(state), plan or self._proven
        law = plan.law if plan else self._reach.backup_for(self.members[0].laws, state)
        return self._reach.command(law, state).tolist()

    def lead_away(self, command: Command | None, backup: Choice) -> Command | None:
        """Only a plant that has braked to rest can be trapped, so no other gives up its plan."""
        try:
            law = self._recovery(backup)[1]
            if self._has_assurance and not (command and is_at_rest(self._reach, law, self.state)):
                return None
            if command is None:
                return self._reach.command(law, self.state).tolist()
            return command if self.is_leading_away(command, backup) else None
        except BAD_CHOICE:
            return None

    def is_leading_away(self, command: Command, backup: Choice) -> bool:
        choice, law = self._recovery(backup)
        tubes = self.tubes[choice.member]
        traces = tubes.compute(choice, law, self.start(law, command, self.in_flight.known))
        return all(
            leads_away(reach, law, self.state, command, trace.tube)
            for reach, trace in zip(tubes.frames, traces, strict=True)
        )

    def record(self, command: Command) -> None:
        self.in_flight.record(self.state, self._time, np.array(command))
        self._observer.record(command)

    def start(self, law: BackupLaw, command: Command | None, in_flight: Array | None) -> TubeStart:
        """From the measurement. Without a command, the law's own goes out."""
        others = [] if command is None else [box_of(command)]
        is_flying = in_flight is not None and in_flight[0, 0] <= in_flight[0, 1]
        others = [np.array(in_flight), *others] if is_flying else 2 * others
        box = self._reach.boxes_around(self.state, self._reach.plant.errors, law.setpoint)
        return TubeStart(box, others)

    def _new_plan(
        self, command: Command | None, choice: Choice, law: BackupLaw, box: Array | None = None
    ) -> ImplicitPlan | None:
        """From the measurement, or from a `box` that is known to hold the true state."""
        flight = self.in_flight
        is_prompt = bool(choice.is_prompt) and flight.has_foreign
        start = self.start(law, command, flight.known if is_prompt else flight.possible)
        if box is None and choice.start is not None:
            box = hull(np.reshape(choice.start, start.box.shape), start.box)
        start = start if box is None else start._replace(box=box)
        assurance = self._if_prompt if is_prompt else Assurance.GUARANTEED
        if self._has_left:  # its tube ends at once, and says nothing of a return to the domain
            assurance = Assurance.NONE
        choice = choice._replace(slices=1) if self.laser else choice  # it watches only one tube
        plan = ImplicitPlan(assurance, choice.member, law, np.inf, [], start, self._time)
        return self._if_safe(plan, choice, [(start, part) for part in choice.parts])

    def _resumed_plan(
        self, command: Command, choice: Choice, old: ImplicitPlan
    ) -> ImplicitPlan | None:
        """From the part of the measurement's box that the old plan's tubes allow.

        Without this, a plant at rest can seem past a limit once its sensor's error changes sign.
        """
        if self.laser or len(old.law.boosts.pushes) or not old.assurance:
            return None  # a laser's tubes are in the frame of an earlier pose
        choice, periodic = choice._replace(member=old.member, slices=1), self._problem.periodic
        box, new = self.start(old.law, None, None).box, box_of(command)
        if self._time is not None and old.time is not None:
            narrow = old.narrowed(box, self._time - old.time, periodic)
            plan = None if narrow is None else self._new_plan(command, choice, old.law, narrow)
            return plan and plan._replace(assurance=min(plan.assurance, old.assurance))
        # Without a clock, either less than `wait` has passed since the old start, or more.
        wait = max(float(choice.resume_after or 0), self._problem.timing.age)
        if not wait < np.inf or (narrow := old.narrowed(box, wait, periodic)) is None:
            return None
        sent = hull(old.sent, new)
        early, late = old.replayed(new, wait), TubeStart(narrow, [sent, new])
        plan = self._if_safe(old._replace(start=early, sent=sent), choice, [(early, 0), (late, 0)])
        if plan:
            plan.tubes[1].ends[:-1] = np.inf  # the late tube's boxes may apply at any time
        return plan

    def _if_safe(
        self, plan: ImplicitPlan, choice: Choice, starts: list[tuple[TubeStart, int]]
    ) -> ImplicitPlan | None:
        """The plan with a tube for each start and slice, if they all keep every constraint."""
        member, tubes, least = self.tubes[choice.member], [], np.inf
        for start, part in starts:
            traces = member.compute(choice, plan.law, start, part)
            self.last = Evidence(traces, member.margin(traces))
            if not self.last.margin >= 0 or traces[0].tube is None:
                return None
            tubes.append(traces[0].tube)
            least = min(least, self.last.margin)
        seen = (traces[-1].tube, self.laser.pose) if self.laser else None
        return plan._replace(margin=least, tubes=tubes, seen=seen)

    def _recovery(self, backup: Choice) -> tuple[Choice, BackupLaw]:
        """A recovery keeps to the last proven law, if there is one."""
        choice = backup.checked()._replace(effort=TO_THE_END, slices=1)
        if self._proven:
            return choice._replace(member=self._proven.member), self._proven.law
        return choice, choice.law(self.members[choice.member].laws)

    def _check_on_course(self, plan: ImplicitPlan) -> Alarm | None:
        """An alarm if the plan cannot have led here, as after a slow drift of a pose."""
        if self._has_left:
            return VOID
        if plan.sent is None:  # it is of the last step
            return None
        is_guaranteed = plan.assurance is Assurance.GUARANTEED
        if not is_guaranteed and self._problem.violates(self.state):
            return VOID
        brakes = len(plan.law.hulls) and not self.laser
        bounds = plan.bounds_after(0.0) if brakes else self._reach.limits.walls
        if (stray := self._beyond(bounds)) < 0:
            return None
        name = self._problem.state_names[stray]
        cause = f"the state '{name}' has left the range that the model allows"
        return Alarm(cause) if is_guaranteed else VOID

    def _beyond(self, box: Array) -> int:
        """The index of a state that is surely outside the box, or -1."""
        excess = np.maximum(box[:, 0] - self.state, self.state - box[:, 1]) - self.in_flight.slack
        is_beyond = (excess > self._reach.plant.errors) & ~self._problem.periodic
        return int(is_beyond.argmax()) if is_beyond.any() else -1

    def _as_value_reads(self, state: Command) -> Array:
        """The first state is rounded as by `Certificate.value`, so both compute the same tube."""
        is_within = all(low < x < high for x, (low, high) in zip(state, self._domain, strict=True))
        if is_within and not self.in_flight.is_empty:
            return np.array(state)
        axes = self._frame.states
        return axes.real(axes.scaled(self._problem.wrap(state)).clip(-1e6, 1e6))
