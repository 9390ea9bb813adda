"""The arm that `new arm` writes: its contacts beside mink's, and the time of its step."""

import itertools
import sysconfig
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from time import perf_counter

import mujoco
import numpy as np
from certificates import parser_for
from peer_cbfpy import TUNINGS, one_step  # it sets JAX up, so it comes before mink
from peer_mink import TUNED, Tuning, guard_of
from tables import microseconds, percent, print_header, print_row
from threadpoolctl import threadpool_limits

from uis_cbf_ros import Certificate, Problem, SafetyFilter
from uis_cbf_ros.cli.demo_arm import arm_certificate
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.simulation.mujoco_arm import (
    ACCELERATION,
    HOME,
    PERIOD,
    SCENE,
    SPEED,
    Guard,
    MujocoArm,
    new_arm_options,
)

RUNS, HOSTILE_SECONDS = 20, 6.0
CLEARANCE = 0.02  # metres, that a harmless motion keeps
GAINS, DISTANCES = (0.05, 0.1, 0.2), (0.002, 0.005, 0.01)
SHARE = Path(sysconfig.get_path("purelib"), "cmeel.prefix", "share")  # of example-robot-data
PANDA = SHARE / "example-robot-data/robots/panda_description"
PANDA_SPEED, PANDA_ACCELERATION, PANDA_LAG = 2.0, 7.5, 0.04
PANDA_HOME = np.array([0, -0.6, 0, -2.2, 0, 1.6, 0.8])

Motion = tuple[Array, Array]  # the start, and a nominal command for each period
Step = tuple[Array, Array, float]  # a measured state, a nominal command and the time


def certificate_of(options: Sequence[object]) -> Certificate:
    with tempfile.TemporaryDirectory() as folder:
        return arm_certificate(list(map(str, options)), Path(folder))


def our_guard(safety: SafetyFilter) -> Guard:
    def guard(state: Array, nominal: Array, time: float) -> Array:
        if time == 0:
            safety.reset()
        return safety.step(state, nominal, time).u

    return guard


def harmless_motions(arm: MujocoArm) -> list[Motion]:
    """Straight in joint space, from rest to rest, at up to the full speed or acceleration.

    Every other one ends within twice the clearance of something.
    """
    model, data, random = arm.model, mujoco.MjData(arm.model), np.random.default_rng(0)
    links = model.geom_bodyid
    pairs = [
        (a, b)
        for a, b in itertools.combinations(range(model.ngeom), 2)
        if model.body_weldid[links[a]] != model.body_weldid[links[b]]
        and links[a] != model.body_parentid[links[b]]
    ]

    def gap(pose: Array) -> float:
        data.qpos = pose
        mujoco.mj_kinematics(model, data)
        return min(mujoco.mj_geomDistance(model, data, a, b, 1.0, None) for a, b in pairs)

    motions: list[Motion] = []
    while len(motions) < RUNS:
        start, end = 0.9 * random.uniform(*model.jnt_range.T, (2, model.nq))
        if len(motions) % 2 and gap(end) > 2 * CLEARANCE:
            continue
        if all(gap(pose) > CLEARANCE for pose in np.linspace(end, start, 60)):
            way = abs(end - start).max()
            seconds = max(way / SPEED * np.pi / 2, np.pi * (way / ACCELERATION / 2) ** 0.5)
            phases = np.pi * (np.arange(-0.1, seconds + 0.2, PERIOD) / seconds).clip(0, 1)
            motions.append((start, np.outer(np.sin(phases), end - start) * np.pi / 2 / seconds))
    return motions


def trial(arm: MujocoArm, guard: Guard, hostile: list[Motion], harmless: list[Motion]) -> tuple:
    """Runs with a contact, runs past a limit, changed commands, acceleration and step times."""
    seconds = []

    def timed(*step) -> Array:
        began = perf_counter()
        command = guard(*step)
        seconds.append(perf_counter() - began)
        return command

    outcomes = [arm.run(nominals, timed, start) for start, nominals in hostile + harmless]
    runs = [outcome.run for outcome in outcomes]
    changes = np.concatenate([abs(r.commands - r.nominals).max(1) for r in runs[len(hostile) :]])
    return (
        sum(bool(outcome.contacts) for outcome in outcomes),
        sum(outcome.passed_a_limit for outcome in outcomes),
        np.mean(changes > 0.01 * 2 * SPEED),
        max(abs(np.diff(run.commands, axis=0)).max() for run in runs) / PERIOD,
        seconds,
    )


def print_contacts(tune: bool) -> None:
    arm = MujocoArm("velocity")
    hostile = [(HOME, arm.hostile_commands(HOSTILE_SECONDS, seed)) for seed in range(RUNS)]
    harmless = harmless_motions(arm)
    tunings = [TUNED, TUNED._replace(distance=0.002)]
    if tune:
        tunings = list(itertools.starmap(Tuning, itertools.product(GAINS, DISTANCES)))
    guards: dict[str, Guard] = {"none": lambda _, nominal, __: nominal}
    for tuning in tunings:
        name = f"mink: gain {tuning.gain:g}, distance {1000 * tuning.distance:g} mm"
        guards[name] = guard_of(arm.model, tuning)
    guards["ours"] = our_guard(SafetyFilter(certificate_of(new_arm_options("velocity"))))
    titles = "Runs with contact", "Runs past a joint limit", "Harmless commands changed"
    print_header("Filter", *titles, "Greatest acceleration", "Median step", "p99")
    for name, guard in guards.items():
        contacts, passes, changed, acceleration, seconds = trial(arm, guard, hostile, harmless)
        times = map(microseconds, np.percentile(seconds, [50, 99])) if name != "none" else ("", "")
        print_row(name, contacts, passes, percent(changed), f"{acceleration:.0f} rad/s²", *times)


