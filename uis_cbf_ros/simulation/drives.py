"""A robot with the faults of real drives and odometry, as far as its problem's `drives` allow."""

import cmath
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.drives import Drive
from uis_cbf_ros.core.problem.problem import Problem

DEAD_BAND = 0.03  # of the top speed: a smaller command moves nothing
SPEED_UP = 4.0  # times the stated acceleration, with which it brakes
SPEED_MEAN = 0.2  # seconds over which the odometry averages its speeds
STEERING_TIME = 0.4  # seconds that a car takes to steer from straight ahead to full lock
_TICK = 0.002  # seconds
_SHARE = 0.9  # of the stated drift


def follow(problem: Problem, state: Array, command: Array, duration: float) -> Array:
    """The state after holding a command. Each drive runs too fast by its whole gain error."""
    x, ticks = state.tolist(), math.ceil(duration / _TICK)
    tops, tick = abs(problem.input_set.bounds).max(1).tolist(), duration / ticks
    drives, base, commands = problem.drives, problem.base, command.tolist()
    for _ in range(ticks):
        speeds, changes = [x[drive.speed] for drive in drives], []
        for drive, speed, u, top in zip(drives, speeds, commands, tops, strict=True):
            gap = (1 + drive.gain_error) * u * (abs(u) >= DEAD_BAND * top) - speed
            most = drive.acceleration * tick * (1 if gap * speed < 0 else SPEED_UP)
            changes.append(math.copysign(min(most, abs(gap) * min(tick / drive.lag, 1)), gap))
        if base and base.axes_wait:
            changes = _shared(drives, changes, tick)
        elif base and base.min_radius:
            most = tick / STEERING_TIME / base.min_radius
            curvature = _steered(speeds, base.followable(commands), most)
            changes[1] = (speeds[0] + changes[0]) * curvature - speeds[1]
        ways = []
        for drive, speed, change in zip(drives, speeds, changes, strict=True):
            x[drive.speed] += change
            ways.append(tick * (speed + x[drive.speed]) / 2)
            if drive.position is not None:
                x[drive.position] += ways[-1]
        if base:
            i, j, yaw = base.pose
            move = complex(*ways[:-1]) * cmath.rect(1, x[yaw] + ways[-1] / 2)
            x[i], x[j], x[yaw] = x[i] + move.real, x[j] + move.imag, x[yaw] + ways[-1]
    return np.array(x)


def _shared(drives: Sequence[Drive], changes: list[float], tick: float) -> list[float]:
    """The axes share one set of motors, so together they change no quicker than one alone."""
    load = sum(abs(c) / d.acceleration for c, d in zip(changes, drives, strict=True)) / tick
    return [change / max(load, 1.0) for change in changes]


def _steered(speeds: list[float], command: list[float], most: float) -> float:
    """A car's next curvature. It keeps its steering while it brakes, and centres it at rest."""
    curvature = speeds[1] / speeds[0] if abs(speeds[0]) > 1e-9 else 0.0
    aim = command[1] / command[0] if command[0] else curvature
    return min(max(aim, curvature - most), curvature + most)


class Odometry:
    """Its speeds lag. With `drifts`, it overstates each metre, and its heading veers."""

    def __init__(self, problem: Problem, drifts: bool) -> None:
        self._speeds, self._base = [drive.speed for drive in problem.drives], problem.base
        self._recent = deque[Array](maxlen=max(int(SPEED_MEAN / problem.timing.period), 1))
        self._drifts, self._offset = drifts, np.zeros(3)

    def measure(self, state: Array) -> Array:
        measured = state.copy()
        if self._base and self._drifts and self._recent:
            pose, (slip, veer) = list(self._base.pose), self._base.drift
            dx, dy, turn = (state - self._recent[-1])[pose]
            move, turn = complex(dx, dy), math.remainder(turn, math.tau)
            error = move * (cmath.rect(1 + _SHARE * slip, self._offset[2]) - 1)
            self._offset += error.real, error.imag, _SHARE * veer * (abs(move) + abs(turn))
            measured[pose] += self._offset
        self._recent.append(state)
        measured[self._speeds] = np.mean(self._recent, axis=0)[self._speeds]
        return measured
