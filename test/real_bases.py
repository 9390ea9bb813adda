"""Bases with real faults among walls. Their motion and their gaps owe nothing to the filter."""

import cmath
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from real_drives import RealDrives

from uis_cbf_ros import Certificate, Problem, SafetyFilter
from uis_cbf_ros.core.drives.member import DriveMember
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.maps import Grid

CELL = 0.02


@dataclass(frozen=True)
class Figures:
    tops: tuple
    accelerations: tuple
    period: float
    delay: float
    radius: float = 0.0
    corner: tuple = ()  # half of the length and of the width
    lag: float = 0.1
    gain_error: float = 0.05
    error: float = 0.01

    @property
    def size(self):
        return self.radius or math.hypot(*self.corner)

    def drives(self, **changes):
        """They keep the figures with little to spare, unless `changes` say otherwise."""
        truth = {
            "acceleration": 1.02 * np.array(self.accelerations),
            "lag": np.full(2, 0.7 * self.lag),
            "gain": [1 + self.gain_error, 0.95],
            "dead_band": 0.03 * np.array(self.tops),
            "dead_time": 0.95 * self.delay,
        }
        return RealDrives(**truth | changes)


ROBOTS = {
    "fast": Figures((2.0, 2.5), (2.5, 5), 0.025, 0.06, radius=0.35),
    "heavy": Figures((1.0, 0.6), (0.4, 0.5), 0.06, 0.3, radius=0.5, lag=0.25, gain_error=0.1),
    "long": Figures((0.8, 1.0), (0.8, 1.5), 0.05, 0.12, corner=(0.6, 0.25)),
    "tiny": Figures((0.2, 4.0), (1.5, 20), 0.1, 0.04, radius=0.06, lag=0.04, error=0.004),
}


def certificate(figures, blocked, origin=(0.0, 0.0), more=""):
    (v, w), (a, b), error = figures.tops, figures.accelerations, figures.error
    (x, y), (width, height) = origin, CELL * np.array(blocked.shape)
    body = f"position: [x, y], radius: {figures.radius}"
    if figures.corner:
        (p, q), body = figures.corner, "position: [x, y, yaw]"
        more += f"\nfootprint: {[[p, q], [p, -q], [-p, -q], [-p, q]]}"
    shared = f"lag: {figures.lag}, gain_error: {figures.gain_error}"
    text = f"""
states: {{x: [{x}, {x + width}], y: [{y}, {y + height}], yaw: [-pi, pi],
  v: [-{2 * v}, {2 * v}], w: [-{2 * w}, {2 * w}]}}
periodic: [yaw]
inputs: {{v_cmd: [-{v}, {v}], w_cmd: [-{w}, {w}]}}
drives:
  v_cmd: {{speed: v, acceleration: {a}, {shared}}}
  w_cmd: {{speed: w, acceleration: {b}, {shared}}}
base: {{pose: [x, y, yaw], drift: [0.02, 0.03]}}
sensor_error: {{x: {error}, y: {error}, yaw: 0.01, v: 0.02, w: 0.04}}
timing: {{period: {figures.period}, delay: {figures.delay}}}
map: {{file: walls, {body}}}
{more}"""
    problem = Problem.parse(text, maps=[Grid.of(blocked, origin, CELL)])
    return Certificate([DriveMember(Frame(problem))])


class Site:
    """A square about the origin. `is_wall` takes complex points; the rim is a wall too."""

    def __init__(self, figures, half, is_wall=lambda z: z.real > np.inf, more=""):
        from scipy.ndimage import binary_erosion
        from scipy.spatial import KDTree

        axis = CELL * (np.arange(2 * round(half / CELL)) + 0.5) - half
        centres = axis[:, None] + 1j * axis
        blocked = is_wall(centres) | (np.maximum(abs(centres.real), abs(centres.imag)) > half - 0.1)
        self.figures, self.certificate = (
            figures,
            certificate(figures, blocked, (-half, -half), more),
        )
        edge = centres[blocked & ~binary_erosion(blocked, border_value=1)]
        self._corners = np.unique(
            (edge[:, None] + CELL / 2 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])).round(6)
        )
        self._tree = KDTree(np.column_stack([self._corners.real, self._corners.imag]))

    def gap(self, place, yaw):
        """From the body to the nearest corner of a blocked cell."""
        if not self.figures.corner:
            return self._tree.query([place.real, place.imag])[0] - self.figures.radius
        own = (self._corners - place) * cmath.rect(1, -yaw)
        beyond = abs(np.array([own.real, own.imag])) - np.array(self.figures.corner)[:, None]
        return (np.hypot(*beyond.clip(0)) + beyond.max(0).clip(None, 0)).min()


@dataclass
class Trip:
    """Its lists have one item for each step. `alter` may edit each measured state."""

    site: Site
    place: complex = 0j
    yaw: float = 0.0
    drives: RealDrives = None
    seed: int = 0
    is_timed: bool = True
    alter: object = None
    results: list = field(default_factory=list)
    guaranteed: list = field(default_factory=list)
    alarms: list = field(default_factory=list)
    gaps: list = field(default_factory=list)

    def __post_init__(self):
        self.figures, self.safety = self.site.figures, SafetyFilter(self.site.certificate)
        self.drives, self.random = (
            self.drives or self.figures.drives(),
            np.random.default_rng(self.seed),
        )
        self._speeds = deque(maxlen=max(int(0.2 / self.figures.period), 1))
        self.bias = None  # of the position, as a share of its error; by default it is noise

    @property
    def commands(self):
        return np.array([result.u for result in self.results])

    def drive(self, command, seconds):
        """`command` may be a function of nothing."""
        end = self.drives.time + seconds
        while self.drives.time < end:
            nominal = command() if callable(command) else command
            time = self.drives.time if self.is_timed else None
            self.results.append(self.safety.step(self._measure(), nominal, time))
            self.guaranteed.append(self.safety.guaranteed)
            self.alarms.append(self.safety.broken_assumption)
            self.drives.send(self.results[-1].u)
            gap = self.figures.period * self.random.uniform(0.7, 1)
            for _, (way, turn) in self.drives.run(gap, self.figures.lag / 10):
                self.place += cmath.rect(way, self.yaw + turn / 2)
                self.yaw += turn
            self.gaps.append(self.site.gap(self.place, self.yaw))
        return self

    def _measure(self):
        self._speeds.append(self.drives.speeds)
        noise = 0.999 * self.random.uniform(-1, 1, 5)
        noise[:2] = noise[:2] if self.bias is None else 0.999 * np.array(self.bias)
        pose = self.place.real, self.place.imag, math.remainder(self.yaw, math.tau)
        state = np.array([*pose, *np.mean(self._speeds, axis=0)])
        state += noise * self.site.certificate.problem.sensor_error
        return self.alter(state) if self.alter else state
