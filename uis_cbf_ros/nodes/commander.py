"""The node `commander`: answers each state with a nominal command meant to break a constraint."""

import contextlib
import sys

from uis_cbf_ros.nodes.common.lifetime import Lifetime, run_node

_REQUEST_INTERVAL = 0.05


def _command(lifetime: Lifetime) -> None:
    from uis_cbf_ros import Certificate
    from uis_cbf_ros.nodes.common.clock import read_clock
    from uis_cbf_ros.nodes.common.command_topic import CommandTopic
    from uis_cbf_ros.nodes.common.parameters import Parameters
    from uis_cbf_ros.nodes.common.state_topic import StateTopic, UnusableStateError
    from uis_cbf_ros.simulation.hostile import HostileCommander

    node = lifetime.node
    parameters = Parameters(node)
    certificate = Certificate.load(parameters.path("certificate", "the certificate file"))
    states = StateTopic.from_parameters(parameters, certificate.problem.state_names)
    commands = CommandTopic.from_parameters(parameters, certificate.problem.input_names)
    commander = HostileCommander(certificate)
    inbox, publisher = states.inbox(node), commands.publisher(node, "nominal_command")
    began = served = read_clock(node)
    while lifetime.running:
        inbox.wait(_REQUEST_INTERVAL)
        messages, now = inbox.take(), read_clock(node)
        with contextlib.suppress(UnusableStateError):
            if newest := next(filter(None, map(states.read, reversed(messages))), None):
                elapsed = now.ros if now.simulated else now.since(began)
                publisher.publish(commands.message(commander.command(newest.state, elapsed)))
        if now.steady - served.steady >= _REQUEST_INTERVAL:
            lifetime.serve_requests()
            served = now


def main() -> int:
    return run_node("commander", _command)


if __name__ == "__main__":
    sys.exit(main())
