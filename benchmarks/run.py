"""Prints the tables of docs/benchmarks.md. Each part is a program too, with options of its own."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

# Each part has a process of its own, since JAX and ROS read their settings only once.
PARTS = {
    "sets": "set_benchmark.py",
    "steps": "step_benchmark.py",
    "cbfpy": "cbfpy_benchmark.py",
    "safety": "safety_benchmark.py",
    "scan": "scan_benchmark.py",
    "base": "base_benchmark.py",
    "arm": "arm_benchmark.py",
    "scaling": "scaling_benchmark.py",
    "node": "node_benchmark.py",
    "cloud": "cloud_benchmark.py",
    "gym": "gym_benchmark.py",
    "bag": "bag_benchmark.py",
    "waiting": "waiting_benchmark.py",
    "soak": "soak_benchmark.py",
}
SLOW_PEERS = ("paper", "reachability")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    kept = "keeps the certificates for later runs; empty it after a change to synthesis"
    parser.add_argument("--folder", type=Path, help=kept)
    for peer in SLOW_PEERS:
        only = "run this slow peer on these problems only; with no name, on none"
        parser.add_argument(f"--{peer}", nargs="*", metavar="PROBLEM", help=only)
    options, failed = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as temporary:
        for part in options.parts:
            program = Path(__file__).with_name(PARTS[part])
            command = [sys.executable, program, options.folder or temporary]
            for peer in SLOW_PEERS if part == "sets" else ():
                if (names := getattr(options, peer)) is not None:
                    command += [f"--{peer}", *names]
            if subprocess.call(command):
                failed.append(part)
    if failed:
        raise SystemExit(f"these parts failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
