"""Robots with several sensors, among boxes that a laser's plane may miss."""

import math
from collections import deque
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
from scan_robots import Witness, hold
from scipy.spatial.transform import Rotation

from uis_cbf_ros.simulation.room_runs import RoomRun
from uis_cbf_ros.simulation.rooms import Laser, Room

HALL = Room.of_boxes([[[-6, 6], [-6, 6]]])
FRONT_LEFT = Laser(810, 1.5 * math.pi, (0.45, 0.2, math.pi / 4))
REAR_RIGHT = Laser(540, -1.5 * math.pi, (-0.45, -0.2, -3 * math.pi / 4))


def mount_at(place, turn=None):
    matrix = np.eye(4)
    matrix[:3, 3], matrix[:3, :3] = place, (turn or Rotation.identity()).as_matrix()
    return matrix


def distances(origin, directions, boxes):
    """Along each ray, to the first of the boxes ((low, high) in x, y and z); inf for none."""
    with np.errstate(all="ignore"):
        faces = (np.reshape(boxes, (-1, 1, 3, 2)) - origin[:, None]) / directions[..., None]
    enters, leaves = faces.min(3).max(2), faces.max(3).min(2)
    return np.where((enters <= leaves) & (enters > 0), enters, np.inf).min(0, initial=np.inf)


def rays_in_room(mount, rays, pose):
    turn = Rotation.from_euler("z", pose[2]).as_matrix()
    return turn @ mount[:3, 3] + [*pose[:2], 0], rays @ (turn @ mount[:3, :3]).T


@dataclass
class Camera:
    """A depth camera, whose points are in its optical frame. `keeps` tells which it sends."""

    height: float = 0.4
    pitch: float = 0.0
    depths: tuple = (0.4, 4.0)
    keeps: str = "all"  # or "obstacles", with the floor taken out; or "base", in the robot's frame
    size: tuple = (96, 64)
    noise: float = 0.004
    kind = "cloud"

    @property
    def mount(self):
        return np.eye(4) if self.keeps == "base" else self._place

    @property
    def _place(self):
        optical = Rotation.from_euler("xyz", [-math.pi / 2, 0, -math.pi / 2])
        return mount_at([0.15, 0, self.height], Rotation.from_euler("y", self.pitch) * optical)

    def measure(self, pose, boxes, random):
        across, down = (
            np.linspace(-1, 1, n) * k for n, k in zip(self.size, (0.9, 0.55), strict=True)
        )
        rays = np.stack(np.broadcast_arrays(across, down[:, None], 1.0), -1).reshape(-1, 3)
        origin, directions = rays_in_room(self._place, rays, pose)
        depths = distances(origin, directions, [*boxes, [[-99, 99], [-99, 99], [-1, 0]]])
        depths *= 1 + self.noise * random.uniform(-1, 1, len(depths))
        depths[(depths < self.depths[0]) | (depths > self.depths[1])] = math.nan
        points = rays * depths[:, None]
        if self.keeps == "base":
            return points @ self._place[:3, :3].T + self._place[:3, 3]
        is_high = origin[2] + directions[:, 2] * depths > 0.03
        return points[is_high] if self.keeps == "obstacles" else points


@dataclass
class Sonar:
    nearest: float = 0.03
    farthest: float = 3.0
    too_close: float = -math.inf
    angle: float = 0.5
    mount: np.ndarray = field(default_factory=lambda: mount_at([0.2, 0, 0.04]))
    kind = "range"

    def measure(self, pose, boxes, random):
        angles = np.linspace(-0.5, 0.5, 61) * self.angle
        rays = np.c_[np.cos(angles), np.sin(angles), 0 * angles]
        least = distances(*rays_in_room(self.mount, rays, pose), boxes).min()
        least += random.uniform(-0.005, 0.005)
        reading = self.too_close if least < self.nearest else least
        return SimpleNamespace(
            range=math.inf if least > self.farthest else reading,
            min_range=self.nearest,
            max_range=self.farthest,
            field_of_view=self.angle,
        )


class Sensed:
    """Stands between a `RoomRun` and a guard. Each sensor has a rate and a latency of its own.

    Only cameras and sonars see the `boxes`. A sensor that is set to None has died.
    """

    def __init__(self, problem, guard, sensors, room=HALL, pose=(0, 0, 0), noise=0.0, seed=0):
        self.guard, self.sensors, self.boxes = guard, dict(sensors), []
        self.sources = {
            name: guard.add_source(name, getattr(sensor, "kind", "laser"))
            for name, sensor in sensors.items()
        }
        self.run = RoomRun(problem, self, room, [*pose, 0, 0], None, seed, noise)
        self.is_guarded, self._random, self._sent = True, np.random.default_rng(seed), deque()

    def step(self, state, nominal, time):
        for k, (name, sensor) in enumerate(self.sensors.items()):
            if sensor and self.run.steps % (2 + k % 2) == 0:
                message = self._measure(sensor), state[:3], time, sensor.mount
                self._sent.append((self.run.steps + (2, 0, 1)[k % 3], name, message))
        for due, name, message in self._sent:
            if due == self.run.steps:
                self.sources[name].see(*message)
        while self._sent and self._sent[0][0] <= self.run.steps:
            self._sent.popleft()
        if self.is_guarded:
            return self.guard.step(state, nominal, time)
        self.guard.track(state, time)
        return SimpleNamespace(u=np.array(nominal, float))

    def hold(self, command, seconds):
        return hold(self.run, command, seconds)

    def gap(self, states):
        """The least, from the body to the boxes."""
        floor_plan = Room.of_boxes(np.array(self.boxes)[:, :2])
        return floor_plan.gaps(states[:, :3], self.run.problem.scan).min()

    def _measure(self, sensor):
        pose, random = self.run.state[:3], self._random
        if not isinstance(sensor, Laser):
            return sensor.measure(pose, self.boxes, random)
        error = self.run.noise * self.run.problem.scan.range_error * random.choice([-1, 1])
        return sensor.scan(self.run.room, pose, error, random)


def sensed(certificate, sensors, boxes=(), **more):
    """A robot that has stood until no earlier command can be in flight."""
    robot = Sensed(certificate.problem, Witness(certificate), sensors, **more)
    robot.boxes = list(boxes)
    robot.hold([0, 0], 1.0)
    del robot.guard.promises[:]
    return robot
