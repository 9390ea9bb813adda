"""The generator brings every pair together, and the judge and the driver do find faults."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from hard_driver import drive
from PIL import Image
from problem_generator import FEATURES, ROUND, choice_for, write_problem
from seed_trial import survey
from small_plants import PLANTS
from text_judge import Judge

SLIDER = """
states: {x: [-1, 1]}
inputs: {u: [-1, 1]}
dynamics: {x: u}
constraints: [x <= 0.5]
initial: [[-0.1 <= x <= 0.1]]
timing: {period: 0.05}
"""


def features_in(file):
    found = set(file) & set(FEATURES)
    if len({name.rpartition("_")[2] for name in file["states"]}) > 1:
        found.add("groups")
    if file["timing"]["delay"] > file["timing"]["period"]:
        found.add("long_delay")
    return found


def test_a_round_has_every_pair_that_can_meet(tmp_path):
    missing, orders = set(), set()
    for plant, barred in PLANTS.items():
        missing |= set(combinations(sorted({plant.__name__, *FEATURES} - barred), 2))
    assert missing >= set(combinations(sorted(FEATURES), 2))
    for seed in range(ROUND):
        file = yaml.safe_load(write_problem(seed, tmp_path).read_text())
        missing -= set(combinations(sorted({choice_for(seed)[0].__name__, *features_in(file)}), 2))
        orders.add(list(file).index("states") < list(file).index("dynamics"))
    assert missing == set()
    assert orders == {True, False}


@pytest.mark.parametrize(
    ("low", "high", "fault"),
    [(-1, 0.5, None), (-1, 0.501, "forbidden"), (-1.001, 0.5, "forbidden"), (0, 0.5, "initial")],
)
def test_a_set_that_is_slightly_wrong_is_found(low, high, fault):
    def value(states):
        return np.minimum(states - low, high - states)[:, 0]

    faults = survey(Judge(SLIDER), value, np.random.default_rng(0))[0]
    assert [fault in each for each in faults] == ([True] if fault else [])


@pytest.mark.parametrize(
    ("command", "says", "fault"),
    [
        (lambda x, u: -x, lambda x: True, None),
        (lambda x, u: u, lambda x: True, "a limit broke"),
        (lambda x, u: u if abs(x) < 0.49 else -x, lambda x: True, "a limit broke"),
        (lambda x, u: -1.001 * np.sign(x), lambda x: True, "not in the input set"),
        (lambda x, u: -x, lambda x: x > 0.1, "lapsed"),
    ],
)
def test_a_filter_that_breaks_a_promise_is_found(command, says, fault):
    class Filter:
        broken_assumption = ""

        def __init__(self, **options):
            pass

        def step(self, state, nominal, time):
            self.guaranteed = says(state)
            wanted = np.zeros(1) if nominal is None else nominal.clip(-1, 1)
            return SimpleNamespace(u=command(state, wanted), status="passed")

    starts, targets = np.linspace(0.2, 0.4, 6)[:, None], np.ones((6, 1))
    faults = drive(Judge(SLIDER), Filter, starts, targets, np.random.default_rng(0))[0]
    assert {fault in each for each in faults} == ({True} if fault else set())


@pytest.mark.parametrize(
    ("body", "clear", "touching"),
    [
        ("[x, y], radius: 0.25}", [2.82, 2.82, 0], [2.83, 2.83, 0]),
        ("[x, y], radius: 0.25}", [0.26, 1, 0], [0.24, 1, 0]),
        ("[x, y, a]}\nfootprint: [[1, 0], [0, 0.1], [0, -0.1]]", [3.5, 2.1, 0], [3.5, 2.1, 1.6]),
        ("[x, y, a]}\nfootprint: [[2, 0], [-1, 2], [-1, -2]]", [1.5, 2.1, 0], [3.5, 3.5, 0]),
    ],
)
def test_the_judge_sees_a_body_touch_a_map(tmp_path, body, clear, touching):
    grey = np.full((8, 6), 254, np.uint8)
    grey[4, 3] = 0  # the square from (3, 3) to (4, 4)
    Image.fromarray(grey).save(tmp_path / "m.png")
    (tmp_path / "m.yaml").write_text("{image: m.png, resolution: 1, origin: [0, 0, 0]}")
    text = "states: {x: [0, 6], y: [0, 8], a: [-4, 4]}\nmap: {file: [m.yaml], position: " + body
    assert Judge(text, tmp_path).forbidden(np.array([clear, touching])).tolist() == [False, True]
