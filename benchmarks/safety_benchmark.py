"""The same hostile and harmless commands through no filter, through cbfpy and through ours."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import harmless
import numpy as np
from certificates import certificate_for, parser_for, written
from loops import Controller, Filters, Hostile, drive, unfiltered
from peer_cbfpy import TUNINGS, Tuning, many_steps
from tables import percent, print_header, print_row

from uis_cbf_ros import Problem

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
        {"theta": 0.03, "omega": 0.03}, (1.2, 1.5, 2, 8), (0.9, 1.2, 1.5), (0.02, 0.03, 0.05)
    ),
    "arm": Case(JOINTS, (10, 20, 40), (2.5, 3.5, 4.5), (0, 0.01, 0.02, 0.04)),
    "base": Case({}, (2, 4, 8), (1.5, 2.5, 4), (0, 0.15, 0.3, 0.5)),
}


class Score(NamedTuple):
    violations: int  # runs, of the hostile and the harmless ones
    mean_change: float  # of harmless commands, as a share of the range of the input changed most
    changed: float  # the share of harmless commands


class Trial:
    def __init__(self, problem: Problem, runs: int) -> None:
        self._problem = problem
        self._starts = np.tile(problem.domain.mean(1), (runs, 1))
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


def tuned(trial: Trial, steps: Callable, case: Case) -> Tuning:
    """The choice with the best score. A pair of gains gets the least margin that is safe."""
    scores = {}
    for gains in product(case.gains, case.position_gains):
        for margin in case.margins:
            tuning = Tuning(*map(float, (*gains, margin)))
            if not (violations := trial.violations(partial(steps, tuning))):
                break
        scores[tuning] = trial.score(partial(steps, tuning), violations)
    return min(scores, key=scores.__getitem__)


def compare(name: str, folder: Path, runs: int, tunes: bool) -> None:
    case, source = CASES[name], name
    if case.sensor_error:
        text = f"{Problem.load(name).text}sensor_error: {case.sensor_error}\n"
        source = written(folder, f"noisy_{name}", text)
    certificate = certificate_for(folder, source)
    trial, steps = Trial(certificate.problem, runs), many_steps(certificate.problem)
    gain, position_gain, margin = tuning = tuned(trial, steps, case) if tunes else TUNINGS[name]
    peer = f"cbfpy: gains {gain:g} and {position_gain:g}, margin {percent(margin, 0)}"
    filters = {
        "none": unfiltered,
        peer: partial(steps, tuning),
        "cbfpy: those gains, no margin": partial(steps, tuning._replace(margin=0.0)),
        "ours": Filters(certificate, runs),
    }
    for title, controller in filters.items():
        violations, mean_change, changed = trial.score(controller, trial.violations(controller))
        print_row(name, title, violations, percent(changed), percent(mean_change, 2))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--problems", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--runs", type=int, default=RUNS, help="hostile, and as many harmless")
    parser.add_argument("--tune", action="store_true", help="search for the peer's gains anew")
    options = parser.parse_args()
    print_header(
        "Problem", "Filter", "Runs that broke a limit", "Harmless commands changed", "Mean change"
    )
    for name in options.problems:
        compare(name, options.folder, options.runs, options.tune)


if __name__ == "__main__":
    main()
