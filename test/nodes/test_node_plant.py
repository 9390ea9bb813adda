"""The built-in plant node, with the test as its controller."""

import numpy as np
import pytest
from ros_rig import HINGE
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from uis_cbf_ros.simulation.plant import advance


def torque_at(time):
    return float(np.cos(40 * time))


def control(rig):
    """Answer each joint state with a torque that shows its stamp; the states by time."""
    publisher, states = rig.node.create_publisher(Float64MultiArray, "command", 10), {}

    def answer(message):
        time = round(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9, 6)
        states[time] = [*message.position, *message.velocity]
        publisher.publish(Float64MultiArray(data=[torque_at(time)]))

    rig.node.create_subscription(JointState, "joint_states", answer, 100)
    return states


def test_in_lockstep_each_command_acts_after_the_certified_delay(rig, pendulum_file, pendulum):
    problem, states = pendulum.problem, control(rig)
    period, delay = problem.timing.period, problem.timing.delay
    plant = rig.start(
        "plant", certificate=pendulum_file, state_sources=HINGE, initial_state=[1, 0], duration=0.4
    )
    assert rig.exit_status(plant) == 0
    state, held = np.array([1.0, 0.0]), 0.0
    for time in period * np.arange(21):
        assert states[round(time, 6)] == pytest.approx(state, abs=1e-6)
        state = advance(problem, state, np.array([held]), np.zeros(0), delay)
        held = torque_at(time)
        state = advance(problem, state, np.array([held]), np.zeros(0), period - delay)


def test_time_stands_still_until_a_command_comes(rig, pendulum_file):
    times = rig.listen(Clock, "/clock", read=lambda message: message.clock.nanosec)
    plant = rig.start("plant", certificate=pendulum_file)
    rig.until(lambda: len(times) >= 4)
    plant.terminate()
    assert rig.exit_status(plant) == 0
    assert set(times) == {0}


def test_without_lockstep_the_last_command_is_held(rig, pendulum_file):
    publisher = rig.node.create_publisher(Float64MultiArray, "command", 10)
    states = rig.listen(Float64MultiArray, "state", read=lambda message: list(message.data))
    plant = rig.start(
        "plant", certificate=pendulum_file, initial_state=[0, 0], lockstep=False, duration=2
    )
    push = Float64MultiArray(data=[1.5])
    rig.until(lambda: states and any(states[-1]), lambda: publisher.publish(push))
    assert rig.exit_status(plant) == 0
    assert states[-1][0] > 1
    assert "a constraint was broken" in rig.output(plant)


@pytest.mark.parametrize("name", ["set.npz", "problem.yaml"])
def test_the_record_replaces_neither_the_certificate_nor_its_problem(rig, pendulum, name):
    pendulum.save(rig.folder / "set.npz")
    (rig.folder / "problem.yaml").write_text(pendulum.problem.text)
    (link := rig.folder / "run.npz").symlink_to(name)
    before = link.read_bytes()
    process = rig.start("plant", certificate=rig.folder / "set.npz", record=link)
    assert rig.exit_status(process) == 2
    assert "another name" in rig.output(process) and link.read_bytes() == before
