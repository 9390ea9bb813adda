"""The node `plant`: the certificate's own model, simulated."""

import sys

import numpy as np

from uis_cbf_ros.core.arrays import Array, corners
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common.lifetime import Lifetime, run_node
from uis_cbf_ros.simulation.plant import advance


class ModelWorld:
    """Integrates the model under disturbances that jump between their extremes."""

    def __init__(self, problem: Problem, state: Array) -> None:
        self._problem, self._state = problem, state
        self._extremes = corners(problem.disturbances)
        self._random = np.random.default_rng(0)

    def advance(self, command: Array, duration: float) -> Array:
        disturbance = self._extremes[self._random.integers(len(self._extremes))]
        self._state = advance(self._problem, self._state, command, disturbance, duration)
        return self._state


def _simulate(lifetime: Lifetime) -> None:
    from uis_cbf_ros import Certificate
    from uis_cbf_ros.nodes.common.parameters import Parameters
    from uis_cbf_ros.nodes.common.state_topic import StateTopic
    from uis_cbf_ros.nodes.demo.plant_loop import PlantLoop

    parameters = Parameters(lifetime.host)
    certificate = Certificate.load(path := parameters.path("certificate", "the certificate file"))
    states = StateTopic.from_parameters(parameters, certificate.problem.state_names)
    loop = PlantLoop(lifetime, certificate, path, states)
    loop.run(ModelWorld(certificate.problem, loop.initial_state))


def main() -> int:
    return run_node("plant", _simulate)


if __name__ == "__main__":
    sys.exit(main())
