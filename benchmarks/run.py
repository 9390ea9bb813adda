"""Prints the tables of docs/benchmarks.md."""

import argparse
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
PARTS = ("sets", "steps", "node")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument(
        "--folder", type=Path, default=Path("out/benchmark"), help="for the certificates"
    )
    options = parser.parse_args()
    # Each part has a process of its own, since JAX and ROS read their settings only once.
    commands = {
        "sets": ["set_benchmark.py", options.folder],
        "steps": ["step_benchmark.py", options.folder],
        "node": ["node_benchmark.py", options.folder / "pendulum.npz"],
    }
    for part in options.parts:
        program, argument = commands[part]
        if status := subprocess.call([sys.executable, HERE / program, argument]):
            raise SystemExit(status)


if __name__ == "__main__":
    main()
