"""Runs one command, and turns each expected failure into a message and an exit status."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from uis_cbf_ros.cli.arguments import parser
from uis_cbf_ros.cli.commands import COMMANDS
from uis_cbf_ros.cli.terminal import complain, progress, reporting
from uis_cbf_ros.core.errors import UisError
from uis_cbf_ros.nodes.common.compiling import exit_if_stopped_while_compiling
from uis_cbf_ros.synthesis.interrupts import HAS_PROVEN_SET

_INTERRUPTED = "interrupted before it had finished."
_EXTRAS = {
    "mujoco": "mujoco",
    "torch": "relu",
    "dask": "dask",
    "distributed": "dask",
    "rclpy": "ros",
    "rosbags": "bags",
}
# A demo's nodes write to the terminal themselves.
_ACTIVITIES = {
    "new": "preparing the robot's files",
    "synthesize": "searching",
    "verify": "proving",
    "info": "measuring the safe set",
    "plot": "drawing the safe set",
    "simulate": "simulating",
    "replay": "replaying the recording",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `uis-cbf`. Returns 0 for success, 1 for no proof and 2 for bad input."""
    with reporting():
        try:
            options = parser().parse_args(argv)
        except SystemExit as stop:
            return int(stop.code or 0)
        activity = _ACTIVITIES.get(options.command)
        try:
            with (
                _stopping_on_signals(options.command),
                progress(activity) if activity else nullcontext(),
            ):
                return COMMANDS[options.command](options)
        except UisError as error:
            return _fail(error)
        except ModuleNotFoundError as error:
            from uis_cbf_ros.nodes.common.dependencies import not_installed

            return _fail(not_installed(error))
        except KeyboardInterrupt:
            return _fail(UisError(_INTERRUPTED))
        except MemoryError:
            return _fail(UisError("out of memory. Close other programs, or use fewer --jobs."))


def _fail(error: UisError) -> int:
    complain(f"uis-cbf: {error}")
    return error.exit_status


@contextmanager
def _stopping_on_signals(command: str) -> Iterator[None]:
    """SIGTERM unwinds as Ctrl-C does, so that no worker, node or draft file is left behind."""

    def give_up() -> int | None:
        must_unwind = command == "demo" or HAS_PROVEN_SET.is_set()
        return None if must_unwind else _fail(UisError(_INTERRUPTED))

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with exit_if_stopped_while_compiling(give_up):
            yield
    finally:
        signal.signal(signal.SIGTERM, earlier or signal.SIG_DFL)
