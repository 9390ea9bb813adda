"""What the launch files share. It needs `launch` and `launch_ros`."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from launch import LaunchDescription
from uis_cbf_ros.nodes.common.arguments import rule_words
from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.reading.messages import suggest

_SWITCH = ["true", "false", "True", "False"]  # nav2 spells them with capitals


def describe(make_actions: Any, *arguments: DeclareLaunchArgument) -> LaunchDescription:
    """A description that calls `make_actions` with the arguments' values, as text by name."""

    def start(context: Any) -> Any:
        _refuse_other_arguments(make_actions, context.argv, [each.name for each in arguments])
        given = context.launch_configurations
        return make_actions(**{argument.name: given[argument.name] for argument in arguments})

    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def _refuse_other_arguments(make_actions: Any, words: Sequence[str], known: list[str]) -> None:
    """`ros2 launch` drops them in silence. In a file that another includes, they may be its."""
    file = Path(make_actions.__code__.co_filename).name
    if any(Path(word).name == file for word in sys.argv):
        for name, assigns, _ in (word.partition(":=") for word in words):
            if assigns and name not in known:
                raise ValueError(f"{file} has no argument {name!r}. {suggest(name, known)}")


def argument(
    name: str, default: str, meaning: str, choices: list[str] | None = None
) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(name, default_value=default, description=meaning, choices=choices)


def switch(name: str, default: str, meaning: str) -> DeclareLaunchArgument:
    """An argument for `is_on`. With an empty default, it may be left to a parameter file."""
    return argument(name, default, meaning, _SWITCH if default else ["", *_SWITCH])


def is_on(text: str) -> bool | None:
    return text.lower() == "true" if text else None


def node(
    name: str,
    parameters: Mapping[str, object],
    file: str | None = None,
    remappings: Sequence[tuple[str, str]] = (),
    then: Sequence[Any] = (),
    namespace: str = "",
) -> Node:
    """One of our nodes. Its failure fails the launch; its success starts the actions `then`.

    A parameter that is empty is left to `file`, or to the node's default. The others win over it.
    """
    files = [Path(file).expanduser()] if file else []
    if files and not files[0].is_file():
        raise ValueError(f"the params_file {file} is not a file; check its path")

    def on_exit(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        if event.returncode != 0:
            # Only an exception makes `ros2 launch` itself exit with a status other than 0.
            raise RuntimeError(f"the {name} node ended with status {event.returncode}")
        return list(then)

    given = {key: value for key, value in parameters.items() if value != ""}
    return Node(
        package="uis_cbf_ros",
        executable=name,
        namespace=_absolute(namespace),
        parameters=files,
        ros_arguments=rule_words(given),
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


def reads_a_planar_pose(params_file: str) -> bool:
    lines = Path(params_file).expanduser().read_text().splitlines() if params_file else []
    return any("odom/yaw" in line.partition("#")[0] for line in lines)


def rviz_window(
    base_frame: str | None, namespace: str = "", remappings: Sequence[tuple[str, str]] = ()
) -> Node:
    """A base is drawn in its own frame, and seen from `base_frame`. Other plants have None."""
    view = ["-d", node_file("safe_set.rviz")]
    if base_frame:
        view = ["-d", node_file("base.rviz"), "-f", base_frame]
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=_absolute(namespace),
        arguments=view,
        remappings=[*remappings, ("/safety_filter/safe_set", "safety_filter/safe_set")],
    )


def _absolute(namespace: str) -> str | None:
    """A file that includes ours may have pushed the same namespace, as nav2's bringup does."""
    return "/" + namespace.strip("/") if namespace else None
