"""The vertices of a box cut by half-spaces, in exact arithmetic so that none is lost."""

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.size_limits import INPUT_VERTICES


class _Vertex(NamedTuple):
    point: tuple[Fraction, ...]
    faces: int  # one bit for each bound or row that holds with equality


def cut_groups(bounds: Array, rows: Array, limits: Array) -> list[tuple[list[int], Array]]:
    """The set as a product: each group of inputs that rows tie together, with its vertices."""
    involved = rows != 0
    involved[~involved.any(axis=1), :1] = True  # a row of zeros can still empty the set
    labels = np.arange(len(bounds))
    for tied in involved:
        labels[np.isin(labels, labels[tied])] = labels[tied].min()
    groups = []
    for label in np.unique(labels):
        axes = np.flatnonzero(labels == label).tolist()
        own = involved[:, axes].any(axis=1)
        if 2 ** len(axes) > INPUT_VERTICES:
            cause = f"the constraints tie {len(axes)} inputs together, which is over the limit of"
            raise InputError(
                f"{cause} {INPUT_VERTICES.bit_length() - 1}. Narrow the bounds instead."
            )
        groups.append((axes, _cut_box(bounds[axes], rows[own][:, axes], limits[own])))
    return groups


def combine(groups: list[tuple[list[int], Array]]) -> Array:
    """Every way to take one point from each group."""
    points = np.zeros((1, sum(len(axes) for axes, _ in groups)))
    for axes, own in groups:
        points = np.repeat(points, len(own), axis=0)
        points[:, axes] = np.tile(own, (len(points) // len(own), 1))
    return points


def _cut_box(bounds: Array, rows: Array, limits: Array) -> Array:
    """The vertices of {u in bounds: rows @ u <= limits}, which must have an interior."""
    size = len(bounds)
    vertices = [
        _Vertex(
            tuple(Fraction(bounds[axis, side]) for axis, side in enumerate(sides)),
            sum(1 << (2 * axis + side) for axis, side in enumerate(sides)),
        )
        for sides in itertools.product((0, 1), repeat=size)
    ]
    for position, (row, limit) in enumerate(zip(rows, limits, strict=True)):
        weights = [Fraction(weight) for weight in row]
        slacks = [Fraction(limit) - _dot(weights, vertex.point) for vertex in vertices]
        vertices = _cut(vertices, slacks, 1 << (2 * size + position))
    return np.array([vertex.point for vertex in vertices], float).reshape(len(vertices), size)


def _dot(weights: list[Fraction], point: tuple[Fraction, ...]) -> Fraction:
    return sum((w * p for w, p in zip(weights, point, strict=True) if w), Fraction())


def _cut(vertices: list[_Vertex], slacks: list[Fraction], face: int) -> list[_Vertex]:
    """One step of the double description method: cut each edge that crosses the new face."""
    if max(slacks) < 0:
        raise InputError("the input set is empty. Loosen the input constraints or the bounds.")
    if max(slacks) == 0:
        raise InputError(
            "the input set has no interior. Loosen the input constraints;"
            " for an equality, eliminate one input."
        )
    inside = [(v, slack) for v, slack in zip(vertices, slacks, strict=True) if slack > 0]
    outside = [(v, slack) for v, slack in zip(vertices, slacks, strict=True) if slack < 0]
    kept = [vertex for vertex, _ in inside]
    kept += [
        _Vertex(v.point, v.faces | face) for v, s in zip(vertices, slacks, strict=True) if not s
    ]
    for (start, above), (end, below) in itertools.product(inside, outside):
        shared = start.faces & end.faces
        if shared.bit_count() >= len(start.point) - 1 and _is_edge(shared, vertices):
            share = above / (above - below)
            point = tuple(a + share * (b - a) for a, b in zip(start.point, end.point, strict=True))
            kept.append(_Vertex(point, shared | face))
            if len(kept) > INPUT_VERTICES:
                cause = f"the input set is over the limit of {INPUT_VERTICES} vertices"
                raise InputError(f"{cause}. Use fewer input constraints.")
    return kept


def _is_edge(faces: int, vertices: list[_Vertex]) -> bool:
    return sum(vertex.faces & faces == faces for vertex in vertices) == 2
