"""A robot whose speeds follow its commands. docs/drives.md has the contract."""

from collections.abc import Sequence
from dataclasses import dataclass

from uis_cbf_ros.core.problem.graph import Graph


@dataclass(frozen=True)
class Drive:
    """The speed that one input commands. `speed` and `position` are states; a base has a pose."""

    speed: int
    acceleration: float  # the least with which it brakes
    lag: float  # its slowest time constant
    gain_error: float = 0.0  # the share by which it may exceed its command
    position: int | None = None


@dataclass(frozen=True)
class Servo:
    """The state that one input is the target of. core/arms/servos.py has the contract."""

    position: int
    max_speed: float  # of the targets, like the acceleration
    acceleration: float
    lag: float  # by which it trails a moving target
    tracking_error: float  # how far it may rest from its target, or overshoot it


@dataclass(frozen=True)
class Base:
    """A differential base. Its first drive moves it along its heading, and its second turns it."""

    pose: tuple[int, int, int]  # the states x, y and yaw
    drift: tuple[float, float] = (0.0, 0.0)  # m for each m, and rad for each m or rad


def moved_states(drives: Sequence[Drive], base: Base | None) -> list[int | None]:
    positions = base.pose if base else [drive.position for drive in drives]
    return [*positions, *(drive.speed for drive in drives)]


def servo_rates(graph: Graph, servos: Sequence[Servo]) -> list[int]:
    """The dynamics of one arm that keeps the contract. They serve only to simulate it."""
    rates = {}
    for column, servo in enumerate(servos, len(servos)):
        gap = graph.apply("sub", graph.variable(column), graph.variable(servo.position))
        rate = graph.apply("div", gap, graph.constant(servo.lag))
        rate = graph.apply("max", rate, graph.constant(-servo.max_speed))
        rates[servo.position] = graph.apply("min", rate, graph.constant(servo.max_speed))
    return [rates[state] for state in range(len(servos))]


def slowest_rates(graph: Graph, drives: Sequence[Drive], base: Base | None) -> list[int]:
    """The dynamics of the slowest robot that keeps the contract and has no standing error."""
    apply, states = graph.apply, moved_states(drives, base)
    moves = speeds = [graph.variable(drive.speed) for drive in drives]
    if base:
        yaw = graph.variable(base.pose[2])
        moves = [*(apply("mul", speeds[0], apply(f, yaw)) for f in ("cos", "sin")), speeds[1]]
    ramps = []
    for column, (drive, speed) in enumerate(zip(drives, speeds, strict=True), len(states)):
        rate = apply("div", apply("sub", graph.variable(column), speed), graph.constant(drive.lag))
        rate = apply("max", rate, graph.constant(-drive.acceleration))
        ramps.append(apply("min", rate, graph.constant(drive.acceleration)))
    rates = dict(zip(states, moves + ramps, strict=True))
    return [rates[state] for state in range(len(states))]
