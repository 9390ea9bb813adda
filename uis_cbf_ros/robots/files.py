"""The two files that `uis-cbf new` writes, and the YAML in them."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.problem import Problem

PROBLEM, PARAMETERS = "problem.yaml", "filter.yaml"
TIMEOUT_PERIODS = 5  # a few lost messages should not stop the robot
SHORTEST_TIMEOUT = 0.1  # seconds; nor should a pause of the operating system


def number(value: float) -> str:
    """Text that reads back as exactly this number."""
    return repr(float(value) + 0.0).removesuffix(".0")


def quoted(text: str) -> str:
    """One line of ASCII that YAML reads as exactly this text. It is harmless in a comment too."""
    return yaml.safe_dump(text, default_style='"', width=math.inf).strip()


def document(sections: Mapping[str, Any], comments: Mapping[str, str]) -> str:
    """YAML in ASCII, with each key's comment above it."""
    text = ""
    for key, value in sections.items():
        text += "".join(f"# {line}\n" for line in comments.get(key, "").splitlines())
        style = None if isinstance(value, dict | list) else False
        text += yaml.safe_dump({key: value}, sort_keys=False, default_flow_style=style, width=200)
    return text


def timing_section(timing: Timing) -> str:
    return (
        "# The longest gap between two measurements, and from one until its command acts.\n"
        f"timing: {{period: {number(timing.period)}, delay: {number(timing.delay)}}}\n"
    )


def parameter_file(own: str, timing: Timing) -> str:
    """The node's parameters: a robot's `own` lines, and those that all robots share."""
    timeout = max(TIMEOUT_PERIODS * timing.period, SHORTEST_TIMEOUT)
    lines = [
        *own.splitlines(),
        "# Seconds without a usable state until the command zero goes out.",
        f"state_timeout: {timeout:.3f}",
    ]
    head = "# Parameters of the node safety_filter.\n/**/safety_filter:\n  ros__parameters:\n"
    return head + "".join(f"    {line}\n" for line in lines)


def check_problem(text: str) -> None:
    Problem.parse(text, "the problem that these options give")


def write_new(folder: Path, texts: Mapping[str, str]) -> None:
    """Write all of the files or none, and none over another."""
    for name in texts:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name} exists. Move it away, or give another folder to -o.")
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                written.append(folder / name)
                file.write(text)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise InputError(
            f"{folder}: the files cannot be written ({error.strerror})."
            " Give -o a folder that you may make or write to, on a disk with room."
        ) from None
