"""A stop signal does not wait for the kernels to compile."""

import signal
import sys
from pathlib import Path

import pytest
from ros_rig import open_rig

IMPLICIT = Path(__file__).parents[1] / "released" / "format3_settling.npz"

# Like LLVM, but for ever: native code in which Python runs no signal handler.
ENDLESS_COMPILATION = """
import ctypes, sys
from numba import njit
from numba.extending import overload

def part(): ...

@overload(part)
def _():
    print("compiling", flush=True)
    mutex = ctypes.create_string_buffer(64)
    while True:
        ctypes.CDLL(None).pthread_mutex_lock(mutex)

def compile_for_ever(*_):
    njit(lambda: part())()
"""
A_NODE = """
from uis_cbf_ros.nodes.common.lifetime import run_node
sys.exit(run_node("node", compile_for_ever))
"""
A_SYNTHESIS = """
from uis_cbf_ros.synthesis import auto
from uis_cbf_ros.{} import main
auto.grow = compile_for_ever
sys.exit(main())
"""


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    with open_rig(tmp_path) as opened:
        yield opened


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_node_whose_compiler_never_returns(rig, number):
    process = rig.run([sys.executable, "-c", ENDLESS_COMPILATION + A_NODE])
    rig.until(lambda: "compiling" in rig.output(process))
    process.send_signal(number)
    assert rig.exit_status(process) == 0
    assert rig.output(process) == "compiling\n"


@pytest.mark.parametrize(
    ("module", "words"),
    [
        ("cli", "synthesize pendulum --jobs 2 -o {}"),
        ("nodes.synthesis", "--ros-args -p problem:=pendulum -p jobs:=2 -p certificate:={}"),
    ],
)
def test_a_signal_ends_a_compiling_synthesis_that_has_proven_nothing(rig, module, words):
    script, output = ENDLESS_COMPILATION + A_SYNTHESIS.format(module), rig.folder / "out.npz"
    process = rig.run([sys.executable, "-c", script, *(w.format(output) for w in words.split())])
    rig.until(lambda: "compiling" in rig.output(process))
    process.send_signal(signal.SIGTERM)
    assert rig.exit_status(process) == 1 and not output.exists()
    assert " before " in rig.output(process).splitlines()[-1]


@pytest.mark.parametrize("name", ["safety_filter", "plant", "commander"])
def test_a_signal_ends_a_first_start_before_any_kernel_is_ready(rig, name):
    process = rig.start(name, certificate=IMPLICIT)
    rig.until(lambda: "libllvmlite" in Path(f"/proc/{process.pid}/maps").read_text())
    process.send_signal(signal.SIGTERM)
    assert rig.exit_status(process) == 0
    assert "Traceback" not in rig.output(process)
    assert not list(rig.folder.glob("kernels/*"))
