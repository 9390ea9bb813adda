"""Whether a command leads away from the limits that a plant is too near for any safe tube.

Such a limit must fare no worse under the command than under the backup controller, with no
tolerance: one would let the plant creep through. A plant that brakes is also judged from rest, or
it could keep its speed for ever. All other limits need a safe tube, as always.
"""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.core.constraints.protocol import Tube
from uis_cbf_ros.core.intervals.tape import evaluate
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.laser.gaps import AMPLE_GAP
from uis_cbf_ros.core.reach.laws import BackupLaw
from uis_cbf_ros.core.reach.linearization import Plant
from uis_cbf_ros.core.reach.reachability import Reachability
from uis_cbf_ros.core.reach.tube import MOST_STEPS
from uis_cbf_ros.core.shield import Command


def is_at_rest(reach: Reachability, law: BackupLaw, state: Array) -> bool:
    """Whether the law brakes, and the measured speeds may be within its smallest terminal set."""
    if not len(law.hulls):
        return False
    is_near = abs(reach.offset(law, state)) <= reach.plant.errors + law.hulls[-1]
    return bool((is_near | (law.coasting == 1)).all())


def leads_away(
    reach: Reachability, law: BackupLaw, state: Array, command: Command, tube: Tube | None
) -> bool:
    """`tube` is the command's, with the sensor error and the commands in flight."""
    if tube is None:
        return False
    seconds = 2 * float(tube.ends[np.isfinite(tube.ends)].max())
    for constraint in reach.constraints:
        too_near = ~(constraint.margins(tube) >= 0)
        for start in _starts(reach, law, state) if too_near.any() else ():
            if isinstance(constraint, Laser):
                start[list(constraint.scanning.pose)] = 0.0
            path = path_of(reach, law, start, np.array(command), seconds)
            braking = path_of(reach, law, start, reach.command(law, start), seconds)
            if isinstance(constraint, Laser):
                if not leads_away_from_hits(constraint, tube, path):
                    return False
            elif not (constraint.margins(path) >= constraint.margins(braking))[too_near].all():
                return False
    return True


def leads_away_from_hits(laser: Laser, tube: Tube, path: Tube, gap: float = 0.0) -> bool:
    """Whether a path leads away from all that its tube comes within `gap` of."""
    poses = path.boxes[:: len(path.boxes) // 12 + 1, list(laser.scanning.pose), 0]
    poses[abs(poses) < 1e-9] = 0.0  # the rounding of its start
    own, least = (
        float(laser.margins(each).min()) for each in (path._replace(ends=0 * path.ends), tube)
    )
    width = AMPLE_GAP * (own - least)
    return math.isfinite(width) and laser.leads_away(poses, gap + max(width, 0) + laser.standoff)


def _starts(reach: Reachability, law: BackupLaw, state: Array) -> list[Array]:
    """The measured state unless that may be rest; and rest, with each heading's error both ways."""
    starts = [] if is_at_rest(reach, law, state) else [state.copy()]
    if len(law.hulls):
        setpoint = np.where(law.coasting, state, law.setpoint[: len(state)])
        errors = reach.problem.sensor_error * (reach.problem.periodic & (law.coasting == 1))
        turns = np.diag(errors)[errors > 0]
        starts += [*(setpoint + turns), *(setpoint - turns)] or [setpoint]
    return starts


def path_of(
    reach: Reachability, law: BackupLaw, start: Array, command: Array, seconds: float
) -> Tube:
    """One path of the model: the command for a period and a delay, and then the law."""
    age = reach.problem.timing.age
    held = math.ceil(age / law.step)
    count = min(math.ceil(max(seconds / age, 2) * held), MOST_STEPS)
    boxes = np.zeros((count + 1, len(start), 2))
    boxes[0] = reach.boxes_around(start, 0 * start, law.setpoint)
    _simulate(reach.plant, law, command, held, age / held, boxes)
    return Tube(boxes, np.arange(count + 1) * age / held)


@compiled
def _simulate(
    plant: Plant, law: BackupLaw, command: Array, held: int, h: float, boxes: Array
) -> None:
    """By the midpoint rule, with each disturbance at its middle. A failure leaves NaN."""
    tape, n, m = plant.dynamics, boxes.shape[1], len(command)
    for k in range(len(plant.disturbances)):
        middle = (plant.disturbances[k, 0] + plant.disturbances[k, 1]) / 2
        tape.slots[n + m + k, 0] = tape.slots[n + m + k, 1] = middle
    for k in range(len(boxes) - 1):
        for j in range(m):
            demand = law.setpoint[n + j]
            for i in range(n):
                demand += law.gain[j, i] * (boxes[k, i, 0] - law.setpoint[i])
            u = command[j] if k < held else min(max(demand, law.limits[j, 0]), law.limits[j, 1])
            tape.slots[n + j, 0] = tape.slots[n + j, 1] = u
        for half in range(2):
            for i in range(n):
                tape.slots[i, 0] = tape.slots[i, 1] = boxes[k + half, i, 0]
            is_bounded = evaluate(tape.steps, tape.value_steps, tape.slots)
            for i in range(n):
                rate = tape.slots[tape.outputs[i], 0] if is_bounded else math.nan
                boxes[k + 1, i, 0] = boxes[k + 1, i, 1] = boxes[k, i, 0] + (half + 1) * h / 2 * rate
