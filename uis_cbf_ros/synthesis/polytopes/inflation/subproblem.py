"""What one step must respect. Its unknowns are the outline's rows, then the selector."""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.synthesis.polytopes.free_region import Room
from uis_cbf_ros.synthesis.polytopes.inflation.centred_polytope import Outline, sparse_rows
from uis_cbf_ros.synthesis.polytopes.inflation.inward import NEAR, Inward
from uis_cbf_ros.synthesis.polytopes.inflation.selector import Selector

ROOM_WEIGHT, RANGE_WEIGHT = 4.0, 100.0
MOST_FEEDBACK = 0.7  # a row's rate of reaction to its own command, times the period
# Relative to moving the facets. Overrides that move early settle for being gentle.
VERTEX_DAMPING, LAW_DAMPING, OVERRIDE_DAMPING = 0.3, 0.002, 2.0


def intrusions(outline: Outline, room: Room) -> Array:
    """(vertices, walls)."""
    return ROOM_WEIGHT * (outline.vertices @ room.normals.T - room.offsets)


def conditions(
    inward: Inward, outline: Outline, selector: Selector, room: Room, reactions: Array
) -> tuple[Array, sparse.csr_array]:
    """Inward flow, vertices in the room, a stable loop and commands in range, with derivatives.

    `reactions` (m, n) turn each input's gains into its feedback over one period.
    """
    count, m, width = selector.rows.shape
    axes, depths = np.arange(width - 1), intrusions(outline, room)
    vertex, wall = np.nonzero(depths > 2 * NEAR)
    columns = vertex[:, None] * len(axes) + axes
    by_vertices = sparse_rows(ROOM_WEIGHT * room.normals[wall], columns, outline.arms.size)
    reactions = np.tile(reactions, (count, 1))
    by_rows = sparse_rows(reactions, np.arange(count * m)[:, None] * width + axes, selector.size)
    feedback = (reactions * selector.rows.reshape(-1, width)[:, axes]).sum(1) - MOST_FEEDBACK
    outward = np.repeat([-RANGE_WEIGHT, RANGE_WEIGHT], m)
    by_ends = sparse_rows(outward[:, None], selector.rows.size + np.arange(2 * m), selector.size)
    beyond = outward * selector.ends.ravel() - RANGE_WEIGHT
    others = sparse.block_diag(
        [by_vertices @ outline.vertex_slopes, sparse.vstack([by_rows, by_ends])]
    )
    excess = np.concatenate([inward.excess, depths[vertex, wall], feedback, beyond])
    return excess, sparse.vstack([inward.slopes(), others], "csr")


def step_metric(outline: Outline, selector: Selector, spread: Array) -> Array:
    """What counts as a long step: facets, vertices and commands that move far."""
    (facets, n), count, slopes = outline.rows.shape, len(outline.arms), outline.vertex_slopes
    whitening = sparse.kron(sparse.identity(count), np.linalg.inv(spread), "csr")
    shape = np.kron(np.eye(facets), n * spread / facets)
    shape += (slopes.T @ (whitening @ slopes) * (VERTEX_DAMPING / count)).toarray()
    centre, gains = np.append(outline.centre, 1.0), selector.rows[..., :n]
    ranges = np.ptp(selector.ends, axis=0) ** 2 / 4
    weights = 1 / np.maximum(((gains @ spread) * gains).sum(-1), ranges)
    weights[0] *= LAW_DAMPING
    weights[1:] *= OVERRIDE_DAMPING
    rows = np.kron(np.diag(weights.ravel()), np.pad(spread, (0, 1)) + np.outer(centre, centre))
    return block_diag(shape, rows, np.diag(np.tile(LAW_DAMPING / ranges, 2)))
