"""A robot with the faults of real drives and odometry, as far as its problem's `drives` allow."""

import cmath
import math
from collections import deque

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.problem import Problem

DEAD_BAND = 0.03  # of the top speed: a smaller command moves nothing
SPEED_UP = 4.0  # times the stated acceleration, with which it brakes
SPEED_MEAN = 0.2  # seconds over which the odometry averages its speeds
_TICK = 0.002  # seconds
_SHARE = 0.9  # of the stated drift


def follow(problem: Problem, state: Array, command: Array, duration: float) -> Array:
    """The state after holding a command. Each drive runs too fast by its whole gain error."""
    x, ticks = state.tolist(), math.ceil(duration / _TICK)
    tops, tick = abs(problem.input_set.bounds).max(1).tolist(), duration / ticks
    for _ in range(ticks):
        ways = []
        for drive, u, top in zip(problem.drives, command.tolist(), tops, strict=True):
            speed = x[drive.speed]
            gap = (1 + drive.gain_error) * u * (abs(u) >= DEAD_BAND * top) - speed
            most = drive.acceleration * tick * (1 if gap * speed < 0 else SPEED_UP)
            x[drive.speed] += math.copysign(min(most, abs(gap) * min(tick / drive.lag, 1)), gap)
            ways.append(tick * (speed + x[drive.speed]) / 2)
            if drive.position is not None:
                x[drive.position] += ways[-1]
        if problem.base:
            i, j, yaw = problem.base.pose
            move = cmath.rect(ways[0], x[yaw] + ways[1] / 2)
            x[i], x[j], x[yaw] = x[i] + move.real, x[j] + move.imag, x[yaw] + ways[1]
    return np.array(x)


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
