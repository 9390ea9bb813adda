"""The commands and their options. Reading them imports nothing heavy."""

import argparse
import math
import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from uis_cbf_ros.reading.messages import printable, quote

_MOST_JOBS = 1024
_LEAST_FIGURE = 1e-9


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"uis-cbf: {printable(message)}. See `{self.prog} --help`.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        from uis_cbf_ros import __version__

        print("uis-cbf", __version__)
        parser.exit()


def parser() -> argparse.ArgumentParser:
    program = _Parser(
        prog="uis-cbf",
        description="Proven piecewise-affine safety filters.",
        epilog="Exit status: 0 success, 1 no proof or a broken constraint, 2 bad input.",
    )
    program.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = program.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add in (_new, _synthesize, _verify, _info, _plot, _simulate, _demo):
        add(commands)
    return program


def _new(commands: Any) -> None:
    purpose = "write the problem and the node's parameters for a robot"
    robots = commands.add_parser("new", help=purpose, description=_sentence(purpose))
    kinds = robots.add_subparsers(dest="robot", required=True, metavar="ROBOT")
    _new_base(
        _command(kinds, "base", "a mobile base with Twist commands, on a nav2 map or with a laser")
    )
    _new_arm(
        _command(kinds, "arm", "an arm that takes joint velocities or positions, from its URDF")
    )


def _new_base(add: Any) -> None:
    need = partial(add, type=_positive, required=True)
    add(
        "--radius",
        type=_positive,
        metavar="R",
        help="m: a disc about the odometry's origin holds the robot",
    )
    add("--footprint", metavar="POLYGON", help='in its place, as in nav2: "[[0.3, 0.2], ...]"')
    need("--max-speed", metavar="V", help="m/s")
    need("--max-turn", metavar="W", help="rad/s")
    need("--acceleration", metavar="A", help="m/s^2 that it surely reaches, in braking too")
    need("--turn-acceleration", metavar="B", help="rad/s^2, likewise")
    maps = "a nav2 map's YAML file, and any keep-out masks"
    add("--map", type=_path, nargs="+", action="extend", default=[], metavar="FILE", help=maps)
    add("--scan", action="store_true", help="stay within what a LaserScan shows to be free")
    _add_loop(add, lag="0.1")
    add("--stamped", action="store_true", help="commands are TwistStamped")
    add("--max-reverse", type=_size, metavar="V", help="m/s, or 0; default: --max-speed")
    gain = "a speed exceeds its command by at most this share; default: 0.05"
    add("--gain-error", type=_size, metavar="G", help=gain)
    drift = "the odometry's error for each metre driven or radian turned; default: 0.02 0.03"
    add("--drift", type=_size, nargs=2, metavar=("M", "RAD"), help=drift)
    add(
        "--position-error",
        type=_size,
        metavar="E",
        help="m, in x and in y; default: 0.03, or 0.002 without a map",
    )
    add(
        "--heading-error",
        type=_size,
        metavar="E",
        help="rad; default: 0.02, or 0.004 without a map",
    )
    add("--speed-error", type=_size, metavar="E", help="m/s; default: 0.02")
    add("--turn-error", type=_size, metavar="E", help="rad/s; default: 0.03")
    add("--range-error", type=_size, metavar="E", help="m, of a beam; default: 0.02")
    add("--thinnest", type=_positive, metavar="D", help="m, of an obstacle; default: 0.05")
    silent = "the readings that mean 'nothing within range'; default: inf"
    add("--no-return", nargs="+", choices=("inf", "nan", "zero", "above", "none"), help=silent)
    clearance = "m around the robot that is free where it starts; default: 0.05 to 0.1, by its size"
    add("--start-clearance", type=_size, metavar="D", help=clearance)
    anything = "m/s; all in view may move so fast, walls too; default: 0"
    add("--obstacle-speed", type=_size, metavar="V", help=anything)
    add("--mover-speed", type=_size, metavar="V", help="m/s, of what is seen to move; default: 0")


