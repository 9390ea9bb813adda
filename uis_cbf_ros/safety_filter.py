"""The public filter: it checks its arguments, and puts a proposer before each gate."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.copying import Copyable
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.drives.shield import DriveShield
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.filter import Filter
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.laser.scans import LaserScan, read_poses, read_time
from uis_cbf_ros.core.result import Result, Status
from uis_cbf_ros.propose.direction import Direction
from uis_cbf_ros.propose.implicit.laser import motion_of
from uis_cbf_ros.propose.laser import motion_of_drives, new_laser, new_sight
from uis_cbf_ros.propose.options import IDLE_CHOICES, Options
from uis_cbf_ros.propose.proposers import proposer_for
from uis_cbf_ros.propose.sensors.kinds import check_source, new_source
from uis_cbf_ros.propose.sensors.lasers import Mounts
from uis_cbf_ros.propose.sensors.obstacles import HEIGHTS
from uis_cbf_ros.propose.slip import SlipWatch


class SafetyFilter(Copyable):
    """Keeps the state in one member of the certificate at a time.

    `slope`, in 1/s, softens the approach to the boundary: the distance then shrinks no faster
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
        members, self._laser = certificate.members, None
        if self._problem.scan and isinstance(members[0], ImplicitMember):
            self._laser = new_laser(self._problem, motion_of(members[0]), scan_timeout)
        elif self._problem.scan and self._problem.drives:
            self._laser = new_laser(self._problem, motion_of_drives(self._problem), scan_timeout)
        proposers = partial(proposer_for, Options(slope, idle, bool(keep_direction)))
        self._filter, self._direction = Filter(members, proposers, self._laser), None
        self._members, self._proposers, self._scan_timeout = members, proposers, scan_timeout
        self._alarm, self._is_tracking, self._is_rolling_out = "", False, False
        self._mounts: Mounts | None = None
        self._slip: SlipWatch | None = None  # while a base with a laser is driven unguarded
        self.sources: dict[str, Any] = {}  # by name; a copy of the filter has its own
        if keep_direction and len(self._filter.lanes) > 1:
            self._direction = Direction(Filter(members, proposers), self._frame)
        if self._laser:
            self._laser.reset()  # the proposer's warm-up has moved it

    @property
    def guaranteed(self) -> bool:
        """Whether the constraints are sure to hold from the last step on.

        That is for every true state within the sensor error, and whatever admissible input acts
        until the first command does. It stays true until `reset` or a broken assumption.
        """
        return self._filter.guaranteed

    @property
    def broken_assumption(self) -> str:
        """What the last step showed to be wrong with the model, the timing or the stated errors."""
        return self._filter.broken_assumption or self._alarm

    @property
    def needs_reset(self) -> bool:
        """Whether the broken assumption stands until `reset`."""
        return any(lane.gate.is_broken_until_reset for lane in self._filter.lanes)

    @property
    def stopping_path(self) -> Array | None:
        """(N, n): the way to rest from the last state under the backup, for an implicit set."""
        lanes = self._filter.lanes
        return getattr(lanes[0].proposer, "stopping_path", None) if len(lanes) == 1 else None

    def reset(self, keep_scans: bool = False) -> None:
        """Forget earlier steps, and what the scans have shown."""
        self._filter.reset(keep_scans)
        self._alarm = ""
        if self._direction:
            self._direction.probe.reset(keep_scans)
        if self._laser and not keep_scans:
            self._laser.reset()
            self._mounts = None

    def allow_for_drift(self, position: float, heading: float) -> None:
        """From the next step on, a base's pose may be off by this much beyond its `sensor_error`.

        That is for the odometry's drift since a localiser's last pose, in metres and radians.
        """
        shield = self._filter.lanes[0].gate.shield
        if not isinstance(shield, DriveShield):
            raise InputError(f"the problem '{self._problem.name}' has no 'base' section.")
        if not (0 <= position < math.inf and 0 <= heading < math.inf):
            raise InputError(f"a drift is two numbers of 0 or more, not {position} and {heading}.")
        shield.allow_for_drift(position, heading)

    def brake(self) -> Array | None:
        """The command for a period in which no state has come. None for most plants.

        A base gets zero, and keeps its guarantee if that goes out when the next command was due.
        An arm gets the next of its ramp to rest, once it has had a state.
        """
        command = self._filter.brake()
        if self._laser and command is not None:
            self._laser.has_braked = True
        return None if command is None else np.array(command)

    def add_source(
        self,
        name: str,
        kind: str = "laser",
        timeout: float | None = None,
        heights: ArrayLike = HEIGHTS,
    ) -> Any:
        """Add a "laser", a "cloud" or a "range" sensor, and reset. Give its messages to its `see`.

        The robot brakes, and names the source, once that has had none for `timeout` seconds.
        A cloud's points are obstacles between the `heights` above the robot's base.
        """
        timeout = self._scan_timeout if timeout is None else timeout
        check_source(self._problem, kind, timeout)
        if (name := str(name)) in self.sources:
            raise InputError(f"there is a source named {name!r} already. Give each its own name.")
        laser = self._laser or new_sight(self._problem, self._scan_timeout)
        laser.add(source := new_source(laser, name, kind, timeout, heights))
        if self._laser is None:
            self._laser, self._filter = laser, Filter(self._members, self._proposers, laser)
        self.sources[name] = source
        self.reset()
        return source

    def see(
        self,
        scan: LaserScan,
        pose: ArrayLike,
        time: float | None = None,
        mount: ArrayLike = (0.0, 0.0, 0.0),
        mask: Sequence[Sequence[float]] = (),
        in_order: bool = True,
    ) -> str:
        """Take in a scan. Returns why it is of no use, or "".

        `pose` is the robot's (x, y, yaw) at `time`, the first beam's. For a scanner that takes its
        time, give several, evenly spaced from the first beam to the last. `mount` is the scanner's
        pose on the robot. Beams within a (start, end) of `mask`, in its angles, are left out.
        Scans that come by turns from two mounts are of two lasers, and each must keep coming.

        If it is not known when each beam left, set `in_order` false. The poses then span a time
        that holds the whole sweep, and is at most twice as long; `time` is its start.
        """
        if not (self._laser and self._problem.scan):
            raise InputError(f"the problem '{self._problem.name}' has no 'scan' section. Add one.")
        poses, time = read_poses(pose, "a pose"), read_time(time)
        self._mounts = self._mounts or Mounts(self._laser)
        scanner = self._mounts.scanner_at(place := read_poses(mount, "mount")[0], time)
        return self._laser.see(scan, poses, time, place, mask, in_order, scanner)

    def track(
        self, state: ArrayLike, time: float | None = None, odometry: ArrayLike | None = None
    ) -> None:
        """In place of `step`, while the plant is driven unguarded, as into a dock.

        Nothing is guaranteed. At the next steps, a base with sensors may back off the way it came.
        """
        measured, time = self._read_state(state), read_time(time)
        if not self._is_tracking:
            self.reset(keep_scans=True)
            self._slip = SlipWatch(self._laser) if self._laser else None
        self._is_tracking = self._is_rolling_out = True
        if laser := self._laser:
            own = [measured[index] for index in laser.scanning.pose]
            laser.locate(own if odometry is None else read_poses(odometry, "odometry")[0], time)
            if self._slip:
                self._slip.check()
            laser.trail.extend(laser.pose)

    def step(
        self,
        state: ArrayLike,
        nominal: ArrayLike | None,
        time: float | None = None,
        odometry: ArrayLike | None = None,
        *,
        acting: ArrayLike | None = None,
    ) -> Result:
        """The command to send for this state. `nominal` is None when there is none.

        `time` is when the state was measured, in seconds on any steady clock. With it, the filter
        also watches the period. Without it, the steps for `new arm`'s arms must come exactly one
        period apart. `odometry` is the robot's (x, y, yaw) in the frame of the poses given to
        `see`, if the state is in another, such as a map's.

        If the result is not sent, give the command that is `acting` until the next step.
        `guaranteed` then says whether the filter could have taken over at this state.
        """
        measured, (wanted, lack) = self._read_state(state), self._read_nominal(nominal)
        time, scaling, self._is_tracking = read_time(time), "", False
        if self._laser:
            shield: Any = self._filter.lanes[0].gate.shield
            shield.odometry = None if odometry is None else read_poses(odometry, "odometry")[0]
        if self._direction:
            wanted, scaling = self._direction.scaled(measured, wanted, time)
        other = None if acting is None else self._read_acting(acting)
        result = self._filter.step(measured, wanted, time, other)
        if self._is_rolling_out and self._laser:  # the way back begins where it comes to rest
            self._laser.trail.extend(self._laser.pose)
            self._is_rolling_out = not result.u.any()
        if result.status is Status.PASSED:
            self._alarm = ""
            return result._replace(status=Status.CORRECTED, reason=scaling) if scaling else result
        is_lost = self._laser and result.status is Status.OUTSIDE and not self._problem.drives
        self._alarm = result.reason if is_lost else ""
        is_idle = lack and result.status is Status.FALLBACK and not self.broken_assumption
        return result._replace(reason=lack) if is_idle else result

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
        return self._problem.input_set.nearest(u), ""

    def _read_acting(self, acting: ArrayLike) -> list[float]:
        if self._read_nominal(acting)[0] is None:
            raise ValueError(f"acting is {self._frame.m} finite numbers, not {acting!s}")
        return np.asarray(acting, float).ravel().tolist()

    def _read_state(self, state: ArrayLike) -> list[float]:
        try:
            real = np.asarray(state, float).ravel().tolist()
        except (TypeError, OverflowError):
            real = []
        if len(real) != self._frame.n or not all(map(math.isfinite, real)):
            names = ", ".join(self._problem.state_names)
            raise ValueError(f"a state is {self._frame.n} finite numbers ({names}), not {state!s}")
        return real
