"""The size of the safe set and the time to get it: both methods, and grid reachability."""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from tables import print_header, print_row

from uis_cbf_ros import Certificate
from uis_cbf_ros.barrier.description import volumes


class Case(NamedTuple):
    largest: float  # the largest safe set's volume; docs/benchmarks.md says where each is from
    nodes: int  # of the peer's grid along each axis; 0 if no useful grid fits
    horizon: float  # of the peer, in seconds


CASES = {
    "pendulum": Case(28.75, 201, 8),
    "quadratic": Case(12, 201, 8),
    "double_integrator": Case(16 / 3, 201, 8),
    "cruise_control": Case(1289, 201, 20),
    "path_tracking": Case(29.19, 201, 8),
    "windy_pendulum": Case(25.65, 201, 8),
    "darboux": Case(10.83, 201, 8),
    "cartpole": Case(3.6, 25, 3),
    "quadrotor": Case(1663, 27, 3),
    "spacecraft": Case(450.6, 0, 0),
}
PAPER_SECONDS = 300


class Measured(NamedTuple):
    status: int
    output: str
    seconds: float
    gigabytes: float  # the peak, over the process and its workers together


def measure(*arguments: object) -> Measured:
    """Run a Python program as a user would, start-up included."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        command = [sys.executable, *map(str, arguments)]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.1)
        output.seek(0)
        return Measured(process.returncode, output.read(), time.perf_counter() - began, peak / 1e9)


def synthesized(name: str, path: Path, *options: object) -> tuple[str, str, Measured]:
    """The shares of the union and of its largest member."""
    run = measure("-m", "uis_cbf_ros", "synthesize", name, "-o", path, *options)
    if run.status == 1 and "Traceback" not in run.output:
        return "no proof", "", run
    if run.status:
        raise SystemExit(run.output)
    union, members = volumes(Certificate.load(path))
    return share(name, union), share(name, max(members)), run


def on_a_grid(name: str) -> str:
    _, nodes, horizon = CASES[name]
    if not nodes:
        return "not run"
    run = measure(Path(__file__).with_name("peer_reachability.py"), name, nodes, horizon)
    if run.status:
        raise SystemExit(run.output)
    return f"{share(name, float(run.output.split()[-1]))}, {run.seconds:.0f} s"


def share(name: str, volume: float) -> str:
    return f"{100 * volume / CASES[name].largest:.1f} %"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the certificates")
    parser.add_argument("--problems", nargs="+", choices=CASES, default=CASES)
    options = parser.parse_args()
    (options.folder / "paper").mkdir(parents=True, exist_ok=True)
    print_header("Problem", "`auto`", "Its memory", "`paper`", "Its best slope", "hj-reachability")
    for name in options.problems:
        ours, _, auto = synthesized(name, options.folder / f"{name}.npz")
        limited = "--method", "paper", "--time-limit", PAPER_SECONDS
        union, single, paper = synthesized(name, options.folder / "paper" / f"{name}.npz", *limited)
        print_row(
            name,
            f"{ours}, {auto.seconds:.1f} s",
            f"{auto.gigabytes:.1f} GB",
            f"{union}, {paper.seconds:.0f} s",
            single,
            on_a_grid(name),
        )


if __name__ == "__main__":
    main()
