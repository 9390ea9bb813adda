"""Keeps Ctrl-C from getting lost. Python drops one that lands in a C callback or a finalizer."""

import _thread
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

RETRY_SECONDS = 0.02  # by then the callback has returned
HAS_PROVEN_SET = threading.Event()  # from then on, an interrupted synthesis has something to save


@contextmanager
def no_lost_interrupt() -> Iterator[None]:
    earlier, retries = sys.unraisablehook, []

    def interrupt_again(dropped: Any) -> None:
        if not issubclass(dropped.exc_type, KeyboardInterrupt):
            earlier(dropped)
            return
        retries.append(threading.Timer(RETRY_SECONDS, _thread.interrupt_main))
        retries[-1].start()

    sys.unraisablehook = interrupt_again
    try:
        yield
    finally:
        sys.unraisablehook = earlier
        for retry in retries:
            retry.cancel()
