"""The edge of free space: how far the views reach together, in each sector about the robot."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.core.laser.view import bearing, length, may_show, room_beyond

SECTORS = 360
WIDTH = math.tau / SECTORS
DIRECTIONS = np.exp(1j * WIDTH * (np.arange(SECTORS) + 0.5))
FINEST = 0.003  # metres: the shortest piece of a sector,
COARSER = 0.04  # and what that grows by with each metre from the body
NEARLY, FEW = 0.06, 3  # within such metres of its cap, only so many views may lengthen a sector


@compiled
def cap_at_hits(hits: Array, centre: complex, heading: complex, caps: Array) -> None:
    """No sector reaches past a hit, whatever was seen there before."""
    for hit in hits:
        offset = (hit - centre) * heading.conjugate()
        sector = int(bearing(offset) / WIDTH + SECTORS) % SECTORS
        caps[sector] = min(caps[sector], length(offset))


@compiled
def thin_hits(hits: Array, origin: complex, farthest: float, spacing: float, kept: Array) -> int:
    """Of near hits in a row that share a square whose diagonal is `spacing`, keep the first."""
    count, last_x, last_y, scale = 0, math.nan, math.nan, math.sqrt(2) / spacing
    for hit in hits:
        if length(hit - origin) < farthest:
            x, y = np.rint(hit.real * scale), np.rint(hit.imag * scale)
            if x != last_x or y != last_y:
                kept[count], count, last_x, last_y = hit, count + 1, x, y
    return count


@compiled
def extend(
    views: Array, reaches: Array, centre: complex, heading: complex, caps: Array, free: Array
) -> None:
    """Lengthen each sector's `free` range, piece by piece. One view must show a whole piece."""
    best, stride = 0, math.inf  # the view that did most for the last sector is tried first
    for sector in range(SECTORS):
        ray, cap = heading * DIRECTIONS[sector], caps[sector]
        reach, view, idle, most = min(free[sector], cap), best, 0, 0.0
        count = len(views)
        while idle < count:
            start, least = reach, FINEST + COARSER * max(reach - free[sector], 0.0)
            if reach + least > cap:
                break
            step = min(max(stride, least) if most == idle == 0 else least, cap - reach)
            if not may_show(
                views, view, reaches, centre + (reach + least) * ray, reach * WIDTH / 2
            ):
                step = 0.0
            while step >= least:
                end = reach + step
                a, b = centre + reach * ray, centre + end * ray
                room = room_beyond(views, view, reaches, a, b, end * WIDTH * 0.501)
                if room > 0:
                    least += COARSER * step
                    reach, step = end, min(0.95 * room, cap - end)
                else:
                    step = max(step + room - least / 2, step / 3)
            if reach - start > most:
                best, most, stride = view, reach - start, reach - start + least
            if most and cap - reach < NEARLY:
                count = min(count, FEW)
            view, idle = view + 1 if view + 1 < count else 0, idle * (reach == start) + 1
        free[sector] = reach


@compiled
def outline(free: Array, centre: complex, heading: complex, discs: Array) -> int:
    """Cover the edge with discs (x, y, radius) on its outer side, and return their number."""
    count = 0
    for sector in range(SECTORS):
        reach, end = free[sector], max(free[sector - 1], free[(sector + 1) % SECTORS])
        while True:
            side = max(reach * WIDTH, FINEST)
            place = centre + (reach + side / 2) * heading * DIRECTIONS[sector]
            discs[count, 0], discs[count, 1], discs[count, 2] = place.real, place.imag, 0.72 * side
            count, reach = count + 1, reach + side
            if reach >= end:
                break
    return count


def most_discs(sight: float) -> int:
    return SECTORS * math.ceil((2 + math.log(1 + sight * WIDTH / FINEST)) / WIDTH)
