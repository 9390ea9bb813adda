"""A base's commands while the filter is disabled."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.nodes.common.command_topic import CommandTopic, TwistCommands


def linear_inputs(problem: Problem, commands: CommandTopic) -> list[int]:
    """The inputs whose length is the robot's speed. There are none unless it is a base."""
    if problem.base:
        return list(range(len(problem.drives) - 1))
    fields = commands.fields if isinstance(commands, TwistCommands) else []
    return [index for index, (part, _) in enumerate(fields) if part == "linear"]


def slowed(problem: Problem, command: Array, linear: list[int], top_speed: float) -> Array:
    """All axes are slowed by one share, which keeps the arc."""
    if problem.base:
        command = np.array(problem.base.followable(command.tolist()))
    share = top_speed / max(math.hypot(*command[linear]), top_speed)
    for value, (low, high) in zip(command, problem.input_set.bounds, strict=True):
        if value:
            share = min(share, max((high if value > 0 else low) / value, 0.0))
    return share * command
