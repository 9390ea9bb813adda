"""The plants that have a Gazebo model, and how their joints make up the state."""

import numpy as np

from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.model.examples import data_directory
from uis_cbf_ros.model.problem import Problem

# The state is each joint's position and velocity in turn. The input drives the first joint.
_JOINTS = {"pendulum": ("hinge",), "cartpole": ("slider", "hinge")}


def joint_names(system: str) -> tuple[str, ...]:
    if system not in _JOINTS:
        raise InputError(f"Gazebo has models of {' and '.join(_JOINTS)}, but none of {system!r}")
    return _JOINTS[system]


def check_shape(system: str, problem: Problem) -> None:
    """Refuse a problem whose states and input cannot be the joints of the model."""
    states, inputs = 2 * len(joint_names(system)), 1
    found = len(problem.state_names), len(problem.input_names)
    if found != (states, inputs):
        raise InputError(
            f"Gazebo's {system} has {states} states and {inputs} input, but the certificate's "
            f"{problem.name} has {found[0]} and {found[1]}. Give a certificate for {system}."
        )


def has_model_dynamics(system: str, problem: Problem) -> bool:
    """Whether, at sampled points, a problem moves as the model does, disturbances at mid-range."""
    model = Problem.load(data_directory("config") / f"{system}.yaml")
    random = np.random.default_rng(0)
    states, inputs = (
        random.uniform(box[:, 0], box[:, 1], (32, len(box)))
        for box in (problem.domain, problem.input_set.bounds)
    )
    calm = problem.disturbances.mean(axis=1)
    return np.allclose(problem.rate(states, inputs, calm), model.rate(states, inputs))
