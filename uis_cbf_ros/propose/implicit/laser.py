"""Advice for a robot with a laser: how its tubes are computed, and the QP's rows from its scans."""

import cmath

import numpy as np

from uis_cbf_ros.core.arrays import Array, some_corners
from uis_cbf_ros.core.implicit.choice import TO_THE_END, Numerics, computed_by
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.implicit.recovery import leads_away_from_hits, path_of
from uis_cbf_ros.core.implicit.shield import ImplicitShield
from uis_cbf_ros.core.implicit.tubes import Evidence
from uis_cbf_ros.core.laser.constraint import Motion
from uis_cbf_ros.core.laser.gaps import AMPLE_GAP, GAP
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.reach.laws import BackupLaw, backup_of
from uis_cbf_ros.core.reach.reachability import Trace
from uis_cbf_ros.core.reach.tube import MOST_STEPS

# Synthesis had no obstacle to tune a step by. It is this many time constants, up to twice its own.
STRIDE = 0.42
LONGEST_COAST = 0.015  # metres in a terminal set; a larger one ends a tube sooner
LOOSER = 0.005  # metres that a tube may grow by, for being quicker
SEEN = "what the laser shows"
STILL = 0.005  # metres a second


def motion_of(member: ImplicitMember) -> Motion:
    problem, scan = member.frame.problem, member.frame.problem.scan
    assert scan is not None
    law = computed_by(backup_of(member.laws, 0, member.laws.anchors[0]), _numerics(member))
    way, seconds = _longest_stop(problem, law, list(scan.pose[:2]))
    box = np.vstack([problem.domain, problem.input_set.bounds, problem.disturbances])
    rates = np.nan_to_num(problem.dynamics(some_corners(box, 1024))[:, list(scan.pose)])
    speed, turn_rate = float(np.hypot(*rates[:, :2].T).max()), float(abs(rates[:, 2]).max())
    age = problem.timing.age
    return Motion(speed, turn_rate, way + speed * age, seconds + age)


class LaserAdvice:
    """Tubes for the laser are in the robot's own frame, where their boxes lie along its way."""

    def __init__(self, shield: ImplicitShield, index: int) -> None:
        assert shield.laser is not None
        self._shield, self._laser, frames = shield, shield.laser, shield.tubes[index].frames
        self._reach, self._is_only_frame = frames[-1], len(frames) == 1
        self._pose, self._parts = list(self._laser.scanning.pose), self._laser.scanning.discs
        self._unit = float(shield.members[index].laws.units[self._pose[0]])
        self._standoff = self._laser.standoff + self._laser.scanning.range_error
        self.names = [SEEN] * len(self._laser.names)
        self.numerics = self._quickest(shield.members[index])

    def at_origin(self, state: Array) -> Array:
        state = state.copy()
        state[self._pose] = 0.0
        return state

    def placed(self, path: Array) -> Array:
        """A path of the first frame, in that of the measured state."""
        if self._is_only_frame:
            pose = self._pose
            x, y, yaw = self._shield.state[pose]
            places = (path[:, pose[:2]] @ [1, 1j]) * np.exp(1j * yaw) + complex(x, y)
            path[:, pose] = np.c_[places.real, places.imag, path[:, pose[2]] + yaw]
        return path

    def has_standoff(self, law: BackupLaw, trace: Trace, command: Array, standoff: float) -> bool:
        """Of the last tube. A command needs no standoff from what it leads away from."""
        gap = self._standoff + standoff * self._unit
        if self._laser.contacts[:, GAP].min() >= min(gap, AMPLE_GAP) or trace.tube is None:
            return trace.tube is not None
        path = path_of(self._reach, law, law.setpoint[: len(self._shield.state)], command, 0.0)
        return leads_away_from_hits(self._laser, trace.tube, path, gap)

    def contacts(self, trace: Trace) -> Array | None:
        """Of the last tube, as `rows.Request` takes them: with the gradients of their gaps."""
        if trace.tube is None:
            return None
        laser, rows = self._laser, []
        for direction, (gap, step, part, disc) in enumerate(laser.contacts.tolist()):
            if gap < AMPLE_GAP:
                (x0, x1), (y0, y1), yaws = trace.tube.boxes[int(step), self._pose].tolist()
                arm = complex(*self._parts[int(part), :2]) * cmath.rect(1, sum(yaws) / 2)
                to = complex(*laser.discs[int(disc), :2]) - arm
                away = complex(min(max(to.real, x0), x1), min(max(to.imag, y0), y1)) - to
                away /= (abs(away) + 1e-12) * self._unit
                normal = np.zeros(len(self._shield.state))
                normal[self._pose] = away.real, away.imag, (arm.conjugate() * away).imag
                rows.append([step, direction, (gap - self._standoff) / self._unit, *normal])
        return np.array(sorted(rows)).reshape(-1, 3 + len(self._shield.state))

    def is_nearest(self, last: Evidence) -> bool:
        return bool(last.traces) and last.margin < last.traces[0].margin

    def nearest_limit(self) -> str:
        return self._laser.explain()

    def _quickest(self, member: ImplicitMember) -> Numerics:
        """With tubes of boxes alone, if they are as tight on stops from high speeds."""
        domain, usual = member.frame.problem.domain, _numerics(member)
        law = backup_of(member.laws, 0, member.laws.anchors[0])
        boxed = usual._replace(is_boxed=True)
        for state in some_corners(domain / 2, 8) + domain.mean(1) / 2:
            box = self._reach.boxes_around(state, self._reach.plant.errors, law.setpoint)
            box[self._pose] = 0.0
            extents = [self._extent(computed_by(law, each), box) for each in (boxed, usual)]
            if not extents[0] <= extents[1] + LOOSER:
                return usual
        return boxed

    def _extent(self, law: BackupLaw, box: Array) -> float:
        tube = self._reach.compute(law, box, (), TO_THE_END).tube
        return np.ptp(tube.boxes[:, self._pose], axis=(0, 2)).sum() if tube else np.inf


