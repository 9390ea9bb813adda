"""Whether what a base's lasers cannot see will keep it from driving ahead, and what would help."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.fitting.findings import Findings, rounded_up
from uis_cbf_ros.fitting.mount import Mount
from uis_cbf_ros.robots.laser import NOISE, LaserFigures

Depth = Callable[[Array], Array]  # how far each x + iy is inside the body
_BESIDE_THE_WAY = 0.5  # m that must be seen as well, for the body and the age of a scan
_SPARE = 1.3  # times the least figure that would do
_WIDE = 1.0  # rad; such a gap frees nothing, however thick the obstacles are


class View(NamedTuple):
    mount: Mount
    angles: Array  # of the beams
    is_hidden: Array


class _Spot(NamedTuple):
    """A gap between two beams, which the body would enter as it sets off."""

    width: float
    bearing: float  # from ahead
    thinnest: float  # with which it is no hindrance
    clearance: float  # likewise; infinite if it lies ahead


def weigh_blind_spots(
    findings: Findings, views: Sequence[View], depth: Depth, clearance: float
) -> None:
    """One laser with a good view is enough. Whether several make up for each other is left open."""
    speed = findings.final("max_speed")
    seconds = sum(map(findings.final, ("period", "delay", "lag")))
    sight = _BESIDE_THE_WAY + speed * seconds + speed**2 / (2 * findings.final("acceleration"))
    thinnest = findings.given.get("thinnest", LaserFigures.thinnest)
    position, heading = odometry_errors(findings)
    errors = position + (findings.final("range_error") or LaserFigures.range_error), heading
    spots = [_spots(view, depth, clearance, sight, errors) for view in views]
    if not all(spots):
        return
    own = min(spots, key=lambda each: max(spot.thinnest for spot in each))
    if (worst := max(own, key=lambda spot: spot.thinnest)).thinnest <= thinnest:
        return
    side = "left" if worst.bearing > 0 else "right"
    unless = ", unless another laser sees there" * (len(views) > 1)
    remedy = "Clear the scanner's view"
    if worst.width < _WIDE:
        remedy += f", or give --thinnest {rounded_up(worst.thinnest):g} if nothing is thinner"
    elif math.isfinite(worst.clearance):
        remedy = f"Give --start-clearance {rounded_up(worst.clearance):g} if that much is free"
    findings.warnings.append(
        f"A hidden sector, {abs(worst.bearing):.1f} rad {side} of ahead, is {worst.width:.2g} rad"
        f" wide. An obstacle of {thinnest:g} m could hide there, in the robot's way, so the filter"
        f" will slow or stop it{unless}. {remedy}."
    )


def odometry_errors(findings: Findings) -> list[float]:
    """Of the position and the heading. With a map, those options are the localiser's."""
    return findings.values.get("odometry_error") or [
        findings.final(name) or usual for name, usual in NOISE.items()
    ]


def _spots(
    view: View, depth: Depth, clearance: float, sight: float, errors: tuple[float, float]
) -> list[_Spot]:
    """`errors`, of a place and a direction, widen the lane that the body sweeps."""
    seen = np.sort(view.angles[~view.is_hidden])
    if len(seen) < 2:
        return []  # that has a warning of its own
    widths, spacing = np.diff(seen, append=seen[0] + math.tau), abs(np.diff(view.angles[:2])[0])
    is_gap, ranges = widths > 1.5 * spacing, np.linspace(0, sight, 100)
    spots = []
    for start, width in zip(seen[is_gap], widths[is_gap], strict=True):
        rays = np.exp(1j * (start + np.linspace(0, width, 3 + int(10 * width))))
        places = view.mount.place(rays[:, None] * ranges)
        away = -depth(places)
        beside = -depth(places[..., None] - np.linspace(0, sight, 20)).max(-1)
        in_lane = beside < errors[0] + errors[1] * abs(places)
        if not (in_way := in_lane & (away > clearance)).any():
            continue
        farthest = min(_SPARE * float(ranges[in_way.any(0)].max()), sight)
        bearing = np.angle(view.mount._replace(x=0, y=0).place(np.exp(1j * (start + width / 2))))
        spots.append(
            _Spot(
                float(width),
                float(bearing),
                width * farthest if width < _WIDE else math.inf,
                _SPARE * float(away[in_way].max()) if farthest < sight else math.inf,
            )
        )
    return spots
