"""Printing that survives any text and any terminal."""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.messages import printable


def say(text: str) -> None:
    """Print a result. A reader that has gone away, such as `head`, is no failure."""
    try:
        print(_harmless(text), flush=True)
    except OSError as error:
        _abandon_output()
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"the result cannot be printed ({error.strerror}).") from None


def complain(text: str) -> None:
    with suppress(OSError):
        print(_harmless(text), file=sys.stderr, flush=True)


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())


@contextmanager
def reporting() -> Iterator[None]:
    """Show the package's progress on standard error, and escape what the terminal cannot show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("uis_cbf_ros"), _Progress()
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
