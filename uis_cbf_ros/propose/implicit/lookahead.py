"""One member's backup controller at this step: its setpoint, and its latest tube."""

import math
from typing import Any

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.implicit.choice import Choice
from uis_cbf_ros.core.implicit.recovery import path_of
from uis_cbf_ros.core.implicit.shield import NO_EVIDENCE, ImplicitShield
from uis_cbf_ros.core.implicit.tubes import Evidence
from uis_cbf_ros.core.reach.laws import BackupLaw, backup_of
from uis_cbf_ros.core.reach.reachability import FULL_EFFORT
from uis_cbf_ros.core.reach.tube import MOST_STEPS, Effort
from uis_cbf_ros.propose.implicit.laser import SEEN, LaserAdvice
from uis_cbf_ros.propose.implicit.rows import Guide, RowRequest, fill_rows, new_rows, widened_margin
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.propose.implicit.setpoints import ROOM, Setpoints, improve, nudged_setpoint

LEAD = 0.05  # in units: a tube sees the limits that are this much farther than the nearest one
# A settling law's tube gives up near a limit at this share of the period, by the estimate of its
# cost, but has at least so many steps. After a third of them it ends at the first modest margin.
LONGEST_TUBE, LEAST_STEPS = 0.06, 56
# An arm's law, which alone has so many cells, needs short steps. It gets a multiple of that share.
MANY_CELLS, ARMS_TUBE = 40, 1.7
# A setpoint is nudged only to save the law's own tube, as a far one makes a harsh plan. This
# much of a nudge stays after a safe tube, and after one with no end.
LINGERING, IN_VAIN = 0.98, 0.8


