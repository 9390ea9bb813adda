"""Pictures show what they should, for any number of states and inputs."""

import matplotlib
import numpy as np
import pytest
from hand_made import UNSTABLE, boxed
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from uis_cbf_ros import Problem
from uis_cbf_ros.pictures import canvas, maps
from uis_cbf_ros.pictures.drives import draw_drives
from uis_cbf_ros.pictures.runs import draw_runs
from uis_cbf_ros.pictures.sets import draw_set
from uis_cbf_ros.simulation.closed_loop import hostile_runs
from uis_cbf_ros.simulation.run import Run


def chain(states, inputs):
    return (
        f"states: {{{', '.join(f'x{i}: [-1, 1]' for i in range(states))}}}\n"
        f"inputs: {{{', '.join(f'u{i}: [-9, 9]' for i in range(inputs))}}}\n"
        f"dynamics: {{{', '.join(f'x{i}: u{i % inputs}' for i in range(states))}}}\n"
    )


def pixels(path, colour):
    return int((abs(imread(path)[..., :3] - to_rgb(colour)).max(-1) < 0.01).sum())


@pytest.mark.parametrize(("text", "share"), [(UNSTABLE, 1.2 / 1.78), (chain(2, 1), 0.36 / 1.0176)])
def test_set_and_forbidden_states_take_their_share_of_the_picture(tmp_path, text, share):
    draw_set(boxed(text), [""], path := tmp_path / "set.png")
    areas = pixels(path, canvas.PALE_BLUE), pixels(path, canvas.PALE_RED)
    assert areas[0] / areas[1] == pytest.approx(share, rel=0.1)


def test_above_two_states_each_pair_gets_a_slice(tmp_path):
    draw_set(boxed(chain(3, 1)), ["the box"], path := tmp_path / "set.svg")
    drawn = path.read_text("utf-8")
    assert [drawn.count(f"<!-- x{state} -->") for state in range(3)] == [2, 2, 2]
    assert "Slices through x0 = 0, x1 = 0, x2 = 0" in drawn and "member 1  the box" in drawn


@pytest.mark.parametrize(("states", "inputs"), [(1, 1), (5, 3)])
def test_runs_show_every_state_and_input_and_the_escape(tmp_path, states, inputs):
    certificate = boxed(chain(states, inputs))
    unfiltered, filtered, _ = hostile_runs(certificate, 0.2, seed=0)
    draw_runs(certificate, unfiltered, filtered, path := tmp_path / "runs.svg")
    names = [*certificate.problem.state_names, *certificate.problem.input_names, "barrier h"]
    for name in [*names, "constraint broken"]:
        assert f"<!-- {name} -->" in path.read_text("utf-8")


def test_names_stay_text_whatever_the_user_has_set_for_matplotlib(tmp_path):
    certificate = boxed(f"name: '$\\bad{{$'\n{chain(1, 1)}")
    unfiltered, filtered, _ = hostile_runs(certificate, 0.05, seed=0)
    unfiltered.states[-1] = np.nan
    with matplotlib.rc_context({"text.usetex": True}):
        draw_runs(certificate, unfiltered, filtered, path := tmp_path / "runs.svg")
    assert "$\\bad{$: hostile commands" in path.read_text("utf-8")


def test_a_long_legend_is_not_cut_off(tmp_path):
    draw_set(boxed(chain(2, 1)), ["W" * 60], path := tmp_path / "set.png")
    assert (imread(path)[:, -3:, :3] == 1).all()


def test_a_drive_is_drawn_on_its_map_in_the_colours_of_what_the_filter_did(tmp_path):
    problem, times = Problem.load("base"), np.linspace(0, 6, 61)
    states, nominals = np.zeros((61, 5)), np.tile([1.0, 0], (61, 1))
    states[:, 0] = times - 3
    commands = nominals - np.outer(np.interp(times, [4.45, 4.46], [0, 0.1]), [1, 0])
    run = Run(times, states, nominals, commands)
    draw_drives(problem, run.until(0), run, path := tmp_path / "drive.png")
    image = imread(path)[..., :3]
    rows, columns = np.nonzero(abs(image - to_rgb(maps.WALL)).max(-1) < 0.002)
    left, right = np.percentile(columns, [0.1, 99.9])
    top = rows[np.bincount(rows)[rows] > 0.9 * (right - left)].min()

    def colour_at(x, y):
        scale = (right - left) / 8
        return image[round(top + (2.5 - y) * scale), round(left + (x + 4) * scale)]

    expected = {
        (3.2, 1.5): maps.WALL,
        (3.2, -1.5): "white",
        (3.2, 1.1): canvas.PALE_RED,
        (-1.0, 0): canvas.BLUE,
        (2.5, 0): canvas.ORANGE,
    }
    for place, colour in expected.items():
        assert colour_at(*place) == pytest.approx(to_rgb(colour), abs=0.15), place
