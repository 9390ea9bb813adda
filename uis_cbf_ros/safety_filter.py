"""The online filter: it checks its arguments, and hands them to the filter of the members' kind."""

import math
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.laser.scans import (
    LaserScan,
    UnusableScanError,
    read_beams,
    read_mask,
    read_poses,
)
from uis_cbf_ros.core.result import FILTERS, IDLE_CHOICES, MemberFilter, Options, Result, Status
from uis_cbf_ros.core.saturation import Saturation

if TYPE_CHECKING:
    from uis_cbf_ros.propose.implicit.scan_filter import ScanFilter

PERIOD_ROUNDING = 1e-6  # relative: a period of 1/30 s comes out unevenly in stamps of nanoseconds


class SafetyFilter:
    """Keeps the state in one member of the certificate at a time.

    `slope`, in 1/s, softens the approach to the edge: the distance to it then shrinks no faster
    than exp(-slope t). `idle` is what to do without a nominal command: "hold" comes to rest nearby,
    and "backup" follows the backup law. With `keep_direction`, a plant of independent parts has
    their commands scaled together. None of the three has any bearing on the guarantee.

    If the problem has `scan`, the robot brakes unless `see` has had a usable one within
    `scan_timeout` seconds.
    """

    def __init__(
        self,
        certificate: Certificate,
        slope: float | None = None,
        idle: str = "hold",
        keep_direction: bool = False,
        scan_timeout: float = 0.5,
    ) -> None:
        if not certificate.frame.m:
            raise InputError(
                f"the problem '{certificate.problem.name}' has no inputs, so there is no command "
                "to filter. Use Certificate.value to tell whether a state is safe."
            )
        if slope is not None and not 1e-9 < slope < math.inf:
            raise InputError(f"slope is {slope}, but must be a positive rate in 1/s.")
        if idle not in IDLE_CHOICES:
            raise InputError(f"idle is {idle!r}, but must be 'hold' or 'backup'.")
        if not 0 < scan_timeout < math.inf:
            raise InputError(f"scan_timeout is {scan_timeout}, but must be some seconds above 0.")
        self._problem, self._frame = certificate.problem, certificate.frame
        self._saturate = Saturation(self._problem.input_set)
        members, options = certificate.members, Options(slope, idle, bool(keep_direction))
        self._scans: ScanFilter | None = None
        if self._problem.scan:
            scans = import_module("uis_cbf_ros.propose.implicit.scan_filter")
            self._scans = scans.ScanFilter(members, options, scan_timeout)
        kind = import_module(FILTERS[members[0].kind])
        self._filter: MemberFilter = self._scans or kind.Filter(members, options)
        self._last_time: float | None = None
        self._broken = ""

    @property
    def guaranteed(self) -> bool:
        """Whether the constraints are sure to hold from the last step on.

        That is for every true state within the sensor error, and whatever admissible input acts
        until the first command does. It stays true until `reset` or a broken assumption.
        """
        return self._filter.guaranteed and not self._broken

    @property
    def broken_assumption(self) -> str:
        """What the last step showed to be wrong with the model, the timing or the stated errors."""
        return self._broken

    @property
    def stopping_path(self) -> Array | None:
        """(N, n): the way to rest from the last state under the backup law, for a rollout."""
        return getattr(self._filter, "stopping_path", None)

    def reset(self, keep_scans: bool = False) -> None:
        """Forget earlier steps, and what the scans have shown."""
        self._filter.reset()
        if self._scans and not keep_scans:
            self._scans.watch.forget()
        self._last_time, self._broken = None, ""

    def see(
        self,
        scan: LaserScan,
        pose: ArrayLike,
        time: float | None = None,
        mount: ArrayLike = (0.0, 0.0, 0.0),
        mask: Sequence[Sequence[float]] = (),
    ) -> str:
        """Take in a scan. Returns why it is of no use, or "".

        `pose` is the robot's (x, y, yaw) at `time`, the first beam's. For a scanner that takes its
        time, give several, evenly spaced from the first beam to the last. `mount` is the scanner's
        pose on the robot. Beams within a (start, end) of `mask`, in its angles, are left out.
        """
        if self._scans is None:
            raise InputError(f"the problem '{self._problem.name}' has no 'scan' section. Add one.")
        poses, time = read_poses(pose, "a pose"), None if time is None else _read_time(time)
        try:
            beams = read_beams(scan, poses, read_poses(mount, "mount")[0], read_mask(mask))
            self._scans.watch.see(beams, poses[0], time)
        except UnusableScanError as error:
            self._scans.watch.refuse(str(error))
            return str(error)
        return ""

    def step(
        self,
        state: ArrayLike,
        nominal: ArrayLike | None,
        time: float | None = None,
        odometry: ArrayLike | None = None,
    ) -> Result:
        """The command to send for this state. `nominal` is None when there is none.

        `time` is when the state was measured, in seconds on any steady clock. With it, the filter
        also watches the period. `odometry` is the robot's (x, y, yaw) in the frame of the poses
        given to `see`, if the state is in another, such as a map's.
        """
        measured, (wanted, lack) = self._read_state(state), self._read_nominal(nominal)
        broken = ""
        if time is not None and (broken := self._timing_fault(time := _read_time(time))):
            self._filter.reset()
        self._last_time = time
        if self._scans:
            self._scans.locate(measured, odometry, time)
        result = self._filter.step(measured, wanted, time)
        if self._filter.unexpected is not None:
            broken = (
                f"the state '{self._problem.state_names[self._filter.unexpected]}' could not have "
                "followed from the last one by the model, the timing and the stated errors"
            )
        if self._scans and self._scans.alarm:
            broken, lack = self._scans.alarm, ""
        self._broken = broken
        return result._replace(reason=lack) if lack and result.status is Status.FALLBACK else result

    def _timing_fault(self, time: float) -> str:
        if self._last_time is None:
            return ""
        gap, period = time - self._last_time, self._problem.timing.period
        if gap < 0:
            return f"time went back by {-gap:.3g} s"
        if gap > period * (1 + PERIOD_ROUNDING) + 2 * math.ulp(time):
            return f"{gap:.6g} s passed between two states, but the period is {period:g} s"
        return ""

    def _read_nominal(self, nominal: ArrayLike | None) -> tuple[list[float] | None, str]:
        """The saturated nominal command, or why there is none."""
        if nominal is None:
            return None, "there is no nominal command"
        try:
            u = np.asarray(nominal, float).ravel().tolist()
        except (TypeError, ValueError, OverflowError):
            return None, "the nominal command is not made of numbers"
        if len(u) != self._frame.m:
            return None, f"the nominal command has {len(u)} numbers instead of {self._frame.m}"
        if not all(map(math.isfinite, u)):
            return None, "the nominal command is not finite"
        return self._saturate(u), ""

    def _read_state(self, state: ArrayLike) -> list[float]:
        try:
            real = np.asarray(state, float).ravel().tolist()
        except (TypeError, OverflowError):
            real = []
        if len(real) != self._frame.n or not all(map(math.isfinite, real)):
            names = ", ".join(self._problem.state_names)
            raise ValueError(f"a state is {self._frame.n} finite numbers ({names}), not {state!s}")
        return real


def _read_time(time: float) -> float:
    try:
        seconds = float(time)
    except (TypeError, ValueError, OverflowError):
        seconds = math.nan
    if not math.isfinite(seconds):
        raise ValueError(f"a time is a finite number of seconds, not {time!s}")
    return seconds
