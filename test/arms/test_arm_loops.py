"""Closed loops on random drives and servos that keep their figures. MuJoCo judges contact."""

import numpy as np
import pytest
from real_arms import (
    ACCELERATION,
    COMMANDS,
    DELAY,
    LAG,
    PERIOD,
    SPEED,
    TRACKING,
    RealDrives,
    RealServos,
    joints_for,
    moving,
    run,
)

from uis_cbf_ros import SafetyFilter

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")  # as a failing proposer gives
KINDS = pytest.mark.parametrize("commands", COMMANDS)
DIRECTIONS = pytest.mark.parametrize("keep_direction", [False, True])
UPRIGHT, REACHING = np.array([0, 0.1, 0.3, 0.2]), np.array([0, 0.7, 1.2, 0.6])


def speeds_of(problem, record):
    """Of the commands."""
    return (
        np.diff(record.u, axis=0) / np.diff(record.times)[:, None]
        if problem.servos
        else record.u[1:]
    )


def keeps_acceleration(problem, record):
    changes = abs(np.diff(speeds_of(problem, record), axis=0))
    return (changes <= 1.001 * ACCELERATION * np.diff(record.times)[1:, None]).all()


class Planning(SafetyFilter):
    """From step `last` on it only follows its plan, whose box it keeps."""

    def step(self, state, nominal, time):
        result = super().step(state, nominal if time < self.last else None, time)
        if time < self.last:
            self.box = self._filter.lanes[0].gate.plan.box
        return result


@KINDS
def test_the_plan_s_box_holds_the_whole_way_to_rest_and_little_more(arm, commands):
    certificate, random, used = arm("reacher", commands)[0], np.random.default_rng(0), []
    problem, safety = certificate.problem, Planning(certificate, keep_direction=True)
    for _ in range(40):
        safety.reset()
        safety.last, table = (
            random.uniform(0.1, 0.5),
            SPEED * random.uniform(-2, 2, (9, 4)).clip(-1, 1),
        )
        nominal = moving(problem, lambda t, table=table: table[int(t / 0.3)])
        record = run(problem, safety, UPRIGHT, nominal, 1.2, random, jitter=True)
        after = record.times >= record.times[record.times < safety.last][-1]
        low, high = record.low[after].min(0), record.high[after].max(0)
        assert (safety.box[:, 0] <= low).all() and (high <= safety.box[:, 1]).all()
        assert record.guaranteed[record.times >= DELAY].all(), set(record.alarms)
        used.append(((high - low) / np.ptp(safety.box, axis=1)).max())
    assert max(used) > 0.8


@KINDS
@DIRECTIONS
@pytest.mark.parametrize("name", ["reacher", "twins", "left twin"])
def test_hostile_commands_touch_nothing(arm, name, commands, keep_direction):
    (certificate, judge), random = arm(name, commands), np.random.default_rng(1)
    problem, safety = certificate.problem, SafetyFilter(certificate, keep_direction=keep_direction)
    nearest = np.inf
    for q, _ in zip(judge.poses(random, 0.02), range(3), strict=False):
        safety.reset()
        table = SPEED * random.uniform(-1.5, 1.5, (4, len(q)))
        nominal = moving(problem, lambda t, table=table: table[int(t / 1.2)])
        record = run(problem, safety, q, nominal, 3.6, random, jitter=True)
        assert not judge.breaks(record.q, random)
        assert record.guaranteed[record.times >= DELAY].all(), set(record.alarms)
        assert keeps_acceleration(problem, record)
        nearest = min(nearest, *(judge.gaps(q, random).min() for q in record.q[::5]))
    assert nearest < 0.03


@KINDS
def test_a_smooth_safe_motion_passes_unchanged(arm, commands):
    certificate = arm("reacher", commands)[0]
    problem, safety = certificate.problem, SafetyFilter(certificate)
    way = np.array([0.8, 0.3, 0.4, -0.5])

    def nominal(t, _):
        if problem.servos:
            return UPRIGHT + way * (1 - np.cos(2.5 * t)) / 2
        return way * 1.25 * np.sin(2.5 * t)

    joints = RealServos(UPRIGHT, np.full((2, 4), LAG / 2), 0, DELAY) if problem.servos else None
    record = run(problem, safety, UPRIGHT, nominal, 2.5, np.random.default_rng(0), joints)
    assert (record.u == [nominal(t, None) for t in record.times]).all()
    assert (record.statuses == "passed").all()


