"""What the filter's kernels share."""

from collections.abc import Callable
from functools import partial
from struct import Struct
from typing import Any

import numba

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled_part


def bound(kernel: Any, *fixed: Any, rest: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """The kernel, compiled now, with its first arguments fixed. `rest` has samples of the others.

    A call then skips the search for its arguments' types, which would take longer than the kernel.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return partial(kernel, *fixed)
    call = partial(kernel.compile(tuple(map(numba.typeof, (*fixed, *rest)))), *fixed)
    vars(call).update(kernel=kernel, rest=rest)  # a copy binds it anew
    return call


def writer(array: Array) -> Callable[..., None]:
    """Puts its arguments into a vector, in a fraction of the time that NumPy takes for a list."""
    return partial(Struct(f"{len(array)}d").pack_into, array.data, 0)


@compiled_part
def cell_of(counts: Array, x: Array) -> int:
    """Where a point of the cube is in an even grid, with so many cells along each axis."""
    cell = 0
    for i in range(len(x)):
        cell = cell * counts[i] + min(int((x[i] + 1) * (counts[i] / 2)), counts[i] - 1)
    return cell


@compiled_part
def affine(row: Array, x: Array) -> float:
    """row @ [x, 1]."""
    total = row[len(x)]
    for i in range(len(x)):
        total += row[i] * x[i]
    return total
