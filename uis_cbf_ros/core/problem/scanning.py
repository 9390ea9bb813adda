"""What a problem says of obstacles that a laser sees while the robot runs."""

from dataclasses import dataclass

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.footprint import Footprint

NO_RETURN_WORDS = ("inf", "nan", "zero", "above")


@dataclass(frozen=True)
class Scanning:
    """The section `scan`, in metres, radians and seconds. docs/scan.md explains each figure."""

    pose: tuple[int, int, int]  # the states x, y and yaw
    radius: float  # of the body; with a footprint, of the disc that holds it
    footprint: Footprint | None
    odometry_error: tuple[float, float]  # in each of x and y, and in yaw, on top of `drift`
    is_anchored: bool = False  # whether a map or a region ties the pose down; `Problem` sets it
    range_error: float = 0.02
    thinnest: float = 0.05
    obstacle_speed: float = 0.0
    start_clearance: float = 0.0
    memory: float = 4.0
    unseen_is_free: bool = False
    no_return_is_free: bool = True  # for `no_return: free` and `blocked`
    no_return: tuple[str, ...] | None = None  # for a list of NO_RETURN_WORDS, which then decides
    drift: tuple[float, float] = (0.0, 0.0)
    mover_speed: float = 0.0

    @property
    def needs_format_4(self) -> bool:
        return self.no_return is not None or any(self.drift) or bool(self.mover_speed)

    @property
    def has_movers(self) -> bool:
        return bool(self.obstacle_speed or self.mover_speed)

    @property
    def silent_readings(self) -> tuple[str, ...]:
        """Those that mean "nothing within range"."""
        if self.no_return is None:
            return ("inf", "zero", "above") if self.no_return_is_free else ()
        return self.no_return

    @property
    def sees_below_range_min(self) -> bool:
        """Whether something that near is taken to give a reading, which is then a hit."""
        return self.no_return is None

    @property
    def discs(self) -> Array:
        """(k, 3): the x, y and radius of discs that cover the body."""
        return self.footprint.discs if self.footprint else np.array([[0.0, 0.0, self.radius]])

    @property
    def overhang(self) -> float:
        """How far the discs may reach beyond the body."""
        return self.footprint.overhang if self.footprint else 0.0

    @property
    def centre(self) -> complex:
        """A place well inside the body, in its middle if that is."""
        middle, (x, y, radius) = complex(*self.discs[:, :2].mean(0)), self.discs[0]
        return middle if self.depth(np.array(middle)) > 0.7 * radius else complex(x, y)

    def depth(self, places: Array) -> Array:
        """How far each x + iy is inside the body; negative outside."""
        if self.footprint:
            return self.footprint.depth(np.stack([places.real, places.imag], -1))
        return self.radius - abs(places)

    def extent(self, direction: complex) -> tuple[float, float]:
        """Of the body, along a unit vector."""
        if self.footprint is None:
            return -self.radius, self.radius
        along = np.array(self.footprint.vertices) @ [direction.real, direction.imag]
        return float(along.min()), float(along.max())
