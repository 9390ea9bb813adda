"""The figures of a recorded base bound its true ones, and not by much."""

import math
from collections import deque

import numpy as np
import pytest
from real_vehicles import Car, Mecanum, Servo
from recorded_drives import THERE_AND_BACK, Wheels, record, steps

from uis_cbf_ros.reading.examples import data_directory

ROOM = data_directory("config") / "maps" / "room.yaml"
ACCEPTED = "monitor accepts all"


@pytest.fixture
def new_base(new):
    return lambda bag, *words: new("base", "--bag", bag, "--radius", 0.2, "--map", ROOM, *words)


@pytest.fixture(scope="module")
def usual_bag(tmp_path_factory):
    return record(tmp_path_factory.mktemp("bag") / "drive")


def stopping_way(speed, acceleration, lag, delay):
    ramp = max(speed - acceleration * lag, 0)
    return speed * delay + ramp * (speed - ramp / 2) / acceleration + (speed - ramp) * lag


def assert_bounds(problem, truth, tops, looseness=1.3):
    """From a quarter of each top speed up to all of it."""
    for drive, acceleration, top in zip(problem.drives, truth.acceleration, tops, strict=True):
        assert drive.gain_error >= truth.gain - 1
        for speed in top * np.array([0.25, 0.5, 1]):
            true = stopping_way(truth.gain * speed, acceleration, truth.lag, truth.dead_time)
            stated = stopping_way(
                (1 + drive.gain_error) * speed, drive.acceleration, drive.lag, problem.timing.delay
            )
            assert true < stated < looseness * true + 0.01 * speed


def joystick(time):
    return np.array([0.5, 1.5]) * np.clip(3 * np.sin(np.array([1.1, 1.7]) * time) ** 3, -1, 1)


def averaged_twist():
    """As diff_drive_controller reports it."""
    lately = deque(maxlen=10)

    def alter(time, state, command):
        lately.append(state[3:])
        return [*state[:3], *np.mean(lately, axis=0)]

    return alter


def noisy_pose(time, state, command):
    return state + np.random.default_rng(round(1e4 * time)).uniform(-1, 1, 6) * (
        [0.002] * 3 + [0] * 3
    )


