"""How far the body stays from discs (x, y, radius, speed) along a tube. The sign is rigorous."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.constraints.maps import turned_disc
from uis_cbf_ros.core.laser.view import bearing
from uis_cbf_ros.core.problem.scanning import Scanning

AMPLE_GAP = 0.25  # metres; a wider gap counts as this
NAMES = (
    *("ahead", "ahead left", "to the left", "behind left"),
    *("behind", "behind right", "to the right", "ahead right"),
)
GAP, BOX, PART, DISC = range(4)  # a contact: the least gap in one direction, and between what


@compiled
def place_discs(
    discs: Array,
    pose: tuple[float, float, float],
    errors: tuple[float, float],
    age: float,
    placed: Array,
) -> None:
    """Into the robot's frame, grown by the errors of its place and heading, and by their age."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    for k in range(len(discs)):
        x, y = discs[k, 0] - pose[0], discs[k, 1] - pose[1]
        radius = discs[k, 2] + discs[k, 3] * age + errors[0]
        placed[k, 0], placed[k, 1] = cos * x + sin * y, cos * y - sin * x
        placed[k, 2] = radius + errors[1] * (math.sqrt(x * x + y * y) + abs(radius))
        placed[k, 3] = discs[k, 3]


@compiled
def find_contacts(
    parts: Array, boxes: Array, discs: Array, seconds: float, hulls: Array, contacts: Array
) -> None:
    """`parts` are the discs that cover the body, the smallest last. `hulls` is scratch space."""
    thinnest, whole = parts[-1, 2], len(boxes)
    for k in range(whole + 1):
        hulls[k, 0], hulls[k, 1] = math.inf, -math.inf
        hulls[k, 2], hulls[k, 3] = math.inf, -math.inf
    for k in range(whole):
        yaw = (boxes[k, 2, 0] + boxes[k, 2, 1]) / 2
        hulls[k, 4], hulls[k, 5], hulls[k, 6] = math.cos(yaw), math.sin(yaw), boxes[k, 2, 1] - yaw
        for part in range(len(parts)):
            x0, x1, y0, y1 = _centres(parts, part, boxes, hulls, k)
            more = parts[part, 2] - thinnest
            for h in (k, whole):
                hulls[h, 0], hulls[h, 1] = min(hulls[h, 0], x0 - more), max(hulls[h, 1], x1 + more)
                hulls[h, 2], hulls[h, 3] = min(hulls[h, 2], y0 - more), max(hulls[h, 3], y1 + more)
    for disc in range(len(discs)):
        x, y, radius = discs[disc, 0], discs[disc, 1], discs[disc, 2] + discs[disc, 3] * seconds
        bound = _distance(x, y, hulls[whole, 0], hulls[whole, 1], hulls[whole, 2], hulls[whole, 3])
        bound = _gap(bound, thinnest + radius)
        if bound >= AMPLE_GAP:
            continue
        contact = contacts[int(bearing(complex(x, y)) / math.tau * 8 + 8.5) % 8]
        for k in range(whole if bound < contact[GAP] else 0):
            away = _distance(x, y, hulls[k, 0], hulls[k, 1], hulls[k, 2], hulls[k, 3])
            for part in range(len(parts) if _gap(away, thinnest + radius) < contact[GAP] else 0):
                x0, x1, y0, y1 = _centres(parts, part, boxes, hulls, k)
                gap = _distance(x, y, x0, x1, y0, y1) - parts[part, 2] - radius
                if gap < contact[GAP]:
                    contact[GAP], contact[BOX], contact[PART], contact[DISC] = gap, k, part, disc


@compiled_part
def _gap(distance: float, radii: float) -> float:
    """A lower bound. Inside a hull, a larger part than the smallest may overlap by more."""
    return distance - radii if distance > 0 else -math.inf


@compiled_part
def _centres(
    parts: Array, part: int, boxes: Array, hulls: Array, k: int
) -> tuple[float, float, float, float]:
    x, y, dx, dy = turned_disc(parts, part, hulls[k, 4], hulls[k, 5], hulls[k, 6])
    x0, x1 = boxes[k, 0, 0] + x - dx, boxes[k, 0, 1] + x + dx
    return x0, x1, boxes[k, 1, 0] + y - dy, boxes[k, 1, 1] + y + dy


@compiled_part
def _distance(x: float, y: float, x0: float, x1: float, y0: float, y1: float) -> float:
    return math.sqrt(max(x0 - x, x - x1, 0.0) ** 2 + max(y0 - y, y - y1, 0.0) ** 2)


def leads_away(body: Scanning, path: Array, discs: Array, clearance: float, noise: float) -> bool:
    """Whether the body comes no nearer to any disc that gets within `clearance` of it.

    It may pass one at no less than its least gap now, or any that a straight path misses.
    There is no tolerance, which small steps could add up.
    Passing is judged without the `noise` of the present pose, which the discs hold twice.
    """
    path = np.vstack([np.zeros(3), path[path.any(1)][:1] / 1000, path])
    places, way = path[:, 0] + 1j * path[:, 1], discs[:, 0] + 1j * discs[:, 1]
    is_near = abs(way) - discs[:, 2] < body.radius + clearance + abs(places).max()
    centres, radii = way[is_near], discs[is_near, 2]
    gaps = -body.depth((centres - places[:, None]) * np.exp(-1j * path[:, 2:])) - radii
    floor = min(max(gaps[0].min(initial=clearance), 0.0), clearance)
    nears = ((gaps < floor) & (gaps < gaps[0] - 1e-14)).any(0)
    if places[-1] and not path[:, 2].any():
        left = 1j * places[-1] / abs(places[-1])
        aside, (low, high) = (centres / left).real, body.extent(left)
        nears &= (aside + radii - noise > low) & (aside - radii + noise < high)
    return not nears.any()
