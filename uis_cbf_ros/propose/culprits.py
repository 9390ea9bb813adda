"""What holds a base back, as data: for RViz's markers and a replay's remedies."""

from enum import Enum, auto
from typing import NamedTuple

from uis_cbf_ros.core.constraints.maps import BLOCKED_CELL
from uis_cbf_ros.core.laser.constraint import Laser


class Blame(Enum):
    OBSTACLE = auto()  # a sensor has seen it
    UNSEEN = auto()  # no laser has shown that space to be free
    MAP = auto()


class Culprit(NamedTuple):
    blame: Blame
    name: str  # as a step's reason quotes it
    place: complex | None = None  # in the odometry's frame


_MAP = Culprit(Blame.MAP, BLOCKED_CELL)


def culprit_of(reason: str, laser: Laser | None) -> Culprit | None:
    """Of the newest step. The laser's last one may be an older step's, which this does not name."""
    known = laser and laser.culprit, _MAP
    return next((each for each in known if each and each.name in reason), None)
