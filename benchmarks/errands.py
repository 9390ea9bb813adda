"""Everyday errands for a base with a laser. Each touches nothing even without a guard."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from bases import ALL_ROUND, RADIUS, TOP_SPEED, started

from uis_cbf_ros import Problem
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.simulation.room_runs import Guard
from uis_cbf_ros.simulation.rooms import Laser, Room

LOOK_AHEAD = 0.6  # m
ARRIVED = 0.02  # m before the route's end
STANDING = 1.0  # seconds before the errand, in which the first scans come
PATIENCE = 30.0  # seconds
SETTLING = 2.0  # seconds after arrival, in which a contact still counts


class Errand(NamedTuple):
    room: Room
    route: list[complex]  # from the origin, where the robot heads along x
    laser: Laser = ALL_ROUND
    direction: int = 1  # -1 to reverse


def hall(*boxes: list[list[float]]) -> Room:
    return Room.of_boxes([[[-2, 5], [-3, 3]], *boxes])


def door(width: float, offset: float = 0.0) -> Room:
    return hall([[1.5, 1.65], [offset + width / 2, 3]], [[1.5, 1.65], [-3, offset - width / 2]])


def wall(gap: float) -> Room:
    """So far from the body, when it arrives from a route of 2 m."""
    return hall([[2 - ARRIVED + RADIUS + gap, 3], [-3, 3]])


POSTS = replace(hall(), posts=np.array([1 - 0.2j, 2 + 0.2j, 3 - 0.2j]), radii=np.full(3, 0.025))
ERRANDS = {
    "3 m in the open": Errand(hall(), [3]),
    "a door of 0.8 m, 5 cm off centre": Errand(door(0.8, 0.05), [3]),
    "a door of 0.6 m": Errand(door(0.6), [3]),
    "a door of 0.5 m": Errand(door(0.5), [3]),
    "a corner in a corridor of 1 m": Errand(
        hall([[-2, 1.5], [0.5, 3]], [[-2, 2.5], [-3, -0.5]], [[2.5, 5], [-3, 3]]), [2, 2 + 2j]
    ),
    "a slalom round three posts": Errand(POSTS, [1 + 0.3j, 2 - 0.3j, 3 + 0.3j, 4]),
    "parking 10 cm from a wall": Errand(wall(0.1), [2]),
    "parking 3 cm from a wall": Errand(wall(0.03), [2]),
    "reversing 1 m, unseen by a 270° laser": Errand(
        hall(), [-1], replace(ALL_ROUND, beams=270, field_of_view=1.5 * math.pi), -1
    ),
}


class Follower:
    """Pure pursuit on the true pose. It slows for the route's end as gently as the robot needs."""

    def __init__(self, problem: Problem, errand: Errand) -> None:
        corners = np.array([0, *errand.route], complex)
        ways = np.append(0, np.cumsum(abs(np.diff(corners))))
        self._length, self._ways = ways[-1], np.arange(0, ways[-1] + LOOK_AHEAD, 0.005)
        beyond = corners[-1] + np.exp(1j * np.angle(corners[-1] - corners[-2]))
        self._route = np.interp(self._ways, [*ways, ways[-1] + 1], [*corners, beyond])
        self._problem, self._direction, self.arrival = problem, errand.direction, math.inf

    def __call__(self, state: Array, time: float) -> Array:
        place, drive = complex(*state[:2]), self._problem.drives[0]
        way = self._ways[abs(self._route - place).argmin()]
        if (left := self._length - way) <= ARRIVED or time > self.arrival:
            self.arrival = min(self.arrival, time)
            return np.zeros(2)
        aim = (np.interp(way + LOOK_AHEAD, self._ways, self._route) - place) / np.exp(1j * state[2])
        lateness = self._problem.timing.age + drive.lag
        speed = min(TOP_SPEED, math.sqrt(drive.acceleration * left), left / (3 * lateness))
        arc = np.array([1, 2 * aim.imag / abs(aim) ** 2])
        return self._problem.input_set.saturate(self._direction * speed * arc)


def run_errand(problem: Problem, guard: Guard, errand: Errand, seed: int) -> tuple[float, float]:
    """The seconds until it arrives, or infinity, and the least gap."""
    run, follower = (
        started(problem, guard, errand.room, errand.laser, seed),
        Follower(problem, errand),
    )
    run.drive(lambda state, time: [0, 0], STANDING)
    gap, now = math.inf, STANDING
    while gap > 0 and now < min(STANDING + PATIENCE, follower.arrival + SETTLING):
        gap, now = min(gap, run.drive(follower, 1.0)[1].min()), now + 1
    return follower.arrival - STANDING, gap
