"""One executor interface over this process, this machine's cores and a Dask cluster."""

import concurrent.futures as futures
import ctypes
import multiprocessing
import os
import platform
import signal
import sys
import threading
import types
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.synthesis.cluster import open_cluster

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def open_executor(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Any]:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}, but must be at least 1.")
    if scheduler is not None:
        return open_cluster(scheduler)
    jobs = jobs or available_cores()
    return _Inline() if jobs == 1 else _processes(jobs)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_task(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """One BLAS thread: the cores are already shared out, and sums keep one order."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        return function(*arguments, **options)


class _Inline(futures.Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        return _Deferred(lambda: fn(*args, **kwargs))


class _Deferred(futures.Future[Any]):
    """Runs when its result is asked for, so that an interrupt keeps the results before it."""

    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__()
        self._work = work

    def result(self, timeout: float | None = None) -> Any:
        if not self.done():
            self.set_result(self._work())
        return super().result()


class _Pool(futures.ProcessPoolExecutor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        # Workers start here. They must not run the user's script again, which may have no main
        # guard, and they inherit a blocked Ctrl-C, which is the parent's to handle.
        main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            sys.modules["__main__"] = main
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@contextmanager
def _processes(jobs: int) -> Iterator[futures.Executor]:
    others = set(multiprocessing.active_children())
    pool = _Pool(jobs, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    finally:
        workers = set(multiprocessing.active_children()) - others
        pool.shutdown(wait=False)
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.join()


def _start_worker() -> None:
    _keep_freed_memory()
    _end_with_parent()


def _keep_freed_memory() -> None:
    """glibc would hand NumPy's temporaries back to the kernel, only to fault them in again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_TRIM_THRESHOLD, 2**28)
        mallopt(M_MMAP_THRESHOLD, 2**25)


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
