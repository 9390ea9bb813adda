"""Ends a process that is told to stop while kernels compile. Importing it needs no ROS.

Python runs no signal handler for seconds while LLVM is busy, so a thread watches for the signal.
"""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_WATCH_INTERVAL = 0.02
_NUMBA_COMPILES = "numba.core.compiler", "compile_extra"  # not reached for a cached kernel


@contextmanager
def exit_if_stopped_while_compiling(give_up: Callable[[], int | None]) -> Iterator[None]:
    """`give_up` returns the exit status, or None while the process has something to finish."""
    (signals, wakeup), is_over = os.pipe(), threading.Event()
    os.set_blocking(wakeup, False)
    earlier = signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)

    def watch() -> None:
        with open(signals, "rb", buffering=0) as pipe:
            while (number := pipe.read(1)) and number[0] not in STOP_SIGNALS:
                pass
            while not is_over.wait(_WATCH_INTERVAL):
                if is_compiling() and (status := give_up()) is not None:
                    _exit(status)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(earlier)
        is_over.set()
        os.close(wakeup)


def is_compiling() -> bool:
    """Read from the main thread's stack, so that a program without kernels never imports Numba."""
    top = sys._current_frames().get(threading.main_thread().ident or 0)
    return top is not None and any(
        (frame.f_globals.get("__name__"), frame.f_code.co_name) == _NUMBA_COMPILES
        for frame, _ in traceback.walk_stack(top)
    )


def _exit(status: int) -> None:
    """Worker processes end with their parent, but their semaphores would be reported as leaked."""
    try:
        if workers := sys.modules.get("multiprocessing.util"):
            workers._run_finalizers(0)
    finally:
        os._exit(status)
