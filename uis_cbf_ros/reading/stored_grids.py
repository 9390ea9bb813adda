"""A map's grids as arrays of a certificate, which then needs no other file."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.maps import Grid


def grid_arrays(grids: Sequence[Grid]) -> dict[str, Array]:
    arrays = {}
    for index, grid in enumerate(grids):
        arrays[f"grid{index}_origin"] = np.array(grid.origin, float)
        arrays[f"grid{index}_resolution"] = np.array(grid.resolution, float)
        arrays[f"grid{index}_shape"] = np.array(grid.shape, np.int64)
        arrays[f"grid{index}_blocked"] = grid.packed.view(np.int8)
    return arrays


def read_grids(arrays: Mapping[str, Array]) -> list[Grid]:
    """Raises KeyError for an array that is missing, or that no map file could have given."""
    grids, cells_left = [], size_limits.MAP_CELLS
    for prefix in (f"grid{index}_" for index in itertools.count()):
        if f"{prefix}blocked" not in arrays:
            break
        far, finest = size_limits.MAP_ORIGIN, size_limits.FINEST_CELL
        x, y = _checked(arrays, f"{prefix}origin", float, (2,), -far, far).tolist()
        resolution = float(_checked(arrays, f"{prefix}resolution", float, (), finest, 1 / finest))
        nx, ny = _checked(
            arrays, f"{prefix}shape", np.int64, (2,), 1, size_limits.MAP_SIDE
        ).tolist()
        if (cells_left := cells_left - nx * ny) < 0:
            raise KeyError(f"{prefix}shape")
        bits = _checked(arrays, f"{prefix}blocked", np.int8, (nx, (ny + 7) // 8), -128, 127)
        grids.append(Grid((x, y), resolution, (nx, ny), bits.tobytes()))
    return grids


def _checked(
    arrays: Mapping[str, Array],
    name: str,
    kind: type,
    shape: tuple[int, ...],
    low: float,
    high: float,
) -> Array:
    array = arrays[name]
    if array.dtype != kind or array.shape != shape or not low <= array.min() <= array.max() <= high:
        raise KeyError(name)
    return array
