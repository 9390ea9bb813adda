"""The demo: plant, hostile commander and filter as ROS 2 processes. Importing it needs no ROS."""

import contextlib
import logging
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uis_cbf_ros import Certificate
from uis_cbf_ros.core import certificate as data
from uis_cbf_ros.core.errors import InputError, UisError
from uis_cbf_ros.nodes.common.lifetime import require_ros
from uis_cbf_ros.nodes.demo.gazebo_launch import BASE, demo_problem, message_parameters
from uis_cbf_ros.nodes.demo.processes import node_command, private_domain, running
from uis_cbf_ros.simulation.gazebo import room
from uis_cbf_ros.simulation.gazebo.models import check_shape
from uis_cbf_ros.simulation.gazebo.world import prepare
from uis_cbf_ros.simulation.run import Run
from uis_cbf_ros.simulation.staging import staged

_LOG = logging.getLogger("uis_cbf_ros")
_DURATION, _BASE_DURATION = 20.0, 60.0  # a base takes some seconds from wall to wall
# Wall-clock seconds, far beyond what a busy machine takes.
_START_ALLOWANCE = 120.0
_STEP_ALLOWANCE = 0.1


def run_demo(
    system: str,
    simulator: str,
    certificate: Path | None,
    picture: Path | None,
    window: bool,
    duration: float | None,
    scan: bool = False,
) -> int:
    """Run the nodes without and with the filter, and return 0 if the filtered run is safe."""
    from uis_cbf_ros.pictures.runs import draw_runs

    picture = picture or Path(f"{system}_demo.png")
    if duration is None:
        duration = _BASE_DURATION if system == BASE else _DURATION
    if scan and system != BASE:
        raise InputError("only a base has a laser; try `uis-cbf demo base --scan`")
    _check_request(system, simulator, picture, window, duration)
    with tempfile.TemporaryDirectory(prefix="uis_cbf_demo_") as name:
        folder = Path(name)
        path = certificate or _synthesize(demo_problem(system, folder, scan), folder)
        stored = Certificate.load(path)
        if scan and not stored.problem.scan:
            raise InputError(f"{stored.problem.name} has no section scan; leave out --scan")
        proven = staged(stored)
        if not proven.problem.input_names:
            raise InputError(f"{proven.problem.name} has no input to filter; try pendulum")
        if simulator == "gazebo" or system == BASE:
            check_shape(system, proven.problem)  # before the nodes race to give their reasons
        steps = duration / proven.problem.timing.period
        allowance = _START_ALLOWANCE + duration + steps * _STEP_ALLOWANCE
        trial = _Trial(system, simulator, path, window, duration, folder, allowance)
        unfiltered, filtered = trial.run(filtered=False), trial.run(filtered=True)
    safe = _print_verdict(proven, unfiltered, filtered)
    if simulator == "gazebo" and system == BASE:
        safe &= _print_contacts(unfiltered, filtered)
    draw_runs(proven, unfiltered, filtered, picture)
    print(f"Picture: {picture}")
    return 0 if safe else 1


@dataclass(frozen=True)
class _Trial:
    system: str
    simulator: str
    certificate: Path
    window: bool
    duration: float
    folder: Path
    allowance: float

    def run(self, filtered: bool) -> Run:
        _LOG.info("Running the nodes %s the filter", "with" if filtered else "without")
        record = self.folder / f"{'filtered' if filtered else 'unfiltered'}.npz"
        with private_domain() as variables, contextlib.ExitStack() as stack:
            variables["ROS_LOG_DIR"] = str(self.folder)
            processes = {}
            for name, command in self._commands(filtered, record).items():
                log = stack.enter_context((self.folder / f"{name}.txt").open("wb"))
                started = running(command, variables, stdout=log, stderr=log)
                processes[name] = stack.enter_context(started)
            self._wait_for_plant(processes)
        if not record.exists():
            raise UisError("the plant was stopped before its run began")
        with np.load(record) as arrays:
            return Run(**arrays).with_nominals_as_filtered()

    def _commands(self, filtered: bool, record: Path) -> dict[str, list[str]]:
        messages = message_parameters(self.system, self.simulator)
        common = {"certificate": self.certificate, "use_sim_time": True, **messages}
        plant: dict[str, object] = {
            "certificate": self.certificate,
            "duration": self.duration,
            "real_time_factor": 1 if self.window else 0,
            "record": record,
        }
        in_gazebo = self.simulator == "gazebo"
        plant |= {"system": self.system, "window": self.window} if in_gazebo else messages
        commands = {
            "plant": node_command(
                "gazebo_plant" if in_gazebo else "plant",
                plant,
                [] if filtered else ["command:=nominal_command"],
            ),
            "commander": node_command("commander", common),
        }
        if filtered:
            # In lockstep, a pause on a busy machine is no fault.
            patient = {"state_timeout": self.allowance, "command_timeout": self.allowance}
            commands["safety_filter"] = node_command("safety_filter", common | patient)
        return commands

    def _wait_for_plant(self, processes: dict[str, subprocess.Popen[Any]]) -> None:
        deadline = time.monotonic() + self.allowance
        while processes["plant"].poll() != 0:
            for name, process in processes.items():
                if process.poll() is not None and (name, process.returncode) != ("plant", 0):
                    said = (self.folder / f"{name}.txt").read_text(errors="replace").strip()
                    kind = InputError if process.returncode == InputError.exit_status else UisError
                    raise kind(f"the {name} node ended early: {said[-2000:] or process.returncode}")
            if time.monotonic() > deadline:
                raise UisError(
                    f"the nodes did not finish in {self.allowance:.0f} s; "
                    "check that ROS 2 nodes can reach each other on this machine"
                )
            time.sleep(0.05)


def _check_request(
    system: str, simulator: str, picture: Path, window: bool, duration: float
) -> None:
    """Everything that can be refused before synthesis takes its time."""
    require_ros()
    if simulator not in ("builtin", "gazebo"):
        raise InputError(f"the simulator must be builtin or gazebo, not {simulator!r}")
    if window and simulator != "gazebo":
        raise InputError("only Gazebo has a window; add --simulator gazebo")
    if not 0 < duration < np.inf:
        raise InputError(f"the duration must be a positive number of seconds, not {duration}")
    if not picture.parent.is_dir():
        raise InputError(f"cannot write {picture}: make the folder {picture.parent} first")
    if simulator == "gazebo":
        prepare(system)


def _synthesize(problem: str, folder: Path) -> Path:
    from uis_cbf_ros.synthesis.command import synthesize_to_file

    synthesize_to_file(problem, path := folder / "certificate.npz")
    return path


def _print_verdict(certificate: data.Certificate, unfiltered: Run, filtered: Run) -> bool:
    for label, run in (("Without the filter:", unfiltered), ("With the filter:   ", filtered)):
        broken = run.first_violation(certificate.problem)
        if broken is None:
            print(f"{label} every constraint held for {run.times[-1]:.3g} s.")
        else:
            print(f"{label} a constraint was broken after {broken:.3g} s.")
    return filtered.first_violation(certificate.problem) is None


def _print_contacts(unfiltered: Run, filtered: Run) -> bool:
    def fate(run: Run) -> str:
        if (contact := room.first_contact(run)) is not None:
            return f"touched a wall after {contact:.3g} s"
        return f"kept {100 * room.gaps(run).min():.1f} cm from every wall"

    print(
        f"By Gazebo's poses, the base {fate(unfiltered)} without it, and {fate(filtered)} with it."
    )
    return room.first_contact(filtered) is None
