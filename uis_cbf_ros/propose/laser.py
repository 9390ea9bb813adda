"""Makes a robot's laser, and tells its user what is in the way, and what would help."""

import cmath
import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives.axis import Flight
from uis_cbf_ros.core.drives.member import coupling_of
from uis_cbf_ros.core.drives.monitor import figures_of
from uis_cbf_ros.core.laser.constraint import Laser, Motion
from uis_cbf_ros.core.laser.gaps import AMPLE_GAP, DISC, GAP
from uis_cbf_ros.core.laser.readings import PATIENCE, reads
from uis_cbf_ros.core.laser.scans import Sweep
from uis_cbf_ros.core.laser.sources import Scanner
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.problem.scanning import NO_RETURN_WORDS, Scanning
from uis_cbf_ros.propose.culprits import Blame, Culprit
from uis_cbf_ros.propose.sensors.obstacles import Obstacles

NEARBY = 0.05  # radians to each side of a place, and at least as wide as the thinnest obstacle
# Of a base with only a map, whose stated errors are its localiser's and not its odometry's.
ODOMETRY_NOISE, ODOMETRY_DRIFT = (0.002, 0.004), (0.02, 0.03)
_READINGS = {"inf": "+inf", "nan": "NaN", "zero": "0", "above": "over range_max"}


def new_laser(problem: Problem, motion: Motion, timeout: float) -> Laser:
    assert problem.scan is not None
    return Laser(problem.scan, motion, problem.timing.period, timeout, describe, problem.timing.age)


def new_sight(problem: Problem, timeout: float) -> Laser:
    """For the clouds and the range sensors of a base that has a map and no laser."""
    assert problem.base and problem.map
    body, timing, motion = problem.map, problem.timing, motion_of_drives(problem)
    scanning = Scanning(
        problem.base.pose, body.radius, body.footprint, ODOMETRY_NOISE, drift=ODOMETRY_DRIFT
    )
    # Without `odometry`, steps have the localiser's poses, whose noise must not pass for a jump.
    x, y, yaw = (2 * problem.sensor_error[list(problem.base.pose)] / timing.period).tolist()
    motion = motion._replace(
        speed=motion.speed + math.hypot(x, y), turn_rate=motion.turn_rate + yaw
    )
    return Laser(scanning, motion, timing.period, timeout, describe, timing.age, scans=False)


def motion_of_drives(problem: Problem) -> Motion:
    assert problem.base is not None
    top = problem.base.followable(abs(problem.input_set.bounds).max(1).tolist())
    flight = Flight(figures_of(problem), problem.timing.period)
    reach = coupling_of(problem).reach(flight, top)
    *speeds, turn_rate = abs(reach.speeds).max(1).tolist()
    way = math.hypot(*abs(reach.ways[-1, :-1]).max(1))
    return Motion(math.hypot(*speeds), turn_rate, way, reach.seconds)


def describe(laser: Laser) -> str:
    """What the last tube came nearest to, in its user's words. It also sets `laser.culprit`."""
    direction = int(laser.contacts[:, GAP].argmin())
    index, laser.culprit = int(laser.contacts[direction, DISC]), None
    if laser.blindness:
        return laser.blindness
    if not laser.is_inside:
        culprit = Culprit(Blame.UNSEEN, "unseen space")
    elif index < len(laser.discs) and laser.contacts[direction, GAP] != AMPLE_GAP:
        place = laser.pose.outward(complex(*laser.discs[index, :2]))
        culprit = Culprit(*_describe_disc(laser, index, laser.names[direction]), place)
    else:
        return "what the laser shows"
    laser.culprit = culprit
    return culprit.name


def _describe_disc(laser: Laser, index: int, where: str) -> tuple[Blame, str]:
    x, y, _, speed = laser.discs[index].tolist()
    place, beyond = laser.pose.outward(complex(x, y)), index - len(laser.memory.discs)
    for source in laser.others if beyond >= 0 else ():
        if beyond < len(source.discs):
            obstacle = f"an obstacle {_gap(laser, place):.2f} m {where}"
            if isinstance(source, Obstacles) and source.ages[beyond] <= PATIENCE:
                return Blame.OBSTACLE, f"{obstacle}, by the {source.what}"
            return Blame.OBSTACLE, (
                f"{obstacle}, by an earlier {source.what};"
                " if it is gone, back off until the sensor sees there, or reset"
            )
        beyond -= len(source.discs)
    hits = np.concatenate([each.last.readings.hits for each in laser.scanners if each.last])
    near = 3 * laser.scanning.range_error + 0.1 * math.hypot(x, y)
    if len(hits) and (away := abs(hits - place)).min() < near:
        place = hits[away.argmin()]
    elif index >= len(laser.memory.marks):
        scanner = min(laser.scanners, key=lambda each: _unfitness(each, place))
        whose = f" (the {scanner.what})" * (len(laser.scanners) > 1)
        why = why_unseen(scanner, laser.scanning, place)
        if _lacks_clearance(laser, place):
            why += "; earlier scans were dropped, so reset if start_clearance is free about it"
        return Blame.UNSEEN, f"unseen space {where}{whose}, {why}"
    obstacle = "an obstacle that may move" if speed else "an obstacle"
    return Blame.OBSTACLE, f"{obstacle} {_gap(laser, place):.2f} m {where}"


def _lacks_clearance(laser: Laser, place: complex) -> bool:
    """Lasers that never see the strip along the body cannot win it back once it is forgotten."""
    memory = laser.memory
    is_within = _gap(laser, place) < laser.scanning.start_clearance
    return is_within and not memory.grants_start and memory.odometer.now.way < laser.sight


def _gap(laser: Laser, place: complex) -> float:
    return max(-float(laser.scanning.depth(np.array(laser.pose.inward(place)))), 0.0)


def _angles_off(sweep: Sweep, place: complex) -> Array:
    """Of each beam, from the direction of a place."""
    angles = sweep.first + sweep.increment * np.arange(len(sweep.ranges))
    return abs((angles - cmath.phase(place - sweep.origin) + math.pi) % math.tau - math.pi)


def _unfitness(scanner: Scanner, place: complex) -> tuple[bool, float]:
    """The nearest of the scanners that look toward a place should have seen it."""
    assert scanner.last is not None
    away = _angles_off(sweep := scanner.last.sweep, place)
    looks_away = away.min() > abs(sweep.increment) or sweep.masked[away.argmin()]
    return bool(looks_away), abs(place - sweep.origin)


def why_unseen(scanner: Scanner, scanning: Scanning, place: complex) -> str:
    """By its newest scan's beams toward a place, which is in the odometry's frame."""
    assert scanner.last is not None
    sweep, readings, _ = scanner.last
    offset, spacing, away = place - sweep.origin, abs(sweep.increment), _angles_off(sweep, place)
    if away.min() > spacing:
        return "where the scanner does not look; drive forward or turn, so that it sees there"
    near = away <= max(NEARBY, spacing)
    if not (failed := near & np.isnan(readings.clear)).any():
        if abs(offset) * spacing > 0.8 * scanning.thinnest:
            return "where the beams are too far apart; a larger --thinnest would help"
        return "out of the beams' reach"
    if sweep.masked[failed].any():
        return "behind scan_mask"
    if scanner.beams.blind[failed].any():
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
