"""How far each joint can go if a command is followed by a ramp to rest.

A command's *speed* is the velocity itself, or the rate at which a position target moves. On the
ramp it falls evenly to zero, in `seconds`. Each side of a joint is bounded by itself, as a size.

A servo stays between where it is and its targets, within its tracking error.

A drive keeps the contract of core/drives/axis.py. Let w stay at `top` while the commands in flight
may act, and then fall to zero no faster than the acceleration, always above the commands. The speed
stays below y, with y' = (w - y) / lag, as y - w never exceeds acceleration * lag. And the integral
of y is that of w, plus lag * y(0).
"""

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part, large_part

# The columns of a table of joints. First its figures: HOLD is the period plus the delay.
IS_SERVO, ACCELERATION, LAG, GAIN, HOLD, TRACKING = range(6)
LAST, SPEED, GAP = range(6, 9)  # the last command, its speed, and the seconds since
NEXT_SPEED, NEXT_SECONDS = 9, 10  # of the ramp that goes on if no command is accepted
# Each with a column for the low side, negated, and one for the high side: where the joint is,
# the commands in flight, its true speed, its commanded speed's limits, and the plan's box.
START, FLYING, FASTEST, TOP, PLANNED = range(11, 21, 2)
COLUMNS = 21
ROUNDING = 1e-9  # radians or metres
SLACK = 1 + 1e-6  # a command's limits hold to within this, since stamps are rounded


@compiled
def reach(joints: Array, command: Array, seconds: Array, box: Array) -> bool:
    """Fills the positions, and then the speeds. False if a limit of the commands is broken."""
    is_kept = True
    for j in range(len(joints)):
        joint = joints[j]
        speed, most = speed_of(joint, command[j]), SLACK * joint[ACCELERATION]
        is_kept &= abs(speed - joint[SPEED]) <= most * joint[GAP]
        is_kept &= abs(speed) <= most * seconds[j] and seconds[j] < 1e3
        is_kept &= -SLACK * joint[TOP] <= speed <= SLACK * joint[TOP + 1]
        for side in range(2):
            sign = 2.0 * side - 1
            aim = joint[GAIN] * max(sign * speed, joint[FLYING + side])
            box[j, side] = sign * extent(joint, side, speed, seconds[j])
            box[len(joints) + j, side] = sign * max(aim, joint[FASTEST + side])
    return is_kept


@large_part
def extent(joint: Array, side: int, speed: float, seconds: float) -> float:
    sign, start, flying = 2.0 * side - 1, joint[START + side], joint[FLYING + side]
    outward = max(sign * speed, 0.0)
    if joint[IS_SERVO]:
        end = sign * command_of(joint, speed) + outward * seconds / 2
        return max(start, max(flying, end) + joint[TRACKING] + ROUNDING)
    acceleration, lag, aim = joint[ACCELERATION], joint[LAG], joint[GAIN] * outward
    top = max(aim, joint[GAIN] * flying, joint[FASTEST + side] - acceleration * lag)
    ramp = top * top / acceleration + aim * max(seconds - top / acceleration, 0.0)
    way = top * joint[HOLD] + ramp / 2 + lag * max(top, joint[FASTEST + side])
    # Commands that stay within the plan's own cannot take the joint beyond the plan's box.
    is_planned = outward <= sign * joint[NEXT_SPEED] and seconds <= joint[NEXT_SECONDS]
    if is_planned or outward == 0:
        return min(start + way + ROUNDING, joint[PLANNED + side])
    return start + way + ROUNDING


@compiled_part
def speed_of(joint: Array, command: float) -> float:
    return (command - joint[LAST]) / joint[GAP] if joint[IS_SERVO] else command


@compiled_part
def command_of(joint: Array, speed: float) -> float:
    return joint[LAST] + speed * joint[GAP] if joint[IS_SERVO] else speed


@compiled
def brake(joints: Array, seconds: Array, command: Array) -> None:
    """One step down a ramp that had so many seconds left, or for NaN down the steepest."""
    for j in range(len(joints)):
        joint = joints[j]
        left = seconds[j] if seconds[j] >= 0 else abs(joint[SPEED]) / joint[ACCELERATION]
        joint[NEXT_SECONDS] = max(left - joint[GAP], 0.0)
        joint[NEXT_SPEED] = joint[SPEED] * joint[NEXT_SECONDS] / left if left > joint[GAP] else 0.0
        command[j] = command_of(joint, joint[NEXT_SPEED])


@compiled
def record(joints: Array, command: Array) -> None:
    for j in range(len(joints)):
        joints[j, SPEED], joints[j, LAST] = speed_of(joints[j], command[j]), command[j]


@compiled
def locate(joints: Array, positions: Array, errors: Array, planned: Array) -> int:
    """Each joint is near its measured position, and in the plan's box. Gives one that is not."""
    stray = -1
    for j in range(len(joints)):
        for side in range(2):
            sign = 2.0 * side - 1
            joints[j, PLANNED + side] = bound = sign * planned[j, side]
            joints[j, START + side] = min(sign * positions[j] + errors[j], bound)
            if sign * positions[j] - errors[j] > bound + ROUNDING:
                stray = j
    return stray