@DIRECTIONS
def test_a_far_target_becomes_a_motion_that_ends_on_it(arm, keep_direction):
    certificate, goal = arm("reacher", "position")[0], UPRIGHT + [1.3, 0.2, -0.5, 0.013]
    safety = SafetyFilter(certificate, keep_direction=keep_direction)
    record = run(
        certificate.problem, safety, UPRIGHT, lambda *_: goal, 1.4, np.random.default_rng(0)
    )
    shares = (record.u - record.u[0]) / (goal - record.u[0])
    assert keeps_acceleration(certificate.problem, record)
    assert (record.u[-3:] == goal).all() and shares.max() < 1 + 1e-9
    assert (np.ptp(shares, axis=1).max() < 1e-6) == keep_direction


@KINDS
def test_it_stops_on_its_path_names_the_pair_and_backs_away_with_the_guarantee(arm, commands):
    (certificate, judge), random = arm("reacher", commands), np.random.default_rng(0)
    problem, wanted = certificate.problem, np.array([0.2, 1.2, -0.5, 0.3])
    nominal = moving(problem, lambda t: wanted * (1 if t < 2 else -0.5))
    safety = SafetyFilter(certificate, keep_direction=True)
    record = run(problem, safety, REACHING, nominal, 2.8, random)
    way = (stop := record.q[99]) - REACHING
    assert np.linalg.norm(way - way @ wanted / (wanted @ wanted) * wanted) < 0.1 * np.linalg.norm(
        way
    )
    assert 0 < judge.gaps(stop, random).min() < 0.012
    assert record.reasons[99] in [f"{name} and table are too near" for name in ("finger", "thumb")]
    assert (stop - record.q[-1]) @ wanted > 0.2 and record.guaranteed[1:].all()


@KINDS
def test_without_keep_direction_the_tool_slides_along_the_table(arm, commands):
    (certificate, judge), random = arm("reacher", commands), np.random.default_rng(0)
    problem, wanted = certificate.problem, np.array([0.5, 0.6, -0.3, 0])

    def nominal(t, _):
        return REACHING + t * wanted if problem.servos else wanted

    record = run(problem, SafetyFilter(certificate), REACHING, nominal, 3, random)
    gaps = np.array([judge.gaps(q, random).min() for q in record.q])
    assert gaps.min() > 0 and gaps[90:].max() < 0.04 and record.guaranteed[1:].all()
    assert speeds_of(problem, record)[90:, 0].mean() > 0.8 * wanted[0]


@KINDS
@DIRECTIONS
@pytest.mark.parametrize("depth", [-0.001, 0.01])
def test_an_arm_that_starts_too_near_can_only_leave(arm, commands, keep_direction, depth):
    (certificate, judge), random, q = (
        arm("reacher", commands),
        np.random.default_rng(0),
        REACHING.copy(),
    )
    while judge.gaps(q, random).min() > -depth:
        q[1] += 0.0005
    problem, safety = certificate.problem, SafetyFilter(certificate, keep_direction=keep_direction)
    nominal = moving(problem, lambda t: np.array([0, 0.5, 0, 0] if t < 1 else [0.2, -0.5, 0.2, 0]))
    record = run(problem, safety, q, nominal, 2, random)
    gaps = [judge.gaps(q, random).min() for q in record.q]
    assert min(gaps) > -depth - 0.004
    assert "table" in record.reasons[20]
    assert depth < 0 or (record.statuses[:50] == "outside").all()
    assert depth < 0 or abs(record.q[:50] - q).max() < 0.012
    assert gaps[-1] > 0.05 and record.guaranteed[-1]


