"""A tube holds every true path: on random plants, timings, sensor errors and disturbances."""

import numpy as np
import pytest
from random_plants import random_law, true_paths

from uis_cbf_ros import Problem
from uis_cbf_ros.core.constraints.limits import no_limits
from uis_cbf_ros.core.legacy.boosts import Boosts
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.core.reach.tube import Effort, Opening
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.synthesis.implicit.design import LawTuning, design
from uis_cbf_ros.synthesis.implicit.equilibria import equilibria_through

INTEGRATION = 1e-7  # at a kink, the test's own integrator is only of second order


def excess(problem, laws, seed, plant=None, size=0.7, unknown_input=False, is_boxed=False):
    """How far the paths get out of a tube that has an end, and how much of its hull they fill."""
    random, tubes = np.random.default_rng(seed), TubeSearch(problem, laws.units)
    tubes.limits, bounds, n = no_limits(laws.units), problem.input_set.bounds, len(laws.units)
    for shrink in 0.8 ** np.arange(30):
        state = size * shrink * random.uniform(-1, 1, n)
        others = shrink * random.uniform(*bounds.T, (2, 2, len(bounds))).transpose(0, 2, 1)
        others[0], others[1] = np.sort(others[0]), others[1, :, :1]
        others[0] = others[0, :, :1] if seed % 3 == 1 else others[0]
        backup, others = tubes.backup_for(laws, state), others if seed % 3 else None
        backup = backup._replace(is_boxed=is_boxed)
        if unknown_input:  # any input, then the law's own command, in steps that grow
            others = (bounds * shrink)[None]
            backup = backup._replace(step=problem.timing.period / 4)
        if tube := tubes.from_measurement(backup, state, () if others is None else others).tube:
            break
    else:  # a law at the limit of what ends; its neighbour serves as well
        assert not is_boxed
        return excess(*random_law(seed + 1000), seed, size=size, unknown_input=unknown_input)
    return excess_of(plant or problem, backup, state, others, tube)


def excess_of(plant, backup, state, others, tube):
    boxes = tube.boxes
    times, paths = true_paths(plant, backup, state, others, tube.ends[-2] + 2)
    around = boxes[np.searchsorted(tube.ends, times)][:, None]
    beyond = np.maximum(around[..., 0] - paths, paths - around[..., 1]).max()
    return beyond, np.ptp(paths, axis=(0, 1)) / np.ptp(boxes, axis=(0, 2))


@pytest.mark.parametrize("seed", range(15))
def test_the_tube_of_a_settling_law_holds_every_path(seed):
    beyond, filled = excess(*random_law(seed), seed)
    assert beyond < INTEGRATION and filled.max() > 0.25


@pytest.mark.parametrize("seed", range(6))
def test_the_tube_of_a_braking_law_holds_every_path(seed):
    beyond, filled = excess(*random_law(seed, brakes=True), seed)
    assert beyond < INTEGRATION and filled.max() > 0.25


@pytest.mark.parametrize("seed", range(3))
def test_a_tube_of_boxes_alone_holds_every_path(seed):
    beyond, filled = excess(*random_law(seed, brakes=True), seed, is_boxed=True)
    assert beyond < INTEGRATION and filled.max() > 0.25


@pytest.mark.parametrize("seed", range(20, 28))
def test_the_tube_after_an_unknown_input_holds_every_path(seed):
    beyond, filled = excess(*random_law(seed), seed, size=0.2, unknown_input=True)
    assert beyond < INTEGRATION and filled.max() > 0.25


