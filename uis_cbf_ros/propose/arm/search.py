"""Writes the proofs that core/bodies/planes.py checks, and finds the hulls that are near."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array, zeros
from uis_cbf_ros.core.bodies.kinematics import (
    END_CHILD,
    FIRST_CHILD,
    Model,
    Vector,
    column,
    cross,
    dot,
    into_frame,
    length,
    model_of,
    out_of_frame,
    place,
    plus,
    point,
)
from uis_cbf_ros.core.bodies.planes import (
    BOX,
    BOX_NUMBER,
    FIRST,
    OPEN_FIRST,
    OPEN_SECOND,
    PLANE,
    SECOND,
    STACK,
    begin,
    plane_gap,
    split,
)
from uis_cbf_ros.core.compiled import compiled, large_part
from uis_cbf_ros.core.problem.bodies import FRAME, PARENT, SLIDES, VARIABLE, Bodies
from uis_cbf_ros.propose.arm.gjk import NEAREST, separate

ROWS, CONTACTS = 2**15, 512
EFFORT = 1000  # runs of GJK after which a proof halves no more, where no period bounds that
SLIM = 0.01  # of the way that a box moves a hull; a smaller gap would take too many halvings
SURVEY, WHOLE = -1, -2  # in place of an effort
SHALLOW = 0.012  # metres of overlap; a hand within a bin overlaps the bin's whole hull by more
COARSE, FINE = 0.01, 1e-6  # GJK's relative tolerances
_PAIR, _GAP, _POINT, _NORMAL, _GRADIENT = 0, 1, 2, 5, 8  # the columns of a contact
SLOPE, SWEEP, VELOCITY = range(3)  # the rows of `rates`


class Contacts(NamedTuple):
    """Pairs of hulls that are near each other, in the middle of a box."""

    pairs: Array  # the index of their bodies' pair
    gaps: Array  # in metres; negative for an overlap
    points: Array  # (k, 3): on the second body, in the root's frame
    normals: Array  # (k, 3): from the first body to the second
    gradients: Array  # (k, joints): of the gaps
    jacobians: Array  # (k, 3, joints): of the points, as seen from the first body


class _Room(NamedTuple):
    stack: Array
    proof: Array
    contacts: Array
    normals: Array  # each pair's last, in its first body's frame
    simplex: Array
    rates: Array  # for each variable: a gap's gradient, the hull's way, and its velocity
    corner: Array


class Planes:
    """After a search that failed, `blocking` is the index of the pair that made it fail."""

    def __init__(self, bodies: Bodies, joints: int) -> None:
        self.model, self._joints = model_of(bodies), joints
        self._box = np.vstack([np.zeros((joints, 2)), bodies.ranges])
        size, pairs = self._box.size, len(bodies.pairs)
        shapes = (STACK, BOX + size), (ROWS + pairs, 4), (CONTACTS, _GRADIENT + 2 * size)
        more = (pairs, 3), (NEAREST + 1, 3), (5, size // 2), size
        self._room = _Room(*zeros(*shapes, *more))
        self.reset()

    def reset(self) -> None:
        self._room.normals[:] = 0.0, 0.0, 1.0
        self.blocking, self.spent = -1, 0

    def prove(self, box: Array, effort: int = EFFORT) -> Array:
        """A proof for this box of positions, good until the next call. It ends where it fails."""
        rows, _, self.blocking, self.spent = self._search(box, 0.0, effort)
        return self._room.proof[:rows]

    def survey(
        self, box: Array, within: float = 0.0, whole: bool = False
    ) -> tuple[Contacts, Array]:
        """The hulls that may come so near in the box, and a proof with each one's best plane.

        With `whole`, two bodies count as one hull each if those overlap little. The depths of many
        small hulls rise and fall as nested links come apart.
        """
        rows, count, _, _ = self._search(box, within, WHOLE if whole else SURVEY)
        found = self._room.contacts[:count].copy()
        places = found[:, _POINT:_NORMAL], found[:, _NORMAL:_GRADIENT]
        rates = found[:, _GRADIENT:].reshape(count, 4, len(self._box))[:, :, : self._joints]
        pairs = found[:, _PAIR].astype(int)
        contacts = Contacts(pairs, found[:, _GAP], *places, rates[:, 0], rates[:, 1:])
        return contacts, self._room.proof[:rows]

    def frames(self, positions: Array) -> Array:
        """(frames, 3, 4). A joint that is not filtered is in the middle of its range."""
        self._search(np.outer(positions, [1, 1]), -np.inf, SURVEY)
        return self.model.poses.copy()

    def _search(self, box: Array, within: float, effort: int) -> tuple[int, int, int, int]:
        self._box[: self._joints] = box
        return _search(self.model, self._box.ravel(), within, effort, self._room)


@compiled
def _search(
    model: Model, box: Array, within: float, effort: int, room: _Room
) -> tuple[int, int, int, int]:
    """Rows, contacts, the pair that failed or -1, and the effort spent."""
    stack, nodes, poses = room.stack, model.nodes, model.poses
    row, found, spent, placed, slim = 0, 0, 0, -1.0, 0.0
    for pair in range(len(model.pairs)):
        begin(model, pair, box, stack)
        top, normal = 0, point(room.normals, pair)
        while top >= 0:
            if top >= len(stack) or row >= len(room.proof):
                return row, found, pair, spent
            if stack[top, BOX_NUMBER] != placed:
                placed = stack[top, BOX_NUMBER]
                place(model, stack[top, BOX:])
            a, b, step = int(stack[top, FIRST]), int(stack[top, SECOND]), float(PLANE)
            if not plane_gap(model, pair, a, b, normal, within) > within:
                opens_a = nodes[a, END_CHILD] > nodes[a, FIRST_CHILD]
                opens_b = nodes[b, END_CHILD] > nodes[b, FIRST_CHILD]
                is_contact = effort < 0 and not (opens_a or opens_b)
                is_whole = (
                    effort == WHOLE and a == model.pairs[pair, 0] and b == model.pairs[pair, 1]
                )
                n = out_of_frame(poses, nodes[a, FRAME], normal, 0.0)
                gap, n = _best_plane(model, a, b, n, is_contact or is_whole, room.simplex)
                if is_whole and gap > -SHALLOW:
                    is_contact, opens_a, opens_b = True, False, False
                normal, spent = into_frame(poses, nodes[a, FRAME], n), spent + 1
                for i in range(3 if top == 0 else 0):
                    room.normals[pair, i] = normal[i]
                if gap > within and plane_gap(model, pair, a, b, normal, within) > within:
                    pass
                elif opens_a and not (opens_b and model.balls[b, 3] > model.balls[a, 3]):
                    step = OPEN_FIRST
                elif opens_b:
                    step = OPEN_SECOND
                elif is_contact:
                    _rates(model, pair, a, b, n, room)
                    found = _note(room, found, pair, gap, n)
                else:
                    step, placed = _rates(model, pair, a, b, n, room), -1.0
                    if stack[top, BOX_NUMBER] == 0:
                        slim = SLIM * room.rates[SWEEP, int(step)]
                    if (
                        gap <= slim
                        or spent >= effort
                        or _worst_gap(model, a, b, n, top, room) <= slim
                    ):
                        return row, found, pair, spent + 1
                    spent += 1
            for i in range(3):
                room.proof[row, i] = normal[i]
            room.proof[row, 3] = step
            top = top - 1 if step == PLANE else split(model, stack, top, step, row)
            row += 1
    return row, found, -1, spent


@large_part
def _best_plane(
    model: Model, a: int, b: int, n: Vector, is_exact: bool, simplex: Array
) -> tuple[float, Vector]:
    """An exact search also finds how overlapping hulls come apart soonest, from several starts."""
    tolerance = FINE if is_exact else COARSE
    best, normal = separate(model, a, b, n, 0.0, tolerance, simplex)
    for start in range(8 if is_exact and best <= 0 else 0):
        axis = column(model.poses, model.nodes[a, FRAME], start % 3)
        n = plus((0.0, 0.0, 0.0), 1.0 if start % 2 else -1.0, axis) if start < 6 else normal
        gap = separate(model, a, b, n, 0.0, np.inf, simplex)[0]
        for _ in range(3):
            gap, n = separate(model, a, b, n, 1e-4 - 1.1 * min(gap, 0.0), 1e-4, simplex)
        if gap > best:
            best, normal = gap, n
    return best, normal


@large_part
def _rates(model: Model, pair: int, a: int, b: int, n: Vector, room: _Room) -> float:
    """Writes the gradient of the gap at b's nearest point. Returns the variable to halve."""
    poses, rates = model.poses, room.rates
    centre = out_of_frame(poses, model.nodes[b, FRAME], point(model.balls, b), 1.0)
    for variable in range(rates.shape[1]):
        for i in range(len(rates)):
            rates[i, variable] = 0.0
    worst, above = 0, model.nodes[a, FRAME]
    for k in model.paths[pair]:
        if k == 0:
            break
        axis, origin, variable = column(poses, k, 2), column(poses, k, 3), model.tree[k, VARIABLE]
        motion, lever = axis, 1.0
        if not model.tree[k, SLIDES]:
            motion = cross(axis, plus(point(room.simplex, NEAREST), -1.0, origin))
            lever = length(cross(axis, plus(centre, -1.0, origin))) + model.balls[b, 3]
            lever *= length(cross(axis, n)) + 0.1
        gear = -model.gears[k] if k == above else model.gears[k]
        rates[SLOPE, variable] += gear * dot(n, motion)
        for i in range(3):
            rates[VELOCITY + i, variable] += gear * motion[i]
        rates[SWEEP, variable] += model.swings[k] * lever
        above = model.tree[k, PARENT] if k == above else above
        worst = variable if rates[SWEEP, variable] > rates[SWEEP, worst] else worst
    return float(worst)


