"""The filter traps no plant, slows none for no cause, and names the limit when it steps in."""

import logging
from pathlib import Path

import numpy as np
import pytest
from hand_made import one_implicit_set

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize
from uis_cbf_ros.propose.implicit import lookahead

TESTS = Path(__file__).parents[2]
CLOCKS = pytest.mark.parametrize("has_clock", [True, False])


class Robot:
    """The model at its weakest, with the whole delay."""

    def __init__(self, certificate, state, has_clock=True):
        self.problem, self.filter = certificate.problem, SafetyFilter(certificate)
        self.state, self.has_clock, self.sent, self.claims = (
            np.array(state, float),
            has_clock,
            [],
            [],
        )

    def go(self, command, seconds, error=0.0):
        problem, timing = self.problem, self.problem.timing
        for _ in range(round(seconds / timing.period)):
            time = len(self.sent) * timing.period if self.has_clock else None
            self.result = self.filter.step(self.state + error, command, time)
            self.sent.append(self.result.u)
            self.claims.append(self.filter.guaranteed)
            for tick in range(5):
                late = int(np.ceil(timing.delay / timing.period - (tick + 0.5) / 5))
                u = self.sent[max(len(self.sent) - 1 - late, 0)]
                self.state = self.state + timing.period / 5 * problem.rate(
                    self.state, u, problem.disturbances[:, 0]
                )
            assert not problem.violates(self.state)
        return self.state


@pytest.fixture(scope="module")
def base():
    return Certificate.load(TESTS / "released" / "map.npz")


@pytest.fixture(scope="module")
def arm():
    return Certificate.load(TESTS / "released" / "product.npz")


@CLOCKS
@pytest.mark.parametrize("heading", [3.1, 2.6, -2.4])
def test_a_base_backs_off_with_its_guarantee_once_its_pose_errs_the_other_way(
    base, heading, has_clock
):
    error = 0.03 * np.sign([np.cos(heading), np.sin(heading), 0, 0, 0])
    robot = Robot(base, [-3.1, 0, heading, 0, 0], has_clock)
    stop = robot.go([0.5, 0], 3, -error)
    assert "a blocked cell of the map" in robot.result.reason
    assert np.linalg.norm((robot.go([-0.3, 0], 2, error) - stop)[:2]) > 0.3
    assert all(robot.claims)


@CLOCKS
@pytest.mark.parametrize("gap", [0.001, 0.009, 0.012])
def test_a_joint_that_starts_too_near_its_limit_can_only_leave_it(arm, gap, has_clock):
    robot = Robot(arm, [2.5 - gap, 0, 0.2, 0], has_clock)
    assert robot.go([1e-3, 0], 1)[0] < 2.5 - gap + 1e-3 and robot.go([1, 0], 1)[0] < 2.5
    assert "q_j1 <= 2.5" in robot.result.reason
    assert robot.go([-0.5, 0], 1.5)[0] < 2.2 and robot.filter.guaranteed


def test_a_base_that_backs_away_from_a_wall_soon_gets_its_whole_command():
    certificate = one_implicit_set(
        "states: {x: [0, 4], v: [-0.6, 1.1]}\ninputs: {u: [-0.5, 1]}\n"
        "dynamics: {x: v, v: (u - v)/0.3}\ntiming: {period: 0.05, delay: 0.08}"
    )
    for periods in range(160, 165):
        robot = Robot(certificate, [0.5, 0], has_clock=False)
        assert robot.go([1], 0.05 * periods)[0] > 3.95
        robot.go([-0.3], 0.3)
        assert robot.result.status == "passed"


def test_a_base_with_weak_brakes_and_a_long_delay_keeps_its_speed_in_the_open(base):
    text = base.problem.text.replace("-1, 1)", "-0.45, 0.45)").replace("delay: 0.05", "delay: 0.17")
    robot = Robot(one_implicit_set(text[: text.index("# The robot touches")]), [-3.5, 0, 0, 0, 0])
    assert robot.go([0.5, 0], 5)[3] > 0.499 and robot.result.status == "passed"


def test_haste_does_not_lower_a_joints_speed(arm, monkeypatch):
    monkeypatch.setattr(lookahead, "LONGEST_TUBE", 0.0)
    monkeypatch.setattr(lookahead, "LEAST_STEPS", 6)
    robot = Robot(arm, [-1.2, 0, 0.2, 0])
    assert robot.go([1.25, 0], 1)[1] > 1.249 and robot.result.status == "passed"


@pytest.mark.parametrize(("period", "is_named"), [(0.0001, True), (0.02, False)])
def test_synthesis_says_when_a_period_is_too_short_for_its_tubes(caplog, period, is_named):
    problem = Problem.parse(f"""
states: {{x: [-9, 9], y: [-9, 9], yaw: [-pi, pi], v: [-2, 2]}}
periodic: [yaw]
inputs: {{speed: [-1.5, 1.5], turn: [-1, 1]}}
dynamics: {{x: v*cos(yaw), y: v*sin(yaw), yaw: turn, v: 'clip((speed - v)/0.05, -1, 1)'}}
timing: {{period: {period}}}
""")
    with caplog.at_level(logging.WARNING):
        synthesize(problem, jobs=1)
    assert ("the period is too short" in caplog.text) == is_named


def test_an_idle_position_servo_stays_where_it_is():
    certificate = one_implicit_set("""
states: {angle: [-2, 1]}
inputs: {goal: [-2.5, 1.5]}
disturbances: {pace: [9, 14]}
dynamics: {angle: 'clip(pace*(goal - angle), -1.5, 1.5)'}
sensor_error: {angle: 0.001}
timing: {period: 0.02, delay: 0.01}
""")
    for angle in -1.8, -0.3, 0.8:
        assert Robot(certificate, [angle]).go(None, 1) == pytest.approx([angle], abs=0.005)


@pytest.mark.parametrize(
    ("file", "start", "command", "seconds", "limit"),
    [
        ("released/lifter.npz", [0.7, 0, 0, 0, 0], [0, 0.4, 0], 4, "constraint 'x - y <= 1'"),
        ("released/lifter.npz", [1.3, -2, 0, 0, 0], [0.4, 0, 0], 1, "lift <= 1.5"),
        ("released/lifter.npz", [0.7, 0, 2.5, -3.14, 0], [0, 1, 0], 1.5, "v <= 1"),
        ("released/format3_braking.npz", [1, 0, 0, 0, 0], [0, 0], 0.2, None),
    ],
)
def test_the_reason_names_the_limit_that_changes_a_command(file, start, command, seconds, limit):
    robot = Robot(Certificate.load(TESTS / file), start)
    robot.go(command, seconds)
    assert limit in robot.result.reason if limit else robot.result.reason == ""


@pytest.mark.parametrize(
    ("state", "limit"), [([0.67, 0.8], "position <= 1"), ([-0.8, 0.995], "speed <= 1")]
)
def test_a_mesh_names_the_limit_that_its_boundary_guards(state, limit):
    problem = Problem.parse("""
states: {position: [-1, 1], speed: [-1, 1]}
inputs: {force: [-1, 1]}
dynamics: {position: speed, speed: force}
timing: {period: 0.01}
""")
    result = SafetyFilter(synthesize(problem, jobs=1)).step(state, [1])
    assert result.status != "passed" and limit in result.reason
