"""Why a base's lasers do not show the space that it needs, and what would help."""

import cmath
import math

import numpy as np

from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.laser.sources import Taken
from uis_cbf_ros.nodes.common.faults import Effect, FaultKind
from uis_cbf_ros.propose.culprits import Blame, culprit_of

_BESIDE = 0.4  # rad; the errors of a pose and a scan widen a gap in the view by up to about this
_WIDE = 1.0  # rad; such a gap frees nothing, however thick the obstacles are
_THINNEST = "give `new base` a larger --thinnest if no obstacle is thinner"


class SightFault(FaultKind):
    NO_READING = Effect(
        "none is needed at the very start; otherwise check the sensor that is named",
        voids_guarantee=True,
    )
    OUT_OF_VIEW = Effect(
        "no laser looks there. For the start, give `new base` a larger --start-clearance if that"
        " much is free, or set off slowly; later, turn before backing up, or add a laser",
        voids_guarantee=True,
    )
    MASKED = Effect(
        f"an obstacle could hide in a sector of scan_mask. Clear it and mask less, or {_THINNEST}",
        voids_guarantee=True,
    )
    FAILED_BEAMS = Effect(
        "beams fail there. Clean the scanner, and check that --no-return has its reading for"
        f" open space; or {_THINNEST}",
        voids_guarantee=True,
    )
    SHORT_SIGHT = Effect(
        f"the scans free too little of the way. Go slower, state smaller errors, or {_THINNEST}",
        voids_guarantee=True,
    )


def sight_fault(reason: str, laser: Laser | None) -> SightFault | None:
    """Of the newest step. None unless it was held back by what the sensors do not show."""
    if laser is None:
        return None
    if laser.blindness:
        return SightFault.NO_READING
    culprit = culprit_of(reason, laser)
    if culprit is None or culprit.blame is not Blame.UNSEEN:
        return None
    # Without a place, the robot itself is in unseen space: the best laser's worst gap counts.
    gaps = [_widest_gap(each.last, culprit.place) for each in laser.scanners if each.last]
    return min(gaps, key=lambda gap: gap[0])[1] if gaps else SightFault.NO_READING


def _widest_gap(scan: Taken, place: complex | None) -> tuple[float, SightFault]:
    """The widest angle between two good beams toward a place, and what lies in it."""
    sweep, spacing = scan.sweep, abs(scan.sweep.increment)
    turn = round(math.tau / spacing)  # in beams, most of which a narrow scanner lacks
    count = min(len(sweep.ranges), turn)
    good = np.flatnonzero(~np.isnan(scan.readings.clear[:count]))
    if not len(good):
        return math.tau, SightFault.FAILED_BEAMS
    widths = np.diff(good, append=good[0] + turn)
    if place is not None:
        toward = (cmath.phase(place - sweep.origin) - sweep.first) / sweep.increment
        beside = _BESIDE / spacing
        widths = widths * ((toward - good + beside) % turn <= widths + 2 * beside)
    widest = int(widths.argmax())
    lacking = (good[widest] + np.arange(1, widths[widest])) % turn
    width, is_hidden = spacing * widths[widest], lacking >= count
    is_masked = sweep.masked[lacking[~is_hidden]]
    if not len(lacking):
        return width, SightFault.SHORT_SIGHT
    if 2 * (is_hidden.sum() + is_masked.sum()) < len(lacking):
        return width, SightFault.FAILED_BEAMS
    is_narrow_mask = is_masked.any() and width < _WIDE
    return width, SightFault.MASKED if is_narrow_mask else SightFault.OUT_OF_VIEW
