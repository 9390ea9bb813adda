"""The commands and their options. Reading them imports nothing heavy."""

import argparse
import math
import os
from pathlib import Path
from typing import Any, NoReturn

from uis_cbf_ros.model.reading.messages import printable, quote

_MOST_JOBS = 1024


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"uis-cbf: {printable(message)}. See `{self.prog} --help`.\n")


def parser() -> argparse.ArgumentParser:
    program = _Parser(
        prog="uis-cbf",
        description="Proven piecewise-affine safety filters.",
        epilog="Exit status: 0 success, 1 no proof or a broken constraint, 2 bad input.",
    )
    commands = program.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add in (_synthesize, _verify, _info, _plot, _simulate, _demo):
        add(commands)
    return program


def _synthesize(commands: Any) -> None:
    add = _command(commands, "synthesize", "find and prove a safe set, and write its certificate")
    add("problem", metavar="PROBLEM", help="a problem file, or a bundled example's name")
    add("-o", "--output", type=_path, required=True, metavar="FILE", help="the file to write")
    add("--method", choices=("auto", "paper"), help="default: the problem's, or auto")
    add("--jobs", type=_jobs, metavar="N", help="worker processes; default: one for each core")
    add("--time-limit", type=_seconds, metavar="S", help="then keep the best set proven so far")
    add("--scheduler", metavar="ADDRESS", help="work on this Dask cluster (extra: dask)")


def _verify(commands: Any) -> None:
    add = _on_certificate(commands, "verify", "prove a certificate again, from the file alone")
    add("--jobs", type=_jobs, metavar="N", help="worker processes; default: one for each core")


def _info(commands: Any) -> None:
    add = _on_certificate(commands, "info", "say what a certificate claims and what it holds")
    add("--json", action="store_true", help="print one JSON object")


def _plot(commands: Any) -> None:
    add = _on_certificate(commands, "plot", "draw the members, their union and the constraints")
    _add_picture(add, "NAME.png, for NAME.npz")


def _simulate(commands: Any) -> None:
    add = _on_certificate(commands, "simulate", "run hostile commands with and without the filter")
    _add_picture(add, "NAME_simulation.png, for NAME.npz")
    add("--duration", type=_seconds, metavar="S", help="simulated seconds; default: fits the plant")
    add("--seed", type=_seed, default=0, metavar="N", help="picks the commands and the jitter")


def _demo(commands: Any) -> None:
    add = _command(commands, "demo", "run plant, hostile commander and filter as ROS 2 nodes")
    add("system", nargs="?", default="pendulum", metavar="SYSTEM", help="pendulum or cartpole")
    add("--simulator", choices=("builtin", "gazebo"), default="builtin", help="default: builtin")
    add("--certificate", type=_path, metavar="FILE", help="use this one instead of synthesizing")
    _add_picture(add, "SYSTEM_demo.png")
    add("--window", action="store_true", help="show Gazebo's window and run in real time")
    add("--duration", type=_seconds, metavar="S", help="simulated seconds; default: 20")


def _command(commands: Any, name: str, purpose: str) -> Any:
    description = f"{purpose[0].upper()}{purpose[1:]}."
    return commands.add_parser(name, help=purpose, description=description).add_argument


def _on_certificate(commands: Any, name: str, purpose: str) -> Any:
    add = _command(commands, name, purpose)
    add("certificate", type=_path, metavar="FILE", help="a certificate")
    return add


def _add_picture(add: Any, default: str) -> None:
    purpose = f"a .png, .svg or .pdf file; default: {default}"
    add("-o", "--output", type=_path, metavar="PICTURE", help=purpose)


def _path(text: str) -> Path:
    if not text or "\0" in text or text.endswith(os.sep):
        raise argparse.ArgumentTypeError(f"{quote(text)} is not the name of a file")
    return Path(os.path.expanduser(text))


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{quote(text)} is not a positive number of seconds, like 2.5")


def _jobs(text: str) -> int:
    return _whole(text, 1, _MOST_JOBS)


def _seed(text: str) -> int:
    return _whole(text, 0, 2**31 - 1)


def _whole(text: str, least: int, most: int) -> int:
    if text.isdecimal() and len(text) < 20 and least <= int(text) <= most:
        return int(text)
    raise argparse.ArgumentTypeError(f"{quote(text)} is not a whole number from {least} to {most}")
