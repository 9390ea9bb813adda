"""A recording shows whether each wheel ramps by itself."""

import json

import numpy as np
import pytest
from real_vehicles import Car, Mecanum, Servo
from recorded_drives import Lidar, Wheels, record, steps

from uis_cbf_ros.cli import main
from uis_cbf_ros.reading.examples import data_directory

ROOM = data_directory("config") / "maps" / "room.yaml"
BRAKES, HALF_TRACK = 0.5, 0.18
ARCS = steps((0.5, 0), (0.4, 1.0), (0, -1.5), (-0.5, 0.6), (0.15, -1.5))


def joystick(time):
    return np.array([0.5, 1.5]) * np.clip(3 * np.sin(np.array([1.1, 1.7]) * time) ** 3, -1, 1)


class TwoWheels(Mecanum):
    """Never told to go sideways, the wheels of each side move as one."""

    def obey(self, command):
        super().obey([command[0], 0, command[1]])


def two_wheels():
    return TwoWheels(BRAKES, HALF_TRACK, 0.05, 1.02, 0.1)


def fitted(new, bag, *words):
    return new("base", "--bag", bag, "--radius", 0.2, "--map", ROOM, *words)


@pytest.mark.parametrize("driver", [ARCS, joystick])
def test_wheels_that_ramp_separately_are_recognized_with_their_figures(tmp_path, new, driver):
    made = fitted(new, record(tmp_path / "drive", two_wheels(), driver, 21))
    assert made.problem.base.shared_motors and "monitor accepts all" in made.out
    ahead, turn = made.problem.drives
    assert 0.75 < ahead.acceleration / BRAKES < 1
    assert 0.75 < turn.acceleration * HALF_TRACK / BRAKES < 1
    assert 0.1 < made.problem.timing.delay < 0.2 and ahead.lag < 0.1


@pytest.mark.parametrize("driver", [ARCS, joystick])
def test_independent_axes_stay_so(tmp_path, new, driver):
    bag = record(tmp_path / "drive", Wheels((BRAKES, BRAKES / HALF_TRACK)), driver, 21)
    made = fitted(new, bag)
    assert not made.problem.base.shared_motors and "--shared-motors" not in made.assumed


def test_without_arcs_that_is_listed_as_assumed(tmp_path, new):
    bag = record(tmp_path / "drive", two_wheels(), steps((0.5, 0), (0, 1.5)), 9)
    assert "--shared-motors off: no stop shows" in fitted(new, bag).assumed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vehicle", "driver", "words"),
    [
        (two_wheels(), ARCS, []),
        (
            Mecanum(1.0, 0.4, 0.05, 1.02, 0.08),
            steps((0.5, 0, 0), (0, -0.4, 0), (-0.3, 0.3, 0), (0, 0, 1.0), (0.2, 0, -1.0)),
            [],
        ),
        (
            Car(1.0, 0.4, 0.8, 0.05, 1.02, 0.08, Servo()),
            steps((0.6, 0), (0.5, -0.5), (-0.5, 0.5), (-0.6, 0)),
            ["--drive", "ackermann"],
        ),
    ],
    ids=["wheels", "omni", "ackermann"],
)
def test_a_coupled_base_replays_its_own_recording(tmp_path, new, capsys, vehicle, driver, words):
    bag = record(tmp_path / "drive", vehicle, driver, 21, lidars=[Lidar(beams=360)])
    made, stored = new("base", "--bag", bag, "--radius", 0.2, *words), str(tmp_path / "base.npz")
    assert "monitor accepts all" in made.out
    assert main(["synthesize", str(made.folder / "problem.yaml"), "-o", stored]) == 0
    capsys.readouterr()
    parameters = str(made.folder / "filter.yaml")
    assert main(["replay", stored, str(bag), "--params-file", parameters, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["guaranteed"] > 0.9 and report["kept"] > 0.95
