"""States whose parts have different stamps."""

import pytest

from uis_cbf_ros import Problem, synthesize

SLIDES = """
states: {a: [-1, 1], b: [-1, 1]}
inputs: {u: [-1, 1], v: [-1, 1]}
dynamics: {a: u, b: v}
sensor_error: {a: 0.01, b: 0.01}
timing: {period: 0.02, delay: 0.015}
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slides")
    for name, more in ("apart", ""), ("coupled", "constraints: [a + b <= 1.5]"):
        synthesize(Problem.parse(SLIDES + more), jobs=1).save(folder / f"{name}.npz")
    return folder


@pytest.fixture
def start(start_filter, files):
    def started(name, **parameters):
        parameters |= {"state_sources": ["a/position", "b/position"], "use_sim_time": True}
        node = start_filter(certificate=files / f"{name}.npz", **parameters)
        node.reach_time(100)
        return node

    return started


def answer(node, *stamps):
    """A report after a step on a and b with these stamps."""

    def send():
        for joint, stamp in zip("ab", stamps, strict=True):
            node.send_joints([joint], [0], [0], stamp)

    before = node.settled_report()["fallback"]
    return node.report(lambda r: r["fallback"] > before, send)


def test_coupled_states_of_different_instants_have_no_guarantee(start):
    node = start("coupled")
    assert answer(node, 99.99, 99.99)["guaranteed"] == "true"
    report = answer(node, 99.996, 100)
    assert (report["guaranteed"], report["level"]) == ("false", "ERROR")
    assert "a and b were measured 4 ms apart" in report["message"]
    assert answer(node, 0, 0)["guaranteed"] == "false"
    node.report(lambda r: "need stamps" in r["message"])


def test_a_stated_skew_is_allowed(start):
    node = start("coupled", max_skew=0.005)
    assert answer(node, 99.986, 99.99)["guaranteed"] == "true"
    assert answer(node, 99.994, 100)["guaranteed"] == "false"


def test_independent_groups_may_have_their_own_instants_but_each_keeps_the_period(start):
    node = start("apart")
    assert answer(node, 99.99, 99.986)["guaranteed"] == "true"
    report = answer(node, 100, 100.01)
    assert report["guaranteed"] == "false"
    assert "24 ms between values of b" in report["message"]


def test_a_skew_needs_a_sensor_error(start_filter):
    node = start_filter(max_skew=0.005)
    assert node.rig.exit_status(node.process) == 2
    assert "max_skew needs a sensor_error" in node.rig.output(node.process)
