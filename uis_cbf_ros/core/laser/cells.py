"""Square cells in the odometry's frame: which were seen free, and the edge of those."""

import math
from typing import NamedTuple

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.laser.scans import Beams
from uis_cbf_ros.core.laser.view import (
    FREE,
    NONE_FREE,
    SOME_FREE,
    View,
    fill_view,
    hit_range,
    look_at,
)

# A cell's flags. LOOMING is what the last scan looked toward and did not find free: it may move.
BLOCKED, HIT, LOOMING = 1, 2, 4
APART = 0.5  # cells; a hit this near to the last one is within its mark, which is wider by this
BLOCK = 4  # cells along the side of a square that is first looked at as a whole


class Cells(NamedTuple):
    """Cell (i, j) has its centre at size * (i, j). The window's cells lie about the robot."""

    marks: Array  # a ring: the robot's travel when a cell was last seen free; negative for a hit
    flags: Array  # the window
    edge: Array  # (points, 3): x, y and flags of the cells that have a flag which a neighbour lacks
    discs: Array  # (k, 3): inside the body
    size: float
    position_error: float
    heading_error: float
    start_clearance: float
    unseen_is_free: bool
    looming: int  # LOOMING, or 0 if nothing moves


class Visit(NamedTuple):
    """The robot, at the scan's first beam."""

    x: float
    y: float
    yaw: float
    left: int  # the window's first cell
    bottom: int
    travel: float
    oldest: float  # the travel of the oldest mark that still counts


@compiled
def take_in(cells: Cells, view: View, beams: Beams, visit: Visit) -> int:
    """Mark what the scan shows, and return the number of points in the edge."""
    fill_view(view, beams)
    _mark_body(cells, visit)
    _mark_free(cells, view, beams, visit)
    _mark_hits(cells, view, beams, visit)
    return _find_edge(cells, visit)


@compiled_part
def _mark_body(cells: Cells, visit: Visit) -> None:
    """Under the robot is free, and free space next to it is not forgotten.

    The band of `start_clearance` is granted only if the robot's own place is not in memory.
    """
    size, ring, marks = cells.size, len(cells.marks) - 1, cells.marks
    cos, sin, is_start = math.cos(visit.yaw), math.sin(visit.yaw), False
    for disc in range(len(cells.discs)):
        a, b, radius = cells.discs[disc, 0], cells.discs[disc, 1], cells.discs[disc, 2]
        x, y = (visit.x + cos * a - sin * b) / size, (visit.y + sin * a + cos * b) / size
        if disc == 0:
            is_start = abs(marks[round(x) & ring, round(y) & ring]) < visit.oldest
        radius -= cells.position_error + cells.heading_error * math.hypot(a, b)
        inner = radius / size - math.sqrt(0.5)
        outer = inner + cells.start_clearance / size
        inner = max(outer if is_start else inner, 0.0)
        for i in range(math.ceil(x - outer), math.floor(x + outer) + 1):
            half = math.sqrt(max(outer * outer - (i - x) ** 2, 0.0))
            for j in range(math.ceil(y - half), math.floor(y + half) + 1):
                is_under = (i - x) ** 2 + (j - y) ** 2 < inner * inner
                if is_under or marks[i & ring, j & ring] > visit.oldest:
                    marks[i & ring, j & ring] = visit.travel


@compiled_part
def _mark_free(cells: Cells, view: View, beams: Beams, visit: Visit) -> None:
    """A cell is free if it is so from wherever the scanner may have been. This sets LOOMING too."""
    size, ring, side = cells.size, len(cells.marks) - 1, len(cells.flags)
    error, twist = _scanner_errors(cells, beams, visit)
    half, left, bottom = math.sqrt(0.5) * size, visit.left, visit.bottom
    for a in range(0, side, BLOCK):
        for b in range(0, side, BLOCK):
            i, j = a + (BLOCK - 1) / 2, b + (BLOCK - 1) / 2
            in_sight = (2 * i + 1 - side) ** 2 + (2 * j + 1 - side) ** 2 < (side - BLOCK - 1) ** 2
            x, y = (left + i) * size - beams.x, (bottom + j) * size - beams.y
            whole, all_in_view = NONE_FREE, True
            if in_sight:
                whole, all_in_view = look_at(view, x, y, BLOCK * half + error, twist)
            is_mixed = whole == SOME_FREE or (cells.looming != 0 and not all_in_view)
            for row in range(a, a + BLOCK):
                for column in range(b, b + BLOCK):
                    seen, in_view = whole, all_in_view
                    if is_mixed:
                        x, y = (left + row) * size - beams.x, (bottom + column) * size - beams.y
                        seen, in_view = look_at(view, x, y, half + error, twist)
                    if seen == FREE:
                        cells.marks[(left + row) & ring, (bottom + column) & ring] = visit.travel
                    flags = cells.looming if in_view and seen != FREE else 0
                    cells.flags[row, column] = flags if in_sight else flags | BLOCKED


