"""The QP's rows, from the sensitivities of a recent tube. Nothing here is trusted.

Each limit's margin h, at each step of the tube, asks for h' >= -slope (h - standoff). Of these, a
limit keeps two: the one with the least margin, and the one that the wanted command breaks most.
"""

import math
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.constraints.limits import Limits, margin_of, read_regions
from uis_cbf_ros.core.intervals.tape import evaluate
from uis_cbf_ros.core.reach.enclosure import multiply
from uis_cbf_ros.core.reach.linearization import Plant
from uis_cbf_ros.propose.implicit.normals import margin_and_normal

CHATTER = 0.1  # of an input's half-range: what sensor error may move a corrected command by
GENTLEST = 0.3  # of the slope, however large the sensor error is
NUDGE = 1e-3  # of an input's half-range, for a derivative where the wanted command gives no chord
NEGLIGIBLE = 1e-5  # of the slope; a row gives way by this much, so that rounding blocks nothing
UNUSED = 1e3


class Rows(NamedTuple):
    """Rows [gains, limit], for gains @ u <= limit in scaled inputs. Each limit has two."""

    table: Array  # (2 limits, m + 1)
    # The other fields are scratch space.
    scores: Array  # (2 limits,)
    effects: Array  # (m + 1, n): of each input's unit, and of the backup command, on the tube now
    moving: Array  # (m + 1, n): the part of them that the law undoes
    lasting: Array  # (m + 1, n): and the part that moves the setpoint
    normal: Array  # (n,): the gradient of a margin
    row: Array  # (m + 1,)


class Guide(NamedTuple):
    """A tube that was kept, for its rows."""

    sweeps: Array
    flows: Array
    contacts: Array  # its margins from further limits, as in `Request`


class RowRequest(NamedTuple):
    state: Array
    backup: Array  # the law's command there
    anchor: Array  # that, scaled
    change: Array  # the wanted command less that
    halves: Array  # of the inputs' ranges
    following: Array  # (n, n): how the setpoint moves with the state
    slope: float
    standoff: float
    contacts: Array  # (k, 3 + n), by step: the step, one of the further limits, its margin, normal


def new_rows(n: int, m: int, limits: Limits, further: int) -> Rows:
    count = 2 * (2 * n + len(limits.region_ends) - 1 + len(limits.site.grids.places) + further)
    return Rows(*(np.zeros(each) for each in [(count, m + 1), count, *[(m + 1, n)] * 3, n, m + 1]))


@compiled
def widened_margin(limits: Limits, sweeps: Array, widths: Array, box: Array) -> float:
    """The least margin of these boxes, each grown by `widths`. `box` is scratch space."""
    least = math.inf
    for k in range(len(sweeps)):
        for i in range(len(widths)):
            box[i, 0], box[i, 1] = sweeps[k, i, 0] - widths[i], sweeps[k, i, 1] + widths[i]
        least = min(least, margin_of(limits, box))
    return least


@compiled
def fill_rows(
    plant: Plant, limits: Limits, sweeps: Array, flows: Array, ask: RowRequest, rows: Rows
) -> bool:
    """False if some limit is broken where nothing tells the way back."""
    n, informed, contact = len(ask.state), _first_effects(plant, ask, rows), 0
    for slot in range(len(rows.table)):
        for j in range(len(ask.anchor)):
            rows.table[slot, j] = 0.0
        rows.scores[slot], rows.table[slot, -1] = -math.inf, UNUSED
    for k in range(len(sweeps)):
        for j in range(len(rows.row)):
            for i in range(n):
                rows.effects[j, i] = rows.moving[j, i] + rows.lasting[j, i]
        box = sweeps[k]
        for i in range(n):
            for side in range(2):
                sign = (1 - 2 * side) / limits.units[i]
                margin = sign * (box[i, side] - limits.walls[i, side])
                if margin < 1:
                    for j in range(len(rows.row)):
                        rows.row[j] = sign * rows.effects[j, i]
                    _offer(ask, rows, 2 * i + side, margin, abs(sign) * plant.errors[i])
        regions = len(limits.region_ends) - 1
        for limit in range(regions + len(limits.site.grids.places)):
            if limit == 0 and regions and not read_regions(limits, box, len(limits.regions.steps)):
                informed &= read_regions(limits, box, limits.regions.value_steps)
            margin = margin_and_normal(limits, limit, box, rows.normal)
            if margin < 1:
                informed &= _along_normal(plant, ask, rows, 2 * n + limit, margin) or margin >= 0
        while contact < len(ask.contacts) and ask.contacts[contact, 0] == k:
            for i in range(n):
                rows.normal[i] = ask.contacts[contact, 3 + i]
            limit = len(rows.table) // 2 - 1 - int(ask.contacts[contact, 1])
            _along_normal(plant, ask, rows, limit, ask.contacts[contact, 2])
            contact += 1
        if k + 1 < len(sweeps):
            for j in range(len(rows.row)):
                for i in range(n):
                    rows.effects[j, i] = 0.0
                    for other in range(n):
                        rows.effects[j, i] += flows[k, i, other] * rows.moving[j, other]
                for i in range(n):
                    rows.moving[j, i] = rows.effects[j, i]
    return informed


