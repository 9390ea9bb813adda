"""A test's own ROS 2 domain, with real node processes in it and a node that talks to them."""

import contextlib
import os
import time

import numpy as np
import pytest
import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from uis_cbf_ros.nodes.demo.processes import node_command, private_domain, running

PATIENCE = 90.0
NEVER = 3600
HINGE = ["hinge/position", "hinge/velocity"]


@contextlib.contextmanager
def open_rig(folder):
    with private_domain() as variables, contextlib.ExitStack() as stack:
        variables |= {"ROS_LOG_DIR": str(folder), "ROS_PYTHON_CHECK_FIELDS": "1"}
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        for name, value in variables.items():
            patch.setenv(name, value)
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        stack.callback(context.try_shutdown)
        node = rclpy.create_node("test", context=context, start_parameter_services=False)
        stack.callback(node.destroy_node)
        yield Rig(node, folder, stack)


class Rig:
    def __init__(self, node, folder, stack):
        self.node, self.folder, self._stack = node, folder, stack
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        stack.callback(self._executor.shutdown)
        self._logs = {}

    def start(self, name, remappings=(), **parameters):
        return self.run(node_command(name, parameters, remappings))

    def run(self, command):
        path = self.folder / f"output_{len(self._logs)}.txt"
        log = self._stack.enter_context(path.open("wb"))
        process = self._stack.enter_context(running(command, {}, stdout=log, stderr=log))
        self._logs[process] = path
        return process

    def output(self, process):
        return self._logs[process].read_text()

    def exit_status(self, process):
        self.until(lambda: process.poll() is not None)
        return process.returncode

    def listen(self, message_type, topic, quality=1000, read=lambda message: message):
        heard = []
        self.node.create_subscription(
            message_type, topic, lambda message: heard.append(read(message)), quality
        )
        return heard

    def until(self, condition, repeating=None):
        """Wait for a condition, calling `repeating` a hundred times a second at most."""
        deadline, next_call = time.monotonic() + PATIENCE, 0.0
        while not (met := condition()):
            if time.monotonic() > deadline:
                pytest.fail("waited in vain; the nodes said:\n" + self._everything_said())
            if repeating and time.monotonic() >= next_call:
                repeating()
                next_call = time.monotonic() + 0.01
            self._executor.spin_once(timeout_sec=0.005)
        return met

    def _everything_said(self):
        return "\n".join(map(self.output, self._logs))


class FilterRig:
    """A filter node and all its topics. Its timeouts never expire unless the test sets them."""

    def __init__(self, rig, best_effort=False, **parameters):
        self.rig, node = rig, rig.node
        quality = qos_profile_sensor_data if best_effort else 1000
        self._states = node.create_publisher(Float64MultiArray, "state", quality)
        self._joints = node.create_publisher(JointState, "joint_states", quality)
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._open_commands(quality, parameters)
        self.barriers = rig.listen(Float64, "safety_filter/barrier", read=lambda m: m.data)
        self.reports = rig.listen(DiagnosticArray, "/diagnostics", read=_report)
        patient = {"state_timeout": NEVER, "command_timeout": NEVER}
        self.process = rig.start("safety_filter", **patient | parameters)

    def _open_commands(self, quality, parameters):
        scalar = parameters.get("command_type") == "scalar"
        self._command_type = kind = Float64 if scalar else Float64MultiArray
        self._nominals = self.rig.node.create_publisher(kind, "nominal_command", quality)
        self.commands = self.rig.listen(
            kind, "command", read=lambda m: np.atleast_1d(m.data).tolist()
        )

    def send(self, state, nominal=None):
        if nominal is not None:
            self.send_nominal(nominal)
        self._states.publish(Float64MultiArray(data=_floats(state)))

    def send_nominal(self, nominal):
        values = _floats(nominal)
        data = values[0] if self._command_type is Float64 else values
        self._nominals.publish(self._command_type(data=data))

    def send_joints(self, names, positions, velocities, stamp=0.0):
        message = JointState(name=names, position=_floats(positions), velocity=_floats(velocities))
        message.header.stamp = _time(stamp)
        self._joints.publish(message)

    def set_clock(self, seconds):
        self._clock.publish(Clock(clock=_time(seconds)))

    def reach_time(self, seconds):
        self.report(lambda r: abs(r["time"] - seconds) < 1e-9, lambda: self.set_clock(seconds))

    def command(self, expected, repeating=None):
        """Wait for a new command that equals `expected`, and return it."""
        return self._await_new(self.commands, lambda u: np.allclose(u, expected), repeating)[0]

    def barrier(self, expected, repeating=None):
        return self._await_new(self.barriers, lambda h: abs(h - expected) < 1e-9, repeating)[0]

    def report(self, wanted=lambda report: True, repeating=None):
        return self._await_new(self.reports, wanted, repeating)[0]

    def settled_report(self):
        """A report that is later than everything sent so far."""
        self.report()
        return self.report()

    def _await_new(self, heard, wanted, repeating):
        old = len(heard)

        def found():
            assert self.process.poll() in (None, 0), self.rig.output(self.process)
            return [each for each in heard[old:] if wanted(each)]

        return self.rig.until(found, repeating)


def edge_state(certificate):
    """A pendulum state just inside the set, swinging out of it."""
    line = np.linspace([0, 0], [np.pi, np.pi], 4000)
    return line[np.argmax(certificate.value(line) < 0) - 1]


def descendants(pid):
    """The processes under `pid`, from /proc."""
    children = []
    with contextlib.suppress(OSError):
        for task in os.listdir(f"/proc/{pid}/task"):
            with open(f"/proc/{pid}/task/{task}/children") as file:
                children += map(int, file.read().split())
    return children + [each for child in children for each in descendants(child)]


def is_running(pid):
    try:
        with open(f"/proc/{pid}/stat") as file:
            return file.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def _report(message):
    (status,), stamp = message.status, message.header.stamp
    values = {
        pair.key: int(pair.value) if pair.value.isdigit() else pair.value for pair in status.values
    }
    level = ["OK", "WARN", "ERROR"][status.level[0]]
    time = stamp.sec + stamp.nanosec * 1e-9
    return {**values, "level": level, "message": status.message, "time": time}


def _floats(values):
    return [float(value) for value in values]


def _time(seconds):
    whole, part = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=part)
