"""The `footprint` section, and the choice between it and a disc."""

import math
import re

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.reading.entry import Entry
from uis_cbf_ros.reading.reader import Reader
from uis_cbf_ros.reading.settings import positive

FORM = "[[0.3, 0.2], [0.3, -0.2], [-0.3, -0.2], [-0.3, 0.2]]"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = rf"\[({_NUMBER}),({_NUMBER})\]"


def read_footprint(reader: Reader) -> Footprint | None:
    if not reader.has("footprint"):
        return None
    section = reader.section("footprint")
    if not (reader.has("map") or reader.has("scan")):
        raise section.error("nothing uses it. Add 'map' or 'scan', or remove it.")
    if section.scalar is None:
        pairs = [item.items(FORM) for item in section.items(FORM)]
        points = [tuple(map(reader.scope.constant, pair)) for pair in pairs]
    else:
        points = points_in(section.scalar)
    try:
        return footprint_of(points)
    except ValueError as error:
        raise section.error(str(error)) from None


def points_in(text: str) -> list[tuple[float, ...]]:
    """Of nav2's string; none if the text has another form."""
    text = re.sub(r"\s*([][,])\s*", r"\1", " ".join(text.split()))
    is_list = len(text) <= size_limits.EXPRESSION_LENGTH and re.fullmatch(
        rf"\[{_PAIR}(,{_PAIR})*\]", text
    )
    return [(float(x), float(y)) for x, y in re.findall(_PAIR, text)] if is_list else []


def footprint_of(points: list[tuple[float, ...]]) -> Footprint:
    """Raises ValueError. A corner may be repeated, as the first one often is at the end."""
    if any(len(point) != 2 for point in points) or len(set(points)) < 3:
        raise ValueError(f"a footprint is three or more corners [x, y], like {FORM}.")
    if len(points) > size_limits.CORNERS:
        raise ValueError(
            f"{len(points)} corners are over the limit of {size_limits.CORNERS}. Use fewer."
        )
    pairs = zip(points, [*points[1:], points[0]], strict=True)
    footprint = Footprint(tuple((p[0], p[1]) for p, q in pairs if p != q))
    if not 1 / size_limits.BODY <= footprint.radius <= size_limits.BODY:
        raise ValueError(f"it reaches {footprint.radius:g} from the origin. Give it in metres.")
    if not footprint.is_simple():
        raise ValueError("its edges cross, or it has no area. List the corners in their order.")
    return footprint


def body_radius(
    reader: Reader, section: Entry, radius: Entry | None, footprint: Footprint | None
) -> float:
    if radius is None and footprint is None:
        raise section.error("'radius' is missing. Write radius: 0.2 there, or add a 'footprint'.")
    if radius is not None and footprint is not None:
        raise radius.error("the 'footprint' takes its place. Remove one of the two.")
    return footprint.radius if footprint else positive(radius or section, reader.scope)


def read_pose(reader: Reader, entry: Entry, periodic: Array) -> tuple[int, int, int]:
    indices = reader.state_indices(entry)
    if len(indices) != 3 or periodic[indices[:2]].any():
        raise entry.error("name the two states of the position and the heading, like [x, y, yaw].")
    low, high = reader.box(reader.states)[indices[2]]
    if periodic[indices[2]] and not math.isclose(high - low, math.tau, rel_tol=1e-12):
        raise entry.error("the heading must wrap after one turn. Give it the bounds [-pi, pi].")
    return indices[0], indices[1], indices[2]
