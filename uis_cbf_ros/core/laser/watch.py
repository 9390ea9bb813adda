"""Takes the scans in, and says at each step whether they are fit to drive by."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import some_corners
from uis_cbf_ros.core.laser.scans import Beams, Pose, UnusableScanError
from uis_cbf_ros.core.laser.surroundings import Surroundings
from uis_cbf_ros.core.problem.problem import Problem

SURPRISE = 1.25  # times the possible motion


class Watch:
    """`blindness` says why the robot must stop, if it must. `clock` runs with the steps."""

    def __init__(self, problem: Problem, sight: float, timeout: float) -> None:
        assert problem.scan is not None
        self._period, self._timeout = problem.timing.period, timeout
        self._speed, self._turn_rate = _top_speeds(problem, list(problem.scan.pose))
        self.around = Surroundings(problem.scan, sight)
        self.clock = 0.0
        self.forget()

    def forget(self, why: str = "") -> None:
        self.around.memory.forget()
        self._seen: tuple[float | None, float] | None = None  # the last scan's time, and the clock
        self._last: tuple[float | None, Pose] | None = None
        self._complaint, self.age, self.blindness = why, math.inf, "no scan has come"

    def see(self, beams: Beams, pose: Pose, time: float | None) -> None:
        before = self._seen and self._seen[0]
        if time is not None and before is not None and time <= before:
            raise UnusableScanError("it is frozen: its time is no later than the last one's")
        self.around.memory.add(beams, pose)
        self._seen, self._complaint = (time, self.clock), ""

    def refuse(self, reason: str) -> None:
        self._complaint = f"the last one is of no use, as {reason}"

    def advance(self, pose: Pose, time: float | None) -> None:
        """Begin a step. Without times, each step counts as a whole period."""
        passed = self._period
        if self._last:
            before, then = self._last
            passed = passed if time is None or before is None else time - before
            if passed < 0:
                self.forget("time went back")
            elif self._has_jumped(then, pose, passed):
                self.forget("the odometry jumped, so what was seen before is forgotten")
        self._last, self.clock = (time, pose), self.clock + max(passed, 0.0)
        if self._seen:
            seen, clock = self._seen
            self.age = self.clock - clock if time is None or seen is None else time - seen
        if self.age < -self._timeout:
            self.forget("the last one's time was later than the state's")
        self.blindness = self._blindness()
        self.around.place(pose, min(max(self.age, 0.0), self._timeout))

    def warm_up(self) -> None:
        beams = Beams(np.ones(2), np.zeros(2, bool), 0.0, 0.0, 0.0, 1.0, 0.0, 2.0, 0.0, 0.0)
        self.see(beams, Pose(0.0, 0.0, 0.0), None)

    def _blindness(self) -> str:
        if self.age <= self._timeout:
            return ""
        lack = (
            f"the scan is stale, over {self._timeout:g} s old" if self._seen else "there is no scan"
        )
        return f"{lack}: {self._complaint}" if self._complaint else lack

    def _has_jumped(self, before: Pose, after: Pose, seconds: float) -> bool:
        memory, seconds = self.around.memory, SURPRISE * seconds
        turned = abs(math.remainder(after.yaw - before.yaw, math.tau))
        return (
            before.distance_to(after, 0.0) > self._speed * seconds + 2 * memory.position_error
            or turned > self._turn_rate * seconds + 2 * memory.heading_error + 1e-9
        )


def _top_speeds(problem: Problem, pose: list[int]) -> tuple[float, float]:
    """Estimates, from the corners of all bounds."""
    box = np.vstack([problem.domain, problem.input_set.bounds, problem.disturbances])
    rates = np.nan_to_num(problem.dynamics(some_corners(box, 1024))[:, pose])
    return float(np.hypot(*rates[:, :2].T).max()), float(abs(rates[:, 2]).max())
