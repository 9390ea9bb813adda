"""The time of a correcting step beside cbfpy's, with each of its solvers, on the same steps."""

import numpy as np
from certificates import certificate_for, parser_for
from peer_cbfpy import SOLVERS, TUNINGS, Tuning, one_step
from tables import microseconds, print_header, print_row
from threadpoolctl import threadpool_limits
from timing import hostile_runs, joined, replay, seconds_of

from uis_cbf_ros import Certificate, SafetyFilter


def cells(certificate: Certificate, tuning: Tuning) -> list[str]:
    problem, safety, runs = (
        certificate.problem,
        SafetyFilter(certificate),
        hostile_runs(certificate),
    )
    peers = [one_step(problem, solver, tuning) for solver in SOLVERS]
    for peer in peers:
        peer(*runs[0][0])  # compiles
    replays, theirs = [], []
    for steps in runs:  # in turns, so that all meet the same load
        replays.append(replay(safety, [steps], problem.timing.period))
        theirs.append([seconds_of(peer, steps) for peer in peers])
    ours = joined(replays)
    medians = np.median(np.hstack(theirs)[:, ours.statuses != "passed"], axis=1)
    ratios = (f"{microseconds(median)}; {ours.correcting / median:.2f}" for median in medians)
    return [microseconds(ours.correcting), *ratios]


def main() -> None:
    folder = parser_for(__doc__).parse_args().folder
    print_header("Problem", "Ours", *(f"cbfpy, {solver}; ours of it" for solver in SOLVERS))
    for name in "pendulum", "arm":
        print_row(name, *cells(certificate_for(folder, name), TUNINGS[name]))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
