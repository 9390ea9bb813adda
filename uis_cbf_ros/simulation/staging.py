"""A room for a robot with a laser. The simulator knows it as a map; the filter only sees it."""

from dataclasses import replace

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.maps import Map
from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.reading.map_file import read_grid
from uis_cbf_ros.simulation.rooms import Laser, Room, Scan


def staged(certificate: Certificate) -> Certificate:
    """With a map in place of `scan`: its own, or else the bundled room."""
    whole, scan = certificate.problem, certificate.problem.scan
    if scan is None:
        return certificate
    site, domain, position = whole.map, whole.domain.copy(), list(scan.pose[:2])
    if site is None:
        grid = read_grid(data_directory("config") / "maps" / "room.yaml")
        x, y = (domain[position].mean(1) - grid.extent.mean(1) + grid.origin).tolist()
        grid, heading = replace(grid, origin=(x, y)), scan.pose[2] if scan.footprint else None
        site = Map(scan.pose[:2], scan.radius, (grid,), scan.footprint, heading)
        if not scan.is_anchored:
            domain[position] = grid.extent
    # One measured pose serves as the odometry too, so it keeps the bounds of both.
    pose, (way, turn), error = list(scan.pose), scan.odometry_error, whole.sensor_error.copy()
    error[pose] = np.minimum(error[pose], [way, way, turn])
    frame = Frame(whole.changed(scan=None, map=site, domain=domain, sensor_error=error))
    return Certificate([m.in_frame(frame) for m in certificate.members], certificate.record)


class StagedLaser:
    """It covers 270 degrees from the robot's origin. Each range is off by the whole error."""

    def __init__(self, certificate: Certificate, room: Room | None = None) -> None:
        assert certificate.problem.scan is not None
        self.pose, self._error = (
            list(certificate.problem.scan.pose),
            certificate.problem.scan.range_error,
        )
        self._room = room or Room.of_grids(staged(certificate).problem.grids)
        self._laser, self._random = Laser(540, range_max=5.0), np.random.default_rng(0)

    def scan(self, state: Array) -> Scan:
        errors = (1 - 1e-4) * self._error * self._random.choice([-1, 1], self._laser.beams)
        return self._laser.scan(self._room, state[self.pose], errors, self._random)
