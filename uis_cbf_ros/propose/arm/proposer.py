"""Offers an arm the command that is nearest to the nominal one, of those that can be proven."""

from typing import Any

import numpy as np

from uis_cbf_ros.core.arms import ramp
from uis_cbf_ros.core.arms.drives import SIDES
from uis_cbf_ros.core.arms.member import ArmMember
from uis_cbf_ros.core.arms.shield import ArmShield, Backup
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives.monitor import SHORTEST_ROW, DriveMonitor
from uis_cbf_ros.core.filter import Report
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.result import Status
from uis_cbf_ros.core.shield import Assurance, Command
from uis_cbf_ros.propose.arm.search import Planes
from uis_cbf_ros.propose.arm.sliding import Near, Sliding
from uis_cbf_ros.propose.arm.steering import pursue, steer
from uis_cbf_ros.propose.options import Options
from uis_cbf_ros.propose.slow_tries import SlowTries

# The arm stops so far short, in each joint. From there it has room to back away by proof.
STANDOFF, LEAST_STANDOFF = 1.5, 0.0005  # times the sensor's error; radians or metres
EFFORT_PER_SECOND, LEAST_EFFORT = 40_000, 150  # runs of GJK, which take about a fifth of a period
LEAST_SHARE, BISECTIONS = 1 / 32, 3
CLEAR = 0.005  # metres; in a recovery, hulls that stay farther apart need no exact plane
NO_PROOF = np.zeros((0, 4))
TOO_SUDDEN = "the nominal command is past a joint's speed or acceleration"


def load_kernels(member: ArmMember) -> None:
    """By a few steps of another filter, so that no real step waits for them."""
    problem, shield = member.frame.problem, ArmShield(member)
    gate: Gate[Any, Any] = Gate(problem, shield)
    proposer = ArmProposer(gate, shield, Options())
    for step in range(2 + int(SHORTEST_ROW / problem.timing.period)):
        gate.observe(problem.domain.mean(1).tolist(), step * problem.timing.period)
        proposer.propose(problem.input_set.bounds[:, 1].tolist())
        gate.release()
    if isinstance(shield.joints.monitor, DriveMonitor):
        shield.joints.monitor.load_kernels()
    if member.clearance:
        member.clearance.gaps(np.zeros((member.frame.m, 2)), NO_PROOF)


