"""A mecanum base and a car among walls. Their motion and their gaps owe nothing to the filter."""

import cmath
import math
from collections import deque
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

TICK = 0.005


class Vehicle:
    """`twist` is (forward, left, turn). A command acts after up to `dead_time`, and in order."""

    def __init__(self, dead_time):
        self.dead_time, self.time, self._sent = dead_time, 0.0, deque()
        self.place, self.yaw, self.twist = 0j, 0.0, np.zeros(3)

    def send(self, command, early=0.0):
        self._sent.append((self.time + (1 - early) * self.dead_time, list(command)))

    def run(self, seconds, longest_tick=TICK):
        """Returns the place and the yaw after each tick."""
        end, poses = self.time + seconds, []
        while self.time < end - 1e-12:
            while self._sent and self._sent[0][0] <= self.time + 1e-12:
                self.obey(self._sent.popleft()[1])
            due = self._sent[0][0] if self._sent else end
            tick, before = min(longest_tick, end - self.time, due - self.time), self.twist
            self.twist = self.move(tick)
            forward, left, turn = (tick * (before + self.twist) / 2).tolist()
            self.place += complex(forward, left) * cmath.rect(1, self.yaw + turn / 2)
            self.yaw, self.time = self.yaw + turn, self.time + tick
            poses.append((self.place, self.yaw))
        return poses


class Mecanum(Vehicle):
    """`limits` says what ramps: each of four wheels, each axis, or the twist as a whole."""

    def __init__(self, acceleration, arm, lag, gain, dead_time, limits="wheels"):
        super().__init__(dead_time)
        self._to_wheels = np.array([[1, -1, -arm], [1, 1, arm], [1, 1, -arm], [1, -1, arm]])
        if limits == "axes":  # each at a rate of its own
            self._to_wheels = np.diag([1, 0.4, 0.7 * arm])
        self._to_twist = np.linalg.pinv(self._to_wheels)
        self.acceleration, self.lag, self.gain, self._limits = acceleration, lag, gain, limits
        self._wheels, self._aims = np.zeros((2, len(self._to_wheels)))

    @property
    def speeds(self):
        return self.twist

    def obey(self, command):
        self._aims = self.gain * (self._to_wheels @ command)

    def move(self, tick):
        rates = (self._aims - self._wheels) / self.lag
        if self._limits == "twist":
            rates /= max(abs(rates).max() / self.acceleration, 1)
        self._wheels = self._wheels + tick * rates.clip(-self.acceleration, self.acceleration)
        return self._to_twist @ self._wheels


@dataclass
class Servo:
    """In radians. On a twist without speed it `keeps` its last target, or centres."""

    rate: float = 1.5
    lag: float = 0.15
    trim: float = 0.01
    keeps: bool = True


class Car(Vehicle):
    """A bicycle, seen from its rear axle. It steers as far as it can, whatever it is sent."""

    def __init__(self, acceleration, wheelbase, radius, lag, gain, dead_time, servo):
        super().__init__(dead_time)
        self.acceleration, self.lag, self.gain, self.servo = acceleration, lag, gain, servo
        self._wheelbase, self.lock = wheelbase, math.atan(wheelbase / radius)
        self.angle = self.target = self._speed = self._aim = 0.0

    @property
    def speeds(self):
        return self.twist[::2]

    def obey(self, command):
        speed, turn = command
        self._aim = self.gain * speed
        if abs(speed) > 0.005:
            self.target = _within(math.atan(self._wheelbase * turn / speed), self.lock)
        elif not self.servo.keeps:
            self.target = 0.0

    def move(self, tick):
        self.angle += tick * _within((self.target - self.angle) / self.servo.lag, self.servo.rate)
        self._speed += tick * _within((self._aim - self._speed) / self.lag, self.acceleration)
        curvature = math.tan(self.angle + self.servo.trim) / self._wheelbase
        return np.array([self._speed, 0.0, self._speed * curvature])


def _within(value, most):
    return min(max(value, -most), most)


WALLS = np.array(  # x0, y0, x1, y1
    [
        *[(0, 0, 16, 0.1), (0, 9.9, 16, 10), (0, 0, 0.1, 10), (15.9, 0, 16, 10)],
        *[
            (0, 1.3, 7, 1.4),
            (6.9, 1.3, 7, 4),
            (8.2, 0, 8.3, 4),
        ],  # a corridor with a corner
        *[(4, 4.5, 4.1, 7.6), (4, 8.4, 4.1, 10)],  # a door of 0.8 m
        *[(12, 2, 12.1, 2.1), (13.5, 8.5, 13.6, 8.6)],  # posts
    ]
)
RADIUS = 0.22
BOX = (-0.12, -0.16, 0.4, 0.16)  # a footprint: x0, y0, x1, y1
CELL = 0.05


