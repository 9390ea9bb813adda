"""Whether a command leads away from what is near. The guarantee rests on none of this."""

import math

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.laser.cells import HIT
from uis_cbf_ros.core.laser.clearance import TIME, Body, offset_from_disc, place_discs
from uis_cbf_ros.core.problem.problem import Problem

EULER_STEPS = 8
SWAY = 0.005  # metres that a tube may lean toward an obstacle, by the speeds' errors


def first_moves(problem: Problem, pose: list[int], rest: Array) -> Array:
    """(m, 2, 3): how each input alone, at each of its bounds, starts to move a robot at rest."""
    n, bounds = len(problem.domain), problem.input_set.bounds
    states, inputs = np.tile(rest[:n], (len(bounds), 2, 1)), np.tile(rest[n:], (len(bounds), 2, 1))
    states[..., pose] = 0.0
    for j, ends in enumerate(bounds):
        inputs[j, :, j] = ends
    for _ in range(EULER_STEPS):
        rates = problem.rate(states, inputs, problem.disturbances.mean(1))
        states = states + rates * problem.timing.period / EULER_STEPS
    return np.ascontiguousarray(np.nan_to_num(states[..., pose]))


@compiled
def leads_away(body: Body, stretches: Array, points: Array, moves: Array, gap: float) -> bool:
    """Whether the body draws away from, or passes by, each point that is within `gap` of the tube.

    That must hold for each of the inputs' `moves`, so that no command can creep closer, and for the
    tube's middle to within SWAY, so that the present motion does not carry it closer.
    """
    for s in range(len(stretches)):
        stretch = stretches[s]
        place_discs(body, stretch)
        for p in range(len(points)):
            x, y = points[p, 0], points[p, 1]
            radius = points[p, 2] + points[p, 3] * stretch[TIME] + gap
            for disc in range(len(body.discs)):
                dx, dy = offset_from_disc(body, disc, x, y)
                if dx * dx + dy * dy >= (radius + body.discs[disc, 2]) ** 2:
                    continue
                a, b = x - body.discs[disc, 0], y - body.discs[disc, 1]
                dx = x - (stretch[0] + stretch[1]) / 2 - body.boxes[disc, 4]
                dy = y - (stretch[2] + stretch[3]) / 2 - body.boxes[disc, 5]
                inner = body.discs[disc, 2] - body.overhang
                if math.hypot(dx, dy) < min(math.hypot(a, b) - SWAY, inner):
                    return False
                if gap and int(points[p, 5]) & HIT:  # a command that has a choice does not graze
                    inner += points[p, 2] + gap * 0.75
                for move in range(len(moves)):
                    if _closes_in(moves[move], body.discs[disc], inner, a, b):
                        return False
    return True


@compiled_part
def _closes_in(move: Array, disc: Array, radius: float, x: float, y: float) -> bool:
    """Whether a move takes a disc toward a point at this offset, other than straight past it."""
    dx, dy = move[0] - move[2] * disc[1], move[1] + move[2] * disc[0]
    passes = move[2] == 0 and abs(dx * y - dy * x) >= radius * math.hypot(dx, dy)
    return dx * x + dy * y > 0 and not passes
