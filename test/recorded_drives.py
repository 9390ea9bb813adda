"""Records a base with known figures on a test drive in a room. It shares no code with the fit."""

import math
from collections import deque
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from bag_writer import BagWriter
from real_vehicles import Vehicle

WALLS = np.array([-2.5 - 2j, 7 - 2j, 7 + 1j, 2 + 1j, 2 + 2.2j, -1.5 + 2.2j])


class Wheels(Vehicle):
    """A differential base. Each pair is for its speed and its turn."""

    def __init__(self, acceleration=(0.8, 2.5), lag=0.06, dead_time=0.12, gain=1.03):
        super().__init__(dead_time)
        self.acceleration, self.lag, self.gain = acceleration, lag, gain
        self._aims = np.zeros(3)

    def obey(self, command):
        self._aims = self.gain * np.array([command[0], 0, command[1]])

    def move(self, tick):
        most = tick * np.array(self.acceleration)[[0, 0, 1]]
        return self.twist + ((self._aims - self.twist) * -math.expm1(-tick / self.lag)).clip(
            -most, most
        )


@dataclass(frozen=True)
class Lidar:
    """`start` is the time of a sweep's first beam after its stamp; `order` is that of its array."""

    topic: str = "/scan"
    mount: tuple = (0.1, -0.05, 0.5)
    is_upside_down: bool = False
    on_tf: tuple | None = None  # where tf has it, if not at `mount`; () for nowhere
    beams: int = 240
    farthest: float = 4.0
    far: float = math.inf
    failed: float = math.nan
    hidden: tuple = ()  # from, to and what the beams read there
    start: float = 0.0
    order: int = 1

    def scan(self, stamp, past, random):
        angles = math.tau * (np.arange(self.beams) / self.beams - 0.5)
        times = stamp + self.start + np.linspace(0, 0.1, self.beams)[:: self.order]
        x, y, yaw = (np.interp(times, past[:, 0], column) for column in past[:, 1:].T)
        origins = x + 1j * y + complex(*self.mount[:2]) * np.exp(1j * yaw)
        rays = np.exp(1j * (yaw + self.mount[2] + (-angles if self.is_upside_down else angles)))
        a, b = ((ends[:, None] - origins) / rays for ends in (WALLS, np.roll(WALLS, 1)))
        crossings = a.real - a.imag * (b.real - a.real) / (b.imag - a.imag + 1e-12)
        ranges = np.where((a.imag * b.imag <= 0) & (crossings > 0), crossings, np.inf).min(0)
        ranges += 0.01 * random.normal(size=self.beams)
        ranges[ranges > self.farthest] = self.far
        ranges[random.random(self.beams) < 0.01] = self.failed
        for start, end, reading in self.hidden:
            ranges[(angles > start) & (angles < end)] = reading
        return SimpleNamespace(
            ranges=ranges,
            angle_min=angles[0],
            angle_increment=math.tau / self.beams,
            time_increment=0.1 / (self.beams - 1),
            range_min=0.05,
            range_max=self.farthest,
        )


def steps(*legs, hold=2.0, pause=2.0):
    """Each command for `hold` seconds, with a stop after it; again and again."""

    def command(time):
        leg, since = divmod(time - 1, hold + pause)
        return np.array(legs[int(leg) % len(legs)], float) * (time > 1 and since < hold)

    return command


THERE_AND_BACK = steps((0.5, 0), (-0.5, 0), (0, 1.5), (0.2, -1.5), (-0.2, 1.5), (0, -1.5))


def record(
    path,
    vehicle=None,
    driver=THERE_AND_BACK,
    seconds=25,
    *,
    lidars=(),
    gap=0.05,
    namespace="",
    repeats=True,
    stamped=False,
    alter=lambda time, state, command: state,
    extra=lambda bag, time: None,
    **writer,
):
    """A state is (x, y, yaw, forward, left, turn). Commands go out between the states."""
    vehicle, random = vehicle or Wheels(), np.random.default_rng(0)
    past, last, sweeps = deque([[0.0] * 4], 300), None, 5
    with BagWriter(path, **writer) as bag:
        for lidar in lidars:
            if place := lidar.mount if lidar.on_tf is None else lidar.on_tf:
                tf = bag.transform(0, "base_link", lidar.topic[1:], place, lidar.is_upside_down)
                bag.write(f"{namespace}/tf_static", 0, tf)
        while vehicle.time < seconds:
            command = driver(vehicle.time)
            if repeats or not np.array_equal(command, last):
                vehicle.send(last := command)
                parts = command[0], command[-1], sum(command[1:-1])
                twist = bag.twist_stamped(vehicle.time, *parts) if stamped else bag.twist(*parts)
                bag.write(f"{namespace}/cmd_vel", vehicle.time, twist)
            _run(vehicle, gap * random.uniform(0.4, 0.6), past)
            time, state = vehicle.time, np.array([*past[-1][1:], *vehicle.twist])
            state[3:] += random.uniform(-0.01, 0.01, 3)
            x, y, yaw, forward, left, turn = alter(time, state, command)
            odometry = bag.odometry(time, [x, y, yaw, forward, turn], sideways=left)
            bag.write(f"{namespace}/odom", time, odometry)
            extra(bag, time)
            while lidars and time > 0.1 * sweeps + 0.1:
                for lidar in lidars:
                    scan = lidar.scan(0.1 * sweeps, np.array(past), random)
                    bag.write(
                        namespace + lidar.topic, time, bag.scan(0.1 * sweeps, scan, lidar.topic[1:])
                    )
                sweeps += 1
            _run(vehicle, gap / 2, past)
    return path


def _run(vehicle, seconds, past):
    vehicle.run(seconds)
    past.append([vehicle.time, vehicle.place.real, vehicle.place.imag, vehicle.yaw])