@KINDS
def test_a_joint_beyond_its_limit_is_held_there_until_it_is_led_back(arm, commands):
    certificate, q = arm("reacher", commands)[0], np.array([0, 0, 0, 2.1])
    nominal = moving(certificate.problem, lambda t: np.array([0, 0, 0, 1.0 if t < 0.5 else -1.0]))
    record = run(
        certificate.problem, SafetyFilter(certificate), q, nominal, 1.2, np.random.default_rng(0)
    )
    assert abs(record.q[:25] - q).max() < 0.011 and "q_wrist <= 2" in record.reasons[20]
    assert record.q[-1, 3] < 1.8 and record.guaranteed[-1]


class Troubled(SafetyFilter):
    """In the step after 0.4 s, something goes wrong."""

    def step(self, state, nominal, time):
        if not 0.41 < time < 0.43:
            return super().step(state, nominal if time < 0.42 else None, time)
        if self.trouble == "reset":
            self.reset()
        if self.trouble == "no state":
            result = self.result._replace(u=self.brake())
        else:
            state = state + (self.trouble == "wild state")
            result = super().step(state, None, time + 0.01 * (self.trouble == "late state"))
        return result


@KINDS
@pytest.mark.parametrize("trouble", ["none", "reset", "no state", "wild state", "late state"])
def test_every_stop_is_a_ramp_and_then_a_hold(arm, commands, trouble):
    certificate, random = arm("reacher", commands)[0], np.random.default_rng(0)
    problem, safety = certificate.problem, Troubled(certificate)
    assert safety.brake() is None
    safety.trouble, safety.result = (
        trouble,
        SafetyFilter(certificate).step([0] * len(problem.domain), None),
    )
    record = run(
        problem, safety, UPRIGHT, moving(problem, lambda t: np.array([SPEED, 0, 1, 0])), 1.2, random
    )
    speeds = speeds_of(problem, record)
    assert speeds[18, 0] > 1.4 and not speeds[-15:].any() and speeds[20:, 0].min() >= 0
    # A late stamp shortens the next step, but only by its own clock.
    assert abs(np.diff(speeds, axis=0)).max() < (
        0.8 if trouble == "late state" else 1.001 * ACCELERATION * PERIOD
    )
    assert record.guaranteed[-1]


def test_restarts_between_quick_states_do_not_hurry_the_targets(arm):
    safety, gap = SafetyFilter(arm("reacher", "position")[0]), PERIOD / 5
    targets = [UPRIGHT]
    for step in range(300):
        if step > 20:
            safety.reset(keep_scans=True)
        targets.append(safety.step(targets[-1], UPRIGHT + [2, 0, 0, 0], step * gap).u)
    assert 0.1 * SPEED < abs(np.diff(targets[2:], axis=0)).max() / gap <= 1.001 * SPEED


def test_restarts_do_not_let_a_sagging_arm_sink(arm):
    certificate = arm("reacher", "position")[0]
    safety, target = SafetyFilter(certificate), UPRIGHT
    for step in range(20):
        target = safety.step(target - TRACKING, None, float(step)).u
    assert target == pytest.approx(UPRIGHT - TRACKING)


@pytest.mark.parametrize(
    ("commands", "joints", "figure"),
    [
        (
            "position",
            lambda: RealServos(UPRIGHT, np.full((2, 4), 0.01), np.full(4, 0.0), 0),
            "tracking_error",
        ),
        (
            "velocity",
            lambda: RealDrives([1.5] * 4, [LAG] * 4, [1] * 4, [0] * 4, 0, [9] * 4),
            "acceleration",
        ),
    ],
)
def test_joints_that_are_worse_than_stated_lose_the_guarantee_until_a_reset(
    arm, commands, joints, figure
):
    certificate, random, joints = arm("reacher", commands)[0], np.random.default_rng(0), joints()
    problem, safety = certificate.problem, SafetyFilter(certificate)

    def speeds(t):
        joints.sag = np.array([0, 0.03 * (t > 0.5), 0, 0])  # it picks up a load
        return np.array([SPEED * (t < 0.5), 0, 0, 0])

    record = run(problem, safety, UPRIGHT, moving(problem, speeds), 2.5, random, joints)
    assert record.guaranteed[1:25].all() and not record.guaranteed[50:].any()
    assert figure in record.alarms[-1]
    safety.reset()
    q = record.q[-1]
    assert run(
        problem, safety, q, lambda *_: None, 0.1, random, joints_for(problem, q, random)
    ).guaranteed[-1]
