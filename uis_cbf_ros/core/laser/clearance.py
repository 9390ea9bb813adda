"""How far the body stays from the edge of free space along a tube. The sign is rigorous."""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.constraints.maps import turned_disc
from uis_cbf_ros.core.laser.cells import LOOMING
from uis_cbf_ros.core.reach.tube import MOST_STEPS

AMPLE_GAP = 0.25  # metres; a wider gap counts as this
SECTORS = 8  # about the robot; each gives the QP its own rows
STRETCH = 0.015  # metres that a tube's box may grow by within one stretch
STEP, TIME = 6, 7  # a stretch's columns after its box


class Body(NamedTuple):
    discs: Array  # (k, 3)
    pose: Array  # (3,): the indices of x, y and yaw
    lever: float  # the farthest that a disc's centre is from the origin
    radius: float  # of the disc about the origin that holds all of them
    overhang: float  # how far the discs reach beyond the body
    pad: float  # how far the obstacles in a cell can be from its centre, as the robot sees it
    heading_error: float
    obstacle_speed: float
    # The rest is scratch space.
    boxes: Array  # (k, 6): the box of each disc's centre in one stretch, and its offset
    gaps: Array  # (SECTORS, 4): the least gap in one stretch, and its gradient


def new_stretches() -> Array:
    """Each holds a run of a tube's steps: low and high x, y and yaw, its last step, its end."""
    return np.zeros((MOST_STEPS + 1, 8))


@compiled
def join_steps(body: Body, sweeps: Array, ends: Array, stretches: Array) -> int:
    """Returns the number of stretches. The last sweep is a terminal hull, which takes no time."""
    count, grown = 0, math.inf
    for k in range(len(sweeps)):
        time = ends[max(min(k + 1, len(sweeps) - 1), 1)]
        if grown > STRETCH:
            count, grown = count + 1, 0.0
            stretches[count - 1, TIME] = time
            for axis in range(3):
                for side in range(2):
                    stretches[count - 1, 2 * axis + side] = sweeps[k, body.pose[axis], side]
        last = stretches[count - 1]
        grown += body.obstacle_speed * (time - last[TIME]) / 2
        for axis in range(3):
            low = min(last[2 * axis], sweeps[k, body.pose[axis], 0])
            high = max(last[2 * axis + 1], sweeps[k, body.pose[axis], 1])
            growth = last[2 * axis] - low + high - last[2 * axis + 1]
            grown += growth * (body.lever if axis == 2 else 1.0)
            last[2 * axis], last[2 * axis + 1] = low, high
        last[STEP], last[TIME] = k, time
    return count


@compiled
def near_points(
    body: Body,
    edge: Array,
    pose: tuple[float, float, float],
    stretches: Array,
    age: float,
    flags: int,
    points: Array,
) -> int:
    """The edge's points with one of these flags that a tube comes near, in the robot's frame.

    Each is x, y, its radius when the tube starts, how fast that grows, its sector and flags.
    """
    cos, sin, count = math.cos(pose[2]), math.sin(pose[2]), 0
    left = right = bottom = top = 0.0
    for s in range(len(stretches)):
        left, right = min(left, stretches[s, 0]), max(right, stretches[s, 1])
        bottom, top = min(bottom, stretches[s, 2]), max(top, stretches[s, 3])
    for p in range(len(edge)):
        if not int(edge[p, 2]) & flags:
            continue
        dx, dy = edge[p, 0] - pose[0], edge[p, 1] - pose[1]
        x, y = cos * dx + sin * dy, cos * dy - sin * dx
        speed = body.obstacle_speed if int(edge[p, 2]) & flags & LOOMING else 0.0
        radius = body.pad + body.heading_error * math.sqrt(x * x + y * y) + speed * age
        reach = body.radius + radius + speed * stretches[-1, TIME] + AMPLE_GAP
        if _beyond(x, left, right) ** 2 + _beyond(y, bottom, top) ** 2 < reach * reach:
            points[count, 0], points[count, 1], points[count, 2] = x, y, radius
            points[count, 3], points[count, 5] = speed, edge[p, 2]
            points[count, 4] = 4 * (x < 0) + 2 * (y < 0) + (abs(x) < abs(y))
            count += 1
    return count


