"""Progress goes to standard error, and only once the user has to wait."""

import io
import json
import re
import sys
import time
from pathlib import Path

import numba
import pytest

from uis_cbf_ros.cli import main, terminal

STORED = Path(__file__).parents[1] / "released" / "format1.npz"


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal

    def wait_for(self, text):
        deadline = time.monotonic() + 30
        while text not in self.getvalue():
            assert time.monotonic() < deadline
            time.sleep(0.005)

    def visible_lines(self):
        lines = []
        for line in self.getvalue().split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(shown.rstrip())
        return lines


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.delenv("UIS_CBF_NO_PROGRESS", raising=False)
    for name in "PATIENCE", "LOG_INTERVAL", "_TICK":
        monkeypatch.setattr(terminal, name, 0.001)


def test_a_pipe_gets_whole_lines_of_the_innermost_activity(impatient, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal=False))
    with terminal.progress("outer"):
        screen.wait_for("outer")
        with terminal.progress("reading \x1b[2J") as advance:
            advance(0.25)
            screen.wait_for("25%")
    assert re.search(r"^ +\d+\.\d s  reading \\x1b\[2J: 25%$", screen.getvalue(), re.M)
    assert "\r" not in screen.getvalue()


def test_a_terminal_is_left_with_the_messages_alone(impatient, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal=True))
    with terminal.progress("a rather long activity") as advance:
        screen.wait_for("activity")
        terminal.complain("note")
        advance(0.5)
        screen.wait_for("50%")
    assert screen.visible_lines() == ["note", ""]


def test_compiling_is_named(impatient, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal=False))
    with terminal.progress("working"):
        numba.njit(lambda x: x + 1)(1)
    assert "working: compiling kernels" in screen.getvalue()


@pytest.mark.parametrize("cause", ["quick", "switched off"])
def test_nothing_is_shown(impatient, monkeypatch, capsys, cause):
    if cause == "quick":
        monkeypatch.setattr(terminal, "PATIENCE", 1000)
    else:
        monkeypatch.setenv("UIS_CBF_NO_PROGRESS", "1")
    with terminal.progress("working"):
        time.sleep(0.05)
    assert not capsys.readouterr().err


def test_json_stays_whole(impatient, capsys):
    assert main(["info", "--json", str(STORED)]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["volume"] > 0 and "measuring the safe set" in printed.err
