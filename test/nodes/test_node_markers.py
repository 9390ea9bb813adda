"""The picture of the safe set that the filter node gives RViz."""

from types import SimpleNamespace

import numpy as np
import yaml
from base_messages import odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import MarkerArray

from uis_cbf_ros import Certificate
from uis_cbf_ros.nodes.common.state_topic import StateTopic
from uis_cbf_ros.nodes.filter.base_markers import BaseMarkers
from uis_cbf_ros.reading.examples import data_directory

RVIZ = yaml.safe_load((data_directory("config") / "nodes" / "safe_set.rviz").read_text())[
    "Visualization Manager"
]


def listen_as_rviz_does(node):
    """Join after the node is up. Each message becomes its markers by namespace."""
    node.report()
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    topic = RVIZ["Displays"][0]["Topic"]["Value"]
    heard = node.rig.listen(
        MarkerArray, topic, latched, read=lambda array: {each.ns: each for each in array.markers}
    )
    node.rig.until(lambda: heard)
    return heard


def points(marker):
    return np.array([(point.x, point.y) for point in marker.points])


def test_a_late_subscriber_gets_the_edge_of_the_set(start_filter, pendulum):
    edge = listen_as_rviz_does(start_filter())[0]["safe_set"]
    assert edge.header.frame_id == RVIZ["Global Options"]["Fixed Frame"]
    around = points(edge)[:, None] + 0.1 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (0, 0)])
    values = pendulum.value(around.reshape(-1, 2)).reshape(-1, 5)
    assert len(values) > 20
    assert np.mean((values.min(axis=1) < 0) & (values.max(axis=1) >= 0)) > 0.95


def test_the_state_is_shown_in_the_chosen_slice(start_filter, polytopes_file):
    node = start_filter(certificate=polytopes_file, marker_states=["theta", "omega"])
    heard = listen_as_rviz_does(node)
    node.rig.until(lambda: "state" in heard[-1], lambda: node.send([0.1, 0.2, 0.03, -0.04]))
    position = heard[-1]["state"].pose.position
    assert (position.x, position.y) == (0.03, -0.04)
    assert len(heard[-1]["safe_set"].points) > 20


def test_one_state_is_shown_as_a_band(start_filter, tank_file):
    levels = np.linspace(0, 2, 2001)
    safe = levels[Certificate.load(tank_file).value(levels[:, None]) >= 0]
    drawn = points(listen_as_rviz_does(start_filter(certificate=tank_file))[0]["safe_set"])[:, 0]
    assert np.allclose([drawn.min(), drawn.max()], safe[[0, -1]], atol=0.05)


def test_the_stopping_path_is_drawn_in_the_frame_of_the_robot(rig):
    states = StateTopic(
        ["v", "yaw", "x", "y"], [f"odom/{f}" for f in ("linear.x", "yaw", "x", "y")]
    )
    states.odometry.read(odometry(1))
    northward = np.linspace([1, np.pi / 2, 3, 4], [0, np.pi / 2, 2.5, 6], 200)
    safety = SimpleNamespace(stopping_path=northward)
    markers = BaseMarkers(
        rig.node, states.odometry, safety, SimpleNamespace(scan=None, map=None), None
    )
    heard = rig.listen(MarkerArray, "~/safe_set", read=lambda array: array.markers[0])

    def step():
        markers.move(northward[0], "passed")
        markers.publish()

    line = rig.until(lambda: heard, step)[0]
    assert line.header.frame_id == "base_footprint"
    assert np.allclose(points(line)[[0, -1]], [(0, 0), (2, 0.5)])
    safety.stopping_path = None
    rig.until(lambda: heard[-1].action == line.DELETE, step)
