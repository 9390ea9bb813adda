"""One member's command: the QP proposes, the check decides, and the backup law is always there."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.barrier.piecewise.member import PiecewiseMember
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.runtime.piecewise import barrier_rows, command_check
from uis_cbf_ros.runtime.piecewise.backup import FlatLaw, backup_command, flatten
from uis_cbf_ros.runtime.piecewise.kernels import bound, writer
from uis_cbf_ros.runtime.piecewise.look_ahead import steering_for
from uis_cbf_ros.runtime.piecewise.obstacle_rows import obstacle_rows
from uis_cbf_ros.runtime.piecewise.rate_table import empty_model
from uis_cbf_ros.runtime.piecewise.start_up import StartUp, start_table, start_up
from uis_cbf_ros.runtime.qp import TOLERANCE, NearestCommand
from uis_cbf_ros.runtime.saturation import Saturation

INSET = 3 * TOLERANCE  # of the check's rows, so that an inexact answer of the QP still passes


class Workspace(NamedTuple):
    """What the members of one filter share with it. No other filter touches this."""

    position: Array  # the measured state, scaled
    x: Array  # that, clipped to the cube
    command: Array  # the command under test, in the problem's units
    # One solver for each of a step's two problems keeps the warm starts apart.
    solvers: tuple[NearestCommand, ...]

    @staticmethod
    def of(frame: Frame) -> "Workspace":
        solvers = [NearestCommand(*frame.input_rows()) for _ in range(2 if frame.m > 1 else 0)]
        return Workspace(np.zeros(frame.n), np.zeros(frame.n), np.zeros(frame.m), tuple(solvers))


class Corrector:
    """Reads the state from the workspace. Commands are lists, in the problem's units."""

    def __init__(self, member: PiecewiseMember, slope: float | None, space: Workspace) -> None:
        frame, (check, steering, law) = member.frame, _prepared(member, slope)
        position, x, command, self._solvers = space
        self._halts, self._saturate = member.halts, Saturation(frame.problem.input_set)
        self._working, self._whole = member.law.working, np.tile([-1.0, 1.0], (frame.m, 1))
        self._axes, self._working_ranges = check.input_axes.tolist(), self._working.tolist()
        most = 2 * np.diff(check.patch_index.starts).max() + len(frame.forbidden)
        self._rows = rows = np.zeros((most, frame.m + 1))
        self._backup, u, local = np.zeros(frame.m), np.zeros((frame.m, 2)), empty_model(frame)
        models = barrier_rows.Models(
            empty_model(frame), empty_model(frame), empty_model(frame), np.zeros(frame.n)
        )
        self._obstacle_rows = partial(obstacle_rows, frame, x, models.ahead, steering.return_slope)
        self._propose = writer(command)
        self.can_enter = bound(command_check.is_far, check, x, u, local, 0.0)
        unaided, self._has_aftermath = check._replace(aftermath=0.0), check.aftermath > 0
        self._outlasts_delay = bound(command_check.is_far, unaided, x, u, local, 0.0)
        self._start_up = partial(start_up, check, start_table(frame), x)
        self.may_be_inside = bound(command_check.may_be_inside, check, x, local)
        self._allows = bound(command_check.allows, check, x, command, u, local)
        self._write_backup = bound(backup_command, law, x, self._backup)
        self._write_far_backup = bound(backup_command, law, position, self._backup)
        fixed = check, steering, x, position, command, models, rows
        self._write_rows = bound(barrier_rows.barrier_rows, *fixed, rest=(False,) * 3)
        self._add_check = bound(barrier_rows.check_rows, check, x, local, rows, INSET, rest=(0,))
        self._on_line = bound(barrier_rows.nearest_on_line, rows, rest=(0, 0.0, 0.0))

    def backup(self, is_outside: bool) -> list[float]:
        (self._write_far_backup if is_outside else self._write_backup)()
        return self._backup_to_send()

    def is_working(self, u: list[float]) -> bool:
        return self._clipped(scaled := self._scaled(u)) == scaled

    def nearest_safe(
        self, wanted: list[float], is_beyond: bool, is_guaranteed: bool
    ) -> list[float] | None:
        """Try the barrier's rows alone; if that fails the check, add the check's own rows.

        The answer is `wanted` itself if that will do. No row rules out the backup command.
        """
        self._propose(*wanted)
        count, is_met = self._write_rows(is_beyond, False, is_guaranteed)
        if is_met and self._allows():
            return wanted
        target, is_extreme = self._scaled(wanted), self._write_backup() or self._halts
        if not is_met:
            answer = self._solve(0, count, target, self._whole)
            if answer is target:
                if self._allows():
                    return wanted
            elif answer is not None and (u := self._checked(answer, is_extreme)) is not None:
                return u
        answer = self._solve(1, self._add_check(count), self._clipped(target), self._working)
        return None if answer is None else self._checked(self._clipped(answer), is_extreme)

    def leading_back(self, wanted: list[float]) -> list[float] | None:
        """The nearest command that leads back in, or does no worse than the backup command."""
        self._propose(*wanted)
        count, is_met = self._write_rows(True, True, False)
        if count < 0:
            return None
        if self._halts:
            added = self._obstacle_rows()
            self._rows[count : count + len(added)], count = added, count + len(added)
        elif is_met:
            return wanted
        self._write_far_backup()
        answer = self._solve(0, count, target := self._scaled(wanted), self._whole)
        if answer is None or answer is target:
            return None if answer is None else wanted
        return self._backup_to_send() if self._is_backup(answer) else self._real(answer)

    def start_up(self) -> StartUp | None:
        """Without an aftermath it would gain nothing over entry. The kernel is a quick test."""
        return self._start_up() if self._has_aftermath and self._outlasts_delay() else None

    def nearest_at_start(self, start: StartUp, u: list[float]) -> list[float] | None:
        """The nearest command within the start's limits. It is `u` itself if that will do."""
        if start.allows(target := self._scaled(u)):
            return u
        limits, target = start.limits - INSET * abs(start.gains).sum(1), self._clipped(target)
        answer: list[float] | None = target
        if self._solvers and len(limits):
            answer = self._solvers[1].solve(target, self._working, start.gains.T, limits)
        elif len(limits):
            gains = start.gains[:, 0]
            lowest = (limits[gains < 0] / gains[gains < 0]).max(initial=target[0])
            answer = [float((limits[gains > 0] / gains[gains > 0]).min(initial=lowest))]
        if answer is None:
            return None
        real = self._real(self._clipped(answer))
        return real if start.allows(self._scaled(real)) else None

    def _solve(self, stage: int, count: int, target: list[float], box: Array) -> list[float] | None:
        if not self._solvers:  # between two commands of the box, the answer is in it too
            answer = self._on_line(count, target[0], self._backup.item())
            return target if answer == target[0] else [answer]
        if not count:
            return target
        gains, limits = self._rows[:count, :-1].T, self._rows[:count, -1]
        found = self._solvers[stage].solve(target, box, gains, limits, self._backup.tolist())
        if found is None or found is target:
            return found
        # An input that has no part in the correction is left exactly as it was.
        return [a if abs(a - b) < TOLERANCE / 2 else b for a, b in zip(target, found, strict=True)]

    def _checked(self, answer: list[float], is_extreme: bool) -> list[float] | None:
        """The command as it would really go out, if that is safe."""
        # On a curve of full braking the QP arrives at the backup command, which the proof covers.
        if is_extreme and self._is_backup(answer):
            return self._backup_to_send()
        self._propose(*(u := self._real(answer)))
        return u if self._allows() else None

    def _is_backup(self, answer: list[float]) -> bool:
        return math.dist(answer, self._backup.tolist()) <= INSET

    def _backup_to_send(self) -> list[float]:
        return [0.0] * len(self._axes) if self._halts else self._real(self._backup.tolist())

    def _clipped(self, scaled: list[float]) -> list[float]:
        return [
            min(max(scaled[j], low), high) for j, (low, high) in enumerate(self._working_ranges)
        ]

    def _scaled(self, u: list[float]) -> list[float]:
        return [(u[j] - centre) / half for j, (centre, half) in enumerate(self._axes)]

    def _real(self, u: list[float]) -> list[float]:
        real = [centre + half * u[j] for j, (centre, half) in enumerate(self._axes)]
        if self._halts:  # the QP's tolerance must not make a stopped input creep
            real = [r if abs(r) > INSET * self._axes[j][1] else 0.0 for j, r in enumerate(real)]
        return self._saturate(real)


@lru_cache(maxsize=256)
def _prepared(
    member: PiecewiseMember, slope: float | None
) -> tuple[command_check.Check, barrier_rows.Steering, FlatLaw]:
    """All that filters can share, as none of it changes."""
    steering = steering_for(member, slope)
    least_range = np.maximum(steering.range, start_table(member.frame).rates.reach)
    return command_check.check_for(member, least_range), steering, flatten(member.law)
