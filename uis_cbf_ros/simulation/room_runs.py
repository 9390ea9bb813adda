"""A robot with a laser in a room, with all the errors and delays that its problem allows."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array, corners
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.core.intervals.tape import Tape, evaluate, tape_of
from uis_cbf_ros.core.laser.scans import LaserScan
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.result import Result
from uis_cbf_ros.simulation.drives import follow
from uis_cbf_ros.simulation.rooms import Laser, Room
from uis_cbf_ros.simulation.sensor import Sensor

Driver = Callable[[Array, float], ArrayLike | None]  # (true state, time) -> nominal command

_EULER_STEPS = 50  # in a period
_SCAN_EVERY = 2  # periods; each scan comes a period late


class Guard(Protocol):
    """`SafetyFilter`, or a rival."""

    def see(self, scan: LaserScan, pose: ArrayLike, time: float, mount: ArrayLike) -> str: ...

    def step(self, state: ArrayLike, nominal: ArrayLike | None, time: float) -> Result: ...


@dataclass
class RoomRun:
    """It goes on with each `drive`. `room`, `laser` and `disturbances` may change in between."""

    problem: Problem
    guard: Guard
    room: Room
    state: Array
    laser: Laser | None = field(default_factory=Laser)
    seed: int = 0
    noise: float = 1 - 1e-6  # the share of the bounds of all errors

    def __post_init__(self) -> None:
        assert self.problem.scan is not None
        self._body, self._random = self.problem.scan, np.random.default_rng(self.seed)
        self._pose, self._sensor = (
            list(self._body.pose),
            Sensor(
                self.problem,
                self.seed,
                self.noise,
                drifts=bool(self.problem.unbounded and self.noise),
            ),
        )
        self._tape, self.disturbances = (
            tape_of(self.problem.dynamics),
            corners(self.problem.disturbances),
        )
        self._held, self._due = (
            np.zeros(len(self.problem.input_names)),
            deque[tuple[float, Array]](),
        )
        self._scan: tuple[LaserScan, Array, float, ArrayLike] | None = None
        self.state, self.steps = np.array(self.state, float), 0

    def drive(self, driver: Driver, seconds: float) -> tuple[Array, Array, list[Result]]:
        """The true states and their gaps to the room after each step, and the guard's answers."""
        timing, states, results = self.problem.timing, [], []
        for _ in range(round(seconds / timing.period)):
            time, measured = self.steps * timing.period, self._sensor.measure(self.state)
            self._look(measured, time)
            results.append(self.guard.step(measured, driver(self.state, time), time))
            self._due.append((time + timing.delay, results[-1].u))
            self._advance(time, time + timing.period)
            states.append(self.state)
        return (
            np.array(states),
            self.room.gaps(np.array(states)[:, self._pose], self._body),
            results,
        )

    def _look(self, measured: Array, time: float) -> None:
        """Range errors are all too long, all too short, or mixed."""
        if self._scan:
            self.guard.see(*self._scan)
        self._scan, laser, random = None, self.laser, self._random
        if laser and not self.steps % _SCAN_EVERY:
            signs = np.sign(random.uniform(-1, 1, laser.beams) + random.integers(-1, 2))
            errors = self.noise * self._body.range_error * signs
            scan = laser.scan(self.room, self.state[self._pose], errors, random)
            self._scan = scan, measured[self._pose], time, laser.mount

    def _advance(self, time: float, end: float) -> None:
        if not self.steps % 20:
            self._disturbance = self.disturbances[self._random.integers(len(self.disturbances))]
        self.state, self.steps = self.state.copy(), self.steps + 1
        while time < end:
            while self._due and self._due[0][0] <= time + 1e-9:
                self._held = self._due.popleft()[1]
            until = min(self._due[0][0], end) if self._due else end
            held = np.append(self._held, self._disturbance)
            if self.problem.drives:
                self.state = follow(self.problem, self.state, self._held, until - time)
            else:
                _integrate(self._tape, self.state, held, (until - time) / _EULER_STEPS)
            time = until


def hostile_driver(problem: Problem, room: Room, seed: int) -> Driver:
    """For a base: by turns it rams posts and corners, forward and backward, or flails about."""
    assert problem.scan is not None
    random, pose, bounds = np.random.default_rng(seed), problem.scan.pose, problem.input_set.bounds
    targets = np.concatenate([room.posts, room.walls[:, 0], room.walls.mean(1)])
    bouts = [
        (random.choice(targets), random.random(), random.random(len(bounds))) for _ in range(64)
    ]

    def command(state: Array, time: float) -> Array:
        target, tactic, shares = bouts[int(time / 2.5) % len(bouts)]
        if tactic < 0.2:
            return bounds[range(len(bounds)), (np.sin(40 * shares * time) > -0.3).astype(int)]
        x, y, yaw = (state[index] for index in pose)
        reverses = tactic < 0.35
        bearing = np.angle(target - complex(x, y)) - yaw + math.pi * reverses
        turn = np.clip(3 * math.remainder(bearing, math.tau), *bounds[-1])
        if len(bounds) == 3:  # it goes straight for the target, and turns as it likes
            way = np.array([math.cos(bearing), math.sin(bearing)]) * (-1 if reverses else 1)
            return np.array([*(way * bounds[:2, 1]), turn * shares[0]])
        return np.array([bounds[0, int(not reverses)], turn])

    return command


@compiled
def _integrate(tape: Tape, state: Array, held: Array, h: float) -> None:
    for k in range(len(held)):
        tape.slots[len(state) + k, 0] = tape.slots[len(state) + k, 1] = held[k]
    for _ in range(_EULER_STEPS):
        for i in range(len(state)):
            tape.slots[i, 0] = tape.slots[i, 1] = state[i]
        evaluate(tape.steps, tape.value_steps, tape.slots)
        for i in range(len(state)):
            state[i] += h * (tape.slots[tape.outputs[i], 0] + tape.slots[tape.outputs[i], 1]) / 2
