"""The same hostile and harmless commands through no filter, through cbfpy and through ours."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import harmless
import numpy as np
from certificates import certificate_for, parser_for, written
from loops import Controller, Filters, Hostile, drive, unfiltered
from peer_cbfpy import Tuning, many_steps
from tables import percent, print_header, print_row

from uis_cbf_ros import Certificate, Problem
from uis_cbf_ros.barrier.description import central_state

RUNS, PERIODS = 20, 600
NOTICEABLE = 0.01  # of an input's range


class Case(NamedTuple):
    sensor_error: dict[str, float]  # where the bundled problem states none
    gains: Sequence[float]  # the peer's choices, as in `Tuning`
    position_gains: Sequence[float]
    margins: Sequence[float]


JOINTS = {f"{name}{i}": error for i in range(1, 8) for name, error in [("q", 0.002), ("v", 0.02)]}
CASES = {
    "pendulum": Case(
        {"theta": 0.03, "omega": 0.03}, (3, 20), (0.4, 0.6, 0.9, 1.4), (0, 0.02, 0.05)
    ),
    "arm": Case(JOINTS, (10, 30), (2.5, 3.5, 5, 7), (0, 0.01, 0.02)),
    "base": Case({}, (3, 8), (1.5, 2.5, 4, 6), (0, 0.2, 0.4)),
}


class Score(NamedTuple):
    violations: int  # runs, of the hostile and the harmless ones
    mean_change: float  # of harmless commands, as a share of the range of the input changed most
    changed: float  # the share of harmless commands


class Trial:
    def __init__(self, certificate: Certificate, runs: int) -> None:
        self._problem = problem = certificate.problem
        self._starts = np.tile(central_state(certificate), (runs, 1))
        self._errands = (harmless.tours if problem.map else harmless.swings)(problem, runs)

    def violations(self, controller: Controller) -> int:
        runs = drive(self._problem, Hostile(self._problem), controller, self._starts, PERIODS)
        return int(runs.is_broken.any(0).sum())

    def score(self, controller: Controller, violations: int) -> Score:
        (starts, commander), bounds = self._errands, self._problem.input_set.bounds
        runs = drive(self._problem, commander, controller, starts, PERIODS)
        if controller is unfiltered and runs.is_broken.any():
            raise SystemExit(f"{self._problem.name}: the harmless commands break a constraint")
        changes = (abs(runs.sent - runs.nominal) / np.ptp(bounds, axis=1)).max(2)
        violations += int(runs.is_broken.any(0).sum())
        return Score(violations, changes.mean(), np.mean(changes > NOTICEABLE))


def peer_scores(trial: Trial, problem: Problem, case: Case) -> Iterator[tuple[Score, Tuning]]:
    """For each pair of gains, with the least margin that is safe, or else the greatest."""
    steps = many_steps(problem)
    for gains in product(case.gains, case.position_gains):
        for margin in case.margins:
            tuning = Tuning(*map(float, (*gains, margin)))

            def controller(_, measured, nominal, tuning=tuning):
                return steps(measured, nominal, tuning)

            if not (violations := trial.violations(controller)):
                break
        yield trial.score(controller, violations), tuning


def compare(name: str, folder: Path, runs: int) -> None:
    case, source = CASES[name], name
    if case.sensor_error:
        text = f"{Problem.load(name).text}sensor_error: {case.sensor_error}\n"
        source = written(folder, f"noisy_{name}", text)
    certificate = certificate_for(folder, source)
    trial, ours = Trial(certificate, runs), Filters(certificate, runs)
    peer, (gain, position_gain, margin) = min(peer_scores(trial, certificate.problem, case))
    scores = {
        "none": trial.score(unfiltered, trial.violations(unfiltered)),
        f"cbfpy: gains {gain:g} and {position_gain:g}, margin {percent(margin, 0)}": peer,
        "ours": trial.score(ours, trial.violations(ours)),
    }
    for title, (violations, mean_change, changed) in scores.items():
        print_row(name, title, violations, percent(changed), percent(mean_change, 2))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--problems", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--runs", type=int, default=RUNS, help="hostile, and as many harmless")
    options = parser.parse_args()
    print_header(
        "Problem", "Filter", "Runs that broke a limit", "Harmless commands changed", "Mean change"
    )
    for name in options.problems:
        compare(name, options.folder, options.runs)


if __name__ == "__main__":
    main()
