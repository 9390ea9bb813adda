"""What the launch files share. It needs `launch` and `launch_ros`."""

from collections.abc import Mapping, Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from uis_cbf_ros.model.examples import data_directory

_SWITCH = ["true", "false"]


def describe(make_actions: Any, *arguments: DeclareLaunchArgument) -> LaunchDescription:
    """A description that calls `make_actions` with the arguments' values, as text by name."""

    def start(context: Any) -> Any:
        given = context.launch_configurations
        return make_actions(**{argument.name: given[argument.name] for argument in arguments})

    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def argument(
    name: str, default: str | None, meaning: str, choices: list[str] | None = None
) -> DeclareLaunchArgument:
    choices = _SWITCH if default in _SWITCH else choices
    return DeclareLaunchArgument(name, default_value=default, description=meaning, choices=choices)


def node(
    name: str,
    parameters: Mapping[str, object],
    file: str | None = None,
    remappings: Sequence[tuple[str, str]] = (),
    then: Sequence[Any] = (),
) -> Node:
    """One of our nodes. Its failure fails the launch; its success starts the actions `then`.

    A parameter that is empty is left to `file`, or to the node's default.
    """

    def on_exit(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        if event.returncode != 0:
            # Only an exception makes `ros2 launch` itself exit with a status other than 0.
            raise RuntimeError(f"the {name} node ended with status {event.returncode}")
        return list(then)

    values = {
        key: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for key, value in parameters.items()
        if value not in ("", [], None)
    }
    return Node(
        package="uis_cbf_ros",
        executable=name,
        parameters=[*([file] if file else []), values],
        remappings=list(remappings),
        output="screen",
        on_exit=on_exit,
    )


def end_of_launch() -> Shutdown:
    return Shutdown(reason="the run is over")


def number(name: str, text: str) -> float | None:
    try:
        return float(text) if text else None
    except ValueError:
        raise ValueError(f"the argument {name} must be a number, not {text!r}") from None


def node_file(name: str) -> str:
    return str(data_directory("config") / "nodes" / name)


def rviz_window() -> Node:
    return Node(package="rviz2", executable="rviz2", arguments=["-d", node_file("safe_set.rviz")])
