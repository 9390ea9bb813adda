"""The node `gazebo_plant`: the node `plant`, with Gazebo in place of the model."""

import sys
from contextlib import closing, suppress

from uis_cbf_ros.nodes.common.lifetime import Lifetime, run_node
from uis_cbf_ros.nodes.demo.gazebo_launch import BASE, TWIST_FIELDS, state_sources
from uis_cbf_ros.simulation.gazebo.base import DEAD_TIME, FaultyDrives, covers_faults
from uis_cbf_ros.simulation.gazebo.models import check_shape, has_model_dynamics, has_model_map
from uis_cbf_ros.simulation.gazebo.room import walls
from uis_cbf_ros.simulation.gazebo.world import AbandonedError, GazeboWorld
from uis_cbf_ros.simulation.rooms import Room


def _simulate(lifetime: Lifetime) -> None:
    from uis_cbf_ros import Certificate
    from uis_cbf_ros.nodes.common.command_topic import TwistCommands
    from uis_cbf_ros.nodes.common.parameters import Parameters
    from uis_cbf_ros.nodes.common.state_topic import StateTopic
    from uis_cbf_ros.nodes.demo.plant_loop import PlantLoop
    from uis_cbf_ros.simulation.staging import staged

    parameters = Parameters(lifetime.host)
    certificate = Certificate.load(path := parameters.path("certificate", "the certificate file"))
    problem = staged(certificate).problem
    system = parameters.text("system", "the Gazebo model: pendulum, cartpole or base", problem.name)
    window = parameters.flag("window", "show Gazebo's window", False)
    check_shape(system, problem)
    # A problem with equations cannot state the faults, so its base has none.
    has_faults = system == BASE and problem.base is not None
    moves_alike = covers_faults(problem) if has_faults else has_model_dynamics(system, problem)
    for part, fits in ("dynamics are", moves_alike), ("walls are", has_model_map(system, problem)):
        if not fits:
            lifetime.node.get_logger().warning(
                f"the certificate's {part} not those of Gazebo's {system}, "
                "so its guarantee may not hold here"
            )
    states = StateTopic(problem.state_names, state_sources(system))
    commands = TwistCommands(problem.input_names, TWIST_FIELDS) if system == BASE else None
    loop = PlantLoop(lifetime, certificate, path, states, commands, Room.of_boxes(walls()))
    with (
        suppress(AbandonedError),
        closing(GazeboWorld(system, loop.initial_state, window, lambda: lifetime.running)) as world,
    ):
        if has_faults:
            loop.run(FaultyDrives(world), DEAD_TIME)
        else:
            loop.run(world)


def main() -> int:
    return run_node("gazebo_plant", _simulate)


if __name__ == "__main__":
    sys.exit(main())