CASES = {
    "heavy": (
        ((0.3, 1.2), 0.1, 0.3, 0.95),
        {"gap": 0.1, "driver": steps((0.5, 0), (0, 1.5), hold=3, pause=3)},
    ),
    "quick": (((3, 12), 0.03, 0.03, 1.1), {"gap": 0.02, "storage": "sqlite3"}),
    "slow lag": (((5, 20), 0.3, 0.05, 1.0), {"stamp_epoch": 0}),
    "joystick": (((0.8, 2.5), 0.06, 0.12, 1.0), {"driver": joystick}),
    "only changes": (((0.8, 2.5), 0.06, 0.2, 1.0), {"repeats": False, "epoch": 1.6e9}),
    "lagging twist": (((0.8, 2.5), 0.06, 0.1, 1.0), {"gap": 0.02, "alter": averaged_twist()}),
    "noisy pose": (((0.8, 2.5), 0.06, 0.1, 1.0), {"alter": noisy_pose}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_figures_bound_the_true_way_to_rest(tmp_path, new_base, name):
    truth, recording = Wheels(*CASES[name][0]), CASES[name][1]
    made = new_base(record(tmp_path / "drive", truth, **recording))
    assert ACCEPTED in made.out
    assert_bounds(made.problem, truth, (0.5, 1.5), 1.45 if name == "noisy pose" else 1.3)
    assert 1.08 < made.problem.timing.period / recording.get("gap", 0.05) < 1.3
    assert made.problem.input_set.bounds[:, 1].tolist() == [0.5, 1.5]


def rough_odometry(seed):
    """With noise, and stamps that are off by up to 0.01 s."""
    random = np.random.default_rng(seed)

    def alter(time, state, command):
        rates = np.array([state[3] * np.cos(state[2]), state[3] * np.sin(state[2]), state[5]])
        state[:3] += 0.0013 * random.normal(size=3) + random.uniform(-0.01, 0.01) * rates
        return state

    return alter


@pytest.mark.parametrize(
    ("figures", "tops", "driver", "seed"),
    [
        (((0.92, 1.57), 0.2, 0, 0.94), (1.5, 1.5), lambda t: joystick(t / 1.5) * [3, 1], 12),
        (((0.15, 0.66), 0.2, 0, 0.89), (0.15, 0.5), steps((0.15, 0), (0, 0.5), hold=2.5), 0),
    ],
    ids=["lag", "brakes"],
)
def test_noise_hides_neither_a_lag_nor_weak_brakes(tmp_path, new_base, figures, tops, driver, seed):
    truth = Wheels(*figures)
    made = new_base(record(tmp_path / "drive", truth, driver, 25, alter=rough_odometry(seed)))
    assert_bounds(made.problem, truth, tops, looseness=3)
    assert ([drive.acceleration for drive in made.problem.drives] < np.array(figures[0])).all()


def test_one_late_stop_is_covered(tmp_path, new_base):
    truth = Wheels(dead_time=0.1)

    def driver(time):
        truth.dead_time = 0.4 if 6.5 < time < 8 else 0.1
        return THERE_AND_BACK(time)

    made = new_base(record(tmp_path / "drive", truth, driver, repeats=False))
    drive = made.problem.drives[0]
    stated = stopping_way(
        0.5 * (1 + drive.gain_error), drive.acceleration, drive.lag, made.problem.timing.delay
    )
    assert stated > stopping_way(0.5 * truth.gain, 0.8, truth.lag, 0.4)
    assert "the latest stop needs" in made.out


def test_an_option_wins_and_a_contradiction_is_named(usual_bag, new_base):
    made = new_base(usual_bag, "--acceleration", 2, "--delay", 0.02, "--lag", 0.3)
    drive = made.problem.drives[0]
    assert (drive.acceleration, made.problem.timing.delay, drive.lag) == (2, 0.02, 0.3)
    assert "contradicts --acceleration 2: it shows only 0." in made.err
    assert "contradicts --delay 0.02" in made.err
    assert "--lag" not in made.err


def test_braking_that_was_not_driven_is_cautious_and_listed(usual_bag, tmp_path, new_base):
    shown, faster = new_base(usual_bag), new_base(usual_bag, "--max-speed", 1.0)
    assert "braking" not in shown.assumed
    assert "evidence and no proof" in shown.out
    assert "braking from over 0.5" in faster.assumed
    assert "Reach 1 m/s" in faster.assumed
    assert faster.problem.drives[0].acceleration < 0.55 * shown.problem.drives[0].acceleration
    straight = record(tmp_path / "drive", driver=steps((0.5, 0), (-0.5, 0)), seconds=9)
    assert "--max-turn" in new_base(straight).err
    assert "--turn-acceleration 1: no stop" in new_base(straight, "--max-turn", 1).assumed


def test_a_push_a_jump_and_a_spike_are_named_and_left_out(tmp_path, new_base):
    def alter(time, state, command):
        state[0] += 0.3 * np.clip(time - 4.2, 0, 0.6) + 5 * (time > 16.5)
        state[5] += 120 * (10.0 < time < 10.045)
        return state

    made = new_base(record(tmp_path / "drive", truth := Wheels(), alter=alter))
    assert_bounds(made.problem, truth, (0.5, 1.5))
    assert "No command explains the motion at 4." in made.err
    assert "pose jumps, first at 16.5" in made.err
    assert "1 spike" in made.out
    assert made.problem.sensor_error[-1] < 0.1
    assert ACCEPTED not in made.out


def test_odometry_that_echoes_its_command_shows_no_brakes(tmp_path, new_base):
    def echo(time, state, command):
        return [*state[:3], command[0], 0, command[1]]

    made = new_base(record(tmp_path / "drive", Wheels((1e3, 1e3), 1e-4, 0, 1), alter=echo))
    assert "only echoes" in made.err
    assert made.problem.drives[0].acceleration == 0.25
    assert made.problem.timing.delay == 0.3


@pytest.mark.parametrize(
    ("recording", "cause"),
    [
        ({"seconds": 1}, "too short"),
        ({"driver": steps((0, 0))}, "every command is zero"),
        ({"alter": lambda time, state, command: 0 * state}, "its pose stands still"),
        ({"alter": lambda time, state, command: math.nan * state}, "holds the numbers"),
        ({"vehicle": Wheels(gain=-1)}, "commands do not explain the motion of linear.x"),
    ],
)
def test_a_recording_that_shows_nothing_is_refused(tmp_path, new_base, recording, cause):
    made = new_base(record(tmp_path / "drive", **{"seconds": 12} | recording))
    assert made.status == 2
    assert cause in made.err


def test_without_a_bag_the_figures_are_required(new):
    words = "base", "--radius", 0.2, "--scan", "--max-speed", 1, "--max-turn", 1, "--period", 0.1
    assert "required: --acceleration, --turn-acceleration, --delay" in new(*words).err
    words += "--acceleration", 1, "--turn-acceleration", 1, "--delay", 0.1
    assert "--state-topic has no effect" in new(*words, "--state-topic", "odom").err


def test_a_mecanum_base_is_recognized(tmp_path, new_base):
    driver = steps((0.5, 0, 0), (0, 0.4, 0), (0, 0, 1.0), (-0.3, -0.3, 0), (0, 0, -1.0))
    bag = record(tmp_path / "drive", Mecanum(1.0, 0.4, 0.05, 1.02, 0.08), driver, 21)
    made = new_base(bag)
    assert (made.problem.base.kind, ACCEPTED in made.out) == ("omni", True)
    assert made.problem.input_set.bounds[:, 1].tolist() == [0.5, 0.4, 1.0]
    assert 0.4 < made.problem.drives[1].acceleration < 1.0
    assert "contradicts --drive diff" in new_base(bag, "--drive", "diff").err


def test_a_car_gets_its_brakes_and_its_turning_radius(tmp_path, new_base):
    car = Car(1.0, 0.4, 0.8, 0.05, 1.02, 0.08, Servo())
    driver = steps((0.6, 0), (0.5, 0.5), (-0.5, 0.5), hold=3)
    made = new_base(record(tmp_path / "drive", car, driver, 16), "--drive", "ackermann")
    assert ACCEPTED in made.out
    assert made.problem.base.min_radius == pytest.approx(1.0, rel=0.1)
    assert 0.75 < made.problem.drives[0].acceleration < 1.0
