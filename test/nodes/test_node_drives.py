"""The filter node in front of an omnidirectional base and a car, with the files of `new base`."""

import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from base_messages import odometry
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from ros_rig import NEVER
from vehicle_kinds import MIN_RADIUS, new_base


@pytest.mark.parametrize(
    ("drive", "sent"), [("omni", (0.3, -0.2, 1.0)), ("ackermann", (0.3, 0.0, 0.3 / MIN_RADIUS))]
)
def test_a_twist_goes_out_as_the_drive_can_follow_it_and_stops_at_a_wall(rig, drive, sent):
    path = new_base(rig.folder, drive, "map", "disc")
    (written,) = yaml.safe_load((rig.folder / "base/filter.yaml").read_text()).values()
    settings = written["ros__parameters"] | {"state_timeout": NEVER, "command_timeout": NEVER}
    rig.start("safety_filter", certificate=path, **settings)
    states = rig.node.create_publisher(Odometry, "odom", 1)
    nominals = rig.node.create_publisher(Twist, "nominal_command", 1)
    heard, nominal = rig.listen(Twist, "command"), Twist()
    nominal.linear.x, nominal.linear.y, nominal.angular.z = 0.3, -0.2, 1.0

    def drive_at(x):
        nominals.publish(nominal)
        states.publish(odometry(time.time(), x, 5, frame="map"))

    def last():
        return heard and (heard[-1].linear.x, heard[-1].linear.y, heard[-1].angular.z)

    rig.until(lambda: last() == sent, lambda: drive_at(10))
    rig.until(lambda: last()[:2] == (0, 0), lambda: drive_at(15.66))
    assert drive == "omni" or all(abs(m.angular.z) <= m.linear.x / MIN_RADIUS for m in heard)


@pytest.mark.slow
@pytest.mark.parametrize("drive", ["omni", "ackermann"])
def test_a_simulated_one_is_kept_off_the_walls(rig, drive):
    fields = ["linear.x", *["linear.y"] * (drive == "omni"), "angular.z"]
    common = {
        "certificate": Path(__file__).parents[1] / "released" / f"format5_{drive}.npz",
        "state_sources": [f"odom/{field}" for field in ("x", "y", "yaw", *fields)],
        "command_type": "twist_stamped",
        "command_fields": fields,
    }
    patient = {"state_timeout": NEVER, "command_timeout": NEVER}
    record = rig.folder / "run.npz"
    plant = rig.start("plant", duration=12, real_time_factor=0, record=record, **common)
    rig.start("safety_filter", use_sim_time=True, **common, **patient)
    rig.start("commander", use_sim_time=True, **common)
    assert rig.exit_status(plant) == 0
    assert "every constraint held for 12 s" in rig.output(plant)
    with np.load(record) as run:
        assert np.ptp(run["states"][:, :2], axis=0).max() > 0.8
