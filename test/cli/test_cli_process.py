"""The program as a process: what it imports, odd terminals and signals."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from uis_cbf_ros import Certificate

STORED = Path(__file__).parents[1] / "released" / "format1.npz"
PROGRAM = [sys.executable, "-m", "uis_cbf_ros"]


def run(*arguments, stdout=subprocess.PIPE, **variables):
    command, environment = [*PROGRAM, *map(str, arguments)], os.environ | variables
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=environment)


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("--help", {"numpy"}),
        ("info", {"matplotlib", "highspy", "osqp"}),
        ("verify", {"matplotlib", "osqp"}),
    ],
)
def test_a_command_imports_only_what_it_needs(command, unwanted):
    done = run(command, STORED, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}
    assert done.returncode == 0 and "uis_cbf_ros.cli" in imported
    assert not imported & {*unwanted, "torch", "rclpy", "dask"}


@pytest.mark.parametrize(
    ("module", "arguments", "remedy"),
    [
        ("torch", "synthesize pendulum -o {out}.npz --method paper --jobs 1", "[relu]"),
        ("distributed", "synthesize pendulum -o {out}.npz --scheduler {address}", "[dask]"),
        ("rclpy", "demo -o {out}.png", "[ros]"),
        ("matplotlib", "plot {stored} -o {out}.png", "needs matplotlib"),
    ],
)
def test_a_missing_package_is_named_with_its_extra(tmp_path, module, arguments, remedy):
    code = (
        f"import sys; sys.modules[{module!r}] = None; import uis_cbf_ros.cli as c; exit(c.main())"
    )
    with socket.create_server(("127.0.0.1", 0)) as own:
        places = {"out": tmp_path / "a", "stored": STORED}
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        words = [word.format(address=address, **places) for word in arguments.split()]
        done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)
    assert done.returncode == 2 and remedy in done.stderr and "Traceback" not in done.stderr


def test_an_ascii_terminal_gets_escapes(tmp_path):
    certificate = Certificate.load(STORED)
    certificate.record["method"] = "θ"
    certificate.save(tmp_path / "a.npz")
    assert b"method \\u03b8" in run("info", tmp_path / "a.npz", PYTHONIOENCODING="ascii").stdout


def test_a_reader_that_has_gone_is_no_failure():
    reading, writing = os.pipe()
    os.close(reading)
    done = run("info", STORED, stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_result_that_finds_no_room_gets_one_line():
    with open("/dev/full", "w") as full:
        done = run("info", STORED, stdout=full)
    assert done.returncode == 2
    assert done.stderr == b"uis-cbf: the result cannot be printed (No space left on device).\n"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_command_with_one_line_and_no_file(tmp_path, number):
    # The signal comes at the worst moment: while the picture is being written.
    code = (
        "import os, signal, sys; from uis_cbf_ros.cli import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"os.fsync = lambda _: signal.raise_signal({int(number)}); sys.exit(main())"
    )
    command = [sys.executable, "-c", code, "plot", STORED, "-o", tmp_path / "set.png"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.endswith("uis-cbf: interrupted before it had finished.\n")
    assert "Traceback" not in done.stderr and not list(tmp_path.iterdir())
