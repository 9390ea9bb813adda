"""The filter node of a base with real faults, in a hall, on simulated time."""

import time

from base_messages import odometry
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from recorded_bases import GAP, PARAMETERS, RealBase
from ros_rig import FilterRig
from std_srvs.srv import SetBool, Trigger

START = 100.0
MESSAGES = {"twist": Twist, "twist_stamped": TwistStamped}


def twist(speed, turn=0.0, sideways=0.0):
    message = Twist()
    message.linear.x, message.linear.y, message.angular.z = map(float, (speed, sideways, turn))
    return message


def _command(message):
    sent = getattr(message, "twist", message)
    return [sent.linear.x, sent.angular.z]


class BaseRig(FilterRig):
    def __init__(self, rig, certificate, x=0.0, **parameters):
        self.base, self.odometry = RealBase(x), rig.node.create_publisher(Odometry, "odom", 100)
        given = PARAMETERS | {"certificate": certificate, "use_sim_time": True} | parameters
        super().__init__(rig, **given)
        self.reach_time(START) if given["use_sim_time"] else self.report()
        rig.until(lambda: all(p.get_subscription_count() for p in (self.odometry, self.nominals)))
        self.settled_report()

    def _open_commands(self, quality, parameters):
        sent = parameters["command_type"]
        nominal = MESSAGES[parameters.get("nominal_type", sent)]
        self.nominals = self.rig.node.create_publisher(nominal, "nominal_command", quality)
        self.commands = self.rig.listen(MESSAGES[sent], "command", read=_command)

    def ask(self, *command):
        self.nominals.publish(twist(*command))
        time.sleep(0.02)  # so that it comes before the next state

    def pass_time(self, seconds):
        self.base.run(seconds)
        self.set_clock(START + self.base.time)

    def send_state(self, age=0.0, stamp=None):
        state = self.base.state
        message = odometry(stamp or START + self.base.time - age, *state[:4], frame="map")
        message.twist.twist.angular.z = float(state[4])
        self.odometry.publish(message)

    def answer(self, action):
        """The first command after the action, which the base then obeys."""
        before = len(self.commands)
        action()
        command = self.rig.until(lambda: self.commands[before:])[0]
        self.base.drives.send(command)
        return command

    def drive(self, seconds):
        """In lockstep. Returns the commands."""

        def tick():
            self.pass_time(GAP)
            self.send_state()

        return [self.answer(tick) for _ in range(round(seconds / GAP))]

    def enable(self, is_enabled):
        return call(self.rig, SetBool, "enable", data=is_enabled)

    def reset(self):
        return call(self.rig, Trigger, "reset")


def call(rig, kind, name, **fields):
    client = rig.node.create_client(kind, f"safety_filter/{name}")
    rig.until(client.service_is_ready)
    future = client.call_async(kind.Request(**fields))
    rig.until(future.done)
    return future.result()
