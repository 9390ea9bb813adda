"""The filter's step on every bundled plant: its time, its use of the backup law and its chatter."""

from itertools import chain, compress

import numpy as np
from certificates import certificate_for, parser_for, plants
from loops import Filters, drive
from tables import microseconds, percent, print_header, print_row
from threadpoolctl import threadpool_limits
from timing import Steps, hostile_runs, joined, replay, seconds_of

from uis_cbf_ros import Certificate, SafetyFilter
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.reports.description import boundary_states, central_state
from uis_cbf_ros.simulation.hostile import extreme_commands

SAMPLES = 50  # of steps outside the set, and after a reset
BEYOND = 0.02  # of the way from the set's middle to its edge
PUSHED_PERIODS, SETTLED_PERIODS = 600, 100


def outside(safety: SafetyFilter, states: Array, steps: Steps) -> Array:
    """The times for a plant that stays at each of these states."""
    runs = [[(state, nominal)] * 2 for state, (_, nominal) in zip(states, steps, strict=False)]
    seconds, statuses = (each[1::2] for each in replay(safety, runs, 0.0))
    return seconds[statuses == "outside"]


def after_reset(safety: SafetyFilter, steps: Steps) -> list[float]:
    def afresh(state: Array, nominal: Array) -> None:
        safety.reset()
        safety.step(state, nominal, 0.0)

    return seconds_of(afresh, steps)


def chatter(certificate: Certificate) -> float:
    """The median change from one command to the next under the worse of two steady pushes."""
    problem, starts = certificate.problem, np.tile(central_state(certificate), (2, 1))
    pushes, filters = extreme_commands(problem)[[0, -1]], Filters(certificate, 2)
    sent = drive(problem, lambda *_: pushes, filters, starts, PUSHED_PERIODS).sent
    changes = np.median(abs(np.diff(sent[-SETTLED_PERIODS:], axis=0)), axis=0)
    return float((changes / np.ptp(problem.input_set.bounds, axis=1)).max())


def cells(certificate: Certificate) -> list[str]:
    safety, period = SafetyFilter(certificate), certificate.problem.timing.period
    runs, edge = hostile_runs(certificate), boundary_states(certificate, SAMPLES, 0)
    beyond = edge + BEYOND * (edge - central_state(certificate))
    corrected = list(compress(chain(*runs), replay(safety, runs, period).statuses != "passed"))
    samples = corrected[:: 1 + len(corrected) // SAMPLES]
    # In turns, since a host's speed can change from one second to the next.
    turns = [
        (
            replay(safety, [run], period),
            outside(safety, beyond, samples),
            after_reset(safety, samples),
        )
        for run in runs
    ]
    replays, *others = zip(*turns, strict=True)
    times, unusual = joined(replays), [np.median(np.concatenate(each)) for each in others]
    tail = np.percentile(times.seconds, 99)
    return [
        *map(
            microseconds, [np.median(times.seconds[times.statuses == "passed"]), times.correcting]
        ),
        microseconds(tail),
        percent(tail / period),
        *(f"{microseconds(each)}, {each / times.correcting:.1f} ×" for each in unusual),
        percent(np.mean(times.statuses == "fallback"), 2),
        percent(chatter(certificate), 2),
    ]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--problems", nargs="+", choices=plants(), default=plants())
    options = parser.parse_args()
    print_header(
        *("Problem", "Kind", "Passing", "Correcting", "p99", "p99, of the period"),
        *("Outside", "After `reset`", "`fallback`", "Chatter"),
    )
    for name in options.problems:
        certificate = certificate_for(options.folder, name)
        print_row(name, certificate.members[0].shape_name, *cells(certificate))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
