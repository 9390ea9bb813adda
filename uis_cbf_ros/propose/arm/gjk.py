"""The direction in which two convex hulls are farthest apart, by GJK.

Gilbert, Johnson and Keerthi (1988) walk toward the origin on the set of differences b - a.
"""

import math

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.bodies.kinematics import (
    END_VERTEX,
    FIRST_VERTEX,
    Model,
    Vector,
    cross,
    dot,
    into_frame,
    length,
    out_of_frame,
    plus,
    point,
)
from uis_cbf_ros.core.compiled import large_part
from uis_cbf_ros.core.problem.bodies import FRAME

ITERATIONS = 32
NEAREST = 8  # `simplex` has 4 differences, their 4 points on b, and then b's nearest point


@large_part
def separate(
    model: Model, a: int, b: int, n: Vector, shift: float, tolerance: float, simplex: Array
) -> tuple[float, Vector]:
    """The gap along the best unit normal found, and that normal, in the root's frame.

    It starts from n. Hulls that overlap can be pulled apart by a `shift` of b along n.
    """
    offset = plus((0.0, 0.0, 0.0), shift, n)
    best, normal, count = -math.inf, n, 0
    for _ in range(ITERATIONS):
        on_a, pad_a = _support(model, a, n, 1.0)
        on_b, pad_b = _support(model, b, n, -1.0)
        difference = plus(on_b, -1.0, on_a)
        gap = dot(difference, n) - pad_a - pad_b
        if gap > best:
            best, normal = gap, n
        difference = plus(difference, 1.0, offset)
        for i in range(3):
            simplex[count, i], simplex[4 + count, i] = difference[i], on_b[i]
        count, nearest = _reduce(simplex, count)
        size = length(nearest)
        is_close = size - dot(difference, n) < tolerance * abs(size - pad_a - pad_b)
        if count == 4 or size < 1e-9 or is_close:
            break
        n = plus((0.0, 0.0, 0.0), 1 / size, nearest)
    return best, normal


@large_part
def _support(model: Model, node: int, n: Vector, sign: float) -> tuple[Vector, float]:
    frame, vertices = model.nodes[node, FRAME], model.vertices
    local = plus((0.0, 0.0, 0.0), sign, into_frame(model.poses, frame, n))
    best, top = 0, -math.inf
    for i in range(model.nodes[node, FIRST_VERTEX], model.nodes[node, END_VERTEX]):
        height = dot(local, point(vertices, i)) + vertices[i, 3]
        if height > top:
            best, top = i, height
    return out_of_frame(model.poses, frame, point(vertices, best), 1.0), vertices[best, 3]


@large_part
def _reduce(simplex: Array, last: int) -> tuple[int, Vector]:
    """Keep the face with the newest point that is nearest to the origin. Returns its size too."""
    w = point(simplex, last)
    nearest, first, second, s, t, around = w, last, last, 0.0, 0.0, 0
    for i in range(last):
        e = plus(point(simplex, i), -1.0, w)
        for j in range(i, last):
            f = plus(point(simplex, j), -1.0, w)
            u, v, across = -dot(w, e) / dot(e, e), 0.0, cross(e, f)
            if i != j:
                area = dot(across, across)
                u, v = dot(cross(f, w), across) / area, dot(cross(w, e), across) / area
                if last == 3:
                    apex = plus(point(simplex, 3 - i - j), -1.0, w)
                    around += dot(across, apex) * dot(across, w) < 0
            else:
                u = min(u, 1.0) if u > 0 else -1.0
            x = plus(plus(w, u, e), v, f)
            if u >= 0 and v >= 0 and u + v <= 1 and dot(x, x) < dot(nearest, nearest):
                nearest, first, second, s, t = x, i, j, u, v
    if around == 3:
        return 4, nearest
    count = 1 + (first != last) + (second != first)
    for k in range(3):
        on_b = simplex[4 + last, k]
        simplex[NEAREST, k] = (
            (1 - s - t) * on_b + s * simplex[4 + first, k] + t * simplex[4 + second, k]
        )
        for base in (0, 4):
            kept = simplex[base + last, k], simplex[base + first, k], simplex[base + second, k]
            for i in range(count):
                simplex[base + i, k] = kept[i]
    return count, nearest
