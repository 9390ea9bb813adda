"""The speeds that an arm should have next, within its joints' limits."""

import math

from uis_cbf_ros.core.arms.ramp import (
    ACCELERATION,
    GAP,
    IS_SERVO,
    LAST,
    NEXT_SECONDS,
    NEXT_SPEED,
    SLACK,
    SPEED,
    TOP,
    command_of,
    extent,
    speed_of,
)
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, large_part

GENTLER = 0.9  # of the acceleration; the rest makes up for uneven steps
BISECTIONS = 10


@compiled
def pursue(joints: Array, goal: Array, history: Array, together: bool, speeds: Array) -> None:
    """The speeds for a position goal. They never lead past where the goal itself could stop.

    `history` has the last goal and its speeds. A goal that moves smoothly is caught up with.
    """
    is_smooth, is_followed, seconds = True, True, 0.0
    for j in range(len(joints)):
        joint = joints[j]
        step, speed = joint[ACCELERATION] * joint[GAP], (goal[j] - history[0, j]) / joint[GAP]
        is_smooth &= abs(speed - history[1, j]) <= 2 * step and abs(speed) <= joint[TOP] + step
        is_followed &= abs(history[0, j] - joint[LAST]) <= step * joint[GAP]
        speeds[j] = speed_of(joint, goal[j])
        is_followed &= abs(speeds[j] - joint[SPEED]) <= SLACK * step
        is_followed &= abs(speeds[j]) <= SLACK * joint[TOP]
        history[0, j], history[1, j] = goal[j], speed
        seconds = max(seconds, abs(speed) / (GENTLER * joint[ACCELERATION]))
    if is_followed:
        return
    rate = math.inf
    for j in range(len(joints)):
        joint = joints[j]
        gap, braking, way = joint[GAP], GENTLER * joint[ACCELERATION], goal[j] - joint[LAST]
        if is_smooth:
            own = seconds if together else abs(history[1, j]) / braking
            way += history[1, j] * max(own - gap, 0.0) / 2
        # After this step, so many more are needed to brake.
        steps = math.floor((math.sqrt(1 + 8 * abs(way) / (braking * gap * gap)) - 1) / 2)
        own = 1 / ((steps + 1) * gap) + (steps * braking * gap / 2 / abs(way) if steps else 0.0)
        own = min(own, joint[TOP] / abs(way))
        speeds[j], rate = way if together else way * own, min(rate, own)
    for j in range(len(joints) if together else 0):
        speeds[j] *= rate


@compiled
def steer(
    joints: Array, speeds: Array, limits: Array, together: bool, share: float, out: Array
) -> int:
    """Fills `out` with a command, its ramp's seconds and its speeds. Gives the side that limits it.

    The command goes toward `speeds` as fast as the acceleration allows, and is then drawn back
    toward the ramp's own: to `share`, and as far as the `limits` need, which are sizes as well.
    """
    count, reachable = len(joints), 1.0
    for j in range(count):
        step = joints[j, ACCELERATION] * joints[j, GAP]
        change = abs(speeds[j] - joints[j, SPEED])
        out[1, j] = step / change if change > SLACK * step else 1.0
        reachable = min(reachable, out[1, j])
    for j in range(count):
        part, speed = reachable if together else out[1, j], joints[j, SPEED]
        out[3, j] = speed + part * (speeds[j] - speed) if part < 1 else speeds[j]
    limiting = -1
    for first in range(1 if together else count):
        end = count if together else first + 1
        good, bad, side = 0.0, share, _blend(joints, first, end, share, limits, out)
        if side >= 0:
            limiting = side
            for _ in range(BISECTIONS):
                if _blend(joints, first, end, (good + bad) / 2, limits, out) < 0:
                    good = (good + bad) / 2
                else:
                    bad = (good + bad) / 2
            _blend(joints, first, end, good, limits, out)
    return limiting


@large_part
def _blend(joints: Array, first: int, end: int, share: float, limits: Array, out: Array) -> int:
    """These joints stop together. Gives 2 * joint + side for one that would pass its limit."""
    seconds, passed = 0.0, -1
    for j in range(first, end):
        joint, braking = joints[j], joints[j, NEXT_SPEED]
        speed = braking + share * (out[3, j] - braking) if share < 1 else out[3, j]
        out[0, j] = command_of(joint, speed)
        out[2, j] = speed
        seconds = max(seconds, abs(speed_of(joint, out[0, j])) / joint[ACCELERATION])
    for j in range(first, end):
        joint, side = joints[j], int(out[2, j] > 0)
        is_planned = share == 0 and not joint[IS_SERVO]
        out[1, j] = min(seconds, joint[NEXT_SECONDS]) if is_planned else seconds
        if out[2, j] != 0 and extent(joint, side, out[2, j], out[1, j]) > limits[j, side]:
            passed = 2 * j + side
    return passed
