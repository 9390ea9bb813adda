"""The vehicles of real_vehicles.py, and their filters as a user makes them."""

import tempfile
from functools import cache
from pathlib import Path

from real_vehicles import BOX, RADIUS, Car, Journey, Mecanum, Servo, write_map

from uis_cbf_ros import Certificate, SafetyFilter
from uis_cbf_ros.cli.program import main

TOP, BRAKES, ARM, MIN_RADIUS = 0.8, 1.2, 0.35, 0.6
FLAGS = {
    "omni": f"--drive omni --max-sideways 0.6 --turn-acceleration {BRAKES / ARM}",
    "ackermann": f"--drive ackermann --min-radius {MIN_RADIUS} --turn-acceleration 1",
}
SHARED = f"--max-speed {TOP} --max-turn 1.4 --acceleration {BRAKES} --period 0.05 --delay 0.1"
VEHICLES = {
    "wheels": lambda: Mecanum(BRAKES, ARM, 0.1, 1.05, 0.1),
    "axes": lambda: Mecanum(BRAKES, ARM, 0.05, 1.0, 0.08, "axes"),
    "twist": lambda: Mecanum(BRAKES, ARM, 0.08, 0.95, 0.1, "twist"),
    "keeps": lambda: Car(BRAKES, 0.3, MIN_RADIUS, 0.1, 1.05, 0.1, Servo()),
    "centres": lambda: Car(BRAKES, 0.3, MIN_RADIUS, 0.05, 1.0, 0.1, Servo(5, 0.03, -0.01, False)),
    "slow": lambda: Car(BRAKES, 0.3, MIN_RADIUS, 0.08, 0.95, 0.05, Servo(0.4, 0.4, 0.0)),
}


def drive_of(name):
    return "omni" if isinstance(VEHICLES[name](), Mecanum) else "ackermann"


def new_base(folder, drive, sense, body, more=""):
    """Writes the robot's files and its certificate. `sense` is "map", "scan" or "both"."""
    x0, y0, x1, y1 = BOX
    corners = str([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
    words = [
        *f"new base {SHARED} {FLAGS[drive]} {more} -o {folder}/base".split(),
        *(["--map", str(write_map(folder))] if sense != "scan" else []),
        *(["--scan"] if sense != "map" else []),
        *(["--radius", str(RADIUS)] if body == "disc" else ["--footprint", corners]),
    ]
    assert main(words) == 0
    assert main(["synthesize", f"{folder}/base/problem.yaml", "-o", f"{folder}/base.npz"]) == 0
    return folder / "base.npz"


@cache
def certificate(drive, sense="map", body="disc", more=""):
    with tempfile.TemporaryDirectory() as folder:
        return Certificate.load(new_base(Path(folder), drive, sense, body, more))


def journey(name, sense, body, start, is_filtered=True, vehicle=None, **settings):
    proof = certificate(drive_of(name), sense, body)
    safety = SafetyFilter(proof) if is_filtered else None
    return Journey(vehicle or VEHICLES[name](), safety, proof.problem, start, **settings)
