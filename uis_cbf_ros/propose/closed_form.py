"""The CBF-QP's exact answer where at most one row binds, as is always so with one input.

It only proposes. A row is [gains, limit], for gains @ u <= limit in scaled inputs.
"""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.propose.qp import TOLERANCE, NearestCommand

INSET = 3 * TOLERANCE  # of the check's rows, so that an inexact answer of the QP still passes
ROUNDING = 1e-10  # of a unit row

UNSOLVED, SOLVED, CHANGED, AT_ANCHOR = 0, 1, 2, 4  # an outcome is a sum of these


class Program(NamedTuple):
    """min |u - target| over a box, the input constraints and the first so many `rows`."""

    input_axes: Array  # (m, 2): centres and half widths
    input_rows: Array
    creep: float  # scaled; an input nearer to zero than this is stopped
    rows: Array
    wanted: Array  # in the problem's units
    target: Array  # that, scaled
    anchor: Array  # a command of the box
    answer: Array
    command: Array  # that, in the problem's units

    @staticmethod
    def of(frame: Frame, most_rows: int, halts: bool) -> "Program":
        return Program(
            np.column_stack([frame.inputs.centre, frame.inputs.half]),
            np.ascontiguousarray(np.column_stack(frame.input_rows())),
            INSET if halts else 0.0,
            np.zeros((most_rows, frame.m + 1)),
            *np.zeros((5, frame.m)),
        )


@compiled_part
def scale_target(program: Program) -> None:
    for j in range(len(program.wanted)):
        centre, half = program.input_axes[j, 0], program.input_axes[j, 1]
        program.target[j] = (program.wanted[j] - centre) / half


@compiled
def solve(program: Program, box: Array, count: int, gives_way: bool) -> int:
    """Project onto the most violated row. If that meets all the others, it is the answer.

    Rows that give way do so as far as the anchor, so that there is always an answer.
    """
    rows, answer, m = program.rows, program.answer, len(box)
    scale_target(program)
    for j in range(m):
        answer[j] = program.target[j] = min(max(program.target[j], box[j, 0]), box[j, 1])
    if gives_way:
        for row in range(count):
            rows[row, m] += max(_excess(rows, row, program.anchor), 0.0)
    worst = _most_violated(rows, count, answer, 0.0)
    if worst >= 0:
        _project(rows, worst, box, answer)
        if _most_violated(rows, count, answer, ROUNDING) >= 0:
            return UNSOLVED
        if _most_violated(program.input_rows, len(program.input_rows), answer, ROUNDING) >= 0:
            return UNSOLVED
    return express(program)


def by_osqp(program: Program, solver: NearestCommand, box: Array, count: int) -> int:
    """For a program that `solve` has left UNSOLVED."""
    rows, target = program.rows[:count], program.target.tolist()
    if (found := solver.solve(target, box, rows[:, :-1].T, rows[:, -1])) is None:
        return UNSOLVED
    answer = (a if abs(a - b) < TOLERANCE / 2 else b for a, b in zip(target, found, strict=True))
    program.answer[:] = [
        min(max(u, low), high) for u, (low, high) in zip(answer, box.tolist(), strict=True)
    ]
    return express(program)


@compiled
def express(program: Program) -> int:
    """Write the answer as a command. An input with no part in it is left exactly as it was."""
    is_changed, squared_gap = False, 0.0
    for j in range(len(program.answer)):
        centre, half, u = program.input_axes[j, 0], program.input_axes[j, 1], program.answer[j]
        squared_gap += (u - program.anchor[j]) * (u - program.anchor[j])
        if u == (program.wanted[j] - centre) / half:
            program.command[j] = program.wanted[j]
        else:
            real, is_changed = centre + half * u, True
            program.command[j] = real if abs(real) > program.creep * half else 0.0
    return SOLVED + CHANGED * is_changed + AT_ANCHOR * (squared_gap <= INSET * INSET)


@compiled_part
def _excess(rows: Array, row: int, u: Array) -> float:
    total = -rows[row, len(u)]
    for j in range(len(u)):
        total += rows[row, j] * u[j]
    return total


@compiled_part
def _most_violated(rows: Array, count: int, u: Array, allowed: float) -> int:
    """The row that u is farthest beyond, or -1 if it is within `allowed` of all."""
    worst, greatest = -1, allowed * allowed
    for row in range(count):
        excess = _excess(rows, row, u)
        if excess > 0:
            squared_length = 0.0
            for j in range(len(u)):
                squared_length += rows[row, j] * rows[row, j]
            if excess * excess > greatest * squared_length:
                worst, greatest = row, excess * excess / squared_length
    return worst


@compiled_part
def _project(rows: Array, row: int, box: Array, u: Array) -> None:
    """Slide down the normal, along the box. Each round ends on the row or on one more side."""
    for _ in range(len(u)):
        excess, free = _excess(rows, row, u), 0.0
        for j in range(len(u)):
            if u[j] > box[j, 0] if rows[row, j] > 0 else u[j] < box[j, 1]:
                free += rows[row, j] * rows[row, j]
        if not (excess > 0 and free > 0):
            return
        for j in range(len(u)):
            u[j] = min(max(u[j] - excess / free * rows[row, j], box[j, 0]), box[j, 1])
