"""A base with a laser, behind this filter and behind nav2's rule: hostile drivers, and errands.

Then what a point cloud costs.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from bases import ALL_ROUND, GOOD, RADIUS, WEAK, hostile_run
from certificates import parser_for
from clouds import print_cloud_times
from errands import ERRANDS, Errand, run_errand
from numpy.typing import ArrayLike
from peer_nav2 import Approach
from tables import print_header, print_row
from threadpoolctl import threadpool_limits

from uis_cbf_ros import Certificate, Problem, SafetyFilter
from uis_cbf_ros.core.result import Result, Status
from uis_cbf_ros.simulation.room_runs import Guard

RUNS, REPEATS = 100, 3
OURS, NONE = "this filter", "no guard"


class Unguarded:
    def see(self, *_: object) -> str:
        return ""

    def step(self, state: ArrayLike, nominal: ArrayLike | None, time: float) -> Result:
        return Result(np.array(nominal, float), Status.PASSED, 0.0)


def guards(certificate: Certificate) -> dict[str, Callable[[], Guard]]:
    safety = SafetyFilter(certificate)

    def restarted() -> Guard:
        safety.reset()
        return safety

    return {
        NONE: Unguarded,
        OURS: restarted,
        "nav2's default": partial(Approach, RADIUS),
        "nav2, cautious": partial(Approach, RADIUS, time_before_collision=2.5, min_points=1),
    }


def hostile_cells(problem: Problem, guard: Callable[[], Guard], runs: int) -> list[object]:
    """The way counts up to the first contact."""
    least, ways = np.zeros(runs), np.zeros(runs)
    for seed in range(runs):
        states, gaps = hostile_run(problem, guard(), ALL_ROUND, seed)
        speeds = states[np.minimum.accumulate(gaps) > 0, 3]
        least[seed], ways[seed] = max(gaps.min(), 0), abs(speeds).sum() * problem.timing.period
    shown = (f"{100 * gap:.1f} cm" for gap in (least.min(), np.median(least)))
    return [(least == 0).sum(), *shown, f"{ways.mean():.2f} m"]


def errand_cell(problem: Problem, guard: Callable[[], Guard], errand: Errand, repeats: int) -> str:
    times, gaps = np.transpose([run_errand(problem, guard(), errand, s) for s in range(repeats)])
    for fate, met in ("contact", gaps <= 0), ("stuck", np.isinf(times)):
        if met.any():
            return fate if met.all() else f"{fate} in {met.sum()} of {repeats}"
    return f"{times.mean():.1f} s, {100 * gaps.min():.0f} cm"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--runs", type=int, default=RUNS, help="hostile ones, for each guard")
    parser.add_argument("--repeats", type=int, default=REPEATS, help="of each errand")
    options, robots, has_touched = parser.parse_args(), [], False
    for robot in GOOD, WEAK:
        certificate = Certificate.load(robot.certificate_file(options.folder, scan=True))
        robots.append((robot.name, certificate.problem, guards(certificate)))
    contacts = f"Contacts in {options.runs} runs"
    print_header("Brakes", "Guard", contacts, "Least gap", "Median least gap", "Mean way")
    for brakes, problem, makers in robots:
        for name, guard in makers.items():
            print_row(brakes, name, *(cells := hostile_cells(problem, guard, options.runs)))
            has_touched |= name == OURS and cells[0] > 0
    for brakes, problem, makers in robots:
        print_header(f"With {brakes} brakes", *makers)
        for name, errand in ERRANDS.items():
            row = {k: errand_cell(problem, g, errand, options.repeats) for k, g in makers.items()}
            print_row(name, *row.values())
            has_touched |= "contact" in row[OURS] + row[NONE]
    print_cloud_times(Certificate.load(GOOD.certificate_file(options.folder, scan=True)))
    if has_touched:
        raise SystemExit("the filter allowed a contact, or an errand is not harmless")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
