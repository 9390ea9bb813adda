"""A base in the plane, whose way to rest is a fan of arcs.

Its axes are the speed ahead, any speed to the left, and last the turn.
"""

import cmath
import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.drives.axis import Reach
from uis_cbf_ros.core.drives.kinematics import PATH, short_way, top_commands
from uis_cbf_ros.core.problem.drives import Base
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Command

RESERVE = 5e-4  # metres about every tube; half for rounding, half for `stays_put`
SIDES = 32  # of the polygon about the fan, besides the four along the frame's axes
SLICE, MOST_SLICES = 0.015, 48  # a box overstates the fan by at most its thickness, in metres
OWN_SLICE, MOST_OWN_SLICES = 0.03, 24  # in its own frame, the fan is never askew
SWING, MOST_SWINGS = 0.06, 6  # metres that a footprint's corner turns within one box


class PlanarBase:
    steps = 32

    def __init__(self, problem: Problem, base: Base) -> None:
        self._pose, self._drift = base.pose, base.drift
        self._columns = np.array([*base.pose, *(drive.speed for drive in problem.drives)])
        bodies = [body for body in (problem.map, problem.scan) if body and body.footprint]
        self._corner = max((body.radius for body in bodies), default=0.0)
        x, y, yaw = problem.sensor_error[list(base.pose)].tolist()
        self._errors = math.hypot(x, y), yaw
        self.noise = np.array([*[math.hypot(x, y)] * (len(problem.drives) - 1), yaw])
        gains = [1 + drive.gain_error for drive in problem.drives]
        self._tops = (abs(top_commands(problem)).max(1) * gains).tolist()
        self._origin, self._sides = np.zeros((len(self._columns), 2)), np.zeros((SIDES + 4, 3))
        self._boxes = np.zeros((MOST_SLICES * 2 + 2, len(self._columns), 2))

    def tube(self, start: Array | None, reach: Reach) -> Tube:
        """A drive may stall, so the robot may be in any of the boxes until it has come to rest."""
        cut = (OWN_SLICE, MOST_OWN_SLICES) if start is None else (SLICE, MOST_SLICES)
        start = self._origin if start is None else start
        right, left = _fan(reach.ways, start, self._pose[2], *self._drift, self._sides)
        swings = min(MOST_SWINGS, 1 + self._corner * (left - right) / SWING)
        shape = self._sides, right, left, reach.speeds
        count = _slice(*shape, start, self._columns, *cut, int(swings), self._boxes)
        ends = np.zeros(count)
        ends[-2], ends[-1] = reach.seconds, math.inf
        return Tube(self._boxes[:count].copy(), ends)

    def stays_put(self, command: Command, reach: Reach) -> bool:
        """A disc fills the same space however it turns. What way it has left only shrinks."""
        way = sum(ahead - back for back, ahead in reach.ways[-1, :-1].tolist())
        return not (self._corner or any(command[:-1])) and way <= RESERVE / 2

    def path(self, state: Command, command: Command, seconds: float) -> Array:
        (x, y, yaw, *speeds), states = self._columns.tolist(), [state.copy() for _ in PATH]
        for share, each in zip(PATH.tolist(), states, strict=True):
            way, half = complex(*command[:-1]) * seconds * share, command[-1] * seconds * share / 2
            chord = way * cmath.rect(math.sin(half) / half if half else 1.0, state[yaw] + half)
            each[x], each[y], each[yaw] = (
                each[x] + chord.real,
                each[y] + chord.imag,
                each[yaw] + 2 * half,
            )
            for speed, u in zip(speeds, command, strict=True):
                each[speed] = u if share else 0.0
        return np.array(states)

    def moved(self, before: Command, after: Command, seconds: float) -> tuple[Command, Command]:
        (x, y, yaw), (slip, veer), (noise, yaw_noise) = self._pose, self._drift, self._errors
        dx, dy = after[x] - before[x], after[y] - before[y]
        turn = short_way(before[yaw], after[yaw], math.tau)
        cos, sin = math.cos(before[yaw] + turn / 2), math.sin(before[yaw] + turn / 2)
        ahead, aside = cos * dx + sin * dy, cos * dy - sin * dx
        # In between, the robot heads at most `askew` off the mean of the two measured headings.
        most, askew = self._tops[0] * seconds, yaw_noise + slip + self._tops[-1] * seconds / 2
        if len(self._tops) == 3:
            sideways, shortened = self._tops[1] * seconds, min(askew * askew / 2, 2.0)
            errors = [
                slip * abs(own) + noise * abs(turn) + along * shortened + across * min(askew, 1.0)
                for own, along, across in ((ahead, most, sideways), (aside, sideways, most))
            ]
            return [ahead, aside, turn], [*errors, veer * (math.hypot(dx, dy) + abs(turn))]
        if not abs(aside) <= 2 * noise + most * min(askew, 1.0) + RESERVE:
            return [math.nan, turn], [0.0, 0.0]
        error = slip * abs(ahead) + noise * abs(turn) + most * min(askew * askew / 2, 2.0)
        return [ahead, turn], [error, veer * (abs(ahead) + abs(turn))]


