"""With frozen odometry, the space once seen free behind a base would move along with it."""

import pytest
from scan_robots import FRONT, WALL, hold

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.simulation.room_runs import RoomRun


class Frozen(SafetyFilter):
    def step(self, state, nominal, time):
        return super().step([0.0] * 5, nominal, time)

    def see(self, scan, pose, *more):
        return super().see(scan, [0.0] * 3, *more)


@pytest.mark.parametrize(("x", "yaw", "speed"), [(0.0, 0.0, 0.5), (0.7, 3.14, -0.5)])
def test_odometry_that_never_counted_ends_in_no_contact(scan_base, x, yaw, speed):
    run = RoomRun(scan_base.problem, Frozen(scan_base), WALL, [x, 0, yaw, 0, 0], FRONT, noise=0.3)
    hold(run, [0, 0], 1)
    _, gaps, results = hold(run, [speed, 0], 12)
    assert gaps.min() > 0 and not results[-1].u.any()
    assert "the odometry is frozen" in run.guard.broken_assumption
