"""A plan that starts from the old plan's tubes holds the true path, at any timing."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from uis_cbf_ros import Certificate
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.implicit.choice import Choice
from uis_cbf_ros.core.implicit.plan import ImplicitPlan
from uis_cbf_ros.core.implicit.shield import ImplicitShield
from uis_cbf_ros.core.reach.laws import nearest_setpoints

TESTS = Path(__file__).parents[2]
TICKS = 10  # in a period
INTEGRATION = 1e-5


def members_of(file):
    member = Certificate.load(TESTS / file).members[0]
    return member.factors[0].members if member.kind == "product" else [member]


def excess(tube, seconds, state, is_periodic):
    """How far a state is outside the tube's box for that time; or for None, outside all of them."""
    boxes = tube.boxes if seconds is None else tube.boxes[[np.searchsorted(tube.ends, seconds)]]
    return np.maximum(boxes[..., 0] - state, state - boxes[..., 1])[:, ~is_periodic].max(1).min()


def run(members, seed, has_clock):
    """A fresh plan, and then resumed ones alone. Gives the worst excess, and counts those plans."""
    problem, laws, random = members[0].frame.problem, members[0].laws, np.random.default_rng(seed)
    gate, tick = Gate(problem, ImplicitShield(members, None)), problem.timing.period / TICKS
    bounds, delay = problem.input_set.bounds, int(problem.timing.delay / tick + 1e-9)
    x = laws.anchors[0, : len(problem.domain)] + random.uniform(-0.02, 0.02, len(problem.domain))
    (cell,), (coords,) = nearest_setpoints(laws, x[None], 0 * x)
    idle, queue, due, began = laws.anchors[cell, len(x) :], [], 0, None
    u, worst, counts = idle, -np.inf, Counter()
    eagerness, wait = random.choice([0.2, 0.8]), problem.timing.age * [1, 2, 3, 8][seed % 4]

    def extreme(box):
        return np.where(random.random(len(box)) < 0.5, *box.T)

    for now in range(30 * TICKS):
        if now == due:
            if now == 0 or random.random() < 0.3:
                error, w = (
                    extreme(np.outer(problem.sensor_error, [-1, 1])),
                    extreme(problem.disturbances),
                )
                wanted = idle + random.choice([0.01, 0.1, 0.4]) * (extreme(bounds) - idle)
            gate.observe((x + error).tolist(), now * tick if has_clock else None)
            assert not gate.broken_assumption
            choice = Choice(0, cell, coords, resume_after=None if began is None else wait)
            if (began is None or random.random() < eagerness) and gate.offer(wanted, choice):
                is_late = began is not None and (now - began) * tick > wait
                counts["fresh" if began is None else "late" if is_late else "early"] += 1
                began = now if has_clock or began is None else began
            queue.append((now + random.choice([0, delay, delay]), np.array(gate.release())))
            due += random.choice([1, 4, TICKS, TICKS])
        while queue and queue[0][0] <= now:
            u = queue.pop(0)[1]
        for _ in range(4):
            x = x + tick / 4 * problem.rate(x + tick / 8 * problem.rate(x, u, w), u, w)
        if began is not None:
            # Without a clock, the tube of the case that is true must hold the path by itself.
            seconds = None if is_late and not has_clock else (now + 1 - began) * tick
            tube = gate.plan.tubes[int(seconds is None)]
            worst = max(worst, excess(tube, seconds, x, problem.periodic))
    return worst, counts


def runs(file, has_clock):
    members = members_of(file)
    excesses, counts = zip(*(run(members, seed, has_clock) for seed in range(8)), strict=True)
    return max(excesses), sum(counts, Counter())


@pytest.mark.parametrize("has_clock", [True, False])
@pytest.mark.parametrize(
    "file", ["released/product.npz", "released/map.npz", "released/format3_settling.npz"]
)
def test_resumed_plans_hold_the_true_path(file, has_clock):
    worst, counts = runs(file, has_clock)
    assert worst < INTEGRATION and min(counts["early"], counts["late"]) > 1


@pytest.mark.parametrize("has_clock", [True, False])
def test_those_runs_notice_a_start_that_is_too_narrow(monkeypatch, has_clock):
    monkeypatch.setattr(ImplicitPlan, "narrowed", lambda _, box, *a: box.mean(1)[:, None] + [0, 0])
    monkeypatch.setattr(ImplicitShield, "_check_on_course", lambda *_: None)
    assert runs("released/product.npz", has_clock)[0] > 10 * INTEGRATION


def test_those_runs_notice_a_replay_that_lets_the_command_expire_early(monkeypatch):
    replayed = ImplicitPlan.replayed
    monkeypatch.setattr(ImplicitPlan, "replayed", lambda plan, u, _: replayed(plan, u, 0.0))
    monkeypatch.setattr(ImplicitShield, "_check_on_course", lambda *_: None)
    assert runs("released/product.npz", False)[0] > 10 * INTEGRATION
