"""Pickling and copying of a running filter.

Its parts talk to their kernels through views of shared arrays. Plain pickling gives each view
memory of its own, and the copy would then check its commands against a state that never changes.
"""

import io
import pickle
from functools import partial
from struct import Struct
from typing import Any

import numpy as np
from numba.extending import is_jitted

import uis_cbf_ros
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.piecewise.kernels import bound


class Copyable:
    """`pickle`, `copy.copy` and `copy.deepcopy` all give an object that shares no state with it."""

    def __getstate__(self) -> tuple[str, bytes]:
        file = io.BytesIO()
        _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(vars(self))
        return uis_cbf_ros.__version__, file.getvalue()

    def __setstate__(self, state: tuple[str, bytes]) -> None:
        release, content = state
        if release != uis_cbf_ros.__version__:
            raise InputError(
                f"this filter was pickled by release {release}, and this is "
                f"{uis_cbf_ros.__version__}. Make a new one from its certificate."
            )
        vars(self).update(pickle.loads(content))


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.size and not value.dtype.hasobject:
            return _reduce_array(value)
        if isinstance(value, memoryview):
            return memoryview, (value.obj,)
        if isinstance(value, Struct):
            return Struct, (value.format,)
        if isinstance(value, partial) and hasattr(value, "kernel"):
            return _bound_again, (vars(value)["kernel"], value.args, vars(value)["rest"])
        if is_jitted(value):
            return vars(value)["__name__"]  # by name, since Numba's own copy would compile anew
        return NotImplemented


def _reduce_array(array: Array) -> Any:
    """The strides and flags stay too: a kernel is compiled for them."""
    owner = array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    if not np.may_share_memory(owner, owner.ravel("K")):  # it has gaps, or repeats its entries
        return NotImplemented
    layout = array.shape, array.dtype, array.strides, array.flags.writeable
    if owner is array:
        return _owner, (array.ravel("K").tobytes(), *layout)
    return _view, (owner, array.ctypes.data - owner.ctypes.data, *layout)


def _owner(content: bytes, shape: Any, dtype: Any, strides: Any, is_writeable: bool) -> Array:
    array: Array = np.ndarray(shape, dtype, strides=strides)
    array.ravel("K")[:] = np.frombuffer(content, dtype)
    array.flags.writeable = is_writeable
    return array


def _view(
    owner: Array, offset: int, shape: Any, dtype: Any, strides: Any, is_writeable: bool
) -> Array:
    array: Array = np.ndarray(shape, dtype, owner.ravel("K"), offset, strides)
    array.flags.writeable = is_writeable and owner.flags.writeable
    return array


def _bound_again(kernel: Any, fixed: tuple[Any, ...], rest: tuple[Any, ...]) -> Any:
    return bound(kernel, *fixed, rest=rest)
