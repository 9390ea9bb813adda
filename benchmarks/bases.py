"""Two robots as `uis-cbf new base` writes them, and hostile runs for those with a laser."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from certificates import certificate_file

from uis_cbf_ros import Problem
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.robots.base import Base, write_base
from uis_cbf_ros.robots.files import PARAMETERS, PROBLEM
from uis_cbf_ros.robots.laser import NOISE, LaserFigures
from uis_cbf_ros.simulation.room_runs import Guard, RoomRun, hostile_driver
from uis_cbf_ros.simulation.rooms import Laser, Room, random_room

RADIUS, TOP_SPEED = 0.22, 0.5
ERRORS = 0.5  # of their stated bounds, as honest figures leave some room
HOSTILE_SECONDS = 7.5
ALL_ROUND = Laser(360, math.tau, failures=0.01)


class Robot(NamedTuple):
    name: str
    figures: Base
    timing: Timing

    def certificate_file(self, folder: Path, scan: bool) -> Path:
        """With a laser, or else with the map of the bundled room. filter.yaml is next to it."""
        own = folder / f"{self.name}_brakes_{'scan' if scan else 'map'}"
        for name in PROBLEM, PARAMETERS:
            (own / name).unlink(missing_ok=True)
        if scan:
            write_base(own, replace(self.figures, **NOISE), self.timing, [], laser=LaserFigures())
        else:
            write_base(own, self.figures, self.timing, [ROOM])
        return certificate_file(own, own / PROBLEM)


ROOM = data_directory("config") / "maps" / "room.yaml"
GOOD = Robot("good", Base(TOP_SPEED, 2.0, 1.0, 3.0, RADIUS), Timing(0.05, 0.1))
WEAK = Robot("weak", Base(TOP_SPEED, 1.0, 0.3, 1.5, RADIUS), Timing(0.05, 0.25))


def started(problem: Problem, guard: Guard, room: Room, laser: Laser, seed: int) -> RoomRun:
    return RoomRun(problem, guard, room, np.zeros(5), laser, seed, ERRORS)


def hostile_run(problem: Problem, guard: Guard, laser: Laser, seed: int) -> tuple[Array, Array]:
    """The true states and their gaps, in a random room."""
    room = random_room(np.random.default_rng(seed), RADIUS + 0.2, LaserFigures.thinnest)
    driver = hostile_driver(problem, room, seed)
    return started(problem, guard, room, laser, seed).drive(driver, HOSTILE_SECONDS)[:2]
