"""`uis-cbf demo --simulator gazebo`, as a user runs it."""

import re
import signal

import pytest
from gazebo_probes import eventually

pytestmark = pytest.mark.usefixtures("gazebo")


def test_the_demo_gives_its_verdict_and_a_picture(cartpole_file, session, descendants, tmp_path):
    picture = tmp_path / "demo.png"
    demo = session.demo("cartpole", cartpole_file, "-o", picture, "--duration", "3")
    assert eventually(lambda: descendants.servers()), session.output(demo)
    session.expect_exit(demo, 0)
    assert "Without the filter: a constraint was broken" in session.output(demo)
    assert "With the filter:    every constraint held for 3 s" in session.output(demo)
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert descendants.alive() == {}


@pytest.mark.parametrize("options", [[], ["--scan"]], ids=["map", "scan"])
def test_the_base_is_judged_by_its_poses_and_drawn_on_its_map(harmonic, session, tmp_path, options):
    picture = tmp_path / "demo.svg"
    demo = session.demo("base", None, *options, "-o", picture, "--duration", "5")
    session.expect_exit(demo, 0)
    kept = re.search("touched a wall .* without it, and kept (.*) cm", session.output(demo))
    assert kept and float(kept[1]) < 15
    assert "<!-- overruled -->" in picture.read_text("utf-8")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_demo_with_a_window_that_is_cut_short_leaves_no_process(
    pendulum_file, screen, session, descendants, number
):
    demo = session.demo("pendulum", pendulum_file, "--window", "--duration", "10000")
    assert eventually(screen.shows_a_model), session.output(demo)
    demo.send_signal(number)
    assert eventually(lambda: not descendants.alive())
    assert "Traceback" not in session.output(demo)


def test_a_certificate_for_the_other_plant_is_refused(pendulum_file, session):
    demo = session.demo("cartpole", pendulum_file)
    session.expect_exit(demo, 2)
    assert "certificate for cartpole" in session.output(demo)