def _new_arm(add: Any) -> None:
    add("--urdf", type=_path, required=True, metavar="FILE", help="a URDF or xacro file")
    limits = "MoveIt's joint_limits.yaml; may be repeated"
    add("--limits", type=_path, action="append", default=[], metavar="FILE", help=limits)
    add("--acceleration", type=_positive, metavar="A", help="for joints whose files state none")
    add("--max-speed", type=_positive, metavar="V", help="likewise")
    add("--cap", action="store_true", help="these two also lower what the files state")
    add("--joints", nargs="+", action="extend", metavar="NAME", help="default: all that move")
    add("--given-order", action="store_true", help="commands follow --joints, not the URDF's order")
    _add_loop(add, lag="0.05, or 0.1 for positions")
    add("--keep-direction", action="store_true", help="slow all joints together, to keep the path")
    add("--position-error", type=_size, metavar="E", help="default: 0.002 rad or 0.0005 m")
    add("--speed-error", type=_size, metavar="E", help="default: 0.02 rad/s or 0.005 m/s")
    add("--commands", choices=("velocity", "position"), help="default: velocity")
    add("--gain-error", type=_size, metavar="G", help="share that a speed may add; default: 0.05")
    tracking = "from a position target, at rest or in overshoot; default: 0.02 rad or 0.002 m"
    add("--tracking-error", type=_size, metavar="E", help=tracking)
    add("--collisions", action="store_true", help="keep the links apart, and clear of the scene")
    add("--srdf", type=_path, metavar="FILE", help="names the pairs of links that need no check")
    add("--scene", type=_path, metavar="FILE", help="obstacles and a workspace, in YAML")
    many = partial(add, nargs="+", action="extend", default=[])
    many("--package-path", type=_path, metavar="DIR", help="where package:// and $(find) lead")
    many("--fixed", metavar="JOINT=VALUE", help="an unfiltered joint that stands there")


def _add_loop(add: Any, lag: str) -> None:
    need = partial(add, required=True, metavar="S")
    need("--period", type=_positive, help="the longest gap between two measurements")
    need("--delay", type=_size, help="the longest time from one until its command acts")
    need("-o", "--output", type=_folder, metavar="FOLDER", help="where the files go")
    add(
        "--lag",
        type=_positive,
        metavar="S",
        help=f"a speed's slowest time constant; default: {lag}",
    )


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
    add = _command(
        commands, "demo", "run a plant under hostile commands, without and with the filter"
    )
    add(
        "system",
        nargs="?",
        default="pendulum",
        metavar="SYSTEM",
        help="pendulum, cartpole, base or arm",
    )
    simulators = "default: mujoco for arm without --certificate, else builtin"
    add("--simulator", choices=("builtin", "gazebo", "mujoco"), help=simulators)
    add("--certificate", type=_path, metavar="FILE", help="use this one instead of synthesizing")
    _add_picture(add, "SYSTEM_demo.png")
    add("--scan", action="store_true", help="for base: the filter gets a laser, and no map")
    add("--window", action="store_true", help="show Gazebo's window and run in real time")
    add("--duration", type=_seconds, metavar="S", help="simulated seconds; default: 20, base 60")


def _command(commands: Any, name: str, purpose: str) -> Any:
    return commands.add_parser(name, help=purpose, description=_sentence(purpose)).add_argument


def _sentence(purpose: str) -> str:
    return f"{purpose[0].upper()}{purpose[1:]}."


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


def _folder(text: str) -> Path:
    return _path(text.rstrip(os.sep))


def _positive(text: str) -> float:
    return _figure(text, _LEAST_FIGURE, "a positive number")


def _size(text: str) -> float:
    return _figure(text, 0, "0 or a positive number")


def _figure(text: str, least: float, what: str) -> float:
    with suppress(ValueError):
        if least <= float(text) <= 1 / _LEAST_FIGURE:
            return float(text)
    raise argparse.ArgumentTypeError(f"{quote(text)} is not {what} without a unit, like 0.5")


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
