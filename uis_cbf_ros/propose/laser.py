"""Makes a robot's laser, and tells its user why some space is unseen, and what would help."""

import cmath
import math

import numpy as np

from uis_cbf_ros.core.drives.axis import Flight
from uis_cbf_ros.core.drives.member import coupling_of
from uis_cbf_ros.core.drives.monitor import figures_of
from uis_cbf_ros.core.laser.constraint import Laser, Motion
from uis_cbf_ros.core.laser.readings import reads
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.problem.scanning import NO_RETURN_WORDS

NEARBY = 0.05  # radians to each side of a place, and at least as wide as the thinnest obstacle
_READINGS = {"inf": "+inf", "nan": "NaN", "zero": "0", "above": "over range_max"}


def new_laser(problem: Problem, motion: Motion, timeout: float) -> Laser:
    assert problem.scan is not None
    return Laser(problem.scan, motion, problem.timing.period, timeout, why_unseen)


def motion_of_drives(problem: Problem) -> Motion:
    assert problem.base is not None
    top = problem.base.followable(abs(problem.input_set.bounds).max(1).tolist())
    flight = Flight(figures_of(problem), problem.timing.period)
    reach = coupling_of(problem).reach(flight, top)
    *speeds, turn_rate = abs(reach.speeds).max(1).tolist()
    way = math.hypot(*abs(reach.ways[-1, :-1]).max(1))
    return Motion(math.hypot(*speeds), turn_rate, way, reach.seconds)


def why_unseen(laser: Laser, place: complex) -> str:
    """By the newest scan's beams toward a place, which is in the odometry's frame."""
    assert laser.last is not None
    (sweep, readings, *_), scanning = laser.last, laser.scanning
    offset, spacing = place - sweep.origin, abs(sweep.increment)
    angles = sweep.first + sweep.increment * np.arange(len(sweep.ranges)) - cmath.phase(offset)
    away = abs((angles + math.pi) % math.tau - math.pi)
    if away.min() > spacing:
        return "where the scanner does not look; drive forward or turn, so that it sees there"
    near = away <= max(NEARBY, spacing)
    if not (failed := near & np.isnan(readings.clear)).any():
        if abs(offset) * spacing > 0.8 * scanning.thinnest:
            return "where the beams are too far apart; a larger --thinnest would help"
        return "out of the beams' reach"
    if sweep.masked[failed].any():
        return "behind scan_mask"
    if laser.beams.blind[failed].any():
        return "where beams give no return even from obstacles; clean the scanner, and reset"
    if readings.is_silent[failed].any():
        return (
            "where beams have no return, which frees nothing nearer than range_min"
            f" ({sweep.nearest:g} m); a larger --start-clearance would help"
        )
    counts = {word: int(reads(sweep, word)[failed].sum()) for word in NO_RETURN_WORDS}
    if not counts[word := max(counts, key=counts.__getitem__)]:
        return "where beams read under range_min, as error codes do; check the scanner"
    words = " ".join(each for each in NO_RETURN_WORDS if each in (word, *scanning.silent_readings))
    return (
        f"where beams read {_READINGS[word]}; if that means nothing within range,"
        f" give `new base` --no-return {words}"
    )
