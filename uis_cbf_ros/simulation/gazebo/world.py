"""A running Gazebo world that moves only when it is told to."""

import contextlib
import os
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError, UisError
from uis_cbf_ros.simulation.gazebo.installations import Gazebo, find_gazebo, require_harmonic
from uis_cbf_ros.simulation.gazebo.models import model_of

_POLL_SECONDS = 0.5
_START_SECONDS = 100.0  # a server that cannot load the plugin runs on and never answers
_WINDOW_CLOSED, _WINDOW_FAILED = 3, 4  # exit statuses of supervise.sh
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_CHATTER = re.compile(
    r"\[Msg\]|\[Wrn\]|ALSA|AL lib|[Aa]udio|RenderEngine|Gazebo multi|Copyright|Released|gazebosim"
    r"|XDG_RUNTIME_DIR"
)


class GazeboEndedError(InputError):
    """Gazebo ended, or never started, while it was still needed."""


class WindowClosedError(UisError):
    """The user closed Gazebo's window."""


class AbandonedError(UisError):
    """The caller gave up waiting for Gazebo."""


def prepare(system: str) -> Gazebo:
    """The Gazebo that will run `system`, with our part of it built."""
    gazebo = find_gazebo()
    if not model_of(system).joints:
        require_harmonic(gazebo, system)
    gazebo.build()
    return gazebo


class GazeboWorld:
    """Starts Gazebo with one plant in `initial_state`. Gazebo ends on `close`, or with Python.

    While Gazebo is silent, as when it starts or is paused, `wanted` says whether to wait on.
    In Harmonic, `world_file` takes the place of the system's own world.
    """

    def __init__(
        self,
        system: str,
        initial_state: ArrayLike,
        window: bool = False,
        wanted: Callable[[], bool] = lambda: True,
        world_file: Path | None = None,
    ) -> None:
        self.state, self._wanted = _checked_state(system, initial_state), wanted
        self._inputs, self._world_file = model_of(system).inputs, world_file
        if window:
            _check_screen()
        with contextlib.ExitStack() as resources:
            self._log = resources.enter_context(tempfile.TemporaryFile())
            self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
            resources.enter_context(self._socket).settimeout(_POLL_SECONDS)
            with theirs:
                # Leaving this context closes the script's standard input, which ends it.
                self._script = resources.enter_context(self._start(system, window, theirs.fileno()))
            self._exchange(self.state, deadline=time.monotonic() + _START_SECONDS)
            self._resources = resources.pop_all()

    def advance(self, command: ArrayLike, duration: float) -> Array:
        """Hold `command` for `duration` seconds; the state after that."""
        request = np.append(float(duration), command)
        if request.shape != (1 + self._inputs,) or not np.isfinite(request).all() or duration < 0:
            raise InputError(f"cannot hold the command {command!r} for {duration} s")
        self._exchange(request)
        return self.state

    def close(self) -> None:
        self._resources.close()

    def _start(self, system: str, window: bool, descriptor: int) -> subprocess.Popen[bytes]:
        variables = {"UIS_CBF_SOCKET": str(descriptor), "UIS_CBF_PORT": str(_free_port())}
        variables["UIS_CBF_WORLD"] = str(self._world_file or "")
        return prepare(system).start(
            ["run-world.sh", system, *model_of(system).joints],
            variables | ({"UIS_CBF_WINDOW": "1"} if window else {}),
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            pass_fds=[descriptor],
            start_new_session=True,  # so that a signal to our group cannot stop its clean-up
        )

    def _exchange(self, packet: Array, deadline: float = np.inf) -> None:
        try:
            self._socket.send(packet.tobytes())
            answer = self._receive(deadline)
        except ConnectionError:
            answer = b""
        if not answer:
            raise self._cause_of_end()
        self.state = np.frombuffer(answer).copy()

    def _receive(self, deadline: float) -> bytes:
        while time.monotonic() < deadline:
            try:
                return self._socket.recv(self.state.nbytes)
            except TimeoutError:
                if not self._wanted():
                    raise AbandonedError("Gazebo is no longer wanted.") from None
        raise self._failure(f"did not start within {_START_SECONDS:.0f} s")

    def _cause_of_end(self) -> UisError:
        status = self._script.wait()
        if status == _WINDOW_CLOSED:
            return WindowClosedError("Gazebo's window was closed before the run ended.")
        if status == _WINDOW_FAILED:
            return self._failure("lost its window; check DISPLAY, or run without the window")
        return self._failure("ended unexpectedly")

    def _failure(self, event: str) -> GazeboEndedError:
        # Gazebo shares the file's offset, so seeking would garble what it writes next.
        size = os.fstat(self._log.fileno()).st_size
        output = os.pread(self._log.fileno(), size, 0).decode(errors="replace")
        lines = [line.strip() for line in _COLOUR.sub("", output).splitlines()]
        complaints = [line for line in lines if line and not _CHATTER.search(line)]
        return GazeboEndedError(
            f"Gazebo {event}. It said: {' | '.join(complaints[-4:]) or 'nothing'}"
        )


def _check_screen() -> None:
    # Gazebo has a network of its own, from which a screen over TCP cannot be reached.
    display = os.environ.get("DISPLAY", "")
    if not display.startswith((":", "unix:")):
        raise InputError(
            f"Gazebo's window needs a local screen such as :0, but DISPLAY is {display!r}. "
            "Set it, or run without the window."
        )


def _checked_state(system: str, values: ArrayLike) -> Array:
    state, size = np.array(values, float), model_of(system).states
    if state.shape != (size,) or not np.isfinite(state).all():
        raise InputError(f"the state of {system} is {size} finite numbers, not {state.tolist()}")
    if not model_of(system).joints and state[3:].any():
        raise InputError(f"Gazebo's base starts at rest, so not in {state.tolist()}")
    return state


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
