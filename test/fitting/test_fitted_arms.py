"""An arm's figures from a recording, in MuJoCo and on joints whose figures are known."""

import numpy as np
import pytest
from bag_writer import BagWriter
from real_arms import TWINS, RealServos
from real_drives import RealDrives

from uis_cbf_ros import SafetyFilter, synthesize
from uis_cbf_ros.simulation.mujoco_arm import PERIOD, SCENE, URDF, MujocoArm

JOINTS = ["rise", "left_swing", "left_bend"]
TOPS = np.array([0.3, 1.5, 1.5])
ACCELERATIONS = np.array([1.0, 4.0, 8.0])


def moves(count, reach, top, acceleration, gap, every):
    """Positions and speeds, to a new goal within reach of zero after `every` steps."""
    random, q, v = np.random.default_rng(1), [0 * reach], [0 * reach]
    for step in range(1, count):
        if step % every == 1:
            goal = reach * random.uniform(0.6, 1, len(reach)) * (-1) ** (step // every)
        left = goal - q[-1]
        wanted = np.minimum(np.sqrt(1.7 * acceleration * abs(left)), abs(left) / gap / 2)
        change = np.sign(left) * np.minimum(wanted, top) - v[-1]
        v.append(v[-1] + change.clip(-acceleration * gap, acceleration * gap))
        q.append(q[-1] + gap * v[-1])
    return np.array(q), np.array(v)


@pytest.mark.parametrize("kind", ["position", "velocity"])
def test_an_arm_recorded_in_mujoco_is_guaranteed_in_hostile_runs(tmp_path, new, kind):
    arm, start = MujocoArm(kind), np.array([0, 0.05, 0.9, 0.5, 0, 0])
    names = [arm.model.joint(k).name for k in range(6)]
    q, v = moves(1500, np.array([0.7, 0.25, 0.3, 0.45, 0.8, 0.9]), 1.5, 6.0, PERIOD, 150)
    with BagWriter(tmp_path / "moves") as bag:

        def tap(state, command, time):
            bag.write("/joint_states", time, bag.joint_state(time, names, *state.reshape(6, -1).T))
            bag.write("/arm_controller/commands", time, bag.array(command))
            return command

        assert not arm.run(start + q if kind == "position" else v, tap, start).contacts
    made = new("arm", "--urdf", URDF, "--scene", SCENE, "--collisions", "--bag", tmp_path / "moves")
    assert bool(made.problem.servos) == (kind == "position")
    assert "monitor accepts all" in made.out
    assert "command:=arm_controller/commands" in made.out
    safety, guaranteed = SafetyFilter(synthesize(made.problem, jobs=1)), []

    def guard(state, nominal, time):
        command = safety.step(state, nominal, time).u
        guaranteed.append(safety.guaranteed)
        return command

    hostile = arm.hostile_commands(8, seed=2)
    outcome = arm.run(hostile, guard)
    assert arm.run(hostile).contacts
    assert not (outcome.contacts or outcome.passed_a_limit)
    assert np.mean(guaranteed) > 0.98


def record_drives(path, message):
    """Each joint runs to and fro at its own pace. A gripper has states of its own."""
    joints, q = RealDrives(ACCELERATIONS, [0.03] * 3, [1.04] * 3, [0] * 3, 0.04), np.zeros(3)
    with BagWriter(path) as bag:
        for _ in range(1000):
            time = joints.time
            state = bag.joint_state(time, JOINTS[::-1], q[::-1], joints.speeds[::-1])
            bag.write("/joint_states", time, state)
            bag.write("/joint_states", time, bag.joint_state(time, ["grip"], [0], [0]))
            joints.send(
                command := TOPS
                * np.array([1, 0, -1, 0])[(time / np.array([1.9, 2.2, 1.7])).astype(int) % 4]
            )
            bag.write("/commands", time, message(bag, time, command))
            q = q + sum(travel for _, travel in joints.run(0.02))
    return path


@pytest.fixture
def new_twins(new, tmp_path):
    (urdf := tmp_path / "arm.urdf").write_text(TWINS)
    return lambda bag, *words, **keys: new("arm", "--urdf", urdf, "--bag", bag, *words, **keys)


@pytest.mark.slow
def test_named_commands_pick_the_joints_and_each_gets_its_brakes(tmp_path, new_twins):
    bag = record_drives(
        tmp_path / "moves", lambda bag, time, u: bag.joint_state(time, JOINTS, (), u)
    )
    made = new_twins(bag, draws=True)
    shares = [drive.acceleration for drive in made.problem.drives] / ACCELERATIONS
    assert shares == pytest.approx(0.9, abs=0.05)
    assert 0.04 < made.problem.timing.delay < 0.06
    assert 0.04 < made.problem.drives[0].gain_error < 0.08
    assert made.problem.sensor_error[::2].tolist() == [0.0005, 0.002, 0.002]
    assert made.parameters["command_type"] == "joint_state"
    given = new_twins(bag, "--acceleration", 3)
    assert [drive.acceleration for drive in given.problem.drives] == [3, 3, 3]
    assert (
        given.err.count("contradicts --acceleration 3") == given.err.count("rise shows only") == 1
    )
    assert "nothing of the joint 'right_bend'" in new_twins(bag, "--joints", "right_bend").err


def test_an_array_in_another_order_is_refused_with_the_true_one(tmp_path, new_twins):
    bag = record_drives(tmp_path / "moves", lambda bag, time, u: bag.array(u[[0, 2, 1]]))
    order = "--joints rise left_bend left_swing --given-order"
    assert order in new_twins(bag).err
    assert order in new_twins(bag, "--joints", *JOINTS).err
    assert "as velocity commands" in new_twins(bag, *order.split(), "--commands", "position").err
    made = new_twins(bag, *order.split())
    assert made.problem.drives[1].acceleration > 1.8 * made.problem.drives[2].acceleration


def test_servos_get_their_lag_and_their_sag(tmp_path, new_twins):
    names, q = JOINTS[1:], np.zeros(2)
    servos = RealServos(q, np.array([[0.08] * 2, [1e-6] * 2]), np.array([0.004, -0.012]), 0.03)
    with BagWriter(tmp_path / "moves") as bag:
        for target in moves(800, np.ones(2), 1.5, 6.0, 0.02, 200)[0]:
            bag.write("/joint_states", servos.time, bag.joint_state(servos.time, names, q))
            bag.write("/trajectory", servos.time, bag.trajectory(None, names, target))
            servos.send(target)
            q = q + sum(travel for _, travel in servos.run(0.02))
    made = new_twins(tmp_path / "moves")
    servo = made.problem.servos[0]
    assert 0.11 < made.problem.timing.delay + servo.lag < 0.135
    assert servo.tracking_error == pytest.approx(0.024, abs=0.002)
    assert 4.5 < servo.acceleration < 6
    assert made.parameters["command_type"] == "joint_trajectory"
    assert "monitor accepts all" in made.out
