"""The node's parameters for a replay: from its file, or else as `uis-cbf new` would write them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.problem import Problem

_NODE = "safety_filter"
_BASE_STATES = ("x", "y", "yaw", "v", "w")


class _Loader(yaml.SafeLoader):
    """ROS 2 takes 1e-3 for a number, which PyYAML does not. It has no aliases."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise ValueError("ROS 2 reads no aliases")
        return super().compose_node(parent, index)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?[\d.]+[eE][-+]?\d+$"), list("-+.0123456789")
)


def read_parameter_file(path: Path) -> tuple[dict[str, Any], set[str]]:
    """The filter's values, in any namespace, and the names that are surely meant for it."""
    try:
        tree = yaml.load(path.read_bytes(), _Loader)
        sections = [(key, dict(_leaves(values, ""))) for key, values in _sections(tree, "")]
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}).") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path} is no parameter file: {' '.join(str(error).split())}") from None
    shared = [values for key, values in sections if key.endswith("*")]
    named = [(key, values) for key, values in sections if not key.endswith("*")]
    own = [values for key, values in named if key.rpartition("/")[2] == _NODE]
    own = own or [values for _, values in named if "state_sources" in values]  # a renamed node
    if not (own or shared):
        raise InputError(f"{path} has no ros__parameters for the node {_NODE}.")
    merged = {name: value for values in shared + own for name, value in values.items()}
    return merged, {name for values in own for name in values}


def _leaves(values: dict[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _sections(tree: Any, nodes: str) -> Iterator[tuple[str, dict[Any, Any]]]:
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key != "ros__parameters":
            yield from _sections(value, f"{nodes}/{key}")
        elif isinstance(value, dict):
            yield nodes, value


def usual_parameters(problem: Problem) -> dict[str, Any]:
    if problem.base or tuple(problem.state_names) == _BASE_STATES:
        sideways = ["linear.y"] if len(problem.input_names) == 3 else []
        fields = ["linear.x", *sideways, "angular.z"]
        places = list(range(len(problem.state_names)))
        if problem.base:
            places = [*problem.base.pose, *(drive.speed for drive in problem.drives)]
        sources = dict(zip(places, ["x", "y", "yaw", *fields], strict=False))
        return {
            "state_sources": [f"odom/{sources[index]}" for index in sorted(sources)],
            "command_type": "twist",
            "command_fields": fields,
        }
    if problem.joint_positions:
        field = {"q": "position", "v": "velocity"}
        names = problem.state_names
        return {"state_sources": [f"{name[2:]}/{field.get(name[0])}" for name in names]}
    return {}
