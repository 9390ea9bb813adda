"""The filter node of the bundled arm, on simulated time, with joints that obey it at once."""

import time

import numpy as np
import yaml
from builtin_interfaces.msg import Duration
from ros_rig import NEVER, FilterRig, _time
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from uis_cbf_ros.simulation.mujoco_arm import ACCELERATION, HOME, PERIOD, SPEED

JOINTS = ["pan", "shoulder", "elbow", "wrist_pitch", "wrist_yaw", "wrist_roll"]
MESSAGES = {
    "array": Float64MultiArray,
    "joint_state": JointState,
    "joint_trajectory": JointTrajectory,
}


class ArmRig(FilterRig):
    """It has the parameters that `new arm` wrote, but for the timeouts."""

    def __init__(self, rig, certificate, command_type, nominal_type=None, **parameters):
        (written,) = yaml.safe_load(certificate.with_name("filter.yaml").read_text()).values()
        written = written["ros__parameters"] | {"state_timeout": NEVER, "command_timeout": NEVER}
        self.takes_positions = certificate.stem == "position"
        self.q, self.v, self.time, self.messages = HOME.copy(), np.zeros(6), 100.0, []
        types = {"command_type": command_type, "nominal_type": nominal_type or command_type}
        parameters = written | {"certificate": certificate, "use_sim_time": True} | parameters
        super().__init__(rig, **parameters | types)

    def _open_commands(self, quality, parameters):
        nominal, sent = (MESSAGES[parameters[key]] for key in ("nominal_type", "command_type"))
        self.nominals = self.rig.node.create_publisher(nominal, "nominal_command", quality)
        self.commands = self.rig.listen(sent, "command", read=self._read)

    def _read(self, message):
        self.messages.append(message)
        if isinstance(message, Float64MultiArray):
            return dict(zip(JOINTS, message.data, strict=True))
        if isinstance(message, JointState):
            names, fields = message.name, (message.position, message.velocity)
        else:
            (point,) = message.points
            names, fields = message.joint_names, (point.positions, point.velocities)
        assert not fields[self.takes_positions]
        return dict(zip(names, fields[not self.takes_positions], strict=True))

    def connect(self):
        self.reach_time(self.time)
        publishers = self.nominals, self._joints
        self.rig.until(lambda: all(each.get_subscription_count() for each in publishers))
        self.settled_report()

    def ask(self, message):
        self.nominals.publish(message)
        time.sleep(0.005)  # so that it comes before the next state

    def send_state(self):
        """In another order than the commands', and beside a joint that is not filtered."""
        speeds = [] if self.takes_positions else [*self.v[::-1], 0]
        self.send_joints([*JOINTS[::-1], "finger"], [*self.q[::-1], 0], speeds, self.time)

    def step(self, count=1, each=None, gap=PERIOD):
        for _ in range(count):
            if each:
                self.ask(each())
            self.tick(with_state=True, gap=gap)
        return self.commands[-1]

    def tick(self, with_state=False, gap=PERIOD):
        """Time goes on, and the arm obeys the next command."""
        before, self.time = len(self.commands), self.time + gap
        self.set_clock(self.time)
        if with_state:
            self.send_state()
        self.rig.until(lambda: len(self.commands) > before)
        if self.takes_positions:
            self.q = self.sent()[-1]
        else:
            self.v = self.sent()[-1]
            self.q = self.q + PERIOD * self.v

    def sent(self):
        return np.array([[command[name] for name in JOINTS] for command in self.commands])

    def assert_smooth(self):
        """No command so far was a jump."""
        sent = self.sent()
        speeds = np.diff(sent, axis=0) / PERIOD if self.takes_positions else sent
        assert abs(speeds).max() <= 1.001 * SPEED
        changes = abs(np.diff(speeds, axis=0)).max(1)
        assert not np.flatnonzero(changes > 1.001 * ACCELERATION * PERIOD).tolist()


def joint_state(field="position", **values):
    return JointState(name=list(values), **{field: list(map(float, values.values()))})


def named(values, **others):
    """The last joint comes first."""
    return others | dict(zip(JOINTS[::-1], values[::-1], strict=True))


def trajectory(times, rows, field="positions", stamp=0.0):
    """Each row has a value for each name."""
    message = JointTrajectory(joint_names=list(rows[0]))
    message.header.stamp = _time(stamp)
    for seconds, row in zip(times, rows, strict=True):
        span, values = _time(seconds), {field: list(map(float, row.values()))}
        span = Duration(sec=span.sec, nanosec=span.nanosec)
        message.points.append(JointTrajectoryPoint(time_from_start=span, **values))
    return message
