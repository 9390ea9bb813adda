"""A process that we start never outlives us."""

import signal
import sys

import pytest
from ros_rig import is_running

# Like the CLI, the parent handles SIGTERM. Its child kills it between fork and exec, on entering
# or leaving the code that prepares the child.
KILLED_WHILE_STARTING = """
import os, signal, sys, time
from uis_cbf_ros.nodes import processes

parent = os.getpid()

def kill_parent(frame, event, _):
    if event == sys.argv[1] and frame.f_code.co_filename == processes.__file__:
        sys.setprofile(None)
        print(os.getpid(), flush=True)
        os.kill(parent, signal.SIGKILL)
        while os.getppid() == parent:
            time.sleep(0.01)

signal.signal(signal.SIGTERM, lambda *_: None)
os.register_at_fork(after_in_child=lambda: sys.setprofile(kill_parent))
with processes.running(["sleep", "120"], {}):
    pass
"""


@pytest.mark.parametrize("moment", ["call", "return"])
def test_a_child_ends_with_a_parent_killed_while_starting_it(rig, moment):
    parent = rig.run([sys.executable, "-c", KILLED_WHILE_STARTING, moment])
    assert rig.exit_status(parent) == -signal.SIGKILL
    child = int(rig.output(parent).split()[0])
    rig.until(lambda: not is_running(child))
