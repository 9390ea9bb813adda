"""Numba, as every kernel uses it: IEEE arithmetic, and a cache that cannot go stale.

Numba's own cache misses a change in another file, runs damaged code, and must be writable. Here a
kernel's file is named after all that went into its machine code, and starts with a checksum.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize, sigutils
from numba.core.runtime import rtsys
from numba.extending import is_jitted, register_jitable

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_options_of: dict[Callable[..., Any], dict[str, Any]] = {}  # every kernel and part
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def compiled(function: Kernel) -> Kernel:
    """Compile on first use. A kernel cannot allocate: its caller brings every array.

    That spares the reference counts, which would cost more than the arithmetic on small arrays.
    """
    _options_of[function] = _OPTIONS
    kernel: Any = numba.njit(**_OPTIONS)(function)
    kernel._cache = _KernelCache(function)
    return cast(Kernel, kernel)


def compiled_part(function: Kernel) -> Kernel:
    """A function that only kernels call. Called from Python, it runs as plain Python."""
    return _part(function, _OPTIONS | {"forceinline": True})


def large_part(function: Kernel) -> Kernel:
    """A part that stays a call. Inlined in its caller's loops, it would take long to compile."""
    return _part(function, _OPTIONS)


def _part(function: Kernel, options: dict[str, Any]) -> Kernel:
    _options_of[function] = options
    register_jitable(**options)(function)
    return function


class _KernelCache(caching.NullCache):
    """One file for each signature, and no index that two processes could both rewrite."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # its symbols; `refresh` would load all of the compiler
        path = self._path(sig, target_context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
        if checksum != _checksum(path, code):
            return None  # Numba then compiles, and the new file replaces this one
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(code))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        path, code = self._path(sig, cres.codegen), serialize.dumps(cres._reduce())
        draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(path, code) + code)
            draft.replace(path)
        except OSError as error:
            _warn_once(path.parent, error.strerror)
        finally:
            with suppress(OSError):
                draft.unlink()

    def _path(self, sig: Any, codegen: Any) -> Path:
        config: Any = numba.config
        tools = sys.version_info[:3], numba.__version__, llvmlite.__version__, np.__version__
        target = codegen.magic_tuple(), repr(config.OPT), config.BOUNDSCHECK
        sources = tools, target, sigutils.normalize_signature(sig), self._function
        key = hashlib.sha256(repr(list(_facts(sources, (), set()))).encode()).hexdigest()
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        folder = os.environ.get("NUMBA_CACHE_DIR") or Path(home, "uis_cbf_ros", "kernels")
        return Path(folder, f"{self._function.__name__}-{key[:32]}.kernel")


def _checksum(path: Path, code: bytes) -> bytes:
    """It covers the name, so that one kernel's content never passes for another's."""
    return hashlib.sha256(path.name.encode() + code).digest()


@cache
def _warn_once(folder: Path, cause: str) -> None:
    logging.getLogger(__name__).warning(
        f"cannot keep compiled kernels in {folder} ({cause}), so the next start compiles them "
        "again; set NUMBA_CACHE_DIR to a writable folder with free space"
    )


def _facts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """All that Numba can freeze of a value, and of what it reaches. No path, time or line number.

    `names` are the globals and attributes that the code which reads the value mentions.
    """
    value = value.py_func if is_jitted(value) else value
    inner: list[Any] = []
    if isinstance(value, FunctionType):
        yield value.__module__, value.__qualname__, _options_of.get(value)
        if value in _options_of and value not in seen:
            seen.add(value)
            names = _names(value.__code__)
            inner = [value.__code__, value.__defaults__, *(value.__kwdefaults__ or {}).items()]
            inner += [cell.cell_contents for cell in value.__closure__ or ()]
            inner += _named(value.__globals__, names)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount, value.co_flags
        inner = [value.co_consts, value.co_freevars, getattr(value, "co_exceptiontable", None)]
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value is not np and (value, names) not in seen:  # NumPy's version stands for it
            seen.add((value, names))
            inner = _named(vars(value), names)
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
        inner = list(getattr(value, "_field_defaults", {}).items())
        inner += [(m.name, m.value) for m in value] if issubclass(value, Enum) else []
    elif isinstance(value, numba.types.Type):  # the name of a named tuple's type omits its fields
        yield str(value)
        inner = [getattr(value, "instance_class", None), getattr(value, "types", None)]
    elif isinstance(value, tuple):
        inner = [type(value), *value]
    else:
        yield pickle.dumps(value)
    yield len(inner)
    for item in inner:
        yield from _facts(item, names, seen)


def _names(code: CodeType) -> tuple[str, ...]:
    nested = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return sum(nested, code.co_names)


def _named(scope: dict[str, Any], names: tuple[str, ...]) -> list[tuple[str, Any]]:
    return [(name, scope[name]) for name in names if name in scope]
