"""The listener, on the real message type."""

import sys

import pytest
from tf_frames import Broadcaster, transform

from uis_cbf_ros.nodes.common.host import message_class
from uis_cbf_ros.nodes.common.ros_host import RosHost
from uis_cbf_ros.nodes.common.tf_listener import TfListener
from uis_cbf_ros.reading.transforms import NoTransformError, Transforms


@pytest.fixture
def tf(rig, monkeypatch):
    return Broadcaster(rig.node, monkeypatch)


def found(transforms, target, source):
    try:
        return transforms.lookup(target, source).translation
    except NoTransformError:
        return None


def test_static_frames_come_from_before_it_listened_and_need_no_moving_ones(rig, tf):
    tf.send_static(transform("base_link", "laser", (0.2, 0, 0.1)))
    listener = TfListener(RosHost(rig.node), transforms := Transforms())
    rig.until(lambda: not transforms.absence, listener.poll)
    assert found(transforms, "base_link", "laser") == (0.2, 0, 0.1)
    listener.poll()
    assert rig.node.count_subscribers("/tf") == 0


def test_a_chain_of_moving_frames_is_found_and_other_messages_are_not_decoded(rig, tf):
    listener = TfListener(RosHost(rig.node), transforms := Transforms())

    def send():
        tf.send(transform("arm", "gripper"))
        tf.send(transform("/map", "/floor", (1, 0, 0)))
        tf.send(transform("floor", "wheels", (0, 2, 0)))
        tf.send(transform("wheels", "odom", (0, 0, 3)))
        listener.poll()

    assert rig.until(lambda: found(transforms, "map", "odom"), send) == (1, 2, 3)
    assert found(transforms, "arm", "gripper") is None


def test_silent_topics_and_a_missing_package_are_named(rig, tf, monkeypatch):
    TfListener(RosHost(rig.node), transforms := Transforms())
    with pytest.raises(NoTransformError, match="nothing has come on /tf_static"):
        transforms.lookup("map", "odom")
    monkeypatch.setitem(sys.modules, "tf2_msgs.msg", None)
    message_class.cache_clear()
    TfListener(RosHost(rig.node), transforms).poll()
    with pytest.raises(NoTransformError, match="tf2_msgs is not installed"):
        transforms.lookup("map", "odom")
