"""The node `commander`: answers each state with a nominal command meant to break a constraint."""

import sys

from uis_cbf_ros.nodes.common.lifetime import Lifetime, run_node

_REQUEST_INTERVAL = 0.05


def _command(lifetime: Lifetime) -> None:
    from uis_cbf_ros import Certificate
    from uis_cbf_ros.nodes.common.command_topic import read_command_topics
    from uis_cbf_ros.nodes.common.parameters import Parameters
    from uis_cbf_ros.nodes.common.state_reader import StateReader
    from uis_cbf_ros.nodes.common.state_topic import StateTopic
    from uis_cbf_ros.simulation.hostile import HostileCommander
    from uis_cbf_ros.simulation.staging import staged

    host = lifetime.host
    parameters = Parameters(host)
    certificate = staged(Certificate.load(parameters.path("certificate", "the certificate file")))
    states = StateTopic.from_parameters(parameters, certificate.problem.state_names)
    _, commands = read_command_topics(parameters, certificate.problem, states)
    parameters.finish()
    commander = HostileCommander(certificate)
    # A plant in lockstep repeats its state until it has an answer.
    reader = StateReader(host, states, certificate.problem, lambda *_: None, takes_repeats=True)
    publisher = commands.publisher(host.node, "nominal_command")
    began = served = host.now()
    while lifetime.running:
        host.wait(_REQUEST_INTERVAL)
        now = reader.take()
        if newest := reader.newest(now):
            elapsed = now.ros if now.simulated else now.since(began)
            publisher.publish(commands.message(commander.command(newest.state, elapsed), now.ros))
        if now.steady - served.steady >= _REQUEST_INTERVAL:
            reader.do_chores(now)
            lifetime.serve_requests()
            served = now


def main() -> int:
    return run_node("commander", _command)


if __name__ == "__main__":
    sys.exit(main())
