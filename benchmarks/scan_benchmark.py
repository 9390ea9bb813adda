"""Hostile drivers in random rooms, through the filter and through stop zones; and a step's time."""

import math
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from certificates import certificate_for, parser_for, written
from scan_stop_zone import StopZone
from tables import microseconds, percent, print_header, print_row

from uis_cbf_ros import Certificate, Problem, SafetyFilter
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.core.result import Result
from uis_cbf_ros.robots import base
from uis_cbf_ros.simulation.room_runs import Guard, RoomRun, hostile_driver
from uis_cbf_ros.simulation.rooms import Laser, Room, random_room

RUNS, SECONDS, TIMED_RUNS, DOORWAYS = 1000, 4.0, 20, 20
MARGINS = (0.1, 0.15, 0.2, 0.3)
ROBOT = base.Base(0.5, 2.0, 1.0, 3.0, radius=0.22, **base.ODOMETRY_ERRORS)
ALL_ROUND = Laser(360, math.tau, failures=0.01)


class Watched(SafetyFilter):
    """Notes the processor's time for each scan with its step, and whether the guarantee lapsed."""

    def __init__(self, certificate: Certificate) -> None:
        super().__init__(certificate)
        self.times: list[tuple[float, float, bool]] = []
        self._intake, self.lapses, self._has_lapsed = 0.0, 0, False

    def restarted(self) -> "Watched":
        self.reset()
        self._has_lapsed = False
        return self

    def see(self, *arguments: Any, **named: Any) -> str:
        began = time.thread_time()
        reason = super().see(*arguments, **named)
        self._intake = time.thread_time() - began
        return reason

    def step(self, *arguments: Any, **named: Any) -> Result:
        held, began = self.guaranteed, time.thread_time()
        result = super().step(*arguments, **named)
        if self._intake:
            self.times.append((self._intake, time.thread_time() - began, result.status == "passed"))
        if held and not (self.guaranteed or self._has_lapsed):
            self.lapses, self._has_lapsed = self.lapses + 1, True
        self._intake = 0.0
        return result


def hostile_run(problem: Problem, guard: Guard, laser: Laser, seed: int) -> tuple[float, float]:
    """The least gap, and the way driven before any contact."""
    assert problem.scan is not None
    room = random_room(
        np.random.default_rng(seed), problem.scan.radius + 0.2, problem.scan.thinnest
    )
    run = RoomRun(problem, guard, room, np.zeros(5), laser, seed)
    states, gaps, _ = run.drive(hostile_driver(problem, room, seed), SECONDS)
    is_whole = np.minimum.accumulate(gaps) > 0
    return gaps.min(), abs(states[is_whole, 3]).sum() * problem.timing.period


def passes_doorway(problem: Problem, guard: Guard, laser: Laser, seed: int) -> bool:
    """One that is 0.2 m wider than the robot on each side, straight on at the top speed."""
    side, heading = (ROBOT.radius or 0) + 0.2, np.random.default_rng(seed).uniform(-3, 3)
    boxes = [[[-4, 4], [-4, 4]], [[1, 1.2], [side, 4]], [[1, 1.2], [-4, -side]]]
    room = Room(Room.of_boxes(boxes).walls * np.exp(1j * heading))
    run = RoomRun(problem, guard, room, np.array([0, 0, heading, 0, 0]), laser, seed)
    states = run.drive(lambda state, time: [ROBOT.max_speed, 0], 5.0)[0]
    return math.hypot(*states[-1, :2]) > 1.6


def compare(certificate: Certificate, runs: int) -> None:
    problem, safety = certificate.problem, Watched(certificate)
    guards: dict[str, Callable[[], Guard]] = {"this filter": safety.restarted}
    guards |= {f"stop zone of {m:g} m": partial(StopZone, ROBOT.radius or 0, m) for m in MARGINS}
    print_header("Guard", f"Contacts in {runs} runs", "Least gap", "Mean way", "Doorways passed")
    for name, guard in guards.items():
        gaps, ways = np.transpose(
            [hostile_run(problem, guard(), ALL_ROUND, s) for s in range(runs)]
        )
        doorways = sum(
            passes_doorway(problem, guard(), ALL_ROUND, seed) for seed in range(DOORWAYS)
        )
        cells = f"{max(gaps.min(), 0):.3f} m", f"{ways.mean():.2f} m", f"{doorways} of {DOORWAYS}"
        print_row(name, (gaps <= 0).sum(), *cells)
    print(f"\nThe filter withdrew `guaranteed` in {safety.lapses} runs.")


def time_steps(certificate: Certificate) -> None:
    print_header(
        "1,080 beams and one step", "Commands changed", "Median", "p99", "The intake alone"
    )
    for name, drive in ("through doorways", passes_doorway), ("hostile drivers", hostile_run):
        safety = Watched(certificate)
        for seed in range(TIMED_RUNS):
            drive(certificate.problem, safety.restarted(), Laser(1080, mount=(0.1, 0, 0)), seed)
        intakes, steps, passed = np.transpose(safety.times)
        times = [*np.quantile(intakes + steps, [0.5, 0.99]), np.median(intakes)]
        print_row(name, percent(1 - passed.mean(), 0), *map(microseconds, times))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--runs", type=int, default=RUNS)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        base.write_base(Path(folder), ROBOT, Timing(0.05, 0.05), [], laser=base.Laser())
        text = Path(folder, "problem.yaml").read_text(encoding="utf-8")
    certificate = certificate_for(options.folder, written(options.folder, "new_scan_base", text))
    time_steps(certificate)
    compare(certificate, options.runs)


if __name__ == "__main__":
    main()
