"""Synthesis as a user runs it, and the folder through which the parts share its results."""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from uis_cbf_ros import Certificate, InputError, Problem, synthesize
from uis_cbf_ros.reading.examples import example_names

WHEEL = """
states: {angle: [-pi, pi], rate: [-1, 1]}
periodic: [angle]
inputs: {torque: [-1, 1]}
dynamics: {angle: rate, rate: torque}
timing: {period: 0.05}
"""


class Measured(NamedTuple):
    status: int
    output: str
    seconds: float
    gigabytes: float  # the peak, over the process and its workers together


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="of certificates; missing ones are synthesized")
    return parser


def examples() -> list[str]:
    """The bundled problems, but for Gymnasium's, which have a part of their own."""
    return [name for name in example_names() if not name.startswith("gym_")]


def plants() -> list[str]:
    """The bundled problems that have a command to filter, and need no scans for it."""
    problems = {name: Problem.load(name) for name in examples()}
    return [name for name, each in problems.items() if each.input_names and not each.scan]


def measure(*arguments: object) -> Measured:
    """Run a Python program as a user would, start-up included."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        command = [sys.executable, *map(str, arguments)]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.1)
        output.seek(0)
        return Measured(process.returncode, output.read(), time.perf_counter() - began, peak / 1e9)


def synthesis(problem: str | Path, path: Path, *options: object) -> Measured:
    """Its status is 1 if there is no proof. Any other failure ends the benchmark."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    run = measure("-m", "uis_cbf_ros", "synthesize", problem, "-o", path, *options)
    if run.status and (run.status != 1 or "Traceback" in run.output):
        raise SystemExit(run.output)
    return run


def certificate_file(folder: Path, source: str | Path) -> Path:
    """For a bundled name or a problem file. One that was made for another text is made anew."""
    path = folder / f"{Path(source).stem}.npz"
    with contextlib.suppress(InputError):  # it is missing, or cannot be read
        if Certificate.load(path).problem.text == Problem.load(source).text:
            return path
    if (run := synthesis(source, path)).status:
        raise SystemExit(run.output)
    return path


def certificate_for(folder: Path, source: str | Path) -> Certificate:
    return Certificate.load(certificate_file(folder, source))


def written(folder: Path, name: str, text: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (path := folder / f"{name}.yaml").write_text(text, encoding="utf-8")
    return path


def compile_kernels() -> None:
    """That happens once on a machine, so it is no part of any problem's time."""
    synthesize(Problem.parse(WHEEL), jobs=1)
