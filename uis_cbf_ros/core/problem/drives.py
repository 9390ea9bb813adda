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
class Base:
    """A differential base. Its first drive moves it along its heading, and its second turns it."""

    pose: tuple[int, int, int]  # the states x, y and yaw
    drift: tuple[float, float] = (0.0, 0.0)  # m for each m, and rad for each m or rad


def moved_states(drives: Sequence[Drive], base: Base | None) -> list[int | None]:
    positions = base.pose if base else [drive.position for drive in drives]
    return [*positions, *(drive.speed for drive in drives)]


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
