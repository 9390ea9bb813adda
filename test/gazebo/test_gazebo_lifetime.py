"""Gazebo stays off the network, shows its window when asked, and ends with its owner."""

import os
import signal
import subprocess
import sys
from contextlib import closing

import pytest
from gazebo_probes import eventually, routed_interfaces, shares_our_network

from uis_cbf_ros.simulation.gazebo.world import GazeboEndedError, GazeboWorld, WindowClosedError

pytestmark = pytest.mark.usefixtures("gazebo")

REST = {"pendulum": [0, 0], "cartpole": [0, 0, 0, 0]}
OWNER = """
from uis_cbf_ros.simulation.gazebo.world import GazeboWorld
world = GazeboWorld("pendulum", [0, 0])
print("running", flush=True)
world.advance(0.0, 1e6)
"""


def advance_until_it_fails(world):
    while True:
        world.advance(0.0, 0.01)


def is_drawn(world, screen):
    world.advance(0.0, 0.0)  # raises if the window has failed
    return screen.shows_a_model()


def test_gazebo_has_no_network_but_its_own_loopback(descendants):
    with closing(GazeboWorld("pendulum", [0, 0])):
        (server,) = descendants.servers()
        assert not shares_our_network(server)
        assert routed_interfaces(server) <= {"lo"}


def test_two_worlds_do_not_disturb_each_other():
    with (
        closing(GazeboWorld("pendulum", [0, 0])) as pushed,
        closing(GazeboWorld("pendulum", [0, 0])) as resting,
    ):
        assert pushed.advance(1.0, 0.5)[0] > 0.1
        assert resting.advance(0.0, 0.5) == pytest.approx([0, 0], abs=1e-9)


def test_closing_leaves_no_process(descendants):
    with closing(GazeboWorld("pendulum", [0, 0])):
        assert descendants.servers()
    assert descendants.alive() == {}


def test_killing_the_owner_leaves_no_process(descendants):
    with subprocess.Popen([sys.executable, "-c", OWNER], stdout=subprocess.PIPE) as owner:
        owner.stdout.readline()
        servers = descendants.servers()
        owner.kill()
    assert servers
    assert eventually(lambda: not descendants.alive())


def test_a_crash_of_gazebo_is_reported_in_one_line(descendants):
    with closing(GazeboWorld("pendulum", [0, 0])) as world:
        os.kill(*descendants.servers(), signal.SIGKILL)
        with pytest.raises(GazeboEndedError, match=r"\AGazebo ended unexpectedly.*\Z"):
            advance_until_it_fails(world)
    assert descendants.alive() == {}


def test_the_window_shows_the_model(system, screen, descendants):
    assert not screen.shows_a_model()
    with closing(GazeboWorld(system, REST[system], window=True)) as world:
        assert eventually(lambda: is_drawn(world, screen))
    assert descendants.alive() == {}


def test_closing_the_window_ends_the_run(screen, descendants):
    with closing(GazeboWorld("pendulum", [0, 0], window=True)) as world:
        assert eventually(lambda: is_drawn(world, screen))
        os.kill(*descendants.windows(), signal.SIGINT)  # it quits as by its close button
        with pytest.raises(WindowClosedError):
            advance_until_it_fails(world)
    assert descendants.alive() == {}


def test_a_window_that_crashes_is_opened_again(screen, descendants):
    with closing(GazeboWorld("pendulum", [0, 0], window=True)) as world:
        assert eventually(lambda: is_drawn(world, screen))
        (crashed,) = descendants.windows()
        os.kill(crashed, signal.SIGSEGV)
        assert eventually(lambda: set(descendants.windows()) - {crashed})
        assert eventually(lambda: is_drawn(world, screen))


def test_a_screen_that_cannot_be_opened_is_reported(screen, monkeypatch):
    monkeypatch.setenv("DISPLAY", f"{os.environ['DISPLAY']}.9")  # this server has only screen 0
    with pytest.raises(GazeboEndedError, match="check DISPLAY"):
        GazeboWorld("pendulum", [0, 0], window=True)
