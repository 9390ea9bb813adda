"""`uis-cbf replay` on arms, and on plants that are given by their equations."""

from pathlib import Path

import numpy as np
import pytest
from bag_writer import BagWriter
from real_drives import RealDrives

from uis_cbf_ros import Certificate, SafetyFilter
from uis_cbf_ros.simulation.hostile import HostileCommander, start_state
from uis_cbf_ros.simulation.mujoco_arm import HOME, PERIOD
from uis_cbf_ros.simulation.plant import advance

JOINTS = ["pan", "shoulder", "elbow", "wrist_pitch", "wrist_yaw", "wrist_roll"]
RELEASED = Path(__file__).parents[1] / "released"


def record_plant(path, certificate, is_filtered, steps=250, push=1.0):
    """Returns the states."""
    problem, state, states = certificate.problem, start_state(certificate), []
    safety, commander = SafetyFilter(certificate), HostileCommander(certificate)
    gap, calm = 0.9 * problem.timing.period, problem.disturbances.mean(axis=1)
    with BagWriter(path) as bag:
        for time in gap * np.arange(steps):
            command = push * commander.command(state, time)
            if is_filtered:
                command = safety.step(state, command).u
            bag.write("/state", time, bag.array(state))
            bag.write("/command", time + 1e-3, bag.array(command))
            states.append(state)
            state = advance(problem, state, command, calm, gap)
    return np.array(states)


@pytest.mark.parametrize("kind", ["mesh", pytest.param("implicit", marks=pytest.mark.slow)])
def test_a_filtered_run_stays_guaranteed_and_a_hostile_one_does_not(
    replay, pendulum_file, tmp_path, kind
):
    file = pendulum_file if kind == "mesh" else RELEASED / "format3_settling.npz"
    certificate, bags = Certificate.load(file), (tmp_path / "filtered", tmp_path / "hostile")
    states = record_plant(bags[0], certificate, True)
    record_plant(bags[1], certificate, False)
    filtered, hostile = (replay(file, bag) for bag in bags)
    # On its plan a filter may leave an implicit set, where no other could take over.
    inside = np.mean(certificate.value(states) >= 0) if kind == "implicit" else 1
    assert filtered["guaranteed"] > max(inside - 0.03, 0.8) and filtered["kept"] > 0.9
    assert hostile["guaranteed"] < 0.8 and hostile["changes"]
    for cause in filtered["causes"] + hostile["causes"]:
        assert "assumption" not in cause["cause"]
        assert cause["cause"].count("outside") <= 1


def test_a_command_beyond_the_input_set_ends_the_guarantee(replay, pendulum_file, tmp_path):
    record_plant(bag := tmp_path / "run", Certificate.load(pendulum_file), False, 5, push=3)
    summary = replay(pendulum_file, bag)
    assert summary["guaranteed"] == 0
    assert "outside the input set" in summary["causes"][0]["cause"]


@pytest.mark.parametrize(
    ("commands", "message"),
    [("velocity", "array"), ("position", "trajectory")],
)
def test_an_arm_is_stopped_only_at_its_limit(replay, desk_arm_files, tmp_path, commands, message):
    """The last joint gathers speed smoothly, and then turns through its limit."""
    file, roll = desk_arm_files[commands], np.eye(6)[5]
    problem = Certificate.load(file).problem
    limit = problem.domain[problem.joint_positions[5], 1]
    drives = RealDrives(np.full(6, 50.0), np.full(6, 0.005), np.ones(6), np.zeros(6), 0.002)
    positions, target, time = HOME.copy(), HOME.copy(), 0.0
    with BagWriter(tmp_path / "arm") as bag:
        while positions[5] < limit + 0.1:
            speeds = roll * np.clip(time - 0.5, 0, 0.8)
            bag.write(
                "/joint_states", time, bag.joint_state(time, JOINTS, positions, drives.speeds)
            )
            if message == "array":
                sent = bag.array(speeds)
                drives.send(speeds)
                positions = positions + sum(way for _, way in drives.run(PERIOD))
            else:
                positions, target = target, target + PERIOD * speeds
                sent = getattr(bag, message)(None, JOINTS[::-1], target[::-1])
            bag.write("/commands", time + 0.4 * PERIOD, sent)
            time += PERIOD
    summary = replay(file, tmp_path / "arm")
    (change,) = summary["changes"]
    assert limit - 0.6 < change["state"]["q_wrist_roll"] < limit
    assert 0.75 < summary["guaranteed"] < 1 and 0.75 < summary["kept"] < 1
    assert not [cause for cause in summary["causes"] if "assumption" in cause["cause"]]


def test_targets_that_come_less_often_than_states_are_only_smoothed(
    replay, desk_arm_files, tmp_path
):
    positions, target = HOME.copy(), HOME.copy()
    with BagWriter(tmp_path / "arm") as bag:
        for step, time in enumerate(PERIOD * np.arange(200)):
            bag.write("/joint_states", time, bag.joint_state(time, JOINTS, positions))
            if step % 3 == 0:
                target = HOME + 0.3 * np.eye(6)[5] * (1 - np.cos(time))
                bag.write("/targets", time + 0.2 * PERIOD, bag.joint_state(time, JOINTS, target))
            positions = positions + 0.4 * (target - positions)
    summary = replay(desk_arm_files["position"], tmp_path / "arm", "--command-topic", "targets")
    assert summary["kept"] > 0.95
    assert "the targets jump" in summary["causes"][-1]["cause"]