class ArmProposer:
    def __init__(self, gate: Gate[Any, Any], shield: ArmShield, options: Options) -> None:
        self._gate, self._shield, self._together = gate, shield, options.keep_direction
        problem, positions = shield.member.frame.problem, shield.member.positions
        self._standoff = np.maximum(STANDOFF * problem.sensor_error[positions], LEAST_STANDOFF)
        ends = np.where(problem.periodic[:, None], np.inf, problem.domain * SIDES)[positions]
        self._limits, count = ends - self._standoff[:, None], len(positions)
        names = shield.member.limits.names
        self._limit_names = [names[2 * state + side] for state in positions for side in (0, 1)]
        pairs = shield.member.clearance.names if shield.member.clearance else ()
        self._too_near, self._slid_along = [f"{pair} are too near" for pair in pairs], ""
        self._takes_positions = bool(problem.servos)
        self._planes = problem.bodies and Planes(problem.bodies, count)
        self._sliding = Sliding(shield.table, self._limits, self._standoff)
        self._budget = max(int(EFFORT_PER_SECOND * problem.timing.period), LEAST_EFFORT)
        self._goals, self._out = np.full((2, count), np.nan), np.zeros((4, count))
        self._effort, self._reason, self._is_proven = 0, "", False
        self._tries = shield.frozen and SlowTries(shield.frozen)

    def reset(self, is_restart: bool) -> None:
        self._goals[:], self._slid_along = np.nan, ""
        self._sliding.reset()
        if self._planes:
            self._planes.reset()

    def propose(self, wanted: Command | None) -> Report:
        table, tries = self._shield.table, self._tries
        allowance = tries.allowance(wanted, table[0, ramp.GAP]) if tries else None
        if allowance is None or not (tries and wanted and any(wanted)):
            return self._propose(wanted)
        size = (np.abs(wanted) / table[:, ramp.TOP : ramp.TOP + 2].max(1)).max()
        if size <= allowance:
            return self._propose(wanted)
        status, value, reason = self._propose([u * allowance / size for u in wanted])
        if status is Status.OUTSIDE:
            return status, value, reason
        return Status.CORRECTED if allowance else Status.FALLBACK, value, tries.reason

    def _propose(self, wanted: Command | None) -> Report:
        self._effort, self._reason, self._is_proven = self._budget, "", False
        if wanted is None:
            self._goals[:] = np.nan
            self._renew()
            return self._report(Status.FALLBACK)
        goal = np.array(wanted)
        if self._shield.may_start_at(goal):
            self._goals[0], self._goals[1], self._out[0], self._out[1] = goal, 0.0, goal, 0.0
            if self._offer(self._standoff / 100):
                return self._report(Status.PASSED)
        speeds = self._speeds_for(goal)
        near = self._near(speeds) if self._slid_along else None
        # The first bit of a harmful command is often safe, so trying that in a slide would chatter.
        if not (near and self._sliding.is_too_fast(near, speeds)):
            self._slid_along = ""
            self._steer(speeds, 1.0, goal)
            if self._offer(self._standoff):
                return self._report(Status.CORRECTED, goal)
        self._reason = self._slid_along or self._reason
        if not self._renew():
            self._slid_along = ""
            return self._recover(speeds, goal)
        is_found = self._correct(near or self._near(speeds), speeds, goal)
        return self._report(Status.CORRECTED if is_found else Status.FALLBACK, goal)

    def _speeds_for(self, goal: Array) -> Array:
        if not self._takes_positions:
            return goal
        table, speeds = self._shield.table, np.empty(len(goal))
        if np.isnan(self._goals[0, 0]):
            self._goals[0], self._goals[1] = table[:, ramp.LAST], table[:, ramp.SPEED]
        pursue(table, goal, self._goals, self._together, speeds)
        return speeds

    def _steer(self, speeds: Array, share: float, goal: Array | None = None) -> None:
        side = steer(self._shield.table, speeds, self._limits, self._together, share, self._out)
        if side >= 0:
            self._reason = f"the arm is near {self._limit_names[side]}"
        elif self._takes_positions and goal is not None and abs(self._out[0] - goal).max() < 1e-12:
            self._out[0] = goal

    def _offer(self, pad: Array) -> bool:
        """The command that was steered last."""
        command, seconds, proof = self._out[0], self._out[1], NO_PROOF
        shield, planes = self._shield, self._planes
        if planes:
            if (box := shield.reach(command, seconds)) is None:
                return False
            proof = planes.prove(box[: len(pad)] + pad[:, None] * SIDES, 2 * self._effort // 3)
            self._effort -= planes.spent
            if planes.blocking >= 0:
                self._reason = self._too_near[planes.blocking]
                return False
        if self._gate.offer(command.tolist(), Backup(seconds, proof, pad)):
            self._is_proven = True
            return True
        if (box := shield.reach(command, seconds)) is not None:
            limit = int(shield.member.limit_margins(box).argmin())
            self._reason = f"the arm is near {shield.member.limits.names[limit]}"
        return False

    def _renew(self) -> bool:
        """Whether there is a plan. If it is no guarantee yet, try for one by braking."""
        if not (self._gate.plan and self._gate.plan.assurance is Assurance.GUARANTEED):
            self._steer(np.zeros(len(self._standoff)), 0.0)
            return self._offer(self._standoff / 100) or not self._gate.may_recover
        return True

    def _correct(self, near: Near | None, speeds: Array, goal: Array) -> bool:
        reason = self._reason
        if near and not self._together:
            reason = self._slid_along = self._too_near[near.pairs[near.rooms.argmin()]]
            speeds = self._sliding.slide(near, speeds)
        is_leaving = near is not None and self._sliding.is_leaving(near, speeds)
        found = self._bisect(speeds, goal, is_leaving)
        if near and is_leaving and not found and not self._shield.table[:, ramp.SPEED].any():
            found = self._bisect(self._sliding.opening(near, speeds), goal, is_leaving)
        self._reason = reason
        return found

    def _bisect(self, speeds: Array, goal: Array, is_leaving: bool) -> bool:
        """The greatest share of the change. An arm that leaves may use up its standoff."""

        def holds(share: float) -> bool:
            self._steer(speeds, share, goal)
            ways = abs(self._out[2]) * (self._shield.table[:, ramp.HOLD] + self._out[1])
            return self._offer(
                np.minimum(self._standoff, ways / 20) if is_leaving else self._standoff
            )

        if is_leaving and holds(1.0):
            return True
        good, bad = LEAST_SHARE, 1.0
        if not holds(good):
            return False
        command = self._out.copy()
        for _ in range(BISECTIONS):
            if self._effort < self._budget / 4:
                break
            if holds(share := (good + bad) / 2):
                good, command = share, self._out.copy()
            else:
                bad = share
        self._out = command
        return True

    def _near(self, speeds: Array) -> Near | None:
        if not self._planes:
            return None
        near = self._sliding.near(self._planes, None if self._together else speeds)
        return near if len(near.rooms) else None

    def _recover(self, speeds: Array, goal: Array) -> Report:
        reason = f"{self._reason}, so only a command that leads away passes"
        near = None if self._together else self._near(0 * speeds)
        tries = [(speeds, 1.0, False), (speeds, 0.25, False)]
        tries += [(speeds, 0.5, True)] if self._planes else []
        tries += [(self._sliding.opening(near, speeds), 0.5, False)] if near else []
        for wanted, share, whole in tries if speeds.any() else ():
            self._steer(wanted, share, goal)
            command, seconds, proof = self._out[0], self._out[1], NO_PROOF
            if self._planes and (box := self._shield.reach(command, seconds)) is not None:
                here = self._shield.positions[:, None]
                swing = abs(box[: len(goal)] - here).max(1)[:, None]
                proof = self._planes.survey(here + swing * SIDES, CLEAR, whole)[1]
            if self._gate.recover(command.tolist(), Backup(seconds, proof)):
                break
        return Status.OUTSIDE, -1.0, reason

    def _report(self, status: Status, goal: Array | None = None) -> Report:
        if not (self._is_proven or self._gate.plan):
            return Status.OUTSIDE, -1.0, self._reason
        sent = self._out[0] if status is Status.CORRECTED else self._shield.braking
        if status is Status.PASSED or goal is not None and sent.tolist() == goal.tolist():
            return Status.PASSED, self._shield.margin, ""
        return status, self._shield.margin, self._reason or TOO_SUDDEN
