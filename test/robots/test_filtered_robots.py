"""What `new` writes, proven and put in front of drivers that ramp with no lag."""

import numpy as np
import pytest

from uis_cbf_ros import Problem, SafetyFilter, synthesize
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.robots.arm import ArmOptions, write_arm
from uis_cbf_ros.robots.joint import Joint

BOOSTS = pytest.mark.parametrize("boost", [1, 5])


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arm")
    joints = [
        Joint("a", "revolute", -1, 1, 1, 5),
        Joint("b", "continuous", speed=1, acceleration=5),
    ]
    write_arm(folder, joints, Timing(0.01, 0.01), ArmOptions())
    return synthesize(Problem.load(folder / "problem.yaml"), jobs=1)


def drive(certificate, start, wanted, speeds, accelerations, steps, **options):
    """States and commands. Each command acts one period late, and the guarantee never lapses."""
    problem, safety = certificate.problem, SafetyFilter(certificate, **options)
    state, acting, rows = np.array(start, float), np.zeros(2), []
    tick = problem.timing.period / 5
    for _ in range(steps):
        rows.append((state, safety.step(state, wanted).u))
        assert safety.guaranteed, safety.broken_assumption
        for _ in range(5):
            rate = problem.rate(state, acting)
            rate[speeds] = np.clip((acting - state[speeds]) / tick, -accelerations, accelerations)
            state = state + tick * rate
        acting = rows[-1][1]
    return map(np.array, zip(*rows, strict=True))


@BOOSTS
def test_a_joint_stops_near_its_limit_and_the_other_goes_on(arm, boost):
    states, commands = drive(arm, [0.5, 0, 0, 0], [1, 0.2], [1, 3], 5 * boost, 150)
    assert 0.95 < states[:, 0].max() < 1
    assert (commands[4:, 1] == 0.2).all()


@BOOSTS
def test_joints_that_slow_together_keep_their_path(arm, boost):
    states, _ = drive(arm, [0.5, 0, 0, 0], [1, 0.2], [1, 3], 5 * boost, 150, keep_direction=True)
    assert 0.95 < states[:, 0].max() < 1
    assert states[-1, 2] == pytest.approx(0.2 * (states[-1, 0] - 0.5), abs=0.01)


def test_an_endless_joint_turns_past_pi_and_stops_without_a_command(arm):
    states, commands = drive(arm, [0, 0, 3, 1], [0, 1], [1, 3], 5, 50)
    assert states[-1, 2] > 3.4 and (commands == [0, 1]).all()
    states, commands = drive(arm, states[-1], None, [1, 3], 5, 100)
    assert commands[-1].tolist() == [0, 0] and states[-1, 3] == pytest.approx(0)
