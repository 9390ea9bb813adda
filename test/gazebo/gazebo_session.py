"""Real nodes and the real command line, as processes whose output is kept."""

import subprocess
import sys

import pytest

from uis_cbf_ros.nodes.demo.processes import node_command, running

# Wall-clock seconds, far beyond what a busy machine takes.
LONGEST_RUN = 900


class Session:
    def __init__(self, variables, folder, stack):
        self._variables, self._folder, self._stack = variables, folder, stack
        self._logs = {}

    def node(self, name, remappings=(), **parameters):
        return self._start(node_command(name, parameters, remappings))

    def demo(self, system, certificate, *options):
        words = ["demo", system, "--simulator", "gazebo", *options]
        words += ["--certificate", certificate] if certificate else []
        return self._start([sys.executable, "-m", "uis_cbf_ros", *words])

    def output(self, process):
        return self._logs[process].read_text()

    def expect_exit(self, process, status):
        try:
            process.wait(LONGEST_RUN)
        except subprocess.TimeoutExpired:
            pytest.fail("waited in vain; the processes said:\n" + self._everything_said())
        assert process.returncode == status, self._everything_said()

    def _start(self, command):
        path = self._folder / f"output_{len(self._logs)}.txt"
        log = self._stack.enter_context(path.open("wb"))
        started = running(command, self._variables, stdout=log, stderr=log)
        process = self._stack.enter_context(started)
        self._logs[process] = path
        return process

    def _everything_said(self):
        return "\n".join(map(self.output, self._logs))
