"""The plants that have a Gazebo model, and how their parts make up the state."""

from dataclasses import dataclass

import numpy as np

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.reading.problem import Problem as ProblemFile


@dataclass(frozen=True)
class Model:
    """With joints, the state is each one's position and velocity, and the input drives the first.

    Without, it is a base: x, y, yaw, speed and turn rate, under a commanded speed and turn rate.
    """

    joints: tuple[str, ...]
    states: int
    inputs: int


_MODELS = {
    "pendulum": Model(("hinge",), 2, 1),
    "cartpole": Model(("slider", "hinge"), 4, 1),
    "base": Model((), 5, 2),
}


def model_of(system: str) -> Model:
    if system not in _MODELS:
        raise InputError(f"Gazebo has models of {', '.join(_MODELS)}, but none of {system!r}")
    return _MODELS[system]


def check_shape(system: str, problem: Problem) -> None:
    """Refuse a problem whose states and inputs cannot be those of the model."""
    model, found = model_of(system), (len(problem.state_names), len(problem.input_names))
    if found != (model.states, model.inputs):
        inputs = f"{model.inputs} input{'s' * (model.inputs > 1)}"
        raise InputError(
            f"The demo's {system} has {model.states} states and {inputs}, but the certificate's "
            f"{problem.name} has {found[0]} and {found[1]}. Give a certificate for {system}."
        )


def has_model_dynamics(system: str, problem: Problem) -> bool:
    """Whether, at sampled points, a problem moves as the model does, disturbances at mid-range."""
    model, random = _problem_of(system), np.random.default_rng(0)
    states, inputs = (
        random.uniform(box[:, 0], box[:, 1], (32, len(box)))
        for box in (problem.domain, problem.input_set.bounds)
    )
    ours, theirs = (
        each.rate(states, inputs, each.disturbances.mean(1)) for each in (problem, model)
    )
    return np.allclose(ours, theirs)


def has_model_map(system: str, problem: Problem) -> bool:
    return all(grid in problem.grids for grid in _problem_of(system).grids)


def _problem_of(system: str) -> Problem:
    return ProblemFile.load(data_directory("config") / f"{system}.yaml")