@large_part
def _worst_gap(model: Model, a: int, b: int, n: Vector, top: int, room: _Room) -> float:
    """In the corner of the box that the gradient points away from. No halving can show more."""
    for variable in range(room.rates.shape[1]):
        end = room.stack[top, BOX + 2 * variable + (room.rates[SLOPE, variable] < 0)]
        room.corner[2 * variable] = room.corner[2 * variable + 1] = end
    place(model, room.corner)
    return separate(model, a, b, n, 0.0, 0.3, room.simplex)[0]


@large_part
def _note(room: _Room, found: int, pair: int, gap: float, n: Vector) -> int:
    """When the table is full, a contact takes the place of the farthest."""
    table, row = room.contacts, min(found, len(room.contacts) - 1)
    for other in range(found if found == len(table) else 0):
        row = other if table[other, _GAP] > table[row, _GAP] else row
    table[row, _PAIR], table[row, _GAP] = pair, gap
    for i in range(3):
        table[row, _POINT + i], table[row, _NORMAL + i] = room.simplex[NEAREST, i], n[i]
    count = room.rates.shape[1]
    for variable in range(count):
        for i in range(4):
            rate = room.rates[VELOCITY + i - 1 if i else SLOPE, variable]
            table[row, _GRADIENT + i * count + variable] = rate
    return min(found + 1, len(table))
