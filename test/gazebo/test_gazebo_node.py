"""How the node `gazebo_plant` starts and ends."""

import os
import signal

import pytest
from gazebo_probes import eventually

from uis_cbf_ros.nodes.demo.gazebo_launch import state_sources

pytestmark = pytest.mark.usefixtures("gazebo")


@pytest.fixture
def swinging(pendulum_file, session):
    """The node, once hostile commands have driven its pendulum out of the constraints."""
    sources = state_sources("pendulum")
    session.node(
        "commander", ["nominal_command:=command"], certificate=pendulum_file, state_sources=sources
    )
    plant = session.node("gazebo_plant", certificate=pendulum_file, initial_state=[3.0, 3.0])
    assert eventually(lambda: "was broken" in session.output(plant)), session.output(plant)
    return plant


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_node_and_gazebo(swinging, session, descendants, number):
    assert descendants.servers()
    swinging.send_signal(number)
    session.expect_exit(swinging, 0)
    assert not descendants.servers()


def test_a_crash_of_gazebo_ends_the_node_with_the_cause(swinging, session, descendants):
    os.kill(*descendants.servers(), signal.SIGKILL)
    session.expect_exit(swinging, 2)
    last_line = session.output(swinging).splitlines()[-1]
    assert last_line.startswith("gazebo_plant: Gazebo ended unexpectedly")


def test_a_system_without_a_model_ends_the_node_with_one_line(pendulum_file, session):
    plant = session.node("gazebo_plant", certificate=pendulum_file, system="quadrotor")
    session.expect_exit(plant, 2)
    (line,) = session.output(plant).splitlines()
    assert "pendulum, cartpole, base" in line
