"""The demo's base: figures that cover the faults of Gazebo's. Importing it needs no ROS."""

from dataclasses import replace
from pathlib import Path

from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.robots.base import Base, write_base
from uis_cbf_ros.robots.files import PROBLEM
from uis_cbf_ros.robots.laser import NOISE, LaserFigures

FIGURES = Base(1.0, 1.5, 2.0, 4.0, radius=0.2, max_reverse=0.5, lag=0.3)
TIMING = Timing(0.05, 0.1)


def write_problem(folder: Path, scan: bool = False, figures: Base = FIGURES) -> Path:
    """As `uis-cbf new base` does: with the room's map, or with a laser in its place."""
    if scan:
        write_base(folder, replace(figures, **NOISE), TIMING, [], laser=LaserFigures())
    else:
        write_base(folder, figures, TIMING, [data_directory("config") / "maps" / "room.yaml"])
    return folder / PROBLEM
