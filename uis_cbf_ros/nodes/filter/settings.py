"""The parameters of the node `safety_filter`, checked against its certificate."""

from dataclasses import dataclass

import numpy as np

from uis_cbf_ros import Certificate, Problem
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.nodes.common.command_topic import CommandTopic
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.common.state_topic import StateTopic


@dataclass(frozen=True)
class FilterSettings:
    certificate: Certificate
    states: StateTopic
    commands: CommandTopic
    wrapped: list[int]
    command_timeout: float
    state_timeout: float
    stop_command: Array
    slope: float | None
    shown: list[int]


def read_settings(parameters: Parameters) -> FilterSettings:
    certificate = Certificate.load(parameters.path("certificate", "the certificate file"))
    problem = certificate.problem
    if not problem.input_names:
        raise InputError(
            f"{problem.name} has no input to filter; add `inputs` to its file and synthesize again"
        )
    names = problem.state_names
    wrapped = parameters.names("wrap_states", "the states to wrap into [-pi, pi)", among=names)
    return FilterSettings(
        certificate=certificate,
        states=StateTopic.from_parameters(parameters, names),
        commands=CommandTopic.from_parameters(parameters, problem.input_names),
        wrapped=[names.index(name) for name in wrapped],
        command_timeout=parameters.positive(
            "command_timeout", "seconds until a nominal command is stale", 0.5
        ),
        state_timeout=parameters.positive(
            "state_timeout", "seconds without a usable state until stop_command goes out", 0.5
        ),
        stop_command=_stop_command(parameters, problem),
        slope=parameters.optional("slope", "1/s; lower brakes earlier; 0 for the steepest"),
        shown=_shown_states(parameters, problem),
    )


def _stop_command(parameters: Parameters, problem: Problem) -> Array:
    meaning = "sent when states stop and at shutdown"
    given = parameters.numbers("stop_command", meaning, problem.input_names)
    if given is None:
        return problem.input_set.saturate(np.zeros(len(problem.input_names)))
    if not problem.input_set.contains(np.array(given)):
        nearest = problem.input_set.saturate(np.array(given)).tolist()
        raise InputError(f"stop_command {given} is outside the input set; {nearest} is inside")
    return np.array(given)


def _shown_states(parameters: Parameters, problem: Problem) -> list[int]:
    names = problem.state_names
    shown = parameters.names("marker_states", "the two states that ~/safe_set shows", among=names)
    if shown and (len(shown) != 2 or shown[0] == shown[1]):
        raise InputError(f"the parameter marker_states must name two states, not {shown}")
    return [names.index(name) for name in shown or names[:2]]
