"""The kinds of source that `SafetyFilter.add_source` makes."""

import math

from numpy.typing import ArrayLike

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.laser.sources import Source
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.propose.sensors.clouds import Cloud
from uis_cbf_ros.propose.sensors.lasers import MOST_LASERS, NamedLaser
from uis_cbf_ros.propose.sensors.obstacles import read_heights
from uis_cbf_ros.propose.sensors.ranges import RangeSensor


def check_source(problem: Problem, kind: str, timeout: float) -> None:
    if kind not in ("laser", "cloud", "range"):
        raise InputError(f"kind is {kind!r}, but must be 'laser', 'cloud' or 'range'.")
    if not 0 < timeout < math.inf:
        raise InputError(f"timeout is {timeout}, but must be some seconds above 0.")
    if kind == "laser" and not problem.scan:
        raise InputError(f"the problem '{problem.name}' has no 'scan' section. Add one.")
    if not (problem.scan or (problem.base and problem.map)):
        raise InputError(
            f"a {kind} needs a base with a laser or a map, and '{problem.name}' is none."
            " `uis-cbf new base` writes one."
        )


def new_source(laser: Laser, name: str, kind: str, timeout: float, heights: ArrayLike) -> Source:
    if kind != "laser":
        sensor = Cloud if kind == "cloud" else RangeSensor
        return sensor(f"{kind} on {name}", timeout, laser, read_heights(heights))
    if len(laser.scanners) >= MOST_LASERS:
        raise InputError(f"the limit is {MOST_LASERS} lasers.")
    return NamedLaser(f"scan on {name}", timeout, laser)
