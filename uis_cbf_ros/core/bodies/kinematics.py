"""The bodies as kernels take them, and where they are for given joint positions."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled_part, large_part
from uis_cbf_ros.core.problem.bodies import FRAME, PARENT, SLIDES, VARIABLE, Bodies

Vector = tuple[float, float, float]
FIRST_VERTEX, END_VERTEX, FIRST_CHILD, END_CHILD = range(1, 5)  # columns of `nodes`, after FRAME


class Model(NamedTuple):
    """A *node* is a convex hull. The bodies come first, each as the hull of all of its own."""

    tree: Array
    placements: Array
    gears: Array
    vertices: Array
    pairs: Array
    nodes: Array
    balls: Array  # (nodes, 4): a centre and a radius that hold the node
    paths: Array  # the frames whose joints lie between a pair's bodies, in order, and then zeros
    poses: Array  # (frames, 3, 4); `place` writes this and the next
    swings: Array  # (frames,): how far each joint may be from that pose
    levers: Array  # (frames, 4): room for `plane_gap`


def model_of(bodies: Bodies) -> Model:
    count, starts = len(bodies.names), bodies.hulls.tolist()
    nodes, hulls = list[list[int]](), list[list[int]]()
    for frame, first, end in bodies.parts.tolist():
        child = count + len(hulls)
        if end - first > 1:
            hulls += [[frame, starts[k], starts[k + 1], 0, 0] for k in range(first, end)]
        nodes.append([frame, starts[first], starts[end], child, count + len(hulls)])
    balls = [_ball(bodies.vertices[first:end]) for _, first, end, *_ in nodes + hulls]
    frames = len(bodies.tree)
    paths = np.zeros((len(bodies.pairs), frames), np.int64)
    for row, (a, b) in zip(paths, bodies.parts[bodies.pairs, FRAME].tolist(), strict=True):
        path = joints_between(bodies.tree, a, b)
        row[: len(path)] = path
    poses = np.tile(np.eye(3, 4), (frames, 1, 1))
    given = bodies.tree, bodies.placements, bodies.gears, bodies.vertices, bodies.pairs
    own = nodes + hulls, balls, paths, poses, np.zeros(frames), np.zeros((frames, 4))
    return Model(*(np.array(each, order="C") for each in (*given, *own)))


def joints_between(tree: Array, a: int, b: int) -> list[int]:
    """The frames whose joints one passes from frame a, up to the common ancestor and down to b."""
    up, down = [], []
    while a != b:
        if a > b:
            up.append(a)
            a = int(tree[a, PARENT])
        else:
            down.append(b)
            b = int(tree[b, PARENT])
    return up + down[::-1]


def _ball(vertices: Array) -> list[float]:
    points, radii = vertices[:, :3], vertices[:, 3]
    centre = (points.min(0) + points.max(0)) / 2
    return [*centre, (np.linalg.norm(points - centre, axis=1) + radii).max()]


@large_part
def place(model: Model, box: Array) -> None:
    """Pose each frame for the middle of the box, which holds each variable's low and high."""
    poses, placements = model.poses, model.placements
    for k in range(1, len(poses)):
        parent, variable = model.tree[k, PARENT], model.tree[k, VARIABLE]
        low, high = box[2 * variable], box[2 * variable + 1]
        value = model.gears[k] * (low + high) / 2
        model.swings[k] = abs(model.gears[k] * (high - low)) / 2
        angle, shift = (0.0, value) if model.tree[k, SLIDES] else (value, 0.0)
        cos, sin = math.cos(angle), math.sin(angle)
        for i in range(3):
            row = poses[parent, i, 0], poses[parent, i, 1], poses[parent, i, 2]
            x, y, z = into_frame(placements, k, row)
            poses[k, i, 0], poses[k, i, 1], poses[k, i, 2] = cos * x + sin * y, cos * y - sin * x, z
            poses[k, i, 3] = poses[parent, i, 3] + dot(row, column(placements, k, 3)) + shift * z


@compiled_part
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled_part
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled_part
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@compiled_part
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@compiled_part
def point(table: Array, row: int) -> Vector:
    return table[row, 0], table[row, 1], table[row, 2]


@compiled_part
def column(poses: Array, frame: int, k: int) -> Vector:
    """A frame's axes are its columns 0 to 2, and its origin is column 3."""
    return poses[frame, 0, k], poses[frame, 1, k], poses[frame, 2, k]


@large_part
def into_frame(poses: Array, frame: int, direction: Vector) -> Vector:
    x, y, z = column(poses, frame, 0), column(poses, frame, 1), column(poses, frame, 2)
    return dot(x, direction), dot(y, direction), dot(z, direction)


@large_part
def out_of_frame(poses: Array, frame: int, local: Vector, weight: float) -> Vector:
    """`weight` is 1 for a point, and 0 for a direction."""
    moved = plus((0.0, 0.0, 0.0), weight, column(poses, frame, 3))
    for k in range(3):
        moved = plus(moved, local[k], column(poses, frame, k))
    return moved