@compiled_part
def _mark_hits(cells: Cells, view: View, beams: Beams, visit: Visit) -> None:
    """Every cell in which a beam may have ended is blocked, whatever was seen there before."""
    size, ring, last = cells.size, len(cells.marks) - 1, len(cells.flags) - 1
    error, twist = _scanner_errors(cells, beams, visit)
    farthest = last * size / math.sqrt(2) + math.hypot(beams.x - visit.x, beams.y - visit.y)
    marked_x = marked_y = math.inf
    for beam in range(len(beams.ranges)):
        found, angle = hit_range(beams, beam), beams.first + beam * beams.increment
        if not found < farthest:
            continue
        x = (beams.x + found * math.cos(angle)) / size - visit.left
        y = (beams.y + found * math.sin(angle)) / size - visit.bottom
        if (x - marked_x) ** 2 + (y - marked_y) ** 2 < APART**2:
            continue
        marked_x, marked_y = x, y
        radius = (view.range_error + error + twist * found) / size + APART + math.sqrt(0.5)
        for i in range(max(math.ceil(x - radius), 0), min(math.floor(x + radius), last) + 1):
            half = math.sqrt(max(radius * radius - (i - x) ** 2, 0.0))
            for j in range(max(math.ceil(y - half), 0), min(math.floor(y + half), last) + 1):
                cells.marks[(visit.left + i) & ring, (visit.bottom + j) & ring] = -visit.travel
                cells.flags[i, j] |= cells.looming


@compiled_part
def _scanner_errors(cells: Cells, beams: Beams, visit: Visit) -> tuple[float, float]:
    """Of a beam's start, and of its direction."""
    arm = math.hypot(beams.x - visit.x, beams.y - visit.y) + 2 * beams.smear
    error = cells.position_error + beams.smear + cells.heading_error * arm
    return error, cells.heading_error + beams.twist


@compiled_part
def _flag(flags: Array, marks: Array, oldest: float, unseen_is_free: bool) -> None:
    for j in range(len(flags)):
        is_hit, is_free = marks[j] < -oldest, (marks[j] > oldest) | unseen_is_free
        flags[j] |= (BLOCKED | HIT) * is_hit | BLOCKED * (not is_free)


@compiled_part
def _find_edge(cells: Cells, visit: Visit) -> int:
    flags, ring, last, count = cells.flags, len(cells.marks) - 1, len(cells.flags) - 1, 0
    start = visit.bottom & ring
    seam = min(ring + 1 - start, last + 1)
    for i in range(last + 1):
        marks = cells.marks[(visit.left + i) & ring]
        _flag(flags[i, :seam], marks[start:], visit.oldest, cells.unseen_is_free)
        _flag(flags[i, seam:], marks, visit.oldest, cells.unseen_is_free)
    for k in range(last + 1):
        for rim in (0, last):
            flags[rim, k] |= BLOCKED | cells.looming
            flags[k, rim] |= BLOCKED | cells.looming
    for i in range(last + 1):
        for j in range(last + 1):
            if not flags[i, j]:
                continue
            shared = flags[max(i - 1, 0), j] & flags[min(i + 1, last), j]
            if flags[i, j] & ~(shared & flags[i, max(j - 1, 0)] & flags[i, min(j + 1, last)]):
                cells.edge[count, 0] = (visit.left + i) * cells.size
                cells.edge[count, 1] = (visit.bottom + j) * cells.size
                cells.edge[count, 2] = flags[i, j]
                count += 1
    return count
