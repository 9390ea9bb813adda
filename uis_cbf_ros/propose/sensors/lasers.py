"""Which laser a scan is from."""

import math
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


def scanner_at(laser: Laser, mount: Pose) -> Scanner:
    """A laser that has no name is known by its mount, from its first scan until a reset."""
    unnamed = [each for each in laser.scanners if not isinstance(each, NamedLaser)]
    for scanner in unnamed:
        last = scanner.mount or mount
        if abs(last.place - mount.place) < SAME_PLACE and abs(last.turn_to(mount)) < SAME_YAW:
            scanner.mount = mount
            return scanner
    if len(laser.scanners) >= MOST_LASERS:
        raise ValueError(f"scans have come from over {MOST_LASERS} mounts; each is another laser")
    laser.scanners.append(new := Scanner("", laser.timeout, laser.scanning))
    new.mount = mount
    for scanner in *unnamed, new:
        x, y, yaw = scanner.mount or mount
        scanner.what = (
            f"scan from the mount ({x:.2f}, {y:.2f}, {math.remainder(yaw, math.tau):.2f})"
        )
    return new
