"""The parameters of the node `safety_filter`, checked against its certificate."""

from dataclasses import dataclass

import numpy as np

from uis_cbf_ros import Certificate
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.product import ProductMember
from uis_cbf_ros.nodes.common.command_topic import CommandTopic, read_command_topics
from uis_cbf_ros.nodes.common.parameters import Parameters
from uis_cbf_ros.nodes.common.state_topic import DEFAULT_FRAME, StateTopic
from uis_cbf_ros.nodes.filter.scans import ScanSettings, check_sources
from uis_cbf_ros.nodes.filter.unguarded import linear_inputs
from uis_cbf_ros.propose.options import IDLE_CHOICES


@dataclass(frozen=True)
class FilterSettings:
    certificate: Certificate
    states: StateTopic
    commands: CommandTopic
    nominals: CommandTopic
    path_tolerance: float
    wrapped: dict[int, float]  # the middle of the range, for each state to wrap
    command_timeout: float
    state_timeout: float
    max_skew: float
    stop_command: Array | None  # an arm needs none
    slope: float | None
    idle: str
    keep_direction: bool
    monitor_only: bool
    unguarded_speed: float
    linear_inputs: list[int]  # none, unless it is a base
    scans: ScanSettings
    shown: list[int]  # empty unless the user chose

    @property
    def is_implicit(self) -> bool:
        first = self.certificate.members[0]
        parts = (
            [f.members[0] for f in first.factors] if isinstance(first, ProductMember) else [first]
        )
        return any(part.kind in ("rollout", "drive") for part in parts)

    @property
    def remarks(self) -> list[str]:
        """On settings that have no effect with this certificate."""
        problem, remarks = self.certificate.problem, []
        has_frame = problem.bodies or (problem.map and self.states.odometry)
        if self.states.frame != DEFAULT_FRAME and not has_frame:
            remarks.append("the parameter frame has no effect without a map and a source on odom")
        is_product = isinstance(self.certificate.members[0], ProductMember)
        if self.keep_direction and not (is_product or problem.joint_positions):
            remarks.append("the parameter keep_direction has no effect, as the set is no product")
        if self.shown and self.is_implicit:
            remarks.append(
                "the parameter marker_states has no effect, as an implicit safe set is not drawn"
            )
        remarks += self.scans.remarks(problem)
        if problem.joint_positions and self.stop_command is not None:
            remarks.append("the parameter stop_command has no effect, as an arm brakes on a ramp")
        return remarks


def read_settings(parameters: Parameters, loaded: Certificate | None = None) -> FilterSettings:
    path = parameters.path("certificate", "the certificate file")
    certificate = loaded or Certificate.load(path)
    problem = certificate.problem
    if not problem.input_names:
        raise InputError(
            f"{problem.name} has no input to filter; add `inputs` to its file and synthesize again"
        )
    states = StateTopic.from_parameters(parameters, problem.state_names)
    check_sources(problem, states.odometry)
    commands, nominals = read_command_topics(parameters, problem, states)
    return FilterSettings(
        certificate=certificate,
        states=states,
        commands=commands,
        nominals=nominals,
        path_tolerance=parameters.positive(
            "path_tolerance", "how far a joint may be from a trajectory of many points", 0.1
        ),
        wrapped=_wrapped_states(parameters, problem),
        command_timeout=parameters.positive(
            "command_timeout", "seconds until a nominal command is stale", 0.5
        ),
        state_timeout=parameters.positive(
            "state_timeout", "seconds without a usable state until stop_command goes out", 0.5
        ),
        max_skew=_max_skew(parameters, problem),
        stop_command=_stop_command(parameters, problem, commands),
        slope=parameters.optional("slope", "1/s; lower brakes earlier; 0 for the default"),
        idle=parameters.choice("idle", "what to do without a nominal command", IDLE_CHOICES),
        keep_direction=parameters.flag(
            "keep_direction", "slow independent joints together, to keep the path", False
        ),
        monitor_only=parameters.flag(
            "monitor_only", "send no command, and report what the filter would have done", False
        ),
        unguarded_speed=parameters.positive(
            "unguarded_speed", "a base's top speed while the filter is disabled, in m/s", 0.15
        ),
        linear_inputs=linear_inputs(problem, commands),
        scans=ScanSettings.from_parameters(parameters),
        shown=_shown_states(parameters, problem),
    )


def _max_skew(parameters: Parameters, problem: Problem) -> float:
    seconds = parameters.optional("max_skew", "seconds between the stamps of coupled states")
    if seconds and not problem.sensor_error.any():
        raise InputError(
            "the parameter max_skew needs a sensor_error that covers the motion in that time; "
            f"add one to the file of {problem.name} and synthesize again"
        )
    return seconds or 0.0


def _wrapped_states(parameters: Parameters, problem: Problem) -> dict[int, float]:
    """The filter itself wraps periodic states, by their own period."""
    names = problem.state_names
    wrapped = parameters.names("wrap_states", "angles to wrap into their own range", among=names)
    if wrapped and problem.servos:
        raise InputError("an arm that takes positions must not wrap them; remove wrap_states")
    indices = [index for index in map(names.index, wrapped) if not problem.periodic[index]]
    return {index: float(problem.domain[index].mean()) for index in indices}


def _stop_command(parameters: Parameters, problem: Problem, commands: CommandTopic) -> Array | None:
    meaning = "sent when states stop and at shutdown"
    given = parameters.numbers("stop_command", meaning, problem.input_names)
    if problem.joint_positions:
        return None if given is None else np.array(given)
    default = commands.stop_command(problem.input_set)
    if given is None or given == default.tolist():
        parameters.show("stop_command", default.tolist())
        return default
    if not problem.input_set.contains(np.array(given)):
        nearest = problem.input_set.saturate(np.array(given)).tolist()
        raise InputError(f"stop_command {given} is outside the input set; {nearest} is inside")
    return np.array(given)


def _shown_states(parameters: Parameters, problem: Problem) -> list[int]:
    names = problem.state_names
    shown = parameters.names("marker_states", "the two states that ~/safe_set shows", among=names)
    if shown and (len(shown) != 2 or shown[0] == shown[1]):
        raise InputError(f"the parameter marker_states must name two states, not {shown}")
    return [names.index(name) for name in shown]
