"""A running Gazebo Classic world that moves only when it is told to."""

import contextlib
import os
import socket
import subprocess
import tempfile

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.simulation.gazebo_classic import find_classic
from uis_cbf_ros.simulation.gazebo_models import joint_names


class GazeboEndedError(InputError):
    """Gazebo ended while it was still needed."""


class GazeboWorld:
    """Starts Gazebo with one plant in `initial_state`. Gazebo ends on `close`, or with Python."""

    def __init__(self, system: str, initial_state: ArrayLike, window: bool = False) -> None:
        self.state = _checked_state(system, initial_state)
        with contextlib.ExitStack() as resources:
            self._log = resources.enter_context(tempfile.TemporaryFile())
            self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
            resources.enter_context(self._socket)
            with theirs:
                # Leaving this context closes the script's standard input, which ends it.
                resources.enter_context(self._start(system, window, theirs.fileno()))
            self._exchange(self.state)
            self._resources = resources.pop_all()

    def advance(self, effort: float, duration: float) -> Array:
        """Hold `effort` on the driven joint for `duration` seconds; the state after that."""
        if not (np.isfinite(effort) and 0 <= duration < np.inf):
            raise InputError(f"cannot hold the effort {effort} for {duration} s")
        self._exchange(np.array([duration, effort], float))
        return self.state

    def close(self) -> None:
        self._resources.close()

    def _start(self, system: str, window: bool, descriptor: int) -> subprocess.Popen[bytes]:
        classic = find_classic()
        variables = {"UIS_CBF_SOCKET": str(descriptor)}
        if window:
            if not os.environ.get("DISPLAY"):
                raise InputError("Gazebo's window needs a screen, but DISPLAY is not set")
            variables["UIS_CBF_WINDOW"] = "1"
        classic.build_plugin()
        return classic.start(
            ["bash", "classic/run-world.sh", system, str(_free_port())],
            variables,
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            pass_fds=[descriptor],
            start_new_session=True,  # so that a signal to our group cannot stop its clean-up
        )

    def _exchange(self, packet: Array) -> None:
        try:
            self._socket.send(packet.tobytes())
            answer = self._socket.recv(self.state.nbytes)
        except ConnectionError:
            answer = b""
        if not answer:
            self._log.seek(0)
            output = self._log.read()[-2000:].decode(errors="replace")
            raise GazeboEndedError(f"Gazebo ended, or its window was closed. It said:\n{output}")
        self.state = np.frombuffer(answer).copy()


def _checked_state(system: str, values: ArrayLike) -> Array:
    state, size = np.array(values, float), 2 * len(joint_names(system))
    if state.shape != (size,) or not np.isfinite(state).all():
        raise InputError(f"the state of {system} is {size} finite numbers, not {state.tolist()}")
    return state


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
