"""The filter's loop under a simulator that moves its clock on the moment that it has a command."""

from base_messages import odometry
from recorded_bases import PARAMETERS, hall

from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.faults import Fault
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.filter.loop import FilterLoop
from uis_cbf_ros.nodes.filter.settings import read_settings
from uis_cbf_ros.nodes.replay.host import BagHost
from uis_cbf_ros.reading.bags.bag import Topic


class Simulator:
    """Between processes, this order of events is a rare race. Here it is certain."""

    def __init__(self):
        self.host = host = BagHost(None, PARAMETERS | {"certificate": "hall"})
        host.find = lambda kind, name: Topic(name, kind, 0)
        host.time, self.stride, self.faults = Instant(0.0, 100.0, simulated=True), 0.0, []
        self.loop = FilterLoop(host, read_settings(Parameters(host), hall().certificate), self)

    def send(self, command, now, is_stop):
        self.host.time = self.host.time._replace(ros=self.host.time.ros + self.stride)

    def report(self, fault, text):
        self.faults.append(fault)

    def note_step(self, step):
        self.guaranteed = step.guaranteed


def test_time_that_passes_after_a_command_does_not_make_it_late():
    simulator = Simulator()
    host, simulator.stride = simulator.host, 0.05
    for _ in range(30):
        host.deliver("odom", odometry(host.time.ros, 0, 0, 0, 0, frame="map"))
        simulator.loop.turn()
    assert simulator.guaranteed

    host.time, simulator.stride = host.time._replace(ros=host.time.ros + 0.02), 0.8
    simulator.faults.clear()
    simulator.loop.turn()
    assert simulator.faults == [Fault.LATE_STATE]
