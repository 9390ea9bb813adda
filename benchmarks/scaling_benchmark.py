"""How synthesis and the step grow: with an arm's joints, a map's cells and a mesh's pieces."""

from pathlib import Path

import numpy as np
import yaml
from certificates import certificate_for, compile_kernels, parser_for, synthesis, written
from more_pieces import multiplied
from PIL import Image
from tables import microseconds, print_header, print_row
from threadpoolctl import threadpool_limits
from timing import Steps, hostile_runs, joined, replay

from uis_cbf_ros import Certificate, Problem, SafetyFilter

JOINTS = (4, 16)
ROOMS = ((5, 8), (20, 20))  # copies of the bundled room, along x and y
PIECES = 10
TITLES = ("Sizes", "Growth", "Synthesis", "Its memory", "Correcting step")


def arm(joints: int, folder: Path) -> Path:
    """No two joints are alike, since equal ones would be searched only once."""
    problem = {
        "states": {},
        "inputs": {},
        "dynamics": {},
        "timing": {"period": 0.01, "delay": 0.005},
    }
    for i in range(joints):
        reach = 2 + i / joints
        problem["states"] |= {f"q{i}": [-reach, reach], f"v{i}": [-2.2, 2.2]}
        problem["inputs"][f"a{i}"] = [-12, 12]
        problem["dynamics"] |= {f"q{i}": f"v{i}", f"v{i}": f"a{i}"}
    return written(folder, f"arm_{joints}", yaml.safe_dump(problem, sort_keys=False))


def building(rooms: tuple[int, int], folder: Path) -> Path:
    """The bundled base, on a map of many copies of its room."""
    base, name = Problem.load("base"), f"rooms_{np.prod(rooms)}"
    (grid,), problem = base.grids, yaml.safe_load(base.text)
    sheet = {"image": f"{name}.pgm", "resolution": grid.resolution, "origin": [*grid.origin, 0]}
    sheet |= {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    problem["map"]["file"] = written(folder, f"{name}_map", yaml.safe_dump(sheet)).name
    free = ~np.tile(grid.blocked, rooms).T[::-1]
    Image.fromarray(free.astype(np.uint8) * 254).save(folder / sheet["image"])
    for state, (low, high), copies in zip("xy", grid.extent.tolist(), rooms, strict=True):
        problem["states"][state] = [low, low + copies * (high - low)]
    return written(folder, name, yaml.safe_dump(problem, sort_keys=False))


def steps_cell(pair: list[Certificate], runs: list[list[Steps]]) -> str:
    """The two filters take turns, so that both meet the same load."""
    period, filters = pair[0].problem.timing.period, list(map(SafetyFilter, pair))
    turns = [
        [replay(safety, [steps], period) for safety, steps in zip(filters, turn, strict=True)]
        for turn in zip(*runs, strict=True)
    ]
    small, large = (joined(replays).correcting for replays in zip(*turns, strict=True))
    return f"{microseconds(small)} to {microseconds(large)}, {large / small:.1f} ×"


def cells(problems: list[Path]) -> list[str]:
    small, large = (synthesis(path, path.with_suffix(".npz")) for path in problems)
    pair = [certificate_for(path.parent, path) for path in problems]
    memory = large.gigabytes / small.gigabytes
    return [
        f"{small.seconds:.1f} s to {large.seconds:.1f} s, {large.seconds / small.seconds:.1f} ×",
        f"{small.gigabytes:.2f} GB to {large.gigabytes:.2f} GB, {memory:.1f} ×",
        steps_cell(pair, list(map(hostile_runs, pair))),
    ]


def joints_row(folder: Path) -> list[str]:
    sizes = "{} to {} joints".format(*JOINTS), f"{JOINTS[1] / JOINTS[0]:.0f} ×"
    return [*sizes, *cells([arm(joints, folder) for joints in JOINTS])]


def map_row(folder: Path) -> list[str]:
    small, large = np.prod(ROOMS, axis=1) * np.prod(Problem.load("base").grids[0].shape) / 1e6
    sizes = f"{small:g} to {large:g} million cells", f"{large / small:.0f} ×"
    return [*sizes, *cells([building(rooms, folder) for rooms in ROOMS])]


def mesh_row(folder: Path) -> list[str]:
    pair = [pendulum := certificate_for(folder, "pendulum"), multiplied(pendulum, PIECES)]
    small, large = (sum(member.pieces for member in each.members) for each in pair)
    sizes = f"{small:,} to {large:,} pieces", f"{large / small:.0f} ×"
    return [*sizes, "", "", steps_cell(pair, [hostile_runs(pendulum)] * 2)]


def main() -> None:
    rows, parser = {"joints": joints_row, "map": map_row, "mesh": mesh_row}, parser_for(__doc__)
    parser.add_argument("--rows", nargs="+", choices=rows, default=rows)
    options = parser.parse_args()
    compile_kernels()
    print_header(*TITLES)
    for name in options.rows:
        print_row(*rows[name](options.folder))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
