"""A Dask cluster as an executor."""

import asyncio
import concurrent.futures as futures
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from uis_cbf_ros.core.errors import InputError

CONNECT_SECONDS = 10


class LostClusterError(futures.BrokenExecutor):
    """The Dask scheduler is gone, or a task has killed several of its workers."""


@contextmanager
def open_cluster(address: str) -> Iterator[futures.Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs the extra 'dask': pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). "
            "Give an address such as tcp://HOST:8786."
        ) from None
    with client:
        yield _Cluster(client)


class _Cluster(futures.Executor):
    """Dask tells of a lost scheduler in many ways, and each becomes a LostClusterError."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        try:
            return _Remote(self._client, self._client.submit(fn, *args, pure=False, **kwargs))
        except Exception:
            if self._client.status == "running":
                raise
            raise LostClusterError from None


class _Remote(futures.Future[Any]):
    def __init__(self, client: Any, task: Any) -> None:
        super().__init__()
        self._client, self._task = client, task

    def cancel(self) -> bool:
        """Dask drops a task that is no longer referred to. A result that is in stays to be had."""
        if self._client.status == "running" and self._task.status == "finished":
            with suppress(LostClusterError, futures.TimeoutError):
                self.result(CONNECT_SECONDS)
        self._task.release()
        return super().cancel()

    def result(self, timeout: float | None = None) -> Any:
        if not self.done():
            self.set_result(self._fetch(timeout))
        return super().result()

    def _fetch(self, timeout: float | None) -> Any:
        from distributed import KilledWorker

        try:
            return self._task.result(timeout)
        except (asyncio.TimeoutError, TimeoutError):
            raise futures.TimeoutError from None
        except (futures.CancelledError, asyncio.CancelledError, KilledWorker):
            raise LostClusterError from None
        except Exception:
            if self._task.status == "error":  # the task's own exception
                raise
            raise LostClusterError from None
