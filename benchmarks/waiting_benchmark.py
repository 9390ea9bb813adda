"""How long a user waits the first time, when no kernel has been compiled yet."""

import os
import tempfile
from pathlib import Path

from certificates import measure, parser_for
from tables import print_header, print_row

from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.simulation.mujoco_arm import new_arm_options

BASE = (
    "new base --radius 0.22 --max-speed 0.5 --max-turn 2 --acceleration 1 --turn-acceleration 3 "
    "--period 0.05 --delay 0.05 --scan"
)
FIRST_COMMAND = """
import sys, uis_cbf_ros
certificate = uis_cbf_ros.Certificate.load(sys.argv[1])
uis_cbf_ros.SafetyFilter(certificate).step(certificate.problem.domain.mean(1), None)
"""


def seconds_of(*arguments: object) -> float:
    if (run := measure(*arguments)).status:
        raise SystemExit(run.output)
    return run.seconds


def first_start(source: str | list[str], folder: Path) -> list[float]:
    """`source` is a bundled problem, or the words of `new`."""
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "kernels")
    program, certificate = ("-m", "uis_cbf_ros"), folder / "certificate.npz"
    writing, problem = 0.0, source
    if isinstance(source, list):
        writing, problem = seconds_of(*program, *source, "-o", folder), folder / "problem.yaml"
    search = seconds_of(*program, "synthesize", problem, "-o", certificate)
    first, second = (seconds_of("-c", FIRST_COMMAND, certificate) for _ in range(2))
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "robot")
    return [writing + search + first, seconds_of("-c", FIRST_COMMAND, certificate), second]


def main() -> None:
    parser_for(__doc__).parse_args()
    room = data_directory("config") / "maps" / "room.yaml"
    cases = {
        "a base with a map and a laser": [*BASE.split(), "--map", str(room)],
        "the demo's arm, with collisions": ["new", "arm", *new_arm_options("position")],
        "pendulum": "pendulum",
        "cartpole": "cartpole",
    }
    print_header("Robot", "To the first command", "The filter alone", "Its later starts")
    for title, source in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            print_row(title, *(f"{each:.1f} s" for each in first_start(source, Path(folder))))


if __name__ == "__main__":
    main()
