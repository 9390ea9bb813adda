"""An arm that was recorded as its trajectory controller played whole plans."""

import json

import numpy as np
import pytest
from bag_writer import BagWriter
from real_arms import TWINS, RealServos

from uis_cbf_ros import SafetyFilter, synthesize
from uis_cbf_ros.cli import main

NAMES, CYCLE, DEAD_TIME, LAG = ["left_swing", "left_bend"], 0.01, 0.03, 0.05
STATE = "control_msgs/msg/JointTrajectoryControllerState"
# The points that follow the joints' names in each release's controller state.
POINTS = {
    "noetic": "desired actual error",
    "humble": "reference feedback error output desired actual",
    "jazzy": "reference feedback error output",
}


def planned(time):
    """To and fro, with a rest at each end."""
    share = min(time % 2 / 1.2, 1)
    way = (1 - np.cos(np.pi * share)) / 2
    return np.array([1.0, -0.8]) * (1 - way if time // 2 % 2 else way)


def servos_at(q):
    return RealServos(q, np.array([[LAG] * 2, [1e-6] * 2]), np.zeros(2), DEAD_TIME)


def record(path, release="jazzy", has_state=True, plan_points=0):
    """The controller's state reaches the recorder 0.02 s after the joints' does."""
    fields = [f"trajectory_msgs/JointTrajectoryPoint {name}" for name in POINTS[release].split()]
    q, servos = np.zeros(2), servos_at(np.zeros(2))
    with BagWriter(path, "ros1" if release == "noetic" else "mcap") as bag:
        bag.define(STATE, "\n".join(["std_msgs/Header header", "string[] joint_names", *fields]))
        for cycle in range(800):
            time = cycle * CYCLE
            if cycle % 200 == 0 and plan_points:
                plan = bag.trajectory(None, NAMES, planned(time + 2))
                plan.points[0].time_from_start.sec = 2
                plan.points[:0] = bag.trajectory(None, NAMES, q).points * (plan_points - 1)
                bag.write("/arm/joint_trajectory", time, plan)
            bag.write("/joint_states", time, bag.joint_state(time, NAMES, q))
            if has_state:
                points = bag.trajectory(None, NAMES, planned(time)).points
                points += bag.trajectory(None, NAMES, q).points * (len(fields) - 1)
                state = bag.store.types[STATE](bag.header(time), NAMES, *points)
                bag.write("/arm/controller_state", time + 0.02, state)
            servos.send(planned(time))
            q = q + sum(travel for _, travel in servos.run(CYCLE))
    return path


@pytest.fixture
def new_arm(new, tmp_path):
    (urdf := tmp_path / "arm.urdf").write_text(TWINS)
    return lambda bag, *words: new("arm", "--urdf", urdf, "--bag", bag, *words)


@pytest.mark.parametrize(("release", "plan_points"), [("noetic", 0), ("humble", 2), ("jazzy", 1)])
def test_the_reference_gives_the_figures(tmp_path, new_arm, release, plan_points):
    name = "moves.bag" if release == "noetic" else "moves"
    made = new_arm(record(tmp_path / name, release, plan_points=plan_points))
    timing, lag = made.problem.timing, made.problem.servos[0].lag
    assert DEAD_TIME + timing.period + CYCLE < timing.delay < 0.075
    assert LAG < lag < 1.2 * LAG
    assert "interpolate_from_desired_state" in made.assumed
    assert "command:=arm/joint_trajectory" in made.out
    assert made.parameters["command_type"] == "joint_trajectory"


def test_the_figures_hold_in_a_replay_and_under_the_filter(tmp_path, new_arm, capsys):
    made = new_arm(bag := record(tmp_path / "moves", plan_points=2))
    certificate = synthesize(made.problem, jobs=1)
    certificate.save(file := made.folder / "arm.npz")
    assert main(["replay", str(file), str(bag), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert "/arm/controller_state" in summary["topics"]
    assert summary["guaranteed"] > 0.98
    safety, q, reference = SafetyFilter(certificate), np.zeros(2), np.zeros(2)
    servos, target = servos_at(q), q
    for cycle in range(400):  # the controller picks each point up a cycle late
        reference = reference + (target - reference) * CYCLE / made.problem.timing.period
        target = safety.step(q, [9, -9] if cycle % 200 < 120 else [0, 0], cycle * CYCLE).u
        assert safety.guaranteed or cycle * CYCLE < 0.1  # until earlier targets have expired
        servos.send(reference)
        q = q + sum(travel for _, travel in servos.run(CYCLE))
    assert abs(q).min() > 0.3


def test_without_the_reference_the_error_names_the_topic_to_record(tmp_path, new_arm):
    for points in 0, 1, 2:
        made = new_arm(record(tmp_path / f"moves{points}", has_state=False, plan_points=points))
        assert made.status == 2
        assert ("/arm" if points else "CONTROLLER") + "/controller_state" in made.err
    made = new_arm(record(tmp_path / "moves"), "--commands", "velocity")
    assert "Leave out --commands velocity" in made.err
