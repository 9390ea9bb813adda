"""The check of separating planes over a box of joint positions.

Fix a plane with the unit normal n to body A. Over the box, a point x of body B moves by the joints
between them, to T1 T2 ... Tk x. Ti turns about the axis zi, as it lies in the middle of the box, by
an angle di with |di| <= hi. Let Ri be the rotation of T1 ... Ti, and ri the distance of x from zi:

    T1 ... Tk x - x = sum of R(i-1) (Ti x - x)
    |Ti x - x| <= ri hi
    n . (Ti x - x) >= -hi |n . (zi x (x - oi))| - si ri hi^2 / 2,    with si = |n x zi|
    |R(i-1)' n - n| <= sum of sj hj, for j < i

That is the Jacobian's term and a remainder of second order. A joint that slides has ri = 1 and
si = 0. The bound is concave in x, so over a hull it is least at a vertex.

A *proof* is a table of rows (nx, ny, nz, step), which anyone may have written. For each pair in
turn, a stack of cases starts with the two bodies and the whole box. Each row deals with the top
case: it closes it by a plane, or splits it into cases that together cover it.
"""

import math

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.bodies.kinematics import (
    END_CHILD,
    END_VERTEX,
    FIRST_CHILD,
    FIRST_VERTEX,
    Model,
    Vector,
    column,
    cross,
    dot,
    into_frame,
    length,
    out_of_frame,
    place,
    plus,
    point,
)
from uis_cbf_ros.core.compiled import compiled, compiled_part, large_part
from uis_cbf_ros.core.problem.bodies import FRAME, MOST_HULLS, SLIDES

PLANE, OPEN_FIRST, OPEN_SECOND = -1, -2, -3  # any other step is the variable to halve
FIRST, SECOND, BOX_NUMBER, BOX = range(4)  # the columns of a case; its box fills the rest
STACK = 2 * MOST_HULLS + 64
ROUNDING = 1e-6  # metres; far above the rounding of bodies that are within their size limits


@compiled
def check(model: Model, box: Array, proof: Array, ample: float, stack: Array, gaps: Array) -> None:
    """Bound each pair's distance over the box from below. Bounds above `ample` may be loose."""
    row, placed = 0, -1.0
    for pair in range(len(gaps)):
        begin(model, pair, box, stack)
        top, least = 0, math.inf
        while 0 <= top < len(stack) and row < len(proof):
            if proof[row, 3] == PLANE:
                if stack[top, BOX_NUMBER] != placed:
                    placed = stack[top, BOX_NUMBER]
                    place(model, stack[top, BOX:])
                a, b = int(stack[top, FIRST]), int(stack[top, SECOND])
                least = min(least, plane_gap(model, pair, a, b, point(proof, row), ample))
                top -= 1
            else:
                top = split(model, stack, top, proof[row, 3], row)
            row += 1
        gaps[pair] = least if top < 0 else -math.inf


@compiled_part
def begin(model: Model, pair: int, box: Array, stack: Array) -> None:
    stack[0, FIRST], stack[0, SECOND] = model.pairs[pair, 0], model.pairs[pair, 1]
    stack[0, BOX_NUMBER] = 0.0
    for k in range(len(box)):
        stack[0, BOX + k] = box[k]


@large_part
def split(model: Model, stack: Array, top: int, step: float, row: int) -> int:
    """Replace the top case by its parts. Returns the new top, which is off the stack on failure."""
    side = FIRST if step == OPEN_FIRST else SECOND
    node, opens = int(stack[top, side]), step in (OPEN_FIRST, OPEN_SECOND)
    count = model.nodes[node, END_CHILD] - model.nodes[node, FIRST_CHILD] if opens else 2
    is_variable = 0 <= step < (stack.shape[1] - BOX) // 2
    if not (opens or is_variable) or count == 0 or top + count > len(stack):
        return len(stack)
    for k in range(count - 1, -1, -1):
        for i in range(stack.shape[1]):
            stack[top + k, i] = stack[top, i]
        if opens:
            stack[top + k, side] = model.nodes[node, FIRST_CHILD] + k
        else:
            low = BOX + 2 * int(step)
            stack[top + k, low + k] = (stack[top, low] + stack[top, low + 1]) / 2
            stack[top + k, BOX_NUMBER] = 2 * row + k + 1
    return top + count - 1


@large_part
def plane_gap(model: Model, pair: int, a: int, b: int, normal: Vector, ample: float) -> float:
    """How far node b stays beyond node a, along a normal in a's frame, over the placed box."""
    size = length(normal)
    if not 0.5 < size < 2:
        return -math.inf
    poses, nodes, vertices, levers = model.poses, model.nodes, model.vertices, model.levers
    frame, radius = nodes[b, FRAME], model.balls[b, 3]
    own = plus((0.0, 0.0, 0.0), 1 / size, normal)
    n = out_of_frame(poses, nodes[a, FRAME], own, 0.0)
    centre = out_of_frame(poses, frame, point(model.balls, b), 1.0)
    origin, other = column(poses, frame, 3), into_frame(poses, frame, n)
    gap = dot(n, plus(origin, -1.0, column(poses, nodes[a, FRAME], 3))) - ROUNDING
    tilt, sweep, turning = 0.0, 0.0, 0
    for k in model.paths[pair]:
        if k == 0:
            break
        axis, swing = column(poses, k, 2), model.swings[k]
        if model.tree[k, SLIDES]:
            gap -= swing * (abs(dot(n, axis)) + tilt)
            continue
        arm, lever = plus(centre, -1.0, column(poses, k, 3)), cross(n, axis)
        lean = swing * length(lever)
        gap -= swing * (length(cross(axis, arm)) + radius) * (tilt + lean / 2)
        tilt += lean
        sweep += swing * abs(dot(lever, arm)) + lean * radius
        local = into_frame(poses, frame, lever)
        for i in range(3):
            levers[turning, i] = swing * local[i]
        levers[turning, 3] = swing * dot(lever, plus(origin, -1.0, column(poses, k, 3)))
        turning += 1
    nearest = dot(other, point(model.balls, b)) - radius - sweep
    by_balls = gap + nearest - dot(own, point(model.balls, a)) - model.balls[a, 3]
    if by_balls > ample:
        return by_balls
    wall = -math.inf
    for i in range(nodes[a, FIRST_VERTEX], nodes[a, END_VERTEX]):
        wall = max(wall, dot(own, point(vertices, i)) + vertices[i, 3])
    if gap + nearest - wall > ample:
        return gap + nearest - wall
    least = math.inf
    for i in range(nodes[b, FIRST_VERTEX], nodes[b, END_VERTEX]):
        height = dot(other, point(vertices, i)) - vertices[i, 3]
        if height - sweep < least:
            for k in range(turning):
                height -= abs(dot(point(levers, k), point(vertices, i)) + levers[k, 3])
            least = min(least, height)
    return gap + least - wall
