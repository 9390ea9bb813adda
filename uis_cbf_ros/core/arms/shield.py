"""Proves an arm's command by the box of positions that holds its ramp to rest."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arms import ramp
from uis_cbf_ros.core.arms.drives import SIDES, DrivenJoints
from uis_cbf_ros.core.arms.member import ArmMember
from uis_cbf_ros.core.arms.servos import ServoJoints
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.bodies.clearance import AMPLE
from uis_cbf_ros.core.drives.frozen import FrozenReadings
from uis_cbf_ros.core.monitor import Alarm, jump_in
from uis_cbf_ros.core.shield import Assurance, Command

SHORTEST_GAP = 1e-6  # seconds
UNBROKEN = 4  # periods; after a longer silence, someone else may have stopped the arm
EVEN = 1e-12  # margins that differ by less are equal but for rounding


class Backup(NamedTuple):
    seconds: Array  # for each joint's ramp
    proof: Array = np.zeros((0, 4))  # as core/bodies/planes.py checks it
    pad: Array | float = 0.0  # the proof is for a box that is so much wider on each side


class ArmPlan(NamedTuple):
    assurance: Assurance
    box: Array  # of the positions, for all time
    seconds: Array  # left of each ramp


class ArmShield:
    """Advice may read `table`, `positions` and `braking`, the next command of the present ramp."""

    def __init__(self, member: ArmMember) -> None:
        self.member, problem, count = member, member.frame.problem, member.frame.m
        self.table = np.zeros((count, ramp.COLUMNS))
        self.joints = (ServoJoints if problem.servos else DrivenJoints)(problem, self.table)
        self.frozen = FrozenReadings(problem) if problem.drives else None  # a servo must follow
        self.positions, self.braking = np.zeros((2, count))
        self._problem, self._period = problem, problem.timing.period
        self._errors = problem.sensor_error[member.positions]
        self._turns = (problem.periodic * np.ptp(problem.domain, axis=1))[member.positions]
        self._states = member.positions
        self._inputs = problem.input_set.bounds * SIDES
        self._has_turns = bool(self._turns.any())
        self._steepest, self._anywhere = (
            np.full(count, math.nan),
            np.outer([math.inf] * count, SIDES),
        )
        self._time: float | None = None
        self.margin, self.has_state = -1.0, False  # the margin of the last proof
        self.reset()

    def reset(self) -> None:
        """Also forget what the monitor has found."""
        self.joints.monitor.reset()
        if self.frozen:
            self.frozen.reset()
        self.restart()

    def restart(self) -> None:
        self._age: float | None = None  # the seconds since the first command after a restart
        self._is_observed = self._is_planned = self.is_first = False

    def observe(self, state: Command, time: float | None, plan: ArmPlan | None) -> Alarm | None:
        wrapped = self._problem.wrap(state).tolist() if self._has_turns else state
        before, self.positions = self.positions, np.array([wrapped[i] for i in self._states])
        seconds = None if time is None or self._time is None else time - self._time
        self._time, self._is_observed, self.has_state, self.is_first = time, True, True, False
        is_known = seconds is not None and (seconds > 0 or self._age is not None)
        gap = min(seconds or 0.0, self._period) if is_known else self._period
        was_blind = self._age is None and plan is not None
        if self._age is None:
            self._age = 0.0
            self.is_first = self.joints.begin(state, self._is_unbroken(before, seconds))
        else:
            self._age += gap
        self.table[:, ramp.GAP] = max(gap, SHORTEST_GAP)
        self.joints.advance(gap if self._age else 0.0)
        alarm = self.joints.observe(state, seconds, self._age) or (Alarm("") if was_blind else None)
        if self.frozen:
            sample = self.positions.tolist(), self.table[:, ramp.LAST].tolist(), gap * is_known
            self.frozen.observe(*sample, is_jump=bool(alarm and alarm.is_jump))
            if (text := self.frozen.judge(self._is_harmless)) and not (alarm and alarm.voids_plan):
                alarm = Alarm(text)
        plan = None if alarm and alarm.voids_plan else plan
        if (stray := self._locate(plan)) >= 0:
            alarm, plan = jump_in(self._problem.state_names[self._states[stray]]), None
            self._locate(None)
        ramp.brake(self.table, plan.seconds if plan else self._steepest, self.braking)
        if (finding := self.joints.monitor.finding) and not (alarm and alarm.is_jump):
            return Alarm(finding, bool(alarm and alarm.voids_plan), lasts=True)
        return alarm

    def reach(self, command: Array, seconds: Array) -> Array | None:
        """Boxes of the positions and then the speeds, if the command keeps the joints' limits."""
        box = np.empty((2 * len(command), 2))
        return box if ramp.reach(self._table_for(command), command, seconds, box) else None

    def prove(
        self, command: Command | None, backup: Backup, plan: ArmPlan | None
    ) -> tuple[Command, ArmPlan] | None:
        command, seconds = command or self.braking.tolist(), self._seconds(backup)
        attempts = [(Assurance.GUARANTEED, self._table_for(sent := np.array(command)))]
        if (self._age or 0.0) < self.joints.delay * (1 - 1e-9):  # any command may still act
            cautious = attempts[0][1].copy()
            cautious[:, ramp.FLYING : ramp.FLYING + 2] = self._inputs
            attempts = [(Assurance.GUARANTEED, cautious), (Assurance.IF_PROMPT, attempts[0][1])]
        for assurance, table in attempts:
            box = np.empty((2 * len(sent), 2))
            if not ramp.reach(table, sent, seconds, box):
                return None
            margin, box = self.member.limit_margins(box).min(), box[: len(sent)]
            if margin >= 0 and (clearance := self.member.clearance):
                wider = box + np.abs(backup.pad).reshape(-1, 1) * SIDES
                margin = min(margin, clearance.gaps(wider, backup.proof).min() / AMPLE)
            if margin >= 0:
                self.margin = float(margin)
                return command, ArmPlan(assurance, box, seconds)
        return None

    def follow(self, plan: ArmPlan | None) -> tuple[Command, ArmPlan | None]:
        """This needs no state. Without one, a period has passed, and the next state restarts."""
        if not self._is_observed:
            self.table[:, ramp.GAP], self._age = self._period, None
            self.joints.advance(self._period)
        ramp.brake(self.table, plan.seconds if plan else self._steepest, self.braking)
        left = self.table[:, ramp.NEXT_SECONDS].copy()
        return self.braking.tolist(), plan and plan._replace(seconds=left)

    def command_at(self, state: Command, plan: ArmPlan | None) -> Command:
        return self.follow(plan)[0]

    def lead_away(self, command: Command | None, backup: Backup) -> Command | None:
        """Each limit is kept as in a proof, or else the command alone does not lessen its margin.

        An arm with a guarantee can leave by proof, so that is never given up.
        """
        command, seconds = command or self.braking.tolist(), self._seconds(backup)
        if self._is_planned or (box := self.reach(np.array(command), seconds)) is None:
            return None
        table, clearance = self._table_for(np.array(command)), self.member.clearance
        speeds = np.array([ramp.speed_of(*each) for each in zip(table, command, strict=True)])
        end = self.positions + speeds * (table[:, ramp.HOLD] + table[:, ramp.LAG] + seconds / 2)

        def margins(box: Array) -> Array:
            limits, positions = self.member.limit_margins(box), box[: len(speeds)]
            gaps = clearance.gaps(positions, backup.proof, math.inf) if clearance else ()
            return np.append(limits, gaps)

        here, there = (
            margins(np.outer([*each, *0 * each], [1, 1])) for each in (self.positions, end)
        )
        is_no_nearer = (there >= here - EVEN) & np.isfinite(here)
        return command if ((margins(box) >= 0) | is_no_nearer).all() else None

    def record(self, command: Command) -> None:
        sent = np.array(command)
        if self.may_start_at(sent):
            self.table[:, ramp.LAST] = sent
        ramp.record(self.table, sent)
        self.joints.record(command)
        self._is_observed = self.is_first = False

    def may_start_at(self, command: Array) -> bool:
        """A servo's earlier target is unknown at first. It may be any near to where it stands."""
        if not self.is_first:
            return False
        room = self._errors + self.table[:, ramp.TRACKING] + ramp.ROUNDING
        return bool((abs(command - self.positions) <= room).all())

    def _is_harmless(self, unseen: Array) -> bool:
        """Whether the last command would be as safe if the joints had travelled so much further."""
        ramps = abs(self.table[:, ramp.LAST]) / self.table[:, ramp.ACCELERATION]
        if (box := self.reach(self.table[:, ramp.LAST].copy(), ramps)) is None:
            return False
        margin = self.member.box_margin(box + np.vstack([unseen, 0 * unseen]))
        return margin >= 0 or margin >= self.member.box_margin(box)

    def _table_for(self, command: Array) -> Array:
        if not self.may_start_at(command):
            return self.table
        table = self.table.copy()
        table[:, ramp.LAST] = command
        return table

    def _seconds(self, backup: Backup) -> Array:
        seconds = np.array(backup.seconds, float)
        return seconds if seconds.shape == self._steepest.shape else self._steepest

    def _locate(self, plan: ArmPlan | None) -> int:
        box, self._is_planned = self._anywhere, False
        if plan and plan.assurance is Assurance.GUARANTEED:
            box, self._is_planned = plan.box, True
            if self._has_turns:
                turns = np.round((self.positions - box.mean(1)) / (self._turns + 1e-300))
                box = box + np.where(self._turns, turns * self._turns, 0.0)[:, None]
        return ramp.locate(self.table, self.positions, self._errors, box)

    def _is_unbroken(self, before: Array, seconds: float | None) -> bool:
        """Whether this is the arm that was commanded just now, although the filter restarts."""
        if seconds is None or not 0 <= seconds <= UNBROKEN * self._period:
            return False
        way = 2 * (self.table[:, ramp.TOP : ramp.TOP + 2].max(1) * seconds + self._errors)
        return bool(((abs(self.positions - before) <= way) | (self._turns > 0)).all())
