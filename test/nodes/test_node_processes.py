"""A process that we start never outlives us, and starting it loses no Ctrl-C."""

import signal
import sys

import pytest
from ros_rig import is_running

KILLED = """
import os, pathlib, signal, sys
from uis_cbf_ros.nodes.demo.processes import running

with running(["sleep", "120"], {}) as child:
    print(child.pid, flush=True)
    name = pathlib.Path(f"/proc/{child.pid}/comm")
    while sys.argv[1] == "later" and name.read_text().strip() != "sleep":
        pass
    os.kill(os.getpid(), signal.SIGKILL)
"""

FORK_HOOKS = """
import os
from uis_cbf_ros.nodes.demo.processes import running

hooks_run = []
os.register_at_fork(after_in_parent=lambda: hooks_run.append(1))
with running(["true"], {}) as child:
    print(child.wait(), len(hooks_run))
"""


@pytest.mark.parametrize("moment", ["at once", "later"])
def test_a_child_ends_when_its_parent_is_killed(rig, moment):
    parent = rig.run([sys.executable, "-c", KILLED, moment])
    assert rig.exit_status(parent) == -signal.SIGKILL
    child = int(rig.output(parent).split()[0])
    rig.until(lambda: not is_running(child))


def test_starting_a_child_runs_no_fork_hook_that_could_swallow_an_interrupt(rig):
    parent = rig.run([sys.executable, "-c", FORK_HOOKS])
    assert rig.exit_status(parent) == 0
    assert rig.output(parent).split() == ["0", "0"]
