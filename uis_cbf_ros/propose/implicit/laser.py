"""Advice for a robot with a laser: how its tubes are computed, and the QP's rows from its scans."""

import numpy as np

from uis_cbf_ros.core.arrays import Array, some_corners
from uis_cbf_ros.core.implicit.choice import Numerics, computed_by
from uis_cbf_ros.core.implicit.member import RolloutMember
from uis_cbf_ros.core.implicit.recovery import path_of
from uis_cbf_ros.core.implicit.shield import TO_THE_END, Evidence, ImplicitShield
from uis_cbf_ros.core.laser.clearance import SECTORS
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.reach.laws import Backup, backup_of
from uis_cbf_ros.core.reach.reachability import Trace
from uis_cbf_ros.core.reach.tube import MOST_STEPS

# Synthesis had no obstacle to tune a step by. It is this many time constants, up to twice its own.
STRIDE = 0.42
LONGEST_COAST = 0.015  # metres in a terminal set; a larger one ends a tube sooner
LOOSER = 0.005  # metres that a tube may grow by, for being quicker
SPARE_SIGHT = 0.15  # metres beyond a stop from the greatest speed
USUAL_AGE = 0.2  # seconds; on an older scan, a fast robot slows down for the rim of its memory
LONGEST_SIGHT = 50.0  # metres
STILL = 0.005  # metres a second


def laser_for(member: RolloutMember, timeout: float) -> Laser:
    """Its memory reaches far enough about the robot not to slow it down."""
    problem, scan = member.frame.problem, member.frame.problem.scan
    assert scan is not None
    law = computed_by(backup_of(member.laws, 0, member.laws.anchors[0]), _numerics(member))
    speed, way, seconds = _longest_stop(problem, law, list(scan.pose[:2]))
    age = problem.timing.age + USUAL_AGE
    way += speed * age + scan.obstacle_speed * (seconds + age)
    sight = scan.radius + max(min(way, LONGEST_SIGHT), scan.start_clearance) + SPARE_SIGHT
    laser = Laser(problem, sight, float(member.laws.units[scan.pose[0]]), timeout)
    laser.watch.warm_up()
    laser.watch.forget()
    return laser


class LaserAdvice:
    """Tubes for the laser are in the robot's own frame, where their boxes lie along its way."""

    def __init__(self, shield: ImplicitShield, index: int) -> None:
        assert shield.laser is not None
        self._shield, self._laser, self._reach = shield, shield.laser, shield.frames[index][-1]
        self._is_only_frame = len(shield.frames[index]) == 1
        self.names = [self._laser.names[0]] * SECTORS
        self.numerics = self._quickest(shield.members[index])

    def at_origin(self, state: Array) -> Array:
        state = state.copy()
        state[self._laser.pose] = 0.0
        return state

    def placed(self, path: Array) -> Array:
        """A path of the first frame, in that of the measured state."""
        if self._is_only_frame:
            pose = self._laser.pose
            x, y, yaw = self._shield.state[pose]
            places = (path[:, pose[:2]] @ [1, 1j]) * np.exp(1j * yaw) + complex(x, y)
            path[:, pose] = np.c_[places.real, places.imag, path[:, pose[2]] + yaw]
        return path

    def keeps_off(self, law: Backup, trace: Trace, command: Array, standoff: float) -> bool:
        """Of the last tube. A command needs no standoff from what it leads away from."""
        gap = self._laser.around.standoff + standoff * self._laser.unit
        if self._laser.gap >= gap or trace.tube is None:
            return trace.tube is not None
        path = path_of(self._reach, law, law.rest[: len(self._shield.state)], command, 0.0)
        return self._laser.leads_away(trace.tube, path, gap)

    def contacts(self, trace: Trace) -> Array | None:
        """Of the last tube, as `rows.Request` takes them."""
        if trace.tube is None:
            return None
        laser, found = self._laser, self._laser.gauge.contacts
        contacts = np.zeros((len(found), 3 + len(self._shield.state)))
        contacts[:, :2] = found[:, :2]
        contacts[:, 2] = (found[:, 2] - laser.around.standoff) / laser.unit
        contacts[:, 3:][:, laser.pose] = found[:, 3:] / laser.unit
        return contacts

    def is_nearest(self, last: Evidence) -> bool:
        return bool(last.traces) and last.margin < last.traces[0].margin

    def nearest_limit(self) -> str:
        return self._laser.cause() if self._laser.gap < 0 else self.names[0]

    def _quickest(self, member: RolloutMember) -> Numerics:
        """With tubes of boxes alone, if they are as tight on stops from high speeds."""
        domain, usual = member.frame.problem.domain, _numerics(member)
        law, boxed = (
            backup_of(member.laws, 0, member.laws.anchors[0]),
            usual._replace(is_boxed=True),
        )
        for state in some_corners(domain / 2, 8) + domain.mean(1) / 2:
            box = self._reach.boxes_around(state, self._reach.plant.errors, law.rest)
            box[self._laser.pose] = 0.0
            extents = [self._extent(computed_by(law, each), box) for each in (boxed, usual)]
            if not extents[0] <= extents[1] + LOOSER:
                return usual
        return boxed

    def _extent(self, law: Backup, box: Array) -> float:
        tube = self._reach.compute(law, box, (), TO_THE_END).tube
        return np.ptp(tube.boxes[:, self._laser.pose], axis=(0, 2)).sum() if tube else np.inf


def _numerics(member: RolloutMember) -> Numerics:
    """One terminal set, and a fixed step."""
    laws, scan = member.laws, member.frame.problem.scan
    assert scan is not None
    lever = float(np.hypot(*scan.discs[:, :2].T).max())
    short = np.flatnonzero(
        laws.hulls[0][:, list(scan.pose)] @ [0.5, 0.5, lever / 2] <= LONGEST_COAST
    )
    step = min(2 * float(laws.steps[0]), STRIDE / _stiffness(member))
    return Numerics(step, step, 0, terminal_set=int(short[0]) if len(short) else -1)


def _stiffness(member: RolloutMember) -> float:
    """In 1/s: the fastest that a state damps itself at rest."""
    problem, n = member.frame.problem, member.frame.n
    extremes = some_corners(problem.disturbances, 64)
    points = np.hstack([np.tile(member.laws.anchors[0], (len(extremes), 1)), extremes])
    slopes = problem.dynamics.jacobian(points).reshape(len(points), n, -1)
    return float(abs(np.nan_to_num(slopes.diagonal(axis1=1, axis2=2), posinf=0.0)).max()) + 1e-9


def _longest_stop(problem: Problem, law: Backup, position: list[int]) -> tuple[float, float, float]:
    """Estimates of its first speed, its way and its time, from the corners of all bounds."""
    n, h = len(problem.domain), 2 * law.step
    states, pushes = np.hsplit(
        some_corners(np.vstack([problem.domain, problem.disturbances]), 256), [n]
    )
    fastest = np.nan_to_num(
        problem.rate(states[:, None], problem.input_set.vertices, pushes[:, None])
    )
    ways, seconds = np.zeros(len(states)), 0.0
    for _ in range(MOST_STEPS // 2):
        commands = (law.rest[n:] + (states - law.rest[:n]) @ law.gain.T).clip(*law.limits.T)
        rates = np.nan_to_num(problem.rate(states, commands, pushes))
        speeds = np.hypot(*rates[:, position].T)
        if speeds.max() < STILL:
            break
        states, ways, seconds = states + h * rates, ways + h * speeds, seconds + h
    return float(np.linalg.norm(fastest[..., position], axis=-1).max()), float(ways.max()), seconds
