"""The commands and their options. Reading them imports nothing heavy."""

import argparse
from typing import Any, NoReturn

from uis_cbf_ros.cli.option_types import file_name, jobs, seconds, seed
from uis_cbf_ros.cli.robot_options import add_arm_options, add_base_options
from uis_cbf_ros.reading.messages import printable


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
        description="Safety filters for robots, with a proof.",
        epilog="Exit status: 0 success, 1 no proof or a broken constraint, 2 bad input.",
    )
    program.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = program.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add in (_new, _synthesize, _verify, _info, _plot, _simulate, _replay, _demo):
        add(commands)
    return program


def _new(commands: Any) -> None:
    purpose = "write the problem and the node's parameters for a robot"
    robots = commands.add_parser("new", help=purpose, description=_sentence(purpose))
    kinds = robots.add_subparsers(dest="robot", required=True, metavar="ROBOT")
    add_base_options(
        _command(kinds, "base", "a mobile base with Twist commands, on a nav2 map or with a laser")
    )
    add_arm_options(
        _command(kinds, "arm", "an arm that takes joint velocities or positions, from its URDF")
    )


def _synthesize(commands: Any) -> None:
    add = _command(commands, "synthesize", "find and prove a safe set, and write its certificate")
    add("problem", metavar="PROBLEM", help="a problem file, or a bundled example's name")
    add("-o", "--output", type=file_name, required=True, metavar="FILE", help="the file to write")
    add("--method", choices=("auto", "paper"), help="default: the problem's, or auto")
    add("--jobs", type=jobs, metavar="N", help="worker processes; default: one for each core")
    add("--time-limit", type=seconds, metavar="S", help="then keep the best set proven so far")
    add("--scheduler", metavar="ADDRESS", help="work on this Dask cluster (extra: dask)")


def _verify(commands: Any) -> None:
    add = _on_certificate(commands, "verify", "prove a certificate again, from the file alone")
    add("--jobs", type=jobs, metavar="N", help="worker processes; default: one for each core")


def _info(commands: Any) -> None:
    add = _on_certificate(commands, "info", "say what a certificate claims and what it holds")
    add("--json", action="store_true", help="print one JSON object")


def _plot(commands: Any) -> None:
    add = _on_certificate(commands, "plot", "draw the members, their union and the constraints")
    _add_picture(add, "NAME.png, for NAME.npz")


def _simulate(commands: Any) -> None:
    add = _on_certificate(commands, "simulate", "run hostile commands with and without the filter")
    _add_picture(add, "NAME_simulation.png, for NAME.npz")
    add("--duration", type=seconds, metavar="S", help="simulated seconds; default: fits the plant")
    add("--seed", type=seed, default=0, metavar="N", help="picks the commands and the jitter")


def _replay(commands: Any) -> None:
    add = _on_certificate(commands, "replay", "show what the filter would have done in a recording")
    add(
        "bag", type=file_name, metavar="BAG", help="a rosbag2 folder, or a .mcap, .db3 or .bag file"
    )
    beside = "the node's; default: for a base or an arm, filter.yaml beside the certificate"
    add("--params-file", type=file_name, metavar="FILE", help=beside)
    _add_picture(add, "NAME_replay.png, for NAME.npz")
    add("--json", action="store_true", help="print one JSON object; draw only if -o is given")
    add("--state-topic", metavar="TOPIC", help="where the bag has several of its type")
    add("--command-topic", metavar="TOPIC", help="likewise: the one that the robot obeyed")
    add("--scan-topic", action="append", metavar="TOPIC", help="likewise; may be repeated")
    add("--pose-topic", metavar="TOPIC", help="likewise: the localiser's")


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
    add("--certificate", type=file_name, metavar="FILE", help="use it instead of synthesizing")
    _add_picture(add, "SYSTEM_demo.png")
    add("--scan", action="store_true", help="for base: the filter gets a laser, and no map")
    add("--window", action="store_true", help="show Gazebo's window and run in real time")
    add("--duration", type=seconds, metavar="S", help="simulated seconds; default: 20, base 60")


def _command(commands: Any, name: str, purpose: str) -> Any:
    return commands.add_parser(name, help=purpose, description=_sentence(purpose)).add_argument


def _sentence(purpose: str) -> str:
    return f"{purpose[0].upper()}{purpose[1:]}."


def _on_certificate(commands: Any, name: str, purpose: str) -> Any:
    add = _command(commands, name, purpose)
    add("certificate", type=file_name, metavar="FILE", help="a certificate")
    return add


def _add_picture(add: Any, default: str) -> None:
    purpose = f"a .png, .svg or .pdf file; default: {default}"
    add("-o", "--output", type=file_name, metavar="PICTURE", help=purpose)
