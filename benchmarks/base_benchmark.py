"""What the base of `uis-cbf new base` costs: a step on a map, a scan and a step, and memory.

Also what each kind of drive costs, and whether it touches anything, under hostile drivers.
"""

import contextlib
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from bases import ERRORS, GOOD, HOSTILE_SECONDS, RADIUS, TOP_SPEED, Robot, hostile_run
from certificates import parser_for
from errands import ERRANDS, run_errand
from harmless import tours
from loops import Hostile, drive, starts_near_edge
from tables import microseconds, percent, print_header, print_row
from threadpoolctl import threadpool_limits

from uis_cbf_ros import Certificate, SafetyFilter
from uis_cbf_ros.core.result import Result
from uis_cbf_ros.nodes.demo.gazebo_launch import message_parameters
from uis_cbf_ros.nodes.demo.processes import node_command, private_domain, running
from uis_cbf_ros.robots.laser import LaserFigures
from uis_cbf_ros.simulation.room_runs import RoomRun, hostile_driver
from uis_cbf_ros.simulation.rooms import Laser, random_room

RUNS, PERIODS = 20, 600
DENSE = Laser(1080, mount=(0.1, 0, 0), failures=0.01)
NODE_SECONDS = 60  # simulated
DRIVES = (
    GOOD,
    Robot("omni", replace(GOOD.figures, drive="omni", max_sideways=TOP_SPEED), GOOD.timing),
    Robot("car", replace(GOOD.figures, drive="ackermann", min_radius=0.5), GOOD.timing),
)


class Timed(SafetyFilter):
    """Notes the thread's CPU time for each step; with a laser, for each scan and the next step."""

    def __init__(self, certificate: Certificate) -> None:
        super().__init__(certificate)
        self.rows: list[tuple[float, float, bool]] = []
        self._has_laser, self._intake = bool(certificate.problem.scan), 0.0

    def see(self, *arguments: Any) -> str:
        began = time.thread_time()
        reason = super().see(*arguments)
        self._intake = time.thread_time() - began
        return reason

    def step(self, *arguments: Any) -> Result:
        began = time.thread_time()
        result = super().step(*arguments)
        if self._intake or not self._has_laser:
            self.rows.append((self._intake, time.thread_time() - began, result.status != "passed"))
        self._intake = 0.0
        return result


def print_times(name: str, filters: list[Timed]) -> None:
    intakes, steps, changed = np.transpose([row for each in filters for row in each.rows])
    times = map(microseconds, np.quantile(intakes + steps, [0.5, 0.99]))
    intake = microseconds(np.median(intakes)) if intakes.any() else ""
    print_row(name, f"{len(steps):,}", percent(changed.mean(), 0), *times, intake)


def time_map(certificate: Certificate) -> None:
    problem = certificate.problem
    starts, touring = tours(problem, RUNS)
    for name, commander in ("tours", touring), ("hostile drivers", Hostile(problem)):
        print_times(f"a step on a map, {name}", run_on_map(certificate, commander, starts)[0])


def run_on_map(certificate: Certificate, commander: Any, starts: Any) -> tuple[list[Timed], int]:
    """The filters, and how many runs broke a constraint."""
    problem, filters = certificate.problem, [Timed(certificate) for _ in starts]

    def controller(step: int, measured: Any, nominal: Any) -> Any:
        now, each = step * problem.timing.period, zip(filters, measured, nominal, strict=True)
        return np.array([safety.step(x, u, now).u for safety, x, u in each])

    runs = drive(problem, commander, controller, starts, PERIODS)
    return filters, int(runs.is_broken.any(0).sum())


def run_with_laser(certificate: Certificate) -> tuple[list[Timed], int]:
    problem, filters, contacts = certificate.problem, [Timed(certificate) for _ in range(RUNS)], 0
    for seed, safety in enumerate(filters):
        room = random_room(np.random.default_rng(seed), RADIUS + 0.2, LaserFigures.thinnest)
        run = RoomRun(problem, safety, room, np.zeros(len(problem.domain)), DENSE, seed, ERRORS)
        contacts += run.drive(hostile_driver(problem, room, seed), HOSTILE_SECONDS)[1].min() < 0
    return filters, contacts


def compare_drives(folder: Path) -> None:
    print_header("Drive", "Guarded by", "Hostile runs", "With contact", "Median step", "p99")
    for robot in DRIVES:
        on_map, with_laser = (
            Certificate.load(robot.certificate_file(folder, scan)) for scan in (False, True)
        )
        starts = starts_near_edge(on_map, RUNS)
        for guard, (filters, contacts) in (
            ("a map", run_on_map(on_map, Hostile(on_map.problem), starts)),
            ("1,080 beams", run_with_laser(with_laser)),
        ):
            seconds = [intake + step for each in filters for intake, step, _ in each.rows]
            times = map(microseconds, np.quantile(seconds, [0.5, 0.99]))
            print_row(robot.figures.drive, guard, str(RUNS), str(contacts), *times)


def time_laser(certificate: Certificate) -> None:
    forward = [errand for errand in ERRANDS.values() if errand.direction > 0]
    problem, filters = certificate.problem, [Timed(certificate) for _ in forward]
    for safety, errand in zip(filters, forward, strict=True):
        run_errand(problem, safety, errand._replace(laser=DENSE), 0)
    print_times("1,080 beams and a step, errands", filters)
    filters = [Timed(certificate) for _ in range(RUNS)]
    for seed, safety in enumerate(filters):
        hostile_run(problem, safety, DENSE, seed)
    print_times("1,080 beams and a step, hostile drivers", filters)


def node_megabytes(certificate: Path) -> float:
    """The filter node's peak resident memory, in the demo's loop."""
    common = {"certificate": certificate, **message_parameters("base", "builtin")}
    peer, patient = {**common, "use_sim_time": True}, {"state_timeout": 60, "command_timeout": 60}
    commands = [
        node_command("safety_filter", peer | patient),
        node_command("commander", peer),
        node_command("plant", common | {"duration": NODE_SECONDS, "real_time_factor": 0}),
    ]
    with private_domain() as variables, contextlib.ExitStack() as stack:
        variables["ROS_LOG_DIR"] = stack.enter_context(tempfile.TemporaryDirectory())
        safety, _, plant = (
            stack.enter_context(running(command, variables, stderr=subprocess.DEVNULL))
            for command in commands
        )
        if plant.wait(600) or safety.poll() is not None:
            raise SystemExit("a node failed; `uis-cbf demo base` shows why")
        status = Path(f"/proc/{safety.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def main() -> None:
    folder = parser_for(__doc__).parse_args().folder
    on_map, with_laser = (GOOD.certificate_file(folder, scan) for scan in (False, True))
    print_header("Work", "Steps", "Commands changed", "Median", "p99", "The scan alone")
    time_map(Certificate.load(on_map))
    time_laser(Certificate.load(with_laser))
    compare_drives(folder)
    print_header("The node", "Peak memory")
    for name, path in ("on a map", on_map), ("with a laser", with_laser):
        print_row(name, f"{node_megabytes(path):.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
