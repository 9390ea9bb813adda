"""The demo: three real processes in a closed loop."""

import signal
import sys

import pytest
from ros_rig import descendants, is_running

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.nodes.demo.trial import run_demo


@pytest.mark.parametrize(
    ("system", "file", "scan"),
    [
        ("pendulum", "pendulum_file", False),
        pytest.param("cartpole", "cartpole_file", False, marks=pytest.mark.slow),
        pytest.param("base", "base_file", False, marks=pytest.mark.slow),
        pytest.param("base", None, False, marks=pytest.mark.slow),
        ("base", None, True),
    ],
)
def test_the_plant_escapes_without_the_filter_and_not_with_it(
    system, file, scan, request, tmp_path, capsys
):
    certificate, picture = file and request.getfixturevalue(file), tmp_path / "demo.png"
    assert run_demo(system, "builtin", certificate, picture, False, 8.0, scan) == 0
    verdict = capsys.readouterr().out.splitlines()
    assert verdict[0].startswith("Without the filter: a constraint was broken")
    assert verdict[1].endswith("every constraint held for 8 s.")
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_demo_that_is_cut_short_leaves_no_process(rig, pendulum_file, number, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(rig.folder))
    options = ["--certificate", pendulum_file, "--duration", "10000"]
    demo = rig.run([sys.executable, "-m", "uis_cbf_ros", "demo", "pendulum", *options])
    rig.until(lambda: len(descendants(demo.pid)) >= 2)
    nodes = descendants(demo.pid)
    demo.send_signal(number)
    rig.until(lambda: not any(map(is_running, nodes)))
    assert rig.exit_status(demo) != 0
    assert "Traceback" not in rig.output(demo)


@pytest.mark.parametrize(
    ("picture", "window", "duration", "remedy"),
    [
        ("absent/demo.png", False, None, "make the folder"),
        ("demo.png", True, None, "--simulator gazebo"),
        ("demo.png", False, 0.0, "positive"),
    ],
)
def test_a_wrong_request_is_refused_before_synthesis(tmp_path, picture, window, duration, remedy):
    with pytest.raises(InputError, match=remedy):
        run_demo("no such system", "builtin", None, tmp_path / picture, window, duration)
