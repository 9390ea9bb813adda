"""The node's loop in this process, on the test's clock, before a vehicle of real_vehicles.py."""

import cmath
import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from base_messages import map_pose, odometry
from geometry_msgs.msg import Twist
from real_vehicles import gap, scan
from tf_frames import transform
from vehicle_kinds import VEHICLES, certificate, drive_of

from uis_cbf_ros.nodes.common.clock import Instant, to_stamp
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.filter.loop import FilterLoop
from uis_cbf_ros.nodes.filter.settings import read_settings
from uis_cbf_ros.nodes.replay.host import RecordedInbox

PERIOD, EPOCH = 0.05, 100.0


class Scanner:
    """`mount` is its true x, y and yaw on the robot."""

    def __init__(self, mount=(0, 0, 0), view=math.tau, is_upside_down=False):
        self.mount, self.view, self.is_upside_down = mount, view, is_upside_down

    def measure(self, place, yaw, random):
        x, y, turn = self.mount
        origin = place + complex(x, y) * cmath.rect(1, yaw)
        message = scan(origin, yaw + turn, self.view, random)
        if self.is_upside_down:
            last = message.angle_min + (len(message.ranges) - 1) * message.angle_increment
            message.ranges, message.angle_min = message.ranges[::-1], -last
        message.time_increment = 0.0
        return message

    def on_tf(self, frame, stamp=0.0):
        x, y, yaw = self.mount
        turn = math.pi * self.is_upside_down, 0, yaw
        return transform("base_footprint", frame, (x, y, 0.2), turn, stamp)


class LoopRig:
    """It is the loop's host and its output. A sensor is named by its topic, and so is its frame.

    Topics in `silent` send nothing. The odometry errs by `veer` radians for each metre.
    """

    def __init__(self, name, sense, body, start, sensors=None, flags="", **parameters):
        self.vehicle, self.sensors = VEHICLES[name](), sensors or {}
        self.vehicle.place, self.vehicle.yaw = complex(*start[:2]), start[2]
        self.silent, self.veer, self.is_round = set(), 0.0, body == "disc"
        self.odometry, self.random = np.zeros(3), np.random.default_rng(0)
        self.guaranteed, self.gaps, self.faults, self.reason = [], [], {}, ""
        self._fields = ["linear.x", *["linear.y"] * (drive_of(name) == "omni"), "angular.z"]
        self._parameters = {
            "certificate": "base",
            "state_sources": [f"odom/{field}" for field in ("x", "y", "yaw", *self._fields)],
            "command_type": "twist",
            "command_fields": self._fields,
            **parameters,
        }
        self._inboxes, self._is_guaranteed, self._voided_at = defaultdict(list), False, 0.0
        settings = read_settings(Parameters(self), certificate(drive_of(name), sense, body, flags))
        self.loop = FilterLoop(self, settings, self)

    @property
    def stamp(self):
        return EPOCH + self.vehicle.time

    def drive(self, command, seconds, each_period=lambda: None):
        """Returns the least gap to the walls on that drive."""
        first, vehicle = len(self.gaps), self.vehicle
        for _ in range(round(seconds / PERIOD)):
            each_period()
            self._publish(command)
            self.loop.turn()
            self.loop.do_chores()
            place, yaw = vehicle.place, vehicle.yaw
            vehicle.run(PERIOD, 0.01)
            move = (vehicle.place - place) * cmath.rect(1, self.odometry[2] - yaw)
            self.odometry += move.real, move.imag, vehicle.yaw - yaw + self.veer * abs(move)
            self.gaps.append(gap(vehicle.place, vehicle.yaw, self.is_round))
            self.guaranteed.append(self._is_guaranteed)
        return min(self.gaps[first:], default=math.inf)

    @property
    def broken_promises(self):
        return sum(g and gap < 0 for g, gap in zip(self.guaranteed, self.gaps, strict=True))

    def send_tf(self, *transforms, static=True):
        self.deliver("/tf_static" if static else "/tf", SimpleNamespace(transforms=transforms))

    def deliver(self, topic, message):
        for inbox in self._inboxes[topic] * (topic not in self.silent):
            inbox.messages.append(message)

    def _publish(self, command):
        vehicle, nominal, state = self.vehicle, Twist(), odometry(self.stamp, *self.odometry)
        for field, u, speed in zip(self._fields, command, vehicle.speeds, strict=True):
            part, axis = field.split(".")
            setattr(getattr(nominal, part), axis, float(u))
            setattr(getattr(state.twist.twist, part), axis, float(speed))
        self.deliver("nominal_command", nominal)
        self.deliver("odom", state)
        if len(self.gaps) % 2:
            return
        place = vehicle.place
        self.deliver("pose", map_pose(self.stamp, place.real, place.imag, vehicle.yaw))
        for topic in sorted(self.sensors.keys() - self.silent):
            message = self.sensors[topic].measure(place, vehicle.yaw, self.random)
            message.header = SimpleNamespace(stamp=to_stamp(self.stamp), frame_id=topic)
            self.deliver(topic, message)

    def now(self):
        return Instant(self.vehicle.time, self.stamp, simulated=False)

    def has_type(self, message_type):
        return True

    def publishers(self, topic):
        return []

    def declare_parameter(self, name, meaning, default):
        return self._parameters.get(name, default)

    def subscribe(self, message_type, topic, depth, **options):
        self._inboxes[topic].append(inbox := RecordedInbox(topic, message_type, depth, True))
        return inbox

    def send(self, command, now, is_stop):
        self.vehicle.send(command, early=0.2)

    def report(self, fault, text):
        self.faults[fault] = text
        self._voided_at = self.stamp if fault.effect.voids_guarantee else self._voided_at

    def note_step(self, step):
        self._is_guaranteed = step.guaranteed and self._voided_at != self.stamp
        self.reason = step.result.reason

    def note_pause(self, status, reason):
        self._is_guaranteed, self.reason = False, reason
