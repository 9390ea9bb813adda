"""A million hostile steps over all bundled plants, and how many runs got out."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from certificates import certificate_file, parser_for, plants
from loops import Filters, Pumping, drive, starts_near_edge
from tables import print_header, print_row
from threadpoolctl import threadpool_limits

from uis_cbf_ros import Certificate
from uis_cbf_ros.reports.description import is_implicit

PERIODS = 500  # of a run
MOST_RUNS = 100  # side by side
TUBE_SHARE = 1 / 8  # of another plant's steps, since a step with tubes takes far longer
COLUMNS = ("Guaranteed steps", "Runs", "Escapes", "Lapses")


@threadpool_limits.wrap(1)
def soak(path: Path, steps: int) -> Counter[str]:
    """Only what happens once the filter has said `guaranteed` counts."""
    certificate, totals = Certificate.load(path), Counter[str]()
    for seed in range(2 * steps // PERIODS + 3):
        if (missing := steps - totals["Guaranteed steps"]) <= 0:
            return totals
        problem, runs = certificate.problem, min(-(-missing // PERIODS), MOST_RUNS)
        filters, starts = Filters(certificate, runs), starts_near_edge(certificate, runs, seed)
        found = drive(problem, Pumping(problem, seed), filters, starts, PERIODS, seed)
        promised = np.logical_or.accumulate(filters.guaranteed)
        escapes, lapses = promised & found.is_broken, promised & ~np.array(filters.guaranteed)
        counts = promised, promised.any(0), escapes.any(0), lapses.any(0)
        totals.update({name: int(each.sum()) for name, each in zip(COLUMNS, counts, strict=True)})
    raise SystemExit(f"{path.stem}: the filter seldom gives its guarantee")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--problems", nargs="+", choices=plants(), default=plants())
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    paths = [certificate_file(options.folder, name) for name in options.problems]
    shares = {path: TUBE_SHARE if is_implicit(Certificate.load(path)) else 1 for path in paths}
    paths.sort(key=shares.__getitem__)  # the slowest first, so that the processes end together
    steps = [int(np.ceil(options.steps * shares[path] / sum(shares.values()))) for path in paths]
    print_header("Problem", *COLUMNS)
    totals = Counter[str]()
    with ProcessPoolExecutor(options.jobs) as pool:
        for path, counts in zip(paths, pool.map(soak, paths, steps), strict=True):
            print_row(path.stem, *(f"{counts[name]:,}" for name in COLUMNS))
            totals.update(counts)
    print_row("all", *(f"{totals[name]:,}" for name in COLUMNS))
    if totals["Escapes"] or totals["Lapses"]:
        raise SystemExit("the guarantee did not hold")


if __name__ == "__main__":
    main()
