"""Which laser a scan is from."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.laser.scans import LaserScan, Pose, read_poses, read_time
from uis_cbf_ros.core.laser.sources import Scanner

MOST_LASERS = 8
SAME_PLACE, SAME_YAW = 0.05, 0.5  # metres and radians by which a mount may move between two scans


class NamedLaser(Scanner):
    def __init__(self, what: str, timeout: float, laser: Laser) -> None:
        super().__init__(what, timeout, laser.scanning)
        self.laser = laser

    def see(
        self,
        scan: LaserScan,
        pose: ArrayLike,
        time: float | None = None,
        mount: ArrayLike = (0.0, 0.0, 0.0),
        mask: Sequence[Sequence[float]] = (),
        in_order: bool = True,
    ) -> str:
        """As `SafetyFilter.see`."""
        poses, place = read_poses(pose, "a pose"), read_poses(mount, "mount")[0]
        return self.laser.see(scan, poses, read_time(time), place, mask, in_order, self)


class Mounts:
    """Tells lasers that have no name by their mounts, until a reset.

    A new mount is taken for a laser that has moved. It is another laser once the two take turns.
    """

    def __init__(self, laser: Laser) -> None:
        self._laser = laser
        self._known: dict[Scanner, tuple[Pose, float | None]] = {}  # with the last scan's time
        self._left: list[tuple[Pose, float]] = []  # mounts, and when by the laser's clock

    def scanner_at(self, mount: Pose, time: float | None) -> Scanner:
        laser, known = self._laser, self._known
        self._left = [
            each for each in self._left[-MOST_LASERS:] if laser.clock - each[1] <= laser.timeout
        ]
        scanner = min(known, key=lambda each: _apart(known[each][0], mount), default=None)
        if scanner is None:
            is_named = isinstance(laser.scanners[0], NamedLaser)
            scanner = self._add(mount) if is_named else laser.scanners[0]
        elif _apart(known[scanner][0], mount) > 1:
            last_mount, last_time = known[scanner]
            is_back = any(_apart(left, mount) <= 1 for left, _ in self._left)
            is_at_once = time is not None and last_time is not None and time <= last_time
            if (is_back or is_at_once) and len(laser.scanners) < MOST_LASERS:
                scanner = self._add(mount)
            else:
                self._left.append((last_mount, laser.clock))
        known[scanner] = mount, time
        return scanner

    def _add(self, mount: Pose) -> Scanner:
        self._laser.scanners.append(new := Scanner("", self._laser.timeout, self._laser.scanning))
        self._known[new] = mount, None
        for scanner, ((x, y, yaw), _) in self._known.items():
            scanner.what = f"scan from the mount ({x:.2f}, {y:.2f}, {yaw:.2f})"
        return new


def _apart(one: Pose, other: Pose) -> float:
    """Over 1 for mounts that are not the same."""
    return max(abs(one.place - other.place) / SAME_PLACE, abs(one.turn_to(other)) / SAME_YAW)