def _numerics(member: ImplicitMember) -> Numerics:
    """One terminal set, and a fixed step."""
    laws, scan = member.laws, member.frame.problem.scan
    assert scan is not None
    lever = float(np.hypot(*scan.discs[:, :2].T).max())
    short = np.flatnonzero(
        laws.hulls[0][:, list(scan.pose)] @ [0.5, 0.5, lever / 2] <= LONGEST_COAST
    )
    step = min(2 * float(laws.steps[0]), STRIDE / _stiffness(member))
    return Numerics(step, step, 0, terminal_set=int(short[0]) if len(short) else -1)


def _stiffness(member: ImplicitMember) -> float:
    """In 1/s: the fastest that a state damps itself at rest."""
    problem, n = member.frame.problem, member.frame.n
    extremes = some_corners(problem.disturbances, 64)
    points = np.hstack([np.tile(member.laws.anchors[0], (len(extremes), 1)), extremes])
    jacobian = problem.dynamics.jacobian(points).reshape(len(points), n, -1)
    return float(abs(np.nan_to_num(jacobian.diagonal(axis1=1, axis2=2), posinf=0.0)).max()) + 1e-9


def _longest_stop(problem: Problem, law: BackupLaw, position: list[int]) -> tuple[float, float]:
    """Estimates of its way and its time, from the corners of all bounds."""
    n, h = len(problem.domain), 2 * law.step
    states, pushes = np.hsplit(
        some_corners(np.vstack([problem.domain, problem.disturbances]), 256), [n]
    )
    ways, seconds = np.zeros(len(states)), 0.0
    for _ in range(MOST_STEPS // 2):
        commands = (law.setpoint[n:] + (states - law.setpoint[:n]) @ law.gain.T).clip(*law.limits.T)
        rates = np.nan_to_num(problem.rate(states, commands, pushes))
        speeds = np.hypot(*rates[:, position].T)
        if speeds.max() < STILL:
            break
        states, ways, seconds = states + h * rates, ways + h * speeds, seconds + h
    return float(ways.max()), seconds