def write_map(folder):
    x, y = np.meshgrid(np.arange(CELL / 2, 16, CELL), np.arange(10 - CELL / 2, 0, -CELL))
    is_wall = np.any([(a < x) & (x < c) & (b < y) & (y < d) for a, b, c, d in WALLS], axis=0)
    pixels = np.where(is_wall, 0, 254).astype(np.uint8)
    (folder / "floor.pgm").write_bytes(b"P5 %d %d 255\n" % pixels.shape[::-1] + pixels.tobytes())
    (folder / "floor.yaml").write_text(
        f"image: floor.pgm\nresolution: {CELL}\norigin: [0, 0, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return folder / "floor.yaml"


def _distances(points, boxes):
    """Negative inside."""
    points = np.stack([points.real, points.imag], -1)[:, None]
    beyond = np.maximum(boxes[:, :2] - points, points - boxes[:, 2:])
    return np.linalg.norm(beyond.clip(0), axis=-1) + beyond.max(-1).clip(None, 0)


def _corners(boxes):
    return (boxes[:, [0, 0, 2, 2]] + 1j * boxes[:, [1, 3, 1, 3]]).ravel()


def gap(place, yaw, is_round):
    if is_round:
        return _distances(np.array([place]), WALLS).min() - RADIUS
    body, turn = np.array([BOX]), cmath.rect(1, yaw)
    own, theirs = place + turn * _corners(body), (_corners(WALLS) - place) / turn
    return min(_distances(own, WALLS).min(), _distances(theirs, body).min())


def scan(place, yaw, view, random):
    step = math.radians(0.5)
    angles = np.arange(-view / 2, view / 2, step)
    ray = np.stack([np.cos(yaw + angles), np.sin(yaw + angles)], -1)[:, None] + 1e-12
    one, other = ((corner - [place.real, place.imag]) / ray for corner in np.hsplit(WALLS, 2))
    near, far = np.minimum(one, other).max(-1), np.maximum(one, other).min(-1)
    ranges = np.where((near <= far) & (near > 0), near, np.inf).min(1)
    ranges += random.uniform(-0.015, 0.015, len(ranges))
    return SimpleNamespace(
        ranges=ranges, angle_min=angles[0], angle_increment=step, range_min=0.05, range_max=30.0
    )


@dataclass
class Journey:
    """A vehicle behind a filter, or behind none. Its lists have one item for each step."""

    vehicle: Vehicle
    safety: object
    problem: object
    start: tuple
    seed: int = 0
    view: float = math.tau  # of the laser
    nominals: list = field(default_factory=list)
    commands: list = field(default_factory=list)
    reasons: list = field(default_factory=list)
    alarms: list = field(default_factory=list)
    guaranteed: list = field(default_factory=list)
    gaps: list = field(default_factory=list)

    def __post_init__(self):
        self.random, self._speeds = np.random.default_rng(self.seed), deque(maxlen=3)
        self.vehicle.place, self.vehicle.yaw = complex(*self.start[:2]), self.start[2]
        self._odometry, self._stop = np.array(self.start, float), 0 * self.vehicle.speeds
        self._is_round = not (self.problem.map or self.problem.scan).footprint
        if self.safety:
            self.safety.reset()
        self.drive(self._stop, 1.2)

    def drive(self, command, seconds):
        """`command` may be a function of nothing, which ends the drive by returning None."""
        vehicle, end = self.vehicle, self.vehicle.time + seconds
        while vehicle.time < end:
            if (nominal := command() if callable(command) else command) is None:
                break
            self.nominals.append(nominal)
            self.commands.append(self._filtered(nominal) if self.safety else nominal)
            vehicle.send(self.commands[-1], self.random.uniform(0, 0.3))
            place, yaw = vehicle.place, vehicle.yaw
            vehicle.run(self.problem.timing.period * self.random.uniform(0.8, 1), 2 * TICK)
            self._drift((vehicle.place - place) * cmath.rect(1, -yaw), vehicle.yaw - yaw)
            self.gaps.append(gap(vehicle.place, vehicle.yaw, self._is_round))
        return self

    def _drift(self, move, turn):
        error = 0.0 if self.problem.map else 0.01
        move *= (1 + error) * cmath.rect(1, self._odometry[2])
        self._odometry += move.real, move.imag, turn + error * (abs(move) + abs(turn))

    def _filtered(self, nominal):
        vehicle, errors = self.vehicle, self.problem.sensor_error
        self._speeds.append(vehicle.speeds)
        state = np.array([*self._odometry, *np.mean(self._speeds, axis=0)])
        state += 0.7 * errors * self.random.uniform(-1, 1, len(state))
        state[2] = math.remainder(state[2], math.tau)
        if self.problem.scan and len(self.commands) % 2 == 0:
            seen = scan(vehicle.place, vehicle.yaw, self.view, self.random)
            self.safety.see(seen, state[:3], vehicle.time)
        result = self.safety.step(state, nominal, vehicle.time)
        self.reasons.append(result.reason)
        self.alarms.append(self.safety.broken_assumption)
        self.guaranteed.append(self.safety.guaranteed)
        return result.u

    def follow(self, speed, points, seconds):
        """Pure pursuit. A car steers, and a mecanum base keeps its heading. True on arrival."""
        vehicle, corners = self.vehicle, [self.vehicle.place, *points]
        legs = zip(corners, corners[1:], strict=False)
        path = np.concatenate([np.linspace(a, b, 2 + int(abs(b - a) / 0.02)) for a, b in legs])

        def command():
            if (left := abs(path[-1] - vehicle.place)) < 0.15:
                return None
            ahead = path[min(abs(path - vehicle.place).argmin() + 35, len(path) - 1)]
            way, v = (ahead - vehicle.place) * cmath.rect(1, -vehicle.yaw), min(speed, 0.1 + left)
            if isinstance(vehicle, Car):
                return [v, 2 * v * way.imag / max(abs(way), 0.5) ** 2]
            return [v * way.real / abs(way), v * way.imag / abs(way), 0.0]

        return self.drive(command, seconds) and command() is None

    def flail(self, seconds):
        """Extreme commands, each for between one step and some seconds."""
        bounds, end = self.problem.input_set.bounds, self.vehicle.time + seconds
        while self.vehicle.time < end:
            shares = self.random.choice([-1, -1, -0.3, 0, 0.3, 1, 1], len(bounds))
            self.drive(shares * bounds[:, 1], 10 ** self.random.uniform(-1.5, 0.6))
        return self