def randomly_boosted(seed):
    """The gates lie across the unboosted path, at random angles."""
    (problem, laws), random = random_law(seed), np.random.default_rng(seed)
    tubes, n, m = TubeSearch(problem, laws.units), len(laws.units), len(laws.limits)
    tubes.limits = no_limits(laws.units)
    for shrink in 0.95 ** np.arange(30):
        state = 0.6 * shrink * random.uniform(-1, 1, n)
        backup = tubes.backup_for(laws, state)
        backup = backup._replace(step=min(backup.step, problem.timing.period / 2))
        sweeps = tubes.from_measurement(backup, state).sweeps
        places = sweeps[random.integers(1 + len(sweeps) // 3, size=2)].mean(2)
        normals = (places - state) * random.uniform(0, 1, (2, n))
        pushes = shrink * random.uniform(0.3, 0.6, (2, m)) * random.choice([-1, 1], (2, m))
        backup = backup._replace(boosts=Boosts(pushes, normals, (normals * places).sum(1)))
        if tube := tubes.from_measurement(backup, state).tube:
            return problem, backup, state, None, tube
    return randomly_boosted(seed + 1000)


@pytest.mark.parametrize("seed", range(30, 36))
def test_the_tube_of_a_boosted_law_holds_every_path(seed):
    beyond, filled = excess_of(*randomly_boosted(seed))
    assert beyond < INTEGRATION and filled.max() > 0.25


SLIDER = """
states: {x: [-3, 3], v: [-3, 3]}
inputs: {u: [-9, 9]}
disturbances: {w: [-0.001, 0.001]}
dynamics: {x: v, v: u + w}
timing: {period: 0.02, delay: 0.02}
"""


def boosted_slider(text, normal, threshold):
    """From x = -1, with finer steps than the timing."""
    frame, state = Frame(Problem.parse(text)), np.array([-1.0, 1.0])
    tuning = LawTuning(False, np.array([-1.0, -1.0, 0.0]))
    laws = design(frame, equilibria_through(frame, np.zeros(3)), np.array([2.0]), tuning).laws
    boosts = Boosts(np.array([[3.0]]), np.array([normal], float), np.array([threshold]))
    tubes = TubeSearch(frame.problem, laws.units)
    backup = tubes.backup_for(laws, state)._replace(step=0.002, boosts=boosts)
    tubes.limits = no_limits(laws.units)
    return (
        frame.problem,
        backup,
        state,
        None,
        tubes.from_measurement(backup, state, (), Effort(fine=200)).tube,
    )


@pytest.mark.parametrize("error", [0, 0.03])
def test_a_boost_may_end_early_by_sensor_error_or_late_by_lag(error):
    case = boosted_slider(f"{SLIDER}sensor_error: {{x: {error}}}", [1, 0], -0.8)
    beyond, filled = excess_of(*case)
    assert beyond < INTEGRATION and filled.min() > 0.7


@pytest.mark.parametrize(
    ("text", "normal", "threshold"),
    [(SLIDER, [-1, 0], 2.0), (f"{SLIDER}periodic: [x]", [1, 0], -0.8)],
    ids=["never passed", "periodic"],
)
def test_a_tube_has_no_end_while_a_boost_may_last(text, normal, threshold):
    assert boosted_slider(text, [0, 1], 0.5)[-1] is not None
    assert boosted_slider(text, normal, threshold)[-1] is None


def test_every_path_keeps_to_one_slice_of_a_tube():
    problem = Problem.parse("""
states: {x: [-2, 2], v: [-2, 2]}
inputs: {u: [-30, 30]}
disturbances: {w: [-0.01, 0.01]}
dynamics: {x: v, v: u + sin(x) + w}
timing: {period: 0.01, delay: 0.01}
""")
    frame, state, unknown_input = (
        Frame(problem),
        np.array([0.1, 0.0]),
        problem.input_set.bounds[None],
    )
    laws = design(
        frame,
        equilibria_through(frame, np.zeros(3)),
        np.array([2.0]),
        LawTuning(False, np.array([-4.0, -4.0, 0.0])),
    )
    tubes, holds = TubeSearch(problem, laws.laws.units), []
    backup = tubes.backup_for(laws.laws, state)._replace(step=0.01, longest_step=0.01)
    backup = backup._replace(jacobian=0 * backup.jacobian)  # so that no tail ends the tube early
    runs = [
        true_paths(problem, backup, state, share * unknown_input, 0.08) for share in (1, 0.7, 0.2)
    ]
    times, paths = runs[0][0], np.hstack([run[1] for run in runs])
    for index in range(5):
        trace = tubes.from_measurement(
            backup, state, unknown_input, Effort(), Opening(0.0, index, 5)
        )
        around = trace.sweeps[np.searchsorted(tubes.work.record.ends[1:10], times)][:, None]
        holds.append(((around[..., 0] <= paths) & (paths <= around[..., 1])).all((0, 2)))
    assert np.any(holds, 0).all() and not np.all(holds, 1).any()


@pytest.mark.parametrize("seed", range(3))
def test_the_tail_alone_holds_a_plant_at_rest(seed):
    assert excess(*random_law(100 + seed), 0, size=0.0)[0] < INTEGRATION


def test_a_loop_that_is_slower_than_stated_gets_out():
    """So the paths above are hostile enough, and the tubes tight enough, to show a fault."""
    escapes = 0
    for seed in range(1, 9):
        problem, laws = random_law(seed)
        slower = Problem.parse(problem.text)
        vars(slower)["timing"] = Timing(
            1.5 * problem.timing.period, 1.5 * problem.timing.delay, True
        )
        escapes += excess(problem, laws, seed, slower)[0] > 100 * INTEGRATION
    assert escapes >= 3


@pytest.mark.parametrize(
    "change",
    [
        ("period: 0.01", "period: 0.9"),
        ("delay: 0.0", "delay: 0.6"),
        ("v: u", "v: -u"),
        ("v: u", "v: u + 30*x"),
        ("v: u", "v: u + 1.01"),
        ("{x: 0.0}", "{x: 5}"),
    ],
)
def test_no_tube_ends_where_the_law_cannot_hold_the_plant(change):
    text = """
states: {x: [-9, 9], v: [-9, 9]}
inputs: {u: [-1, 1]}
dynamics: {x: v, v: u}
timing: {period: 0.01, delay: 0.0}
sensor_error: {x: 0.0}
"""
    frame = Frame(Problem.parse(text))
    laws = design(
        frame,
        equilibria_through(frame, np.zeros(3)),
        np.array([2.0]),
        LawTuning(False, np.log([400, 100, 1])),
    ).laws
    margins = [
        TubeSearch(Problem.parse(each), laws.units).search(laws, np.array([[0.1, 0.1]])).margins[0]
        for each in (text, text.replace(*change))
    ]
    assert margins[0] > 0 > margins[1]
