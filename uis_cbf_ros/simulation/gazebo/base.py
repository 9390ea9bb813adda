"""The faults of the Gazebo base's drives."""

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.simulation.gazebo.world import GazeboWorld

DEAD_TIME = 0.08  # seconds
# Each pair is for the speed and the turn rate.
GAINS = 1.04, 0.93
DEAD_BANDS = 0.03, 0.05
LAGS = 0.27, 0.18  # seconds, at most; they come from the tyres' slip in model.sdf


class FaultyDrives:
    """Stands between the commands and Gazebo's exact DiffDrive. The caller adds DEAD_TIME."""

    def __init__(self, world: GazeboWorld) -> None:
        self._world = world

    def advance(self, command: ArrayLike, duration: float) -> Array:
        moves = np.abs(command) >= DEAD_BANDS
        return self._world.advance(np.multiply(command, GAINS) * moves, duration)


def covers_faults(problem: Problem) -> bool:
    """Any acceleration does, since the base brakes by its lag alone."""
    return problem.timing.delay >= DEAD_TIME and all(
        drive.lag >= lag and 1 + drive.gain_error >= gain
        for drive, lag, gain in zip(problem.drives, LAGS, GAINS, strict=True)
    )
