"""The size of the safe set and the time to get it: both methods, and grid reachability."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from certificates import compile_kernels, examples, measure, parser_for, synthesis
from tables import percent, print_header, print_row

from uis_cbf_ros import Certificate, Problem
from uis_cbf_ros.reports.description import bounding_box, is_implicit, spread_over, volumes


class Case(NamedTuple):
    largest: float = 0  # the largest safe set's volume, if known
    nodes: int = 0  # of the peer's grid along each axis, if a useful grid fits
    horizon: float = 0  # of the peer, in seconds


# Each comment gives the source of the volume.
CASES = {
    "pendulum": Case(28.75, 201, 8),  # closed form
    "quadratic": Case(12, 201, 8),  # closed form
    "double_integrator": Case(16 / 3, 201, 8),  # closed form
    "cruise_control": Case(1289, 201, 20),  # the peer's grid
    "path_tracking": Case(29.19, 201, 8),  # the peer's grid
    "windy_pendulum": Case(25.65, 201, 8),  # the peer's grid
    "darboux": Case(10.83, 201, 8),  # simulation of 131,072 states
    "cartpole": Case(3.6, 25, 3),  # trajectory optimisation from 2,500 states: ± 0.13
    "quadrotor": Case(1663, 27, 3),  # the peer's grid
    "spacecraft": Case(450.6),  # closed form, without the orbital terms and the ball
    "arm": Case(2.047e9),  # closed form
    "drone": Case(16370),  # simulated manoeuvres from sampled states
}
ROBOTS = ("arm", "base", "scan_base", "car", "drone")  # beyond the paper's method
PAPER_SECONDS = 300
TUBE_SAMPLES = 2**13  # and four times as many in up to four states
NOT_RUN = "not run"


def volume_of(certificate: Certificate) -> float:
    if not is_implicit(certificate):
        return volumes(certificate)[0]
    box = bounding_box(certificate)
    inside = certificate.value(spread_over(box, TUBE_SAMPLES * (4 if len(box) <= 4 else 1))) >= 0
    return float(inside.mean() * np.ptp(box, axis=1).prod())


def share(case: Case, volume: float) -> str:
    return percent(volume / case.largest) if case.largest else "unknown"


def by_auto(name: str, case: Case, folder: Path) -> tuple[list[str], float]:
    run = synthesis(name, path := folder / f"{name}.npz")
    costs = [f"{run.seconds:.1f} s", f"{run.gigabytes:.1f} GB"]
    if run.status:
        return ["no proof", "", *costs], run.seconds
    volume, domain = volume_of(Certificate.load(path)), Problem.load(name).domain
    shares = share(case, volume), percent(volume / np.ptp(domain, axis=1).prod())
    return [*shares, *costs], run.seconds


def by_paper(name: str, case: Case, folder: Path) -> list[str]:
    """The shares of the union and of its largest member."""
    path = folder / "paper" / f"{name}.npz"
    run = synthesis(name, path, "--method", "paper", "--time-limit", PAPER_SECONDS)
    if run.status:
        return [f"no proof, {run.seconds:.0f} s", ""]
    union, members = volumes(Certificate.load(path))
    return [f"{share(case, union)}, {run.seconds:.0f} s", share(case, max(members))]


def on_a_grid(name: str, case: Case, our_seconds: float) -> list[str]:
    run = measure(Path(__file__).with_name("peer_reachability.py"), name, case.nodes, case.horizon)
    if run.status:
        raise SystemExit(run.output)
    found = share(case, float(run.output.split()[-1]))
    return [f"{found}, {run.seconds:.0f} s", f"{our_seconds / run.seconds:.2f}"]


def main() -> None:
    names, parser = list(dict.fromkeys([*CASES, *examples()])), parser_for(__doc__)
    parser.add_argument("--problems", nargs="+", choices=names, default=names)
    for peer in "--paper", "--reachability":
        parser.add_argument(peer, nargs="*", choices=names, help="run it on these only")
    options = parser.parse_args()
    for_paper = set(names) - set(ROBOTS) if options.paper is None else options.paper
    for_grid = names if options.reachability is None else options.reachability
    compile_kernels()
    print_header(
        *("Problem", "Of the largest set", "Of the domain", "Time", "Memory"),
        *("`paper`", "Its best slope", "hj-reachability", "Our time, of its"),
    )
    for name in options.problems:
        case = CASES.get(name, Case())
        cells, seconds = by_auto(name, case, options.folder)
        cells += by_paper(name, case, options.folder) if name in for_paper else [NOT_RUN, ""]
        has_grid = case.nodes and name in for_grid
        print_row(name, *cells, *(on_a_grid(name, case, seconds) if has_grid else [NOT_RUN, ""]))


if __name__ == "__main__":
    main()
