"""The real node in front of a base whose odometry drifts, and whose localiser dies."""

import cmath

import pytest
from base_messages import map_pose, odometry
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from real_bases import Figures, Site
from ros_rig import NEVER
from rosgraph_msgs.msg import Clock
from tf_frames import Broadcaster, transform

from uis_cbf_ros import SafetyFilter
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.nodes.common.clock import stamp_of, to_stamp

FIGURES = Figures((0.6, 1.0), (1.0, 2.0), 0.05, 0.05, radius=0.2, error=0.002)
START = -1.2 + 0.02j
SETTINGS = {
    "state_sources": [f"odom/{field}" for field in ("x", "y", "yaw", "linear.x", "angular.z")],
    "command_type": "twist_stamped",
    "command_fields": ["linear.x", "angular.z"],
    "use_sim_time": True,
    "state_timeout": NEVER,
    "command_timeout": NEVER,
}


@pytest.fixture(scope="module")
def site():
    """A wall closes in from the left, so a robot that veers unnoticed hits it early."""
    return Site(FIGURES, 2.0, lambda z: z.imag > 0.35 - 0.06 * (z.real - START.real))


class Base:
    """In lockstep. Its odometry shows a straight line, while it veers by the whole stated drift."""

    def __init__(self, rig, site):
        self.rig, self.site, node = rig, site, rig.node
        site.certificate.save(file := rig.folder / "base.npz")
        SafetyFilter(site.certificate)  # compiles the kernels before any wait begins
        self.process = rig.start("safety_filter", certificate=file, **SETTINGS)
        self.poses = node.create_publisher(PoseWithCovarianceStamped, "pose", 1)
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._odometry = node.create_publisher(Odometry, "odom", 1)
        self._nominal = node.create_publisher(TwistStamped, "nominal_command", 1)
        self._commands = rig.listen(TwistStamped, "command")
        self._reports = rig.listen(DiagnosticArray, "/diagnostics", read=lambda m: m.status[0])
        self.drives, self.way, self.place, self.yaw = FIGURES.drives(), 0.0, START, 0.0

    @property
    def time(self):
        return 10 + self.drives.time

    def measure(self):
        self._clock.publish(Clock(clock=to_stamp(self.time)))
        self._odometry.publish(odometry(self.time, self.way, speed=self.drives.speeds[0]))

    def drive(self, speed, seconds, localise=lambda: None):
        nominal = TwistStamped()
        nominal.twist.linear.x = speed
        for _ in range(round(seconds / FIGURES.period)):
            self._commands.clear()
            self._nominal.publish(nominal)
            localise()
            self.measure()
            self.rig.until(
                lambda: self._commands and stamp_of(self._commands[-1]) > self.time - 1e-6
            )
            self.drives.send([self._commands[-1].twist.linear.x, 0.0])
            for _, (way, _) in self.drives.run(FIGURES.period, 0.01):
                self.place += cmath.rect(way, self.yaw + 0.019)
                self.way, self.yaw = self.way + way, self.yaw + 0.029 * abs(way)

    def await_report(self, words, guaranteed, repeating=lambda: None):
        def is_wanted(status):
            values = {pair.key: pair.value for pair in status.values}
            return words in status.message and values["guaranteed"] == guaranteed

        self._reports.clear()
        self.rig.until(lambda: any(map(is_wanted, self._reports)), repeating)


@pytest.mark.parametrize("source", ["tf", "pose"])
def test_after_the_localiser_has_died_the_base_keeps_off_the_wall(rig, site, monkeypatch, source):
    tf = Broadcaster(rig.node, monkeypatch) if source == "tf" else None
    base = Base(rig, site)

    def localise(ahead=0.0):
        if tf:
            tf.send(transform("map", "odom", (START.real, START.imag, 0), stamp=base.time + 1))
        else:
            base.poses.publish(map_pose(base.time + ahead, START.real, START.imag))

    if not tf:
        base.await_report("0.4 s ahead", "false", lambda: (base.measure(), localise(0.4)))
    base.await_report("", "true", lambda: (localise(), base.measure()))
    base.drive(0.0, 1.0, localise)
    base.drive(0.6, 5.0)
    base.await_report("the localiser has sent no pose", "true", base.measure)
    assert 0.8 < base.way < 2
    assert 0 < site.gap(base.place, base.yaw) < 0.08


def test_a_drift_that_is_no_number_is_refused(site):
    for drift in (-0.1, 0), (0, float("nan")):
        with pytest.raises(InputError, match="a drift is two numbers"):
            SafetyFilter(site.certificate).allow_for_drift(*drift)
