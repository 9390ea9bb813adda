"""`info`, `plot` and `simulate` on each kind of member."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hand_made import boxed
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from uis_cbf_ros import Certificate, Problem
from uis_cbf_ros.cli import main
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.groups import independent_groups
from uis_cbf_ros.core.product import Factor, ProductMember
from uis_cbf_ros.pictures import canvas, maps
from uis_cbf_ros.simulation.closed_loop import hostile_runs
from uis_cbf_ros.simulation.hostile import extreme_commands
from uis_cbf_ros.simulation.run import Run
from uis_cbf_ros.simulation.verdict import compare, fault


def joints(count):
    def each(form):
        return "{" + ", ".join(form.format(i) for i in range(count)) + "}\n"

    text = f"states: {each('q{}: [-1, 1]')}inputs: {each('u{}: [-2, 2]')}"
    text += f"disturbances: {each('d{}: [-0.1, 0.1]')}"
    return text + f"dynamics: {each('q{0}: u{0} + d{0}')}timing: {{period: 0.02}}\n"


@pytest.fixture(scope="module")
def arm_file(tmp_path_factory):
    frame, members = Frame(Problem.parse(joints(16))), boxed(joints(1), 0.5).members
    factors = [Factor(group, members).within(frame) for group in independent_groups(frame.problem)]
    path = tmp_path_factory.mktemp("arm") / "arm.npz"
    Certificate([ProductMember(frame, tuple(factors))]).save(path)
    return path


@pytest.fixture
def run(capsys):
    def output(*words):
        assert main(list(map(str, words))) == 0
        return " ".join(capsys.readouterr().out.split())

    return output


def test_info_gives_a_product_by_its_factors(arm_file, run):
    summary = json.loads(run("info", "--json", arm_file))
    assert [factor["states"] for factor in summary["factors"]] == [[f"q{i}"] for i in range(16)]
    assert summary["volume"] == pytest.approx(1, rel=1e-3)
    said = run("info", arm_file)
    assert "16 factors" in said and "0.0015% of the domain" in said
    assert "each is proven alone" in said and "tube" not in said


def test_plot_draws_every_factor(arm_file, run, tmp_path):
    run("plot", arm_file, "-o", picture := tmp_path / "arm.svg")
    assert all(f"<!-- q{i} -->" in picture.read_text("utf-8") for i in range(16))


def test_simulate_takes_sixteen_inputs_and_disturbances(arm_file):
    certificate = Certificate.load(arm_file)
    said = " ".join(compare(certificate, *hostile_runs(certificate, 0.7, seed=0)).split())
    assert "Without the filter: a constraint was broken" in said
    assert "With the filter: every constraint held for 0.7 s" in said


def test_many_inputs_get_a_few_extremes_that_reach_every_bound():
    extremes = extreme_commands(Problem.parse(joints(16)))
    assert len(extremes) <= 64 and (np.ptp(extremes, axis=0) == 4).all()


def test_info_says_what_the_tubes_of_an_implicit_set_prove(base_file, run):
    said = run("info", base_file)
    for words in [
        "the true state stays within the domain",
        "Periodic, with no wall at the bounds: yaw",
        "a disc of radius 0.22 about (x, y) touches no blocked cell",
        "160 by 100 cells of 0.05 from (-4, -2.5)",
        "offline: the backup controllers keep the input limits, and any terminal sets",
        "at each step: a command goes out only if its reachable tube",
        "from 4096 points",
    ]:
        assert words in said
    assert "stays in the set h >= 0" not in said


def test_plot_shows_that_speed_takes_room_on_the_map(base_file, run, tmp_path):
    run("plot", base_file, "-o", picture := tmp_path / "base.png")
    image = imread(picture)[..., :3]
    walls, only_at_rest, at_speed = (
        (abs(image - to_rgb(colour)).max(-1) < 0.002).sum()
        for colour in (maps.WALL, canvas.PALE_BLUE, maps.MID_BLUE)
    )
    problem = Problem.load("base")
    free = ~problem.violates(np.random.default_rng(0).uniform(*problem.domain.T, (20_000, 5)))
    share = free.mean() / problem.grids[0].blocked.mean()
    assert (only_at_rest + at_speed) / walls == pytest.approx(share, rel=0.1)
    assert 0.03 < only_at_rest / at_speed < 0.5


def test_simulate_drives_a_base_at_its_walls(base_file, run, tmp_path):
    said = run("simulate", base_file, "--duration", 8, "-o", picture := tmp_path / "base.svg")
    assert "Without the filter: a constraint was broken" in said
    assert (
        "With the filter: every constraint held for 8 s" in said and "Guaranteed from 0 s" in said
    )
    assert "<!-- gap to a wall -->" in picture.read_text("utf-8")


def test_an_implicit_set_is_judged_by_the_constraints_and_not_by_h(base_file):
    certificate, idle = Certificate.load(base_file), np.zeros((1, 2))
    doomed = Run(np.zeros(1), np.array([[1.2, -1, 0, 1, 0]]), idle, idle)
    assert certificate.value(doomed.states[0]) < 0
    assert fault(certificate, doomed) is None
    assert "broken" in fault(certificate, replace(doomed, states=doomed.states + [0.1, 0, 0, 0, 0]))