@compiled
def least_gap(body: Body, stretches: Array, points: Array, contacts: Array) -> tuple[float, int]:
    """The least gap, and how many `contacts` it wrote: step, sector, gap, and its gradient."""
    least, count, gaps = AMPLE_GAP, 0, body.gaps
    for s in range(len(stretches) if len(points) else 0):
        stretch = stretches[s]
        left, right, bottom, top = place_discs(body, stretch)
        for sector in range(SECTORS):
            gaps[sector, 0] = AMPLE_GAP
        for p in range(len(points)):
            x, y, sector = points[p, 0], points[p, 1], int(points[p, 4])
            radius = points[p, 2] + points[p, 3] * stretch[TIME]
            reach = max(gaps[sector, 0] + radius, 0.0)
            if _beyond(x, left, right) ** 2 + _beyond(y, bottom, top) ** 2 <= reach * reach:
                _offer(body, x, y, radius, gaps[sector])
        for sector in range(SECTORS):
            if gaps[sector, 0] < AMPLE_GAP:
                least = min(least, gaps[sector, 0])
                contacts[count, 0], contacts[count, 1] = stretch[STEP], sector
                for column in range(4):
                    contacts[count, 2 + column] = gaps[sector, column]
                count += 1
    return least, count


@compiled_part
def place_discs(body: Body, stretch: Array) -> tuple[float, float, float, float]:
    """Fill in `body.boxes`, and return a box that holds the whole body."""
    yaw, swing = (stretch[4] + stretch[5]) / 2, (stretch[5] - stretch[4]) / 2
    cos, sin, boxes = math.cos(yaw), math.sin(yaw), body.boxes
    left, right, bottom, top = math.inf, -math.inf, math.inf, -math.inf
    for disc in range(len(boxes)):
        x, y, dx, dy = turned_disc(body.discs, disc, cos, sin, swing)
        boxes[disc, 0], boxes[disc, 1] = stretch[0] + x - dx, stretch[1] + x + dx
        boxes[disc, 2], boxes[disc, 3] = stretch[2] + y - dy, stretch[3] + y + dy
        boxes[disc, 4], boxes[disc, 5], radius = x, y, body.discs[disc, 2]
        left, right = min(left, boxes[disc, 0] - radius), max(right, boxes[disc, 1] + radius)
        bottom, top = min(bottom, boxes[disc, 2] - radius), max(top, boxes[disc, 3] + radius)
    return left, right, bottom, top


@compiled_part
def offset_from_disc(body: Body, disc: int, x: float, y: float) -> tuple[float, float]:
    """Of a point, from the nearest place that the disc's centre can have in the placed stretch."""
    boxes = body.boxes
    return _beyond(x, boxes[disc, 0], boxes[disc, 1]), _beyond(y, boxes[disc, 2], boxes[disc, 3])


@compiled_part
def _offer(body: Body, x: float, y: float, radius: float, best: Array) -> None:
    """Keep this point's gap and gradient, if it is less than the best one's."""
    for disc in range(len(body.boxes)):
        dx, dy = offset_from_disc(body, disc, x, y)
        reach = best[0] + radius + body.discs[disc, 2]
        if reach > 0 and dx * dx + dy * dy < reach * reach:
            distance = math.sqrt(dx * dx + dy * dy)
            best[0] = distance - radius - body.discs[disc, 2]
            best[1], best[2] = -dx / (distance + 1e-12), -dy / (distance + 1e-12)
            best[3] = body.boxes[disc, 4] * best[2] - body.boxes[disc, 5] * best[1]


@compiled_part
def _beyond(value: float, low: float, high: float) -> float:
    return value - min(max(value, low), high)