class Lookahead:
    """`choose_setpoint` sets `choice` and `law` for this step. Each tube then sets `last`."""

    choice: Choice
    law: BackupLaw
    last: Evidence
    has_better_setpoint = False  # the last tube was not safe, but promises a safe one

    def __init__(self, gate: Gate[Choice, Any], shield: ImplicitShield, index: int) -> None:
        self._gate, self._shield, self.index = gate, shield, index
        self.member, self._frames = shield.members[index], shield.tubes[index].frames
        frame, laws = self.member.frame, self.member.laws
        self.tubes, self.brakes = TubeSearch(frame.problem, laws.units), bool(laws.hulls.size)
        self._laser = LaserAdvice(shield, index) if shield.laser else None
        sectors = self._laser.names if self._laser else []
        self._rows = [
            new_rows(frame.n, frame.m, reach.limits, len(sectors)) for reach in self._frames
        ]
        self._names = [
            [name for each in reach.constraints if not each.is_relative for name in each.names]
            for reach in self._frames
        ]
        self._names = [(names or [""] * 2 * frame.n) + sectors for names in self._names]
        self._halves, self._jitter = frame.inputs.half, 2 * frame.problem.sensor_error
        self._cells = [backup_of(laws, *each) for each in enumerate(laws.anchors)]
        for law in self._cells:  # takes milliseconds, so it must not wait for a step
            self._frames[0].response(law)
        self._stored, self._coords, self._nudge = np.zeros((3, 1, laws.spans.shape[1]))
        self._following, self._effort = np.zeros((frame.n, frame.n)), FULL_EFFORT
        self._may_move, self._opening, self._guides = False, 0, list[Guide]()
        fixed, one = (self.tubes.seconds_for(k, int(laws.memory)) for k in (0, 1))
        self._step_seconds: float = one - fixed
        share = LONGEST_TUBE * frame.problem.timing.period / self._step_seconds
        if len(self._cells) > MANY_CELLS:
            share *= ARMS_TUBE
        self._most_steps = max(int(share), LEAST_STEPS)
        self.longest_seconds: float = self.tubes.seconds_for(self._most_steps, int(laws.memory))
        self.guide_margin = -math.inf

    @property
    def seconds(self) -> float:
        """The last tube's cost, by the estimate."""
        steps = len(self.last.traces[0].sweeps) if self.last.traces else 0
        return self.tubes.seconds_for(steps, self.law.generator_limit)

    @property
    def has_end(self) -> bool:
        return bool(self.last.traces) and all(trace.tube for trace in self.last.traces)

    @property
    def stopping_path(self) -> Array | None:
        path = self._guides[0].sweeps.mean(2) if self._guides else None
        return self._laser.placed(path) if self._laser and path is not None else path

    def limit_effort(self, seconds: float | None) -> None:
        """Have the next tubes end within about so many seconds of work. None is no limit.

        A braking law's tube never gives up: it is as long as the speed is high, wherever that is.
        """
        self._effort = Effort(lead=LEAD)
        if seconds is not None:
            most = min(self._most_steps, max(int(seconds / self._step_seconds), LEAST_STEPS // 2))
            self._effort = Effort(most // 3, MOST_STEPS if self.brakes else most, lead=LEAD)

    def reset(self) -> None:
        self._nudge[:], self.has_better_setpoint = 0.0, False

    def choose_setpoint(self, choice: Choice | None = None) -> None:
        """A setpoint nearby, nudged as the last tubes suggested; or keep to `choice`."""
        laws, self._may_move = self.member.laws, choice is None and bool(self._coords.size)
        if choice is not None:
            self.choice, self.law = choice, choice.law(laws)
            return
        setpoint, periods = np.empty(laws.anchors.shape[1]), self.tubes.plant.periods
        places = self._nudge, self._stored, self._coords, setpoint, self._following
        cell = nudged_setpoint(laws, periods, self._shield.state, *places)
        numerics = self._laser.numerics if self._laser else None
        self.choice = Choice(self.index, cell, self._coords[0].copy(), robot_numerics=numerics)
        self.law = BackupLaw(setpoint, *self._cells[cell][1:])

    def sidestep(self, nudge: Array | float) -> None:
        """Choose a setpoint this far from the certificate's own."""
        self._nudge[:] = nudge
        self.choose_setpoint()

    def search(self) -> float:
        """h at the state, as `Certificate.value` finds it; the law keeps that setpoint."""
        self.choose_setpoint()
        if not self._may_move:
            return self.check_backup(0.0)
        found = self.tubes.search(self.member.laws, self._shield.state[None])
        self._coords[:], self._nudge[:] = found.coords, found.coords - self._stored
        self.choose_setpoint(self.choice._replace(coords=found.coords[0]))
        self._may_move = True
        return found.margins.item()

    def command(self) -> Array:
        """The law's own."""
        return self.tubes.command(self.law, self._shield.state)

    def check_backup(self, floor: float = -np.inf) -> float:
        """The margin of the law alone, with nothing in flight. The tube goes on down to `floor`."""
        margin = self.try_out(None, None, floor)
        trace, self.has_better_setpoint = self.last.traces[0], False
        if self._may_move and margin < 0:
            laws, cell, moved = self.member.laws, self.choice.cell, self._coords.copy()
            if len(trace.sweeps) and trace.margin < ROOM:
                movable = Setpoints(laws.directions[cell], laws.spans[cell], moved, np.zeros(1))
                tube = self.tubes.limits, trace.sweeps, trace.flows
                self.has_better_setpoint = improve(*tube, movable, 0, self.tubes.shifts) >= 0
            self._nudge[:] = moved - self._stored if trace.tube else IN_VAIN * self._nudge
        return margin

    def try_out(self, command: Array | None, in_flight: Array | None, floor: float = 0.0) -> float:
        """The margin that an offer would have."""
        shield, tubes = self._shield, self._shield.tubes[self.index]
        choice = self.choice._replace(effort=self._effort._replace(floor=floor))
        start = shield.start(self.law, None if command is None else command.tolist(), in_flight)
        traces = tubes.compute(choice, self.law, start)
        margin = tubes.margin(traces) if self._laser else traces[0].margin
        return self._note(Evidence(traces, margin), bool(start.others))

    def offer(self, command: Array | None, **changes: Any) -> float:
        """The margin, which is >= 0 if the gate has accepted the command. None is the law's own."""
        choice = self.choice._replace(**{"effort": self._effort, **changes})
        self._shield.last = NO_EVIDENCE
        is_accepted = self._gate.offer(None if command is None else command.tolist(), choice)
        margin = self._note(self._shield.last, True)
        return margin if is_accepted or margin < 0 else -1e-9

    def has_standoff(self, command: Array, standoff: float) -> bool:
        """Whether the last tube has this margin, if the next measurement errs the other way."""
        trace = self.last.traces[0]
        if self._laser and not self._laser.has_standoff(
            self.law, self.last.traces[-1], command, standoff
        ):
            return False
        if not self._jitter.any():
            return trace.margin >= standoff
        return (
            widened_margin(self.tubes.limits, trace.sweeps, self._jitter, self.tubes.work.hull)
            >= standoff
        )

    def keep(self) -> None:
        """Make the last tube the guide, from which the QP's rows come."""
        self._guides, self.guide_margin = [], self.last.margin
        for trace in self.last.traces:
            flows, is_seen = trace.flows, self._laser and trace is self.last.traces[-1]
            if self._opening and len(flows):  # commands in flight must not bear on a new one's rows
                flows[: self._opening] = flows[min(self._opening, len(flows) - 1)]
            contacts = self._laser.contacts(trace) if self._laser and is_seen else None
            empty = np.zeros((0, 3 + len(self._jitter)))
            self._guides.append(Guide(trace.sweeps, flows, empty if contacts is None else contacts))

    def rows(
        self, law: Array, anchor: Array, change: Array, slope: float, standoff: float
    ) -> Array | None:
        """From the guide, about the law's command. That is `anchor` in scaled inputs."""
        steering = self._halves, self._following, slope, standoff
        for reach, guide, rows in zip(self._frames, self._guides, self._rows, strict=False):
            state = self._shield.state
            if self._laser and reach is self._frames[-1]:
                state = self._laser.at_origin(state)
            ask = RowRequest(state, law, anchor, change, *steering, guide.contacts)
            if not fill_rows(reach.plant, reach.limits, guide.sweeps, guide.flows, ask, rows):
                return None
        tables = [rows.table for rows in self._rows]
        return tables[0] if len(tables) == 1 else np.vstack(tables)

    def binding_limit(self) -> str:
        """By the last rows: the limit that the wanted command breaks most, or else the nearest."""
        scores = np.concatenate([rows.scores for rows in self._rows]).reshape(-1, 2)
        limit = scores[:, int(scores[:, 1].max() > 0)].argmax()
        name = [name for names in self._names for name in names][limit]
        name = self._laser.nearest_limit() if self._laser and name == SEEN else name
        return name if scores[limit, 0] > -np.inf else ""

    def nearest_limit(self) -> str:
        """Of the last tube."""
        if self._laser and self._laser.is_nearest(self.last):
            return self._laser.nearest_limit()
        if not (self.last.traces and len(boxes := self.last.traces[0].sweeps)):
            return ""
        own = (each for each in self._frames[0].constraints if not each.is_relative)
        margins = np.concatenate([each.margins(Tube(boxes, np.zeros(len(boxes)))) for each in own])
        return self._names[0][margins.argmin()]

    def warm_up(self) -> None:
        """Load the kernels that only some steps need."""
        self.choose_setpoint()
        self.tubes.search(self.member.laws, self.tubes.problem.domain[None, :, 1] * 1.0)
        self.offer(command := self.command())
        self.check_backup()
        self.keep()
        self.has_standoff(command, np.inf)
        self.nearest_limit()
        path_of(self.tubes, self.law, self._shield.state, command, 0.0)

    def _note(self, found: Evidence, has_opening: bool) -> float:
        self.last = found if found.margin == found.margin else found._replace(margin=-1.0)
        self._opening = has_opening * math.ceil(self.tubes.plant.delay / self.law.step)
        if self.last.margin >= 0 and self._coords.size:
            self._nudge *= LINGERING
        return self.last.margin
