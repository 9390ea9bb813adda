"""Simulated control loops, with the hold, delay, jitter and disturbances that a proof covers."""

import math
from collections import Counter, deque
from collections.abc import Callable

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reports.description import boundary_states
from uis_cbf_ros.simulation.hostile import (
    TACTICS,
    HostileCommander,
    HostileDisturbance,
    bout_duration,
    start_state,
)
from uis_cbf_ros.simulation.plant import advance
from uis_cbf_ros.simulation.run import LaserRun, Run
from uis_cbf_ros.simulation.sensor import Sensor
from uis_cbf_ros.simulation.staging import StagedLaser, staged

# (state, time) -> (nominal command, sent command)
Controller = Callable[[Array, float], tuple[Array, Array]]

MOST_PERIODS = 200_000
_MOST_PERIODS_BY_DEFAULT = 10_000
_FREE_RUNS = 12
_FREE_STEPS_IN_A_BOUT = 50
_JITTERY_SHARE = 0.25  # the other gaps and delays are as long as the timing allows


def hostile_runs(
    certificate: Certificate, duration: float | None, seed: int
) -> tuple[Run, Run, Counter[str]]:
    """The run without the filter, the run with it, and how often the filter gave each status.

    Where the filter's first step gives the guarantee, a hostile input acts until its command does.
    """
    from uis_cbf_ros.safety_filter import SafetyFilter

    safety, drifts = SafetyFilter(certificate), bool(certificate.problem.unbounded)
    laser, certificate = certificate.problem.scan and StagedLaser(certificate), staged(certificate)
    commander = HostileCommander(certificate, seed)
    sensor, start = Sensor(certificate.problem, seed, drifts=drifts), start_state(certificate)
    statuses: Counter[str] = Counter()
    guarantees: dict[float, bool] = {}

    def unfiltered(state: Array, time: float) -> tuple[Array, Array]:
        nominal = commander.command(state, time)
        return nominal, nominal

    def filtered(state: Array, time: float) -> tuple[Array, Array]:
        nominal, measured = commander.command(state, time), sensor.measure(state)
        if laser:
            safety.see(laser.scan(state), measured[laser.pose], time)
        result = safety.step(measured, nominal, time)
        statuses[str(result.status)] += 1
        guarantees[time] = safety.guaranteed
        return nominal, result.u

    def before() -> Array | None:
        return commander.command(start, 0.0) if safety.guaranteed else None

    duration = _duration(certificate, duration, certificate.problem.timing.period)
    without = run_loop(certificate, unfiltered, start, duration, seed)
    run = run_loop(certificate, filtered, start, duration, seed, before)
    steps = np.searchsorted(list(guarantees), run.times, "right") - 1
    said = np.array([*guarantees.values()])[steps]
    return without, (LaserRun if laser else Run)(**vars(run) | {"guaranteed": said}), statuses


def free_runs(certificate: Certificate, duration: float | None, seed: int) -> list[Run]:
    """Runs of a plant that has no input, from the boundary of its set."""
    step = bout_duration(certificate) / _FREE_STEPS_IN_A_BOUT
    duration = _duration(certificate, duration, step)
    none, runs = np.zeros(0), []
    for start in boundary_states(certificate, _FREE_RUNS, seed):
        plant = _Plant(certificate, start, (none, none), step)
        plant.hold(none, duration)
        runs.append(plant.record())
    return runs


def run_loop(
    certificate: Certificate,
    controller: Controller,
    start: Array,
    duration: float,
    seed: int,
    before: Callable[[], Array | None] = lambda: None,
) -> Run:
    """Close the loop until time is up, a constraint is broken or the domain is left.

    Commands act within the delay, in the order they were sent. Once the first is sent, `before`
    gives the input that acts for its whole delay, or None if it is to act at once.
    """
    timing, random = certificate.problem.timing, np.random.default_rng(seed)
    first = controller(start, 0.0)
    plant = _Plant(certificate, start, first, timing.period / 2)
    held, under_way = first[1], deque[tuple[float, Array]]()
    if (earlier := before()) is not None:
        held, under_way = earlier, deque([(timing.delay, first[1])])
    while True:
        next_sample = min(plant.time + _jittered(timing.period, 0.3, random), duration)
        while under_way and under_way[0][0] < next_sample:
            arrival, command = under_way.popleft()
            plant.hold(held, arrival)
            held = command
        plant.hold(held, next_sample)
        if plant.has_ended or next_sample >= duration:
            return plant.record()
        nominal, sent = controller(plant.state, plant.time)
        plant.note_commands(nominal, sent)
        under_way.append((plant.time + _jittered(timing.delay, 0.0, random), sent))


class _Plant:
    """Advances under the worst disturbance, and records the state between samples too."""

    def __init__(
        self, certificate: Certificate, start: Array, commands: tuple[Array, Array], step: float
    ) -> None:
        self._problem, self._step = certificate.problem, step
        self._disturbance = HostileDisturbance(certificate)
        self.time, self.state, self.has_ended = 0.0, start, False
        self._rows = [(self.time, start, *commands)]

    def hold(self, command: Array, until: float) -> None:
        steps = math.ceil((until - self.time) / self._step - 1e-6)
        for time in np.linspace(self.time, until, max(steps, 1) + 1)[1:].tolist():
            if self.has_ended or time <= self.time:
                return
            disturbance = self._disturbance(self.state, command)
            self.state = advance(self._problem, self.state, command, disturbance, time - self.time)
            self.time = time
            self._rows.append((time, self.state, *self._rows[-1][2:]))
            inside = self._problem.in_domain(self.state)
            self.has_ended = bool(not inside or self._problem.violates(self.state))

    def note_commands(self, nominal: Array, sent: Array) -> None:
        self._rows[-1] = (self.time, self.state, nominal, sent)

    def record(self) -> Run:
        return Run(*map(np.array, zip(*self._rows, strict=True)))


def _jittered(longest: float, least_share: float, random: np.random.Generator) -> float:
    jittery = random.random() < _JITTERY_SHARE
    return longest * random.uniform(least_share, 1) if jittery else longest


def _duration(certificate: Certificate, wanted: float | None, period: float) -> float:
    if wanted is None:
        return min(len(TACTICS) * bout_duration(certificate), _MOST_PERIODS_BY_DEFAULT * period)
    if wanted > MOST_PERIODS * period:
        raise InputError(
            f"{wanted:g} s is more than {MOST_PERIODS} steps of this plant. "
            f"Use a duration of at most {MOST_PERIODS * period:g} s."
        )
    return wanted
