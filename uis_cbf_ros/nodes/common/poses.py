"""A frame's recent poses, and angles that wrap."""

import math
from bisect import bisect_left
from collections import deque
from operator import itemgetter

from uis_cbf_ros.reading.poses import PlanarPose

_HISTORY_LENGTH = 4096  # poses: seconds even at 1 kHz, and a localiser lags by less than one


class PoseHistory:
    """The latest poses of one frame, by their stamps."""

    def __init__(self) -> None:
        self.poses = deque[tuple[float, PlanarPose]](maxlen=_HISTORY_LENGTH)

    def add(self, stamp: float, pose: PlanarPose) -> None:
        while self.poses and self.poses[-1][0] >= stamp:
            self.poses.pop()
        self.poses.append((stamp, pose))

    def at(self, stamp: float) -> PlanarPose | None:
        """Interpolated between its neighbours; None before the first pose and after the last."""
        if not self.poses or not self.poses[0][0] <= stamp <= self.poses[-1][0]:
            return None
        index = bisect_left(self.poses, stamp, key=itemgetter(0))
        end, after = self.poses[index]
        if end == stamp:
            return after
        start, before = self.poses[index - 1]
        share = (stamp - start) / (end - start)
        return PlanarPose(
            *(at + share * by for at, by in zip(before, before.change_to(after), strict=True))
        )


def wrap_angle(angle: float, centre: float) -> float:
    """Into [centre - pi, centre + pi). An angle that is there already stays exactly as it is."""
    if -math.pi <= angle - centre < math.pi:
        return angle
    turned = math.remainder(angle - centre, math.tau)
    return centre + (-math.pi if turned == math.pi else turned)
