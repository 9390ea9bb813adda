"""Printing that survives any text and any terminal, and progress while the user waits."""

import io
import logging
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.nodes.common.compiling import is_compiling
from uis_cbf_ros.reading.messages import printable

PATIENCE = 1.5  # seconds of silence before progress shows; Python's own start comes on top
LOG_INTERVAL = 5.0  # seconds between lines of progress, where they cannot be redrawn
_TICK = 0.1


def say(text: str) -> None:
    """Print a result. A reader that has gone away, such as `head`, is no failure."""
    try:
        with _status.set_aside():
            print(_harmless(text), flush=True)
    except OSError as error:
        _abandon_output()
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"the result cannot be printed ({error.strerror}).") from None


def complain(text: str) -> None:
    with suppress(OSError), _status.set_aside():
        print(_harmless(text), file=sys.stderr, flush=True)


@contextmanager
def progress(activity: str) -> Iterator[Callable[[float], None]]:
    """Name this activity on standard error if the user has to wait. The innermost one shows.

    It gives a function that takes the share done, from 0 to 1. That is cheap, and optional.
    """
    stage = _Stage(activity)
    _status.stages.append(stage)
    try:
        with _status.watched():
            yield stage.advance
    finally:
        _status.stages.pop()


@dataclass
class _Stage:
    activity: str
    share: float | None = None

    def advance(self, share: float) -> None:
        self.share = share

    def __str__(self) -> str:
        if is_compiling():
            return f"{self.activity}: compiling kernels, which later runs reuse"
        return self.activity if self.share is None else f"{self.activity}: {self.share:.0%}"


class _StatusLine:
    """A thread writes it, so that it goes on while a kernel compiles or a library works."""

    def __init__(self) -> None:
        self.stages: list[_Stage] = []
        self._lock = threading.RLock()
        self._started = self._due = 0.0
        self._width = 0  # of what stands on the terminal's last line

    @contextmanager
    def watched(self) -> Iterator[None]:
        if len(self.stages) > 1 or os.environ.get("UIS_CBF_NO_PROGRESS"):
            yield
            return
        self._started, is_over = time.monotonic(), threading.Event()
        self._due = self._started + PATIENCE
        threading.Thread(target=self._watch, args=[is_over], daemon=True).start()
        try:
            yield
        finally:
            with self.set_aside():
                is_over.set()

    @contextmanager
    def set_aside(self) -> Iterator[None]:
        """Make room for other text, which is a sign of life too."""
        with self._lock:
            if self._width:
                _write_to_stderr(f"\r{'':{self._width}}\r")
            self._width, self._due = 0, max(self._due, time.monotonic() + PATIENCE)
            yield

    def _watch(self, is_over: threading.Event) -> None:
        while not is_over.wait(_TICK):
            with self._lock:
                if not is_over.is_set() and time.monotonic() >= self._due:
                    self._show()

    def _show(self) -> None:
        now = time.monotonic()
        line = printable(f"{now - self._started:5.1f} s  {self.stages[-1]}")
        if sys.stderr and sys.stderr.isatty():
            line = line[: shutil.get_terminal_size().columns - 1]  # a wrapped line would stay
            _write_to_stderr(f"\r{line:{self._width}}")
            self._width = len(line)
        else:
            _write_to_stderr(f"{line}\n")
            self._due = now + LOG_INTERVAL


_status = _StatusLine()


def _write_to_stderr(text: str) -> None:
    if sys.stderr:
        with suppress(OSError):
            print(text, end="", file=sys.stderr, flush=True)


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())


@contextmanager
def reporting() -> Iterator[None]:
    """Show the package's progress on standard error, and escape what the terminal cannot show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("uis_cbf_ros"), _LogLines()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _harmless(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _abandon_output() -> None:
    # Python would try to flush it again at exit, and report that.
    with suppress(OSError):
        sys.stdout.close()
    sys.stdout = io.StringIO()
