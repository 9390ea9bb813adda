"""The filter's step: its time beside cbfpy's, its use of the backup law and its chatter."""

import argparse
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from more_pieces import multiplied
from peer_cbfpy import pendulum_filter
from set_benchmark import CASES
from tables import print_header, print_row
from threadpoolctl import threadpool_limits

from uis_cbf_ros import Certificate, SafetyFilter
from uis_cbf_ros.simulation.closed_loop import run_loop
from uis_cbf_ros.simulation.hostile import HostileCommander, start_state

HOSTILE_PERIODS = 10_000
PUSHED_PERIODS = 3000
SETTLED_STEPS = 500
BLOCK = 500


class Step(NamedTuple):
    state: np.ndarray
    nominal: np.ndarray
    sent: np.ndarray
    status: str


def recorded(certificate: Certificate, commander: Callable, periods: int) -> list[Step]:
    """A filtered run with the certified hold, delay and disturbances."""
    safety, steps = SafetyFilter(certificate), []

    def controller(state: np.ndarray, now: float) -> tuple[np.ndarray, np.ndarray]:
        nominal = commander(state, now)
        result = safety.step(state, nominal)
        steps.append(Step(state, nominal, result.u, str(result.status)))
        return nominal, result.u

    problem = certificate.problem
    run = run_loop(
        certificate, controller, start_state(certificate), periods * problem.timing.period, 0
    )
    if run.first_violation(problem) is not None:
        raise SystemExit(f"{problem.name}: a filtered run broke a constraint")
    return steps


def microseconds(filters: Sequence[Callable], steps: list[Step]) -> np.ndarray:
    """(filters, steps). The filters take turns, so that all meet the same load."""
    times = np.zeros((len(filters), len(steps)))
    for step in filters:
        step(*steps[0][:2])  # compiles
    for first in range(0, len(steps), BLOCK):
        for row, step in enumerate(filters):
            for column, (state, nominal, *_) in enumerate(steps[first : first + BLOCK], first):
                began = time.perf_counter()
                step(state, nominal)
                times[row, column] = time.perf_counter() - began
    return 1e6 * times


def chatter(certificate: Certificate) -> float:
    """The mean change from one command to the next, as a share of the range, at the worst push."""
    inputs, worst = certificate.problem.input_set, 0.0
    for push in inputs.vertices:
        steps = recorded(certificate, lambda *_, push=push: push, PUSHED_PERIODS)
        changes = abs(np.diff([step.sent for step in steps[-SETTLED_STEPS:]], axis=0))
        worst = max(worst, (changes.mean(0) / np.ptp(inputs.bounds, axis=1)).max())
    return worst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with the certificates of set_benchmark.py")
    folder, comparison = parser.parse_args().folder, ""
    print_header(
        "Problem", "Pieces", "Median", "p99", "Median at 10 × the pieces", "`fallback`", "Chatter"
    )
    for path in filter(Path.exists, (folder / f"{name}.npz" for name in CASES)):
        certificate = Certificate.load(path)
        if not certificate.problem.input_names:
            continue
        steps = recorded(certificate, HostileCommander(certificate).command, HOSTILE_PERIODS)
        filters = [SafetyFilter(each).step for each in (certificate, multiplied(certificate, 10))]
        peers = [pendulum_filter()] if path.stem == "pendulum" else []
        statuses = np.array([step.status for step in steps])
        times = microseconds(filters + peers, steps)[:, statuses != "passed"]
        ours, finer, *theirs = np.median(times, axis=1)
        print_row(
            path.stem,
            sum(len(member.shape) for member in certificate.members),
            f"{ours:.0f} µs",
            f"{np.percentile(times[0], 99):.0f} µs",
            f"{finer:.0f} µs",
            f"{100 * np.mean(statuses == 'fallback'):.2f} %",
            f"{100 * chatter(certificate):.2f} %",
        )
        for median in theirs:
            comparison = (
                f"\ncbfpy, pendulum: median {median:.0f} µs; ours is {ours / median:.2f} of it"
            )
    print(comparison)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
