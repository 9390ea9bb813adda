"""The two files that `uis-cbf new` writes, and the YAML in them."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.bodies import Bodies
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.problem import Problem

PROBLEM, PARAMETERS, PICTURE = "problem.yaml", "filter.yaml", "recording.png"
TIMEOUT_PERIODS = 5  # a few lost messages should not stop the robot
SHORTEST_TIMEOUT = 0.1  # seconds; nor should a pause of the operating system


def document(sections: Mapping[str, Any], comments: Mapping[str, str]) -> str:
    """YAML in ASCII, with each key's comment above it."""
    text = ""
    for key, value in sections.items():
        text += "".join(f"# {line}\n" for line in comments.get(key, "").splitlines())
        style = None if isinstance(value, dict | list) else False
        text += yaml.safe_dump({key: value}, sort_keys=False, default_flow_style=style, width=200)
    return text


def parameter_file(own: str, timing: Timing) -> str:
    """The node's parameters: a robot's `own` lines, and those that all robots share."""
    timeout = max(TIMEOUT_PERIODS * timing.period, SHORTEST_TIMEOUT)
    lines = [
        *own.splitlines(),
        "# Seconds without a usable state until the robot is brought to rest.",
        f"state_timeout: {timeout:.3f}",
    ]
    head = "# Parameters of the node safety_filter.\n/**/safety_filter:\n  ros__parameters:\n"
    return head + "".join(f"    {line}\n" for line in lines)


def check_problem(text: str, bodies: Bodies | None = None) -> Problem:
    return Problem.parse(
        text, "the problem that these options give", maps=() if bodies else Path(), bodies=bodies
    )


def relative_topic(topic: str, namespace: str) -> str:
    """As a node in that namespace names it."""
    inside = f"/{namespace}/" if namespace else "/"
    return f"/{topic.lstrip('/')}".removeprefix(inside)


def refuse_existing(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name} exists. Move it away, or give another folder to -o.")


def write_new(folder: Path, texts: Mapping[str, str | bytes]) -> None:
    """Write all of the files or none, and none over another."""
    refuse_existing(folder, texts)
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(text.encode() if isinstance(text, str) else text)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise InputError(
            f"{folder}: the files cannot be written ({error.strerror})."
            " Give -o a folder that you may make or write to, on a disk with room."
        ) from None
