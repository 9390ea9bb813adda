"""The online filter: the QP proposes, the guard decides, and the backup law is always there."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from uis_cbf_ros.barrier.certificate import Certificate
from uis_cbf_ros.barrier.frame import GUARD
from uis_cbf_ros.barrier.member import FARTHEST
from uis_cbf_ros.barrier.piecewise.member import PiecewiseMember
from uis_cbf_ros.runtime.piecewise.command_check import Guard, Surroundings, guard_for
from uis_cbf_ros.runtime.piecewise.member_values import MemberValues
from uis_cbf_ros.runtime.piecewise.patch_terms import Sheet
from uis_cbf_ros.runtime.protocol import Options, Result, Status
from uis_cbf_ros.runtime.qp import TOLERANCE, solver_for
from uis_cbf_ros.runtime.saturation import Saturation

REMEMBERED_SHEETS = 256


class Filter:
    """Keeps the state in one member at a time."""

    def __init__(self, members: Sequence[PiecewiseMember], options: Options) -> None:
        certificate = Certificate(members)
        self._certificate, self._frame = certificate, certificate.frame
        self._saturate = Saturation(certificate.problem.input_set)
        self._guards = [guard_for(member, options.slope) for member in members]
        # One solver for each of a step's two problems keeps the warm starts apart.
        self._qp, self._strict_qp = (solver_for(*self._frame.input_rows()) for _ in range(2))
        states = self._frame.states
        self._axes = np.column_stack(
            [certificate.problem.domain, states.centre, states.half]
        ).tolist()
        # States and commands are lists here: for so few numbers, NumPy's overhead would dominate.
        inputs = np.column_stack([self._frame.inputs.centre, self._frame.inputs.half])
        self._input_axes = [(i, *pair) for i, pair in enumerate(inputs.tolist())]
        self._active: int | None = None
        # The far check runs while the near one's rows are still needed.
        self._near_sheets, self._far_sheets = (
            lru_cache(REMEMBERED_SHEETS)(Sheet) for _ in range(2)
        )
        self._values_at = MemberValues(members)
        self.guaranteed = False
        self.unexpected: int | None = None

    def reset(self) -> None:
        self._active, self.guaranteed, self.unexpected = None, False, None
        self._qp.reset()
        self._strict_qp.reset()

    def step(self, state: list[float], wanted: list[float] | None, time: float | None) -> Result:
        x, in_domain = self._scale(state)
        values = self._values_at(x if in_domain else np.clip(x, -1, 1).tolist())
        value = max(values)
        best = values.index(value)
        # A state on the very edge of the active member may have a value just below zero.
        if self._active is None or values[self._active] < -2 * GUARD:
            self._active, self.guaranteed = best if value >= 0 else None, False
        if self._active is None or not in_domain:
            self._active, self.guaranteed = None, False
            guard, value = self._guards[best], self._certificate.value(state)
            u = self._real_backup(guard, guard.member.law(np.array(x)).tolist())
            return Result(np.array(u), Status.OUTSIDE, value, "the state is outside the set")
        may_change = values[best] > values[self._active] or not self.guaranteed
        if may_change and value >= 0 and self._guards[best].can_enter(x, self._far_sheets):
            self._active, self.guaranteed = best, True
        return self._filter(self._guards[self._active], x, wanted, value)

    def _filter(
        self, guard: Guard, x: list[float], wanted: list[float] | None, value: float
    ) -> Result:
        reason = ""
        if wanted is not None:
            if (u := self._nearest_safe(guard, x, wanted)) is not None:
                status = Status.PASSED if u is wanted else Status.CORRECTED
                return Result(np.array(u), status, value)
            reason = "no answer of the QP passed the check"
        u = self._real_backup(guard, guard.backup(x))
        return Result(np.array(u), Status.FALLBACK, value, reason)

    def _nearest_safe(
        self, guard: Guard, x: list[float], wanted: list[float]
    ) -> list[float] | None:
        """Try the barrier's rows alone; if that fails the check, add the check's own rows.

        No row rules out the backup command, so the rows always have a solution.
        """
        if (patches := guard.sight(x)) is None:
            return wanted
        around = Surroundings(guard, x, patches, self._near_sheets, self._far_sheets)
        target, backup = self._scaled(wanted), guard.backup(x)
        barrier_gains, barrier_limits = around.barrier_rows()
        answer = self._qp.solve(target, guard.whole, barrier_gains, barrier_limits, backup)
        if answer is target:
            if around.allows(target):
                return wanted
        elif answer is not None and (u := self._checked(around, answer)) is not None:
            return u
        gains, limits = around.check_rows()
        limits = limits - 3 * TOLERANCE * np.sqrt((gains * gains).sum(0))
        gains, limits = np.hstack([barrier_gains, gains]), np.concatenate([barrier_limits, limits])
        target = guard.clip(target)
        answer = self._strict_qp.solve(target, guard.working, gains, limits, backup)
        if answer is None:
            return None
        # On a curve of full braking the QP arrives at the backup command, which the proof covers.
        at_backup = math.dist(answer, backup) <= 3 * TOLERANCE
        if at_backup and (guard.halts or guard.backup.is_full_effort(backup)):
            return self._real_backup(guard, backup)
        return self._checked(around, guard.clip(answer))

    def _checked(self, around: Surroundings, answer: list[float]) -> list[float] | None:
        """The command as it would really go out, if that passes the check."""
        u = self._real(answer)
        return u if around.allows(self._scaled(u)) else None

    def _scaled(self, u: list[float]) -> list[float]:
        return [(u[axis] - centre) / half for axis, centre, half in self._input_axes]

    def _real(self, scaled: list[float]) -> list[float]:
        return self._saturate(
            [centre + half * scaled[axis] for axis, centre, half in self._input_axes]
        )

    def _real_backup(self, guard: Guard, backup: list[float]) -> list[float]:
        return [0.0] * len(backup) if guard.halts else self._real(backup)

    def _scale(self, real: list[float]) -> tuple[list[float], bool]:
        """The scaled state, and whether it is in the domain."""
        x, in_domain = [], True
        for axis, (low, high, centre, half) in enumerate(self._axes):
            value, bound = (real[axis] - centre) / half, 1.0
            if not low <= real[axis] <= high:
                bound, in_domain = FARTHEST, False
            x.append(bound if value > bound else -bound if value < -bound else value)
        return x, in_domain
