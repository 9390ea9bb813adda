"""A differential base whose wheels ramp separately, so that its speed and its turn wait."""

import cmath
from dataclasses import replace

import numpy as np
import pytest
from real_bases import Figures, Site, Trip
from real_drives import RampedWheels

from uis_cbf_ros import Certificate, InputError, Problem
from uis_cbf_ros.cli import main
from uis_cbf_ros.core.drives.member import DriveMember, coupling_of, kinematics_of
from uis_cbf_ros.core.drives.speeds import Speeds
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.shield import Assurance

BRAKES, HALF_TRACK, TOPS = 0.5, 0.18, np.array([0.7, 2.0])
FIGURES = Figures(tuple(TOPS), (BRAKES, BRAKES / HALF_TRACK), 0.05, 0.08, radius=0.22)
# As stated, and then better than stated in each figure.
WHEELS = {
    "as stated": (BRAKES, HALF_TRACK, 0.1, 1.05, 0.08),
    "no lag": (BRAKES, HALF_TRACK, 0.005, 1.05, 0.08),
    "strong": (1.7 * BRAKES, 1.7 * HALF_TRACK, 0.03, 0.9, 0.02),
    "narrow": (BRAKES, HALF_TRACK / 2, 0.05, 1.0, 0.05),
}


def room(shared_motors=True):
    site = Site(FIGURES, 1.6)
    problem = site.certificate.problem
    problem = problem.changed(base=replace(problem.base, shared_motors=shared_motors))
    site.certificate = Certificate([DriveMember(Frame(problem))])
    return site


def escape(problem, wheels, commands):
    """How far the way to rest after the last command leaves its tube, and the alarms."""
    base = kinematics_of(problem)
    speeds, alarms, place, yaw = Speeds(problem, base, coupling_of(problem)), [], 0j, 0.0
    for step, command in enumerate(commands, 1):
        state = [place.real, place.imag, cmath.phase(cmath.rect(1, yaw)), *wheels.speeds]
        alarms += filter(None, [speeds.observe(state, wheels.time)])
        if step == len(commands):
            break
        speeds.record(command)
        wheels.send(command)
        for _, (way, turn) in wheels.run(FIGURES.period, 0.005):
            place, yaw = place + cmath.rect(way, yaw + turn / 2), yaw + turn
    reach = speeds.coupling.reach(speeds.flight(Assurance.GUARANTEED), command, base.steps)
    boxes = base.tube(None, reach).boxes
    wheels.send(command)
    ticks = list(wheels.run(FIGURES.period, 0.005))
    wheels.send([0, 0])
    ways, turns = np.array([travel for _, travel in [*ticks, *wheels.run(3, 0.005)]]).T
    places = np.cumsum(ways * np.exp(1j * (turns.cumsum() - turns / 2)))
    poses = np.column_stack([places.real, places.imag, turns.cumsum()])[:, None]
    beyond = np.maximum(boxes[:, :3, 0] - poses, poses - boxes[:, :3, 1])
    return beyond.max(2).min(1).max(), alarms


def any_commands(seed):
    """Long and short ones, and then perhaps a shaking of one axis."""
    random, commands = np.random.default_rng(seed), [[0.0, 0.0]] * 40
    for steps in [25, *random.choice([1, 3, 8, 20], random.integers(4)), 1]:
        commands += [(TOPS * random.choice([-1, -0.2, 0, 0.05, 0.5, 1], 2)).tolist()] * steps
    flip = random.permutation([-1, 1])
    for _ in range(random.choice([0, 12])):
        commands.append((flip * commands[-1]).tolist())
    return commands


@pytest.mark.parametrize("name", WHEELS)
def test_paths_to_rest_are_enclosed_and_raise_no_alarm(name):
    problem = room().certificate.problem
    for seed in range(15):
        beyond, alarms = escape(problem, RampedWheels(*WHEELS[name]), any_commands(seed))
        assert beyond <= 0.002 and not alarms, seed


def test_independent_axes_would_be_a_false_claim():
    problem, figures = room(False).certificate.problem, WHEELS["as stated"]
    runs = [escape(problem, RampedWheels(*figures), any_commands(seed)) for seed in range(8)]
    assert max(beyond for beyond, _ in runs) > 0.05


def test_wheels_with_less_lag_than_stated_may_keep_a_small_speed_waiting():
    problem = room().certificate.problem
    speeds = Speeds(problem, kinematics_of(problem), coupling_of(problem))
    wheels, x = RampedWheels(BRAKES, HALF_TRACK, 0.001, 1.0, 0.0), 0.0
    shaking = [[0.0, 0.08 * (-1) ** step] for step in range(100)]
    for command in [[0.0, 0.0]] * 200 + [[0.006, 0.0]] * 20 + shaking:
        speeds.observe([x, 0.0, 0.0, *wheels.speeds], wheels.time)
        speeds.record(command)
        wheels.send(command)
        x += sum(way for _, (way, _) in wheels.run(0.02, 0.001))
    assert 0.005 < wheels.speeds[0] <= speeds.flight(Assurance.GUARANTEED).speeds[0, 1]


def hostile_trip(site, name, seed):
    trip = Trip(site, drives=RampedWheels(*WHEELS[name]), seed=seed)
    random = np.random.default_rng(seed)
    trip.drive([0, 0], 1)
    for _ in range(12):
        shares = random.choice([-1, 0.4, 1, 1]), random.choice([-1, -0.2, 0, 0, 0.2, 1])
        trip.drive(TOPS * shares, random.uniform(0.5, 3))
    return trip.drive([TOPS[0], 0], 6)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(WHEELS)))
def test_a_hostile_driver_stays_guaranteed_and_touches_nothing(seed, name):
    trip = hostile_trip(room(), name, seed)
    assert 0 < min(trip.gaps) < 0.15
    assert all(trip.guaranteed[25:]) and not any(trip.alarms)


def test_a_finding_names_the_option_only_if_the_other_axis_was_changing():
    assert "--shared-motors" in hostile_trip(room(False), "as stated", 0).alarms[-1]
    weak = Trip(Site(FIGURES, 4.0), drives=FIGURES.drives(acceleration=[0.2, 3]))
    finding = weak.drive([0, 0], 1).drive([0.7, 0], 3).drive([0, 0], 3).alarms[-1]
    assert "until a reset" in finding and "--shared-motors" not in finding


def test_the_choice_is_stored_in_a_format_that_old_releases_refuse(tmp_path, capsys):
    figures = "--max-speed 0.5 --max-turn 1 --acceleration 1 --turn-acceleration 4 --period 0.05"
    words = f"new base {figures} --delay 0.1 --radius 0.2 --scan --shared-motors -o {tmp_path}/a"
    assert main([*words.split(), "--drive", "omni", "--max-sideways", "1"]) == 2
    assert "only for --drive diff" in capsys.readouterr().err
    assert main(words.split()) == 0
    stored = str(tmp_path / "base.npz")
    assert main(["synthesize", f"{tmp_path}/a/problem.yaml", "-o", stored]) == 0
    problem = Certificate.load(stored).problem
    assert np.load(stored)["format"] == 5 and problem.base.shared_motors
    assert main(["info", stored]) == 0
    assert "wait for each other" in " ".join(capsys.readouterr().out.split())
    car = "shared_motors: true\n  drive: ackermann\n  min_radius: 1"
    with pytest.raises(InputError, match="only `drive: diff`"):
        Problem.parse(problem.text.replace("shared_motors: true", car))
