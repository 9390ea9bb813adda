"""The mathematics of poses, against SciPy's."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as Reference

from uis_cbf_ros.nodes.common.poses import PoseHistory, wrap_angle
from uis_cbf_ros.reading.poses import PlanarPose, Rotation


def test_rotations_agree_with_scipy():
    random = np.random.default_rng(0)
    for angles in random.uniform(-1, 1, (50, 3)) * [3.1, 1.5, 3.1]:
        reference, vector = Reference.from_euler("xyz", angles), random.normal(size=3)
        read = Rotation.from_quaternion(*(-1.005 * reference.as_quat()))
        for rotation in (read, Rotation.from_angles(*angles)):
            assert rotation.angles() == pytest.approx(angles)
            assert rotation.turn(vector) == pytest.approx(reference.apply(vector))
            assert rotation.inverse().turn(vector) == pytest.approx(reference.inv().apply(vector))


@pytest.mark.parametrize("w", [0.0, 0.9, 2.0, math.nan, math.inf])
def test_a_quaternion_of_another_length_is_refused(w):
    with pytest.raises(ValueError, match="quaternion"):
        Rotation.from_quaternion(0, 0, 0, w)


def test_planar_poses_compose_and_invert():
    pose, local = PlanarPose(1, 2, math.pi / 2), PlanarPose(3, 0, 3)
    assert pose.compose(local) == pytest.approx((1, 5, 3 - 1.5 * math.pi))
    assert pose.inverse().compose(pose.compose(local)) == pytest.approx(local)


def test_the_history_interpolates_the_short_way_round_and_does_not_extrapolate():
    history = PoseHistory()
    assert history.at(1) is None
    for stamp, pose in [(1, (0, 0, 3.0)), (9, (9, 9, 0)), (3, (4, 2, -3.0))]:
        history.add(stamp, PlanarPose(*pose))
    assert history.at(1) == (0, 0, 3.0)
    assert history.at(2) == pytest.approx((2, 1, math.pi))
    assert history.at(0.9) is None
    assert history.at(3.1) is None


@pytest.mark.parametrize(
    ("angle", "centre", "wrapped"),
    [(3.3, math.pi, 3.3), (-0.1, math.pi, math.tau - 0.1), (math.pi, 0, -math.pi), (7, 0, 0.7168)],
)
def test_an_angle_wraps_about_the_middle_of_its_range(angle, centre, wrapped):
    assert wrap_angle(angle, centre) == pytest.approx(wrapped, abs=1e-4)
