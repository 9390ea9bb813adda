"""The online filter: the QP proposes, the guard decides, and the backup law is always there."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..barrier.certificate import Certificate
from ..barrier.frame import GUARD
from ..barrier.law import Law
from ..barrier.member import FARTHEST
from ..model.arrays import Array
from ..model.errors import InputError
from .guard import Surroundings, guard_for
from .member_values import MemberValues
from .qp import TOLERANCE, NearestCommand


class Status(str, Enum):
    PASSED = "passed"
    CORRECTED = "corrected"
    FALLBACK = "fallback"
    OUTSIDE = "outside"

    def __str__(self) -> str:
        return self.value


class Result(NamedTuple):
    u: Array
    status: Status
    value: float
    reason: str = ""


class SafetyFilter:
    """Keeps the state in one member of the certificate at a time.

    `slope`, in 1/s, softens the approach to the edge: the distance to it then shrinks no faster
    than exp(-slope t). It has no bearing on the guarantee.
    """

    def __init__(self, certificate: Certificate, slope: float | None = None) -> None:
        if not certificate.frame.m:
            raise InputError(
                f"the problem '{certificate.problem.name}' has no inputs, so there is no command "
                "to filter. Use Certificate.value to tell whether a state is safe."
            )
        if slope is not None and not 1e-9 < slope < math.inf:
            raise InputError(f"slope is {slope}, but must be a positive rate in 1/s.")
        self._certificate, self._frame = certificate, certificate.frame
        self._inputs = certificate.problem.input_set
        self._guards = [guard_for(member, slope) for member in certificate.members]
        self._qp = NearestCommand(*self._frame.input_rows())
        states = self._frame.states
        self._axes = np.column_stack(
            [certificate.problem.domain, states.centre, states.half]
        ).tolist()
        self._low, self._high = self._inputs.bounds.T.copy()
        self._active: int | None = None
        self._values_at = MemberValues(certificate.members)

    def reset(self) -> None:
        """Forget earlier steps. The next command is taken to act at once."""
        self._active = None
        self._qp.reset()

    def step(self, state: ArrayLike, nominal: ArrayLike | None) -> Result:
        """The command to send for this state. `nominal` is None when there is none."""
        x, in_domain = self._scale(state)
        values = self._values_at(x if in_domain else np.clip(x, -1, 1).tolist())
        value = max(values)
        best = values.index(value)
        # A state on the very edge of the active member may have a value just below zero.
        if self._active is None or values[self._active] < -2 * GUARD:
            self._active = best if value >= 0 else None
        if self._active is None or not in_domain:
            self._active = None
            u = self._frame.inputs.real(self._guards[best].member.law(np.array(x)))
            value = self._certificate.value(np.ravel(state))
            return Result(self._saturate(u), Status.OUTSIDE, value, "the state is outside the set")
        if best != self._active:
            rival = Surroundings(self._guards[best], x)
            if rival.can_enter():
                self._active = best
                return self._filter(rival, x, nominal, value)
        return self._filter(Surroundings(self._guards[self._active], x), x, nominal, value)

    def _filter(
        self, around: Surroundings, x: list[float], nominal: ArrayLike | None, value: float
    ) -> Result:
        backup = around.guard.member.law.at(x)
        wanted, reason = self._read(nominal)
        if wanted is not None:
            u = self._nearest_safe(around, wanted, backup)
            if u is not None:
                return Result(u, Status.PASSED if u is wanted else Status.CORRECTED, value)
            reason = "no answer of the QP passed the check"
        return Result(
            self._saturate(self._frame.inputs.real(backup)), Status.FALLBACK, value, reason
        )

    def _nearest_safe(self, around: Surroundings, wanted: Array, backup: Array) -> Array | None:
        """Try the barrier's rows alone; if that fails the check, add the check's own rows."""
        guard, axes = around.guard, self._frame.inputs
        target = axes.scaled(wanted)
        rows = around.barrier_rows(backup)
        answer = self._qp.solve(target, guard.whole, *rows)
        if answer is target:
            if around.allows(target):
                return wanted
        elif (u := self._checked(around, answer)) is not None:
            return u
        gains, limits = around.check_rows()
        limits = limits - 3 * TOLERANCE * np.hypot.reduce(gains, initial=0.0)
        limits = np.hstack([rows[1], np.maximum(limits, backup.dot(gains))])
        target = target.clip(*guard.working.T)
        answer = self._qp.solve(target, guard.working, np.hstack([rows[0], gains]), limits)
        if answer is None:
            return None
        # On a curve of full braking the QP arrives at the backup command, which the proof covers.
        if _is_full_effort(answer, backup, guard.member.law):
            return self._saturate(axes.real(backup))
        return self._checked(around, answer.clip(*guard.working.T))

    def _checked(self, around: Surroundings, answer: Array | None) -> Array | None:
        """The command as it would really go out, if that passes the check."""
        if answer is None:
            return None
        u = self._saturate(self._frame.inputs.real(answer))
        return u if around.allows(self._frame.inputs.scaled(u)) else None

    def _saturate(self, u: Array) -> Array:
        if len(self._inputs.limits):
            return self._inputs.saturate(u)
        return np.minimum(np.maximum(u, self._low), self._high)

    def _read(self, nominal: ArrayLike | None) -> tuple[Array | None, str]:
        """The saturated nominal command, or why there is none."""
        if nominal is None:
            return None, "there is no nominal command"
        try:
            u = np.asarray(nominal, float).ravel()
        except (TypeError, ValueError, OverflowError):
            return None, "the nominal command is not made of numbers"
        if len(u) != self._frame.m:
            return None, f"the nominal command has {len(u)} numbers instead of {self._frame.m}"
        if not all(map(math.isfinite, u.tolist())):
            return None, "the nominal command is not finite"
        return self._saturate(u), ""

    def _scale(self, state: ArrayLike) -> tuple[list[float], bool]:
        """The scaled state, in plain floats for speed, and whether it is in the domain."""
        try:
            real = np.asarray(state, float).ravel().tolist()
        except (TypeError, OverflowError):
            real = []
        if len(real) != self._frame.n or not all(map(math.isfinite, real)):
            names = ", ".join(self._certificate.problem.state_names)
            raise ValueError(f"a state is {self._frame.n} finite numbers ({names}), not {state!s}")
        x, in_domain = [], True
        for value, (low, high, centre, half) in zip(real, self._axes, strict=True):
            bound = 1.0
            if not low <= value <= high:
                bound, in_domain = FARTHEST, False
            x.append(min(max((value - centre) / half, -bound), bound))
        return x, in_domain


def _is_full_effort(answer: Array, backup: Array, law: Law) -> bool:
    """Whether the QP's answer is the backup command, with the law at a corner of its range."""
    if abs(answer - backup).max() > 3 * TOLERANCE:
        return False
    return bool(abs(np.linalg.lstsq(law.spread, backup - law.centre, None)[0]).min() > 1 - GUARD)
