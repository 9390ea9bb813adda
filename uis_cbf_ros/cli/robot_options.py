"""The options of `new base` and `new arm`."""

from functools import partial
from typing import Any

from uis_cbf_ros.cli.option_types import file_name, folder, positive, size


def add_base_options(add: Any) -> None:
    figure = partial(add, type=positive)
    _add_bag(add, "odometry")
    add("--scan-topic", action="append", metavar="TOPIC", help="a laser's; may be repeated")
    add(
        "--radius",
        type=positive,
        metavar="R",
        help="m: a disc about the odometry's origin holds the robot",
    )
    add("--footprint", metavar="POLYGON", help='in its place, as in nav2: "[[0.3, 0.2], ...]"')
    figure("--max-speed", metavar="V", help="m/s")
    figure("--max-turn", metavar="W", help="rad/s")
    figure("--acceleration", metavar="A", help="m/s^2 that it surely reaches, in braking too")
    figure("--turn-acceleration", metavar="B", help="rad/s^2, likewise")
    maps = "a nav2 map's YAML file, and any keep-out masks"
    add("--map", type=file_name, nargs="+", action="extend", default=[], metavar="FILE", help=maps)
    add("--scan", action="store_true", help="stay within what a LaserScan shows to be free")
    _add_loop(add, lag="0.1")
    add("--drive", choices=("diff", "omni", "ackermann"), help="all take a twist; default: diff")
    add("--max-sideways", type=positive, metavar="V", help="m/s, for omni")
    add("--min-radius", type=positive, metavar="R", help="m, of the tightest turn, for ackermann")
    waits = "for diff: each wheel ramps by itself, so the speed and the turn wait for each other"
    add("--shared-motors", action="store_true", help=waits)
    add("--stamped", action="store_true", help="commands are TwistStamped")
    add("--max-reverse", type=size, metavar="V", help="m/s, or 0; default: --max-speed")
    gain = "a speed exceeds its command by at most this share; default: 0.05"
    add("--gain-error", type=size, metavar="G", help=gain)
    drift = "the odometry's error for each metre driven or radian turned; default: 0.02 0.03"
    add("--drift", type=size, nargs=2, metavar=("M", "RAD"), help=drift)
    add(
        "--position-error",
        type=size,
        metavar="E",
        help="m, in x and in y; default: 0.03, or 0.002 without a map",
    )
    add(
        "--heading-error",
        type=size,
        metavar="E",
        help="rad; default: 0.02, or 0.004 without a map",
    )
    add("--speed-error", type=size, metavar="E", help="m/s; default: 0.02")
    add("--turn-error", type=size, metavar="E", help="rad/s; default: 0.03")
    add("--range-error", type=size, metavar="E", help="m, of a beam; default: 0.02")
    add("--thinnest", type=positive, metavar="D", help="m, of an obstacle; default: 0.05")
    silent = "the readings that mean 'nothing within range'; default: inf"
    add("--no-return", nargs="+", choices=("inf", "nan", "zero", "above", "none"), help=silent)
    clearance = "m around the robot that is free where it starts; default: 0.05 to 0.1, by its size"
    add("--start-clearance", type=size, metavar="D", help=clearance)
    anything = "m/s; all in view may move so fast, walls too; default: 0"
    add("--obstacle-speed", type=size, metavar="V", help=anything)
    add("--mover-speed", type=size, metavar="V", help="m/s, of what is seen to move; default: 0")


def add_arm_options(add: Any) -> None:
    add("--urdf", type=file_name, required=True, metavar="FILE", help="a URDF or xacro file")
    _add_bag(add, "joint states")
    limits = "MoveIt's joint_limits.yaml; may be repeated"
    add("--limits", type=file_name, action="append", default=[], metavar="FILE", help=limits)
    add("--acceleration", type=positive, metavar="A", help="for joints whose files state none")
    add("--max-speed", type=positive, metavar="V", help="likewise")
    add("--cap", action="store_true", help="these two also lower what the files state")
    add("--joints", nargs="+", action="extend", metavar="NAME", help="default: all that move")
    add("--given-order", action="store_true", help="commands follow --joints, not the URDF's order")
    _add_loop(add, lag="0.05, or 0.1 for positions")
    add("--keep-direction", action="store_true", help="slow all joints together, to keep the path")
    add("--position-error", type=size, metavar="E", help="default: 0.002 rad or 0.0005 m")
    add("--speed-error", type=size, metavar="E", help="default: 0.02 rad/s or 0.005 m/s")
    add("--commands", choices=("velocity", "position"), help="default: velocity")
    add("--gain-error", type=size, metavar="G", help="share that a speed may add; default: 0.05")
    tracking = "from a position target, at rest or in overshoot; default: 0.02 rad or 0.002 m"
    add("--tracking-error", type=size, metavar="E", help=tracking)
    add("--collisions", action="store_true", help="keep the links apart, and clear of the scene")
    add("--srdf", type=file_name, metavar="FILE", help="the pairs of links that need no check")
    add("--scene", type=file_name, metavar="FILE", help="obstacles and a workspace, in YAML")
    many = partial(add, nargs="+", action="extend", default=[])
    many("--package-path", type=file_name, metavar="DIR", help="where package:// and $(find) lead")
    many("--fixed", metavar="JOINT=VALUE", help="an unfiltered joint that stands there")


def _add_bag(add: Any, states: str) -> None:
    bag = "a recording, which gives each figure that no option does (extra: bags)"
    add("--bag", type=folder, metavar="PATH", help=bag)
    add("--state-topic", metavar="TOPIC", help=f"the recording's {states}, if it has several")
    add("--command-topic", metavar="TOPIC", help="likewise, the commands that the robot followed")


def _add_loop(add: Any, lag: str) -> None:
    add("--period", type=positive, metavar="S", help="the longest gap between two measurements")
    add("--delay", type=size, metavar="S", help="the longest time from one until its command acts")
    add("-o", "--output", type=folder, required=True, metavar="FOLDER", help="where the files go")
    add(
        "--lag",
        type=positive,
        metavar="S",
        help=f"a speed's slowest time constant; default: {lag}",
    )
