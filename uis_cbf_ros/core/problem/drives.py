"""A robot whose speeds follow its commands. docs/drives.md has the contract."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from uis_cbf_ros.core.problem.graph import Graph

AXES = {"diff": 2, "omni": 3, "ackermann": 2}  # the kinds of base, and their numbers of drives
# A car's turn has no brakes of its own. These figures only make its reported rate follow.
STEERING = {"acceleration": 1000.0, "lag": 0.05}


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
    """Its first drive moves it along its heading, and its last turns it.

    An omnidirectional base has one in between, which moves it to the left.
    """

    pose: tuple[int, int, int]  # the states x, y and yaw
    drift: tuple[float, float] = (0.0, 0.0)  # m for each m, and rad for each m or rad
    kind: str = "diff"
    min_radius: float = 0.0  # of a car's tightest turn; the others have none
    shared_motors: bool = False  # only a differential base has the choice

    @property
    def axes_wait(self) -> bool:
        """For each other, as core/drives/shared_motors.py has it."""
        return self.shared_motors or self.kind == "omni"

    def followable(self, command: list[float]) -> list[float]:
        """A car steers no further than it can, and keeps its speed. Others follow any command."""
        if not self.min_radius:
            return command
        speed, turn = command
        return [speed, math.copysign(min(abs(turn), abs(speed) / self.min_radius), turn)]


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
    aims = [graph.variable(len(states) + column) for column in range(len(drives))]
    if base:
        cos, sin = (apply(f, graph.variable(base.pose[2])) for f in ("cos", "sin"))
        x, y, turn = apply("mul", speeds[0], cos), apply("mul", speeds[0], sin), speeds[-1]
        if base.kind == "omni":
            x = apply("sub", x, apply("mul", speeds[1], sin))
            y = apply("add", y, apply("mul", speeds[1], cos))
        if base.min_radius:  # it steers at once, and straight ahead on a command without speed
            square = apply("max", apply("mul", aims[0], aims[0]), graph.constant(1e-12))
            curvature = apply("div", apply("mul", aims[0], aims[1]), square)
            turn = aims[1] = apply("mul", speeds[0], _within(graph, curvature, 1 / base.min_radius))
        moves = [x, y, turn]
    ramps = []
    for drive, speed, aim in zip(drives, speeds, aims, strict=True):
        rate = apply("div", apply("sub", aim, speed), graph.constant(drive.lag))
        ramps.append(_within(graph, rate, drive.acceleration))
    rates = dict(zip(states, moves + ramps, strict=True))
    return [rates[state] for state in range(len(states))]


def _within(graph: Graph, node: int, most: float) -> int:
    return graph.apply("min", graph.apply("max", node, graph.constant(-most)), graph.constant(most))
