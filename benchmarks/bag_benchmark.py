"""Ten minutes of a base's recording: how long it takes to fit and to replay, and in what memory."""

import json
import sys
import tempfile
from pathlib import Path

from certificates import Measured, measure, parser_for
from tables import percent, print_header, print_row

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from recorded_drives import Lidar, record, steps

# It ends where it began, however often it is driven.
DRIVER = steps((0.5, 0), (-0.5, 0), (0, 1.5), (0, -1.5), (0.2, -1.5), (-0.2, 1.5))
IMAGE = bytes(60_000)


def camera(bag, time: float) -> None:
    bag.write_bytes("/image", time, "sensor_msgs/msg/CompressedImage", IMAGE)


def run(*words: object) -> Measured:
    if (measured := measure("-m", "uis_cbf_ros", *words)).status:
        raise SystemExit(measured.output)
    return measured


def fit_and_replay(folder: Path, seconds: float, **recording: object) -> list[str]:
    lidars = [Lidar(beams=720, farthest=8.0)]
    bag = record(folder / "bag", driver=DRIVER, seconds=seconds, lidars=lidars, **recording)
    fit = run("new", "base", "--bag", bag, "--radius", 0.2, "-o", folder)
    run("synthesize", folder / "problem.yaml", "-o", folder / "base.npz")
    replay = run("replay", folder / "base.npz", bag, "--json")
    outcome, _ = json.JSONDecoder().raw_decode(replay.output[replay.output.index("{") :])
    return [
        f"{sum(file.stat().st_size for file in bag.iterdir()) / 1e6:.0f} MB",
        *(f"{each.seconds:.1f} s, {1000 * each.gigabytes:.0f} MB" for each in (fit, replay)),
        percent(outcome["guaranteed"]),
        percent(outcome["kept"]),
    ]


def main() -> None:
    parser_for(__doc__).parse_args()
    cases = {
        "odometry at 20 Hz, 720 beams at 10 Hz": {},
        "the same, and a camera": {"extra": camera},
        "odometry at 50 Hz": {"gap": 0.02},
    }
    with tempfile.TemporaryDirectory() as folder:
        fit_and_replay(Path(folder), 25)  # compiles the kernels
    print_header("Ten minutes of", "Size", "`new base --bag`", "`replay`", "Guaranteed", "Kept")
    for name, recording in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            print_row(name, *fit_and_replay(Path(folder), 600, **recording))


if __name__ == "__main__":
    main()
