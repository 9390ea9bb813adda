"""An arm's collision geometry: a kinematic tree, convex hulls, and the pairs to keep apart."""

from dataclasses import dataclass

import numpy as np

from uis_cbf_ros.core.arrays import Array

PARENT, VARIABLE, SLIDES = range(3)  # the columns of `tree`
FRAME, FIRST_HULL, END_HULL = range(3)  # of `parts`
WORKSPACE = "the workspace's edge"  # the name of the body that fills the space around a workspace
MOST_FRAMES, MOST_BODIES, MOST_HULLS, MOST_VERTICES = 128, 256, 256, 2**19  # hulls: of one body
LONGEST, HIGHEST_GEAR = 1e3, 1e3  # metres, and a mimic joint's multiplier; they bound rounding


@dataclass(frozen=True, eq=False)
class Bodies:
    """Frame 0 is the root link's. Each other frame turns about its own z axis, or slides along it.

    It does so by its gear times its variable. The first variables are the positions of the filtered
    joints, in the order of the commands. Each further one may be anywhere in its range.
    """

    names: tuple[str, ...]  # of the bodies: links, and obstacles
    tree: Array  # (frames, 3) integers; a parent comes before its children
    placements: Array  # (frames, 3, 4): [rotation | origin] in the parent, with the variable at 0
    gears: Array  # (frames,)
    ranges: Array  # (unfiltered variables, 2)
    parts: Array  # (bodies, 3) integers: each body's frame and its hulls
    hulls: Array  # (hulls + 1,) integers: where the vertices of each begin
    vertices: Array  # (vertices, 4): x, y, z and a radius. A hull is that of these balls
    pairs: Array  # (pairs, 2) integers: the bodies that must not touch
    joints: tuple[str, ...] = ()  # the states that the first variables stand for

    def fault(self, joints: int) -> str | None:
        """What is wrong with the arrays, if anything. The kernels do not check their indices."""
        frames, bodies = self.gears.size, len(self.names)
        forms = [
            (self.tree, np.int64, (frames, 3)),
            (self.placements, float, (frames, 3, 4)),
            (self.gears, float, (frames,)),
            (self.ranges, float, (self.ranges.size // 2, 2)),
            (self.parts, np.int64, (bodies, 3)),
            (self.hulls, np.int64, (self.hulls.size,)),
            (self.vertices, float, (self.vertices.size // 4, 4)),
            (self.pairs, np.int64, (self.pairs.size // 2, 2)),
        ]
        if any(array.dtype != kind or array.shape != shape for array, kind, shape in forms):
            return "an array has the wrong type or shape"
        sizes = frames, bodies, len(self.pairs), len(self.vertices), len(self.ranges) + 1
        limits = MOST_FRAMES, MOST_BODIES, MOST_BODIES**2, MOST_VERTICES, MOST_FRAMES
        if not all(0 < size <= limit for size, limit in zip(sizes, limits, strict=True)):
            return "it has no joints, bodies, pairs or vertices, or too many"
        lengths = self.placements, self.vertices, self.ranges
        if not all((abs(each) <= LONGEST).all() for each in lengths):
            return f"a length is over {LONGEST:g} m"
        turns = self.placements[:, :, :3]
        is_rigid = abs(turns @ turns.transpose(0, 2, 1) - np.eye(3)).max() < 1e-13
        firsts, ends = self.parts[:, FIRST_HULL], self.parts[:, END_HULL]
        is_sound = (
            is_rigid
            and (np.linalg.det(turns) > 0).all()
            and (abs(self.gears) <= HIGHEST_GEAR).all()
            and _are_below(self.tree[1:], np.arange(1, frames), joints + len(self.ranges), 2)
            and _are_below(self.parts, frames, len(self.hulls), len(self.hulls))
            and _are_below(self.pairs, bodies, bodies)
            and ((firsts < ends) & (ends <= firsts + MOST_HULLS)).all()
            and (np.diff(self.hulls, prepend=-1) > 0).all()
            and self.hulls[-1] == len(self.vertices)
            and (self.vertices[:, 3] >= 0).all()
            and (self.ranges[:, 0] <= self.ranges[:, 1]).all()
        )
        return None if is_sound else "its tree, hulls or pairs do not fit together"


def _are_below(table: Array, *ends: int | Array) -> bool:
    columns = zip(table.T, ends, strict=True)
    return all(((column >= 0) & (column < end)).all() for column, end in columns)
