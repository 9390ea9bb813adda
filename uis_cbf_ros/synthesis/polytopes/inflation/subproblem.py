"""What one step must respect. Its unknowns are the polytope's rows, then the selector."""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.synthesis.polytopes.free_region import FreeRegion
from uis_cbf_ros.synthesis.polytopes.inflation.centred_polytope import CentredPolytope, sparse_rows
from uis_cbf_ros.synthesis.polytopes.inflation.inward import NEAR, InwardConditions
from uis_cbf_ros.synthesis.polytopes.inflation.selector import Selector

REGION_WEIGHT, RANGE_WEIGHT = 4.0, 100.0
MOST_FEEDBACK = 0.7  # a row's rate of reaction to its own command, times the period
# Relative to moving the facets. Overrides that move early settle for being gentle.
VERTEX_DAMPING, LAW_DAMPING, OVERRIDE_DAMPING = 0.3, 0.002, 2.0


def intrusions(centred: CentredPolytope, region: FreeRegion) -> Array:
    """(vertices, walls)."""
    return REGION_WEIGHT * (centred.vertices @ region.normals.T - region.offsets)


def conditions(
    inward: InwardConditions,
    centred: CentredPolytope,
    selector: Selector,
    region: FreeRegion,
    reactions: Array,
) -> tuple[Array, sparse.csr_array]:
    """Inward flow, vertices in the region, a stable loop and commands in range, with slopes.

    `reactions` (m, n) turn each input's gains into its feedback over one period.
    """
    count, m, width = selector.rows.shape
    axes, depths = np.arange(width - 1), intrusions(centred, region)
    vertex, wall = np.nonzero(depths > 2 * NEAR)
    columns = vertex[:, None] * len(axes) + axes
    by_vertices = sparse_rows(REGION_WEIGHT * region.normals[wall], columns, centred.arms.size)
    reactions = np.tile(reactions, (count, 1))
    by_rows = sparse_rows(reactions, np.arange(count * m)[:, None] * width + axes, selector.size)
    feedback = (reactions * selector.rows.reshape(-1, width)[:, axes]).sum(1) - MOST_FEEDBACK
    outward = np.repeat([-RANGE_WEIGHT, RANGE_WEIGHT], m)
    by_ends = sparse_rows(outward[:, None], selector.rows.size + np.arange(2 * m), selector.size)
    beyond = outward * selector.ends.ravel() - RANGE_WEIGHT
    others = sparse.block_diag(
        [by_vertices @ centred.vertex_slopes, sparse.vstack([by_rows, by_ends])]
    )
    excess = np.concatenate([inward.excess, depths[vertex, wall], feedback, beyond])
    return excess, sparse.vstack([inward.slopes(), others], "csr")


def step_metric(centred: CentredPolytope, selector: Selector, spread: Array) -> Array:
    """What counts as a long step: facets, vertices and commands that move far."""
    (facets, n), count, slopes = centred.rows.shape, len(centred.arms), centred.vertex_slopes
    whitening = sparse.kron(sparse.identity(count), np.linalg.inv(spread), "csr")
    shape = np.kron(np.eye(facets), n * spread / facets)
    shape += (slopes.T @ (whitening @ slopes) * (VERTEX_DAMPING / count)).toarray()
    centre, gains = np.append(centred.centre, 1.0), selector.rows[..., :n]
    ranges = np.ptp(selector.ends, axis=0) ** 2 / 4
    weights = 1 / np.maximum(((gains @ spread) * gains).sum(-1), ranges)
    weights[0] *= LAW_DAMPING
    weights[1:] *= OVERRIDE_DAMPING
    rows = np.kron(np.diag(weights.ravel()), np.pad(spread, (0, 1)) + np.outer(centre, centre))
    return block_diag(shape, rows, np.diag(np.tile(LAW_DAMPING / ranges, 2)))