@compiled_part
def _first_effects(plant: Plant, ask: RowRequest, rows: Rows) -> bool:
    """Each input's chord from the backup command to the wanted one, as it need not be affine."""
    tape, n, m = plant.dynamics, len(ask.state), len(ask.backup)
    for j in range(m, -1, -1):
        change = ask.change[j] if j < m and abs(ask.change[j]) > NUDGE else NUDGE
        for k in range(n + m + len(plant.disturbances)):
            if k < n + m:
                value = ask.state[k] if k < n else ask.backup[k - n]
            else:
                value = (plant.disturbances[k - n - m, 0] + plant.disturbances[k - n - m, 1]) / 2
            if k == n + j and j < m:
                value += change * ask.halves[j]
            tape.slots[k, 0] = tape.slots[k, 1] = value
        if not evaluate(tape.steps, tape.value_steps, tape.slots):
            return False
        for i in range(n):
            rate = tape.slots[tape.outputs[i], 0]
            rows.effects[j, i] = rate if j == m else (rate - rows.effects[m, i]) / change
    multiply(rows.effects, ask.following, rows.lasting)
    for j in range(m + 1):
        for i in range(n):
            rows.moving[j, i] = rows.effects[j, i] - rows.lasting[j, i]
    return True


@compiled_part
def _along_normal(plant: Plant, ask: RowRequest, rows: Rows, limit: int, margin: float) -> bool:
    """Offer the row of `rows.normal`. False if that is zero."""
    noise = 0.0
    for j in range(len(rows.row)):
        rows.row[j] = 0.0
    for i in range(len(rows.normal)):
        noise += abs(rows.normal[i]) * plant.errors[i]
        for j in range(len(rows.row)):
            rows.row[j] += rows.normal[i] * rows.effects[j, i]
    _offer(ask, rows, limit, margin, noise)
    return noise > 0


@compiled_part
def _offer(ask: RowRequest, rows: Rows, limit: int, margin: float, noise: float) -> None:
    """`rows.row` is the margin's rate for each input, then under the backup command.

    The standoff leaves room for the next measurement to err the other way.
    """
    m, square, loss = len(ask.change), 1e-30, 0.0
    for j in range(m):
        square, loss = square + rows.row[j] ** 2, loss - rows.row[j] * ask.change[j]
    length = math.sqrt(square)
    slope = min(ask.slope, max(CHATTER * length / (noise + 1e-30), GENTLEST * ask.slope))
    allowed = slope * (margin - ask.standoff - 2 * noise) + max(rows.row[m], 0.0)
    # The give fades within the standoff, or a steady push would creep through it.
    give = min(max(2 * margin / (ask.standoff + 1e-30) - 1, 1e-3), 1.0)
    allowed = max(allowed, 0.0) + NEGLIGIBLE * slope * give
    for slot in range(2 * limit, 2 * limit + 2):
        score = (loss - allowed) / length if slot % 2 else -margin
        if score > rows.scores[slot]:
            rows.scores[slot], rows.table[slot, m] = score, allowed
            for j in range(m):
                rows.table[slot, j] = -rows.row[j]
                rows.table[slot, m] -= rows.row[j] * ask.anchor[j]