@compiled
def _fan(
    ways: Array, start: Array, heading: int, slip: float, veer: float, sides: Array
) -> tuple[float, float]:
    """Fills `sides` with unit normals and how far the robot can get along each: a support function.

    In each step it may go its whole way at any heading that it can have by the step's end. Its
    wheels may slip and veer by as much as the odometry drifts. Returns the headings' bounds.
    """
    yaw, doubt = (start[heading, 0] + start[heading, 1]) / 2, start[heading, 1] - start[heading, 0]
    for k in range(len(sides)):
        angle = k * math.pi / 2 if k < 4 else yaw + k * math.tau / SIDES
        sides[k, 0], sides[k, 1], sides[k, 2] = math.cos(angle), math.sin(angle), RESERVE
    right, left, turn = 0.0, 0.0, ways.shape[1] - 1
    for step in range(len(ways)):
        spread = doubt / 2
        for axis in range(turn + 1):
            spread += veer * (ways[step, axis, 1] - ways[step, axis, 0])
        right, left = yaw + ways[step, turn, 0] - spread, yaw + ways[step, turn, 1] + spread
        middle, half = (right + left) / 2, min((left - right) / 2 + math.asin(slip), math.pi)
        cos, sin, near, far = math.cos(middle), math.sin(middle), math.cos(half), math.sin(half)
        for axis in range(turn):
            back = (ways[step - 1, axis, 0] if step else 0.0) - ways[step, axis, 0]
            ahead = ways[step, axis, 1] - (ways[step - 1, axis, 1] if step else 0.0)
            for k in range(len(sides)):
                along = sides[k, 0] * cos + sides[k, 1] * sin
                across = abs(sides[k, 1] * cos - sides[k, 0] * sin) * far
                sides[k, 2] += ahead * (1.0 if along >= near else max(across + along * near, 0.0))
                sides[k, 2] += back * (1.0 if -along >= near else max(across - along * near, 0.0))
            cos, sin = -sin, cos  # the next axis points to the left of this one
    return right, left


@compiled
def _slice(
    sides: Array,
    right: float,
    left: float,
    speeds: Array,
    start: Array,
    columns: Array,
    thickness: float,
    most: int,
    swings: int,
    boxes: Array,
) -> int:
    """Covers the polygon with slices across its longer extent, once for each swing of the heading.

    The first and the last box are the start. Returns how many there are.
    """
    long = 0 if sides[0, 2] + sides[2, 2] >= sides[1, 2] + sides[3, 2] else 1
    wide, first, extent = 1 - long, -sides[long + 2, 2], sides[long, 2] + sides[long + 2, 2]
    most = min(most, (len(boxes) - 2) // swings)
    slices = 1 + int(extent / thickness) if extent < most * thickness else most
    count = slices * swings + 2
    for k in range(count):
        for side in range(2):
            for i in range(3):
                boxes[k, columns[i], side] = start[columns[i], side]
            for axis in range(len(speeds)):
                boxes[k, columns[3 + axis], side] = speeds[axis, side]
    for part in range(slices):
        a, b = first + extent * part / slices, first + extent * (part + 1) / slices
        low, high = -sides[wide + 2, 2], sides[wide, 2]
        for k in range(4, len(sides)):
            room = sides[k, 2] - min(a * sides[k, long], b * sides[k, long])
            if sides[k, wide] > 1e-3:
                high = min(high, room / sides[k, wide])
            elif sides[k, wide] < -1e-3:
                low = max(low, room / sides[k, wide])
        for swing in range(swings):
            k = 1 + part * swings + swing
            for side in range(2):
                boxes[k, columns[long], side] += b if side else a
                boxes[k, columns[wide], side] += high if side else low
                boxes[k, columns[2], side] = right + (left - right) * (swing + side) / swings
    return count
