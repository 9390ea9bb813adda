"""`info`, `plot` and `simulate` on each kind of member."""

import json

import numpy as np
import pytest
from hand_made import boxed

from uis_cbf_ros import Certificate, Problem
from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.barrier.product.member import Factor, ProductMember
from uis_cbf_ros.cli import main
from uis_cbf_ros.model.groups import independent_groups
from uis_cbf_ros.simulation.hostile import extreme_commands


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


def test_simulate_takes_sixteen_inputs_and_disturbances(arm_file, run, tmp_path):
    said = run("simulate", arm_file, "--duration", 0.7, "-o", tmp_path / "arm.svg")
    assert "Without the filter: a constraint was broken" in said
    assert "With the filter: every constraint held for 0.7 s" in said


def test_many_inputs_get_a_few_extremes_that_reach_every_bound():
    extremes = extreme_commands(Problem.parse(joints(16)))
    assert len(extremes) <= 64 and (np.ptp(extremes, axis=0) == 4).all()
