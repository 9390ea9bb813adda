"""A base whose wheels spin on against its dock, while the filter is disabled."""

import numpy as np
import pytest
from scan_robots import FRONT, LONG, Witness, variant
from sensor_robots import FRONT_LEFT, REAR_RIGHT, Sensed

from uis_cbf_ros.simulation.rooms import Laser, Room

ROOM, DOCKED = Room.of_boxes([[[-1.0, 1.2], [-2, 2]]]), 0.6


class Slipping(Sensed):
    """The body stops at `DOCKED`, and the odometry counts on."""

    slip = 0.0

    def step(self, state, nominal, time):
        state = state + [self.slip, 0, 0, 0, 0]
        beyond = max(self.run.state[0] - DOCKED, 0)
        self.run.state[0] -= beyond
        self.slip += beyond
        return super().step(state, nominal, time)


def after_docking(certificate, lasers, seconds, room=ROOM):
    robot = Slipping(certificate.problem, Witness(certificate), lasers, room, (-0.6, 0, 0), 0.3)
    robot.hold([0, 0], 1)
    robot.is_guarded = False
    robot.hold([0.15, 0], seconds)
    robot.hold([0, 0], 1)
    robot.is_guarded = True
    return robot


@pytest.mark.parametrize("seconds", [9.5, 14])
def test_with_a_blind_rear_it_backs_off_unguaranteed_and_touches_nothing(scan_base, seconds):
    robot = after_docking(scan_base, {"scan": FRONT}, seconds)
    assert robot.slip > 0.15
    del robot.guard.promises[:]
    states, gaps, _ = robot.hold([-0.15, 0], 16)
    assert gaps.min() > 0 and states[-1, 0] < DOCKED - 0.6 and not any(robot.guard.promises)
    robot.hold([0.2, 0], 4)
    assert robot.guard.guaranteed


def test_with_a_laser_at_each_corner_it_leaves_and_is_guaranteed_again(scan_base):
    long_base = variant(scan_base, LONG, radius=None, start_clearance=0.1)
    lasers = {"front": FRONT_LEFT, "rear": REAR_RIGHT}
    robot = after_docking(long_base, lasers, 11, Room.of_boxes([[[-1.5, 1.2], [-2, 2]]]))
    states, gaps, _ = robot.hold([-0.15, 0], 10)
    assert gaps.min() > 0 and states[-1, 0] < -0.6 and robot.guard.guaranteed


@pytest.mark.parametrize("length", [4, 99])
@pytest.mark.parametrize("speed", [0.15, -0.15])
def test_a_corridor_whose_scans_hardly_change_is_no_slip(scan_base, length, speed):
    corridor, laser = Room.of_boxes([[[-length, length], [-0.6, 0.6]]]), Laser(360, 4.7)
    robot = Sensed(scan_base.problem, Witness(scan_base), {"scan": laser}, corridor, noise=0.99)
    robot.hold([0, 0], 1)
    robot.is_guarded, memory = False, robot.guard._laser.memory
    odometer = memory.odometer
    assert np.ptp(robot.hold([speed, 0], 6)[0][:, 0]) > 0.8 and memory.odometer is odometer