def panda_certificate(*options: object) -> Certificate:
    figures = (
        f"--max-speed {PANDA_SPEED} --acceleration {PANDA_ACCELERATION} --lag {PANDA_LAG} --cap"
        f" --period {PERIOD} --delay {PERIOD / 2}"
    )
    joints = [f"panda_joint{number}" for number in range(1, 8)]
    urdf = PANDA / "urdf/panda.urdf"
    return certificate_of(["--urdf", urdf, "--joints", *joints, *figures.split(), *options])


def hostile_steps(safety: SafetyFilter) -> list[list[Step]]:
    """Of a Panda whose speeds follow their commands by the stated lag and acceleration."""
    random, guard, runs = np.random.default_rng(0), our_guard(safety), []
    for _ in range(RUNS):
        state, acting, steps = np.column_stack([PANDA_HOME, np.zeros(7)]), np.zeros(7), []
        for index in range(round(HOSTILE_SECONDS / PERIOD)):
            if index % 150 == 0:
                nominal = PANDA_SPEED * random.choice([-1, -0.5, 0, 0.5, 1], 7)
            measured = state + [0.0005, 0.008] * random.uniform(-1, 1, state.shape)
            steps.append((measured.ravel(), nominal, index * PERIOD))
            for command in 2 * [acting] + 2 * [acting := guard(*steps[-1])]:
                rates = (command - state[:, 1]) / PANDA_LAG
                state[:, 1] += PERIOD / 4 * rates.clip(-PANDA_ACCELERATION, PANDA_ACCELERATION)
                state[:, 0] += PERIOD / 4 * state[:, 1]
        runs.append(steps)
    return runs


def replay(safety: SafetyFilter, steps: list[Step]) -> Array:
    """Rows of a step's seconds, whether it was changed, and whether it was guaranteed."""
    rows = []
    safety.reset()
    for step in steps:
        began = perf_counter()
        result = safety.step(*step)
        rows.append((perf_counter() - began, result.status != "passed", safety.guaranteed))
    return np.array(rows)


def print_collision_steps() -> None:
    files = "--srdf", PANDA / "srdf/panda.srdf", "--scene", SCENE, "--package-path", SHARE
    certificate = panda_certificate("--collisions", *files)
    titles = "Commands changed", "Guaranteed", "Median", "p99", "Longest, of the period"
    print_header("Panda with collisions", *titles)
    for name, keep_direction in ("sliding", False), ("`keep_direction`", True):
        safety = SafetyFilter(certificate, keep_direction=keep_direction)
        rows = np.vstack([replay(safety, steps) for steps in hostile_steps(safety)])
        seconds, shares = rows[:, 0], map(percent, rows[:, 1:].mean(0))
        times = map(microseconds, np.percentile(seconds, [50, 99]))
        print_row(name, *shares, *times, percent(seconds.max() / PERIOD, 0))


def cbfpy_step(problem: Problem) -> Callable[[Array, Array], Array]:
    """It needs an input-affine model, so it gets the lag alone; positions come first."""
    joints, speeds = range(len(problem.drives)), problem.input_set.bounds.tolist()
    ranges = problem.domain[::2].tolist()
    document = {
        "states": {f"q{j}": ranges[j] for j in joints} | {f"v{j}": speeds[j] for j in joints},
        "inputs": {f"u{j}": speeds[j] for j in joints},
        "dynamics": {f"q{j}": f"v{j}" for j in joints}
        | {f"v{j}": f"(u{j} - v{j}) / {PANDA_LAG}" for j in joints},
        "timing": {"period": PERIOD},
    }
    return one_step(Problem.parse(repr(document)), "ElastiQP", TUNINGS["arm"])


def print_limit_steps() -> None:
    certificate = panda_certificate()
    safety, peer = SafetyFilter(certificate), cbfpy_step(certificate.problem)
    peer(np.append(PANDA_HOME, np.zeros(7)), np.zeros(7))  # compiles
    ours, theirs = [], []
    for steps in hostile_steps(safety):  # in turns, so that both meet the same load
        ours.append(replay(safety, steps))
        for state, nominal, _ in steps:
            in_order, began = np.append(state[::2], state[1::2]), perf_counter()
            peer(in_order, nominal)
            theirs.append(perf_counter() - began)
    seconds, is_changed, _ = np.vstack(ours).T
    print_header("Panda, joint limits alone", "Ours", "cbfpy, ElastiQP", "Ours of it")
    for name, chosen in ("all steps", is_changed >= 0), ("correcting steps", is_changed > 0):
        our, their = np.median(seconds[chosen]), np.median(np.array(theirs)[chosen])
        print_row(name, microseconds(our), microseconds(their), f"{our / their:.2f}")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--tune", action="store_true", help="only try each tuning of mink")
    print_contacts(tune := parser.parse_args().tune)
    if not tune:
        print_collision_steps()
        print_limit_steps()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
