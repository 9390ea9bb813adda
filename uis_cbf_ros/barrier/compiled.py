"""Numba, as every kernel uses it: IEEE arithmetic, and a cache that cannot go stale."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Kernel) -> Kernel:
    """Compile on first use. A kernel cannot allocate: its caller brings every array.

    That spares the reference counts, which would cost more than the arithmetic on small arrays.
    """
    config: Any = numba.config
    users_choice, config.CACHE_DIR = config.CACHE_DIR, _cache_folder()
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return cast(Kernel, numba.njit(**_OPTIONS)(function))
    finally:
        config.CACHE_DIR = users_choice


def compiled_part(function: Kernel) -> Kernel:
    """A function that only kernels call. Called from Python, it runs as plain Python."""
    register_jitable(**_OPTIONS, forceinline=True)(function)
    return function


def large_part(function: Kernel) -> Kernel:
    """A part that stays a call. Inlined in its caller's loops, it would take long to compile."""
    register_jitable(**_OPTIONS)(function)
    return function


@cache
def _cache_folder() -> str:
    """Named after all kernels' source: Numba would miss a change to a callee in another file."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        if b"@compiled" in (source := path.read_bytes()):
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = os.environ.get("NUMBA_CACHE_DIR") or os.path.join(home, "uis_cbf_ros", "kernels")
    return os.path.join(root, digest.hexdigest()[:16])
