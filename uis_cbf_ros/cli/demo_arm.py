"""`uis-cbf demo arm`: from a URDF to a filtered arm in MuJoCo, for both kinds of command."""

import contextlib
import io
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize
from uis_cbf_ros.cli.arguments import parser
from uis_cbf_ros.cli.new_arm import new_arm
from uis_cbf_ros.cli.terminal import say
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.pictures.arms import draw_arm_runs
from uis_cbf_ros.robots.files import PROBLEM
from uis_cbf_ros.simulation.mujoco_arm import MujocoArm, Outcome, new_arm_options

_SECONDS = 20.0


def demo_arm(picture: Path, seconds: float | None) -> int:
    """The picture is of position commands. Returns 0 if both filtered runs are safe."""
    is_safe = True
    for commands in "velocity", "position":
        with tempfile.TemporaryDirectory(prefix="uis_cbf_demo_") as folder:
            certificate = arm_certificate(new_arm_options(commands), Path(folder))
        arm = MujocoArm(commands)
        nominals = arm.hostile_commands(seconds or _SECONDS, seed=0)
        unfiltered, (filtered, share) = arm.run(nominals), run_filtered(arm, certificate, nominals)
        steps = f"{share * len(nominals):.0f} of {len(nominals)}"
        say(f"Hostile {commands} commands, judged by MuJoCo's contacts:")
        say(f"  Without the filter: {_fate(unfiltered)}.")
        say(f"  With the filter:    {_fate(filtered)}; {steps} steps were guaranteed.")
        is_safe &= not (filtered.contacts or filtered.passed_a_limit)
    assert certificate.problem.bodies
    draw_arm_runs(
        certificate.problem, certificate.problem.bodies, unfiltered.run, filtered.run, picture
    )
    say(f"Picture: {picture}")
    return 0 if is_safe else 1


def arm_certificate(options: Sequence[str], folder: Path) -> Certificate:
    """By `new arm` and `synthesize`, as a user makes one."""
    with contextlib.redirect_stdout(io.StringIO()):
        new_arm(parser().parse_args(["new", "arm", *options, f"--output={folder}"]))
    return synthesize(Problem.load(folder / PROBLEM), jobs=1)


def run_filtered(
    arm: MujocoArm, certificate: Certificate, nominals: Array
) -> tuple[Outcome, float]:
    """With the share of the steps that were guaranteed."""
    safety, guaranteed = SafetyFilter(certificate), []

    def guard(state: Array, nominal: Array, time: float) -> Array:
        command = safety.step(state, nominal, time).u
        guaranteed.append(safety.guaranteed)
        return command

    return arm.run(nominals, guard), float(np.mean(guaranteed))


def _fate(outcome: Outcome) -> str:
    limit = ", and a joint passed its limit" * outcome.passed_a_limit
    if not outcome.contacts:
        return f"no contact{limit}"
    (pair, time), *others = outcome.contacts.items()
    return (
        f"{pair} touched after {time:.3g} s"
        + f"; {len(outcome.contacts)} pairs did in all" * bool(others)
    )
