"""The buffer of transforms, against SciPy's rotations and plain matrices."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as Reference
from scipy.spatial.transform import Slerp

from uis_cbf_ros.reading.transforms import (
    NoTransformError,
    TransformPendingError,
    Transforms,
)


def message(parent, child, at=(0, 0, 0), quaternion=(0, 0, 0, 1), stamp=0.0):
    """With a TFMessage's fields, as a bag's reader gives it."""
    time = SimpleNamespace(sec=int(stamp), nanosec=round(stamp % 1 * 1e9))
    transform = SimpleNamespace(
        translation=SimpleNamespace(**dict(zip("xyz", at, strict=True))),
        rotation=SimpleNamespace(**dict(zip("xyzw", quaternion, strict=True))),
    )
    header = SimpleNamespace(stamp=time, frame_id=parent)
    stamped = SimpleNamespace(header=header, child_frame_id=child, transform=transform)
    return SimpleNamespace(transforms=[stamped])


def test_any_two_frames_of_a_tree_are_joined_as_their_matrices_say():
    random, tf, in_root = np.random.default_rng(0), Transforms(), [np.eye(4)]
    for child in range(1, 12):
        parent, at = random.integers(child), random.normal(size=3)
        rotation, local = Reference.from_rotvec(random.normal(size=3) * 2), np.eye(4)
        local[:3, :3], local[:3, 3] = rotation.as_matrix(), at
        in_root.append(in_root[parent] @ local)
        tf.add(message(f"/f{parent}", f"f{child}", at, rotation.as_quat()), is_static=True)
    for target, source in np.ndindex(12, 12):
        expected = np.linalg.inv(in_root[target]) @ in_root[source]
        found = tf.lookup(f"f{target}", f"/f{source}", 5.0)
        assert found.matrix() == pytest.approx(expected[:3, :3])
        assert found.translation == pytest.approx(expected[:3, 3])
    assert not tf.wanted


def test_a_moving_frame_is_interpolated_and_never_extrapolated():
    random = np.random.default_rng(1)
    for sign in [1, -1] * 10:
        tf, ends = Transforms(), Reference.from_rotvec(random.normal(size=(2, 3)) * 2)
        tf.add(message("base", "head", (0, 0, 1), ends[0].as_quat(), 10), False)
        tf.add(message("base", "head", (4, 0, 1), sign * ends[1].as_quat(), 12), False)
        found = tf.lookup("base", "head", 10.5)
        assert found.translation == pytest.approx((1, 0, 1))
        assert found.matrix() == pytest.approx(Slerp([10, 12], ends)(10.5).as_matrix())
    assert tf.lookup("base", "head", 10).translation == pytest.approx((0, 0, 1))
    assert tf.lookup("base", "head").translation == pytest.approx((4, 0, 1))
    with pytest.raises(TransformPendingError, match=r"'head' on tf is 0\.1 s older"):
        tf.lookup("base", "head", 12.1)
    with pytest.raises(NoTransformError, match=r"0\.1 s newer"):
        tf.lookup("base", "head", 9.9)


def test_a_sensor_on_the_robot_needs_nothing_of_the_frames_above_it():
    tf = Transforms()
    tf.add(message("odom", "base", stamp=1), False)
    tf.add(message("base", "laser", (0.2, 0, 0.3), (math.sqrt(0.5), math.sqrt(0.5), 0, 0)), True)
    upside_down = tf.lookup("base", "laser", 99)
    assert upside_down.planar() == pytest.approx((0.2, 0, math.pi / 2))
    assert upside_down.matrix()[2, 2] == pytest.approx(-1)
    assert not tf.wanted


def test_a_lookup_that_fails_asks_for_the_links_that_may_mend_it():
    tf = Transforms()
    tf.add(message("head", "camera"), True)
    with pytest.raises(NoTransformError, match="no transform from 'base' to 'camera'"):
        tf.lookup("base", "camera")
    assert tf.wanted == {"base", "head"}


def test_a_wild_stamp_does_not_shut_out_later_transforms():
    tf = Transforms()
    for x, stamp in enumerate([1, 1e9, 2]):
        tf.add(message("map", "odom", (x, 0, 0), stamp=stamp), False)
    assert tf.lookup("map", "odom").translation == (2, 0, 0)
    assert [link.stamp for link in tf.path("map", "odom")] == [2]


def test_static_frames_outlast_a_jump_of_time():
    tf = Transforms()
    tf.add(message("map", "base", stamp=9), False)
    tf.add(message("base", "laser", (1, 0, 0)), True)
    tf.forget_motion()
    assert tf.lookup("base", "laser").translation == (1, 0, 0)
    with pytest.raises(NoTransformError):
        tf.lookup("map", "base")


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ([message("base", "laser", (math.nan, 0, 0))], "its translation is"),
        ([message("base", "laser", quaternion=(0, 0, 0, 0))], "no unit quaternion"),
        ([message("laser", "laser")], "its parent is 'laser'"),
        ([message("base", "laser"), message("laser", "base")], "form a loop"),
    ],
)
def test_a_bad_tree_is_named(messages, cause):
    tf = Transforms()
    for each in messages:
        tf.add(each, True)
    with pytest.raises(NoTransformError, match=cause):
        tf.lookup("base", "laser")


def test_endless_frames_and_samples_are_dropped_but_not_those_that_are_needed():
    tf = Transforms()
    for count in range(3000):
        tf.add(message("base", "wheel", stamp=count), False)
        tf.add(message("base", f"tag{count}"), False)
    for frame, stamp in ("wheel", 0), ("tag2999", None):
        with pytest.raises(NoTransformError):
            tf.lookup("base", frame, stamp)
    tf.add(message("base", "tag2999", (1, 0, 0)), False)
    assert tf.lookup("base", "tag2999").translation == (1, 0, 0)
