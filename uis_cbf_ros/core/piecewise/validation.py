"""The shapes and ranges that a member's arrays must have. The proof and the filter assume them."""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.core.piecewise.polytope import Polytope

# These keep the rounding of the law's plain evaluation below the guard.
LARGEST_GAIN = 1e5
LARGEST_TABLE_VALUE = 100.0
MOST_TABLE_NODES = 1025  # along one axis
MOST_OVERRIDES = 16  # of each kind; the proof bounds every one on every cell


def find_fault(shape: Mesh | Polytope, law: Law, slope: float, n: int, m: int) -> str | None:
    """What is wrong with a member's arrays, if anything."""
    checks = _mesh_checks(shape, n) if isinstance(shape, Mesh) else _polytope_checks(shape, n)
    checks |= _law_checks(law, n, m) | {"slope": 0 < slope < np.inf}
    wrong = next((name for name, holds in checks.items() if not holds), None)
    if wrong:
        return f"the array '{wrong}' has a wrong shape or values out of range"
    return "a simplex is flat" if isinstance(shape, Mesh) and _has_flat_simplex(shape) else None


def _has_flat_simplex(mesh: Mesh) -> bool:
    try:
        return not (abs(mesh.barycentric) < 1e12).all()
    except np.linalg.LinAlgError:
        return True


def _mesh_checks(mesh: Mesh, n: int) -> dict[str, bool]:
    count = mesh.heights.size
    numeric = _numbers(mesh.heights, (count,), 1.0)
    return {
        "vertices": _numbers(mesh.vertices, (count, n), 1.0),
        "heights": numeric and bool((abs(mesh.heights) > 1e-30).all() and (mesh.heights > 0).any()),
        "simplices": _indices(mesh.simplices, n + 1, count)
        and numeric
        and bool((mesh.heights[mesh.simplices] > 0).any()),
    }


def _polytope_checks(polytope: Polytope, n: int) -> dict[str, bool]:
    count = polytope.offsets.size
    return {
        "normals": _numbers(polytope.normals, (count, n), 1.0)
        and bool((abs(np.linalg.norm(polytope.normals, axis=1) - 1) < 1e-6).all()),
        "offsets": _numbers(polytope.offsets, (count,), 100.0),
        "corners": _indices(polytope.corners, n, count),
    }


def _law_checks(law: Law, n: int, m: int) -> dict[str, bool]:
    nodes = law.table.shape[:-1]
    gridded = len(nodes) == n and all(2 <= count <= MOST_TABLE_NODES for count in nodes)
    count = len(law.floors) if law.floors.ndim else 0
    overrides = (min(count, MOST_OVERRIDES), m, n + 1) if count and m else (0,)
    return {
        "gain": _numbers(law.gain, (m, n), LARGEST_GAIN),
        "offset": _numbers(law.offset, (m,), LARGEST_GAIN),
        "table": _numbers(law.table, (*nodes, m) if gridded else (0,), LARGEST_TABLE_VALUE),
        "centre": _numbers(law.centre, (m,), 1.0),
        "spread": _numbers(law.spread, (m, m), 1.0),
        "working": _numbers(law.working, (m, 2), 1.0),
        "floors": _numbers(law.floors, overrides, LARGEST_GAIN),
        "ceilings": _numbers(law.ceilings, overrides, LARGEST_GAIN),
    }


def _numbers(array: Array, shape: tuple[int, ...], largest: float) -> bool:
    return array.dtype == float and array.shape == shape and bool((abs(array) <= largest).all())


def _indices(array: Array, columns: int, count: int) -> bool:
    # Sums of narrower integers could overflow in the proof.
    if array.dtype not in (np.int32, np.int64) or array.shape[1:] != (columns,) or not array.size:
        return False
    return bool(array.min() >= 0 and array.max() < count)
