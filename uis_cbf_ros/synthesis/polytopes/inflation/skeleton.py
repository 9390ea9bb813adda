"""The segments on a polytope's facets along which the flow is checked."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.proof.linear import group_rows
from uis_cbf_ros.synthesis.polytopes.cuts import edges_of
from uis_cbf_ros.synthesis.polytopes.inflation.centred_polytope import CentredPolytope

LEAST_WEIGHT = 0.02


class Counterexamples(NamedTuple):
    """Points at which a facet once leaked, and its normal then. Facets move, and have no names."""

    points: Array
    normals: Array


class Skeleton(NamedTuple):
    """The first nodes are the vertices, and each segment starts at one."""

    blend: sparse.csr_array  # nodes = blend @ vertices
    ends: Array  # (segments, 2): nodes
    facets: Array  # (segments, n - 1), or -1 for none


def skeleton_of(
    centred: CentredPolytope, spread: Array, counterexamples: Counterexamples
) -> Skeleton:
    count, n = centred.corners.shape
    whole = Skeleton(sparse.identity(count, format="csr"), *edges_of(centred.corners))
    for part in (_spokes(centred, spread), _chords(centred, counterexamples)) if n > 2 else ():
        facets = np.pad(
            part.facets, ((0, 0), (0, n - 1 - part.facets.shape[1])), constant_values=-1
        )
        whole = Skeleton(
            sparse.vstack([whole.blend, part.blend], "csr"),
            np.vstack([whole.ends, part.ends + np.array([0, whole.blend.shape[0]])]),
            np.vstack([whole.facets, facets]),
        )
    return whole


def _spokes(centred: CentredPolytope, spread: Array) -> Skeleton:
    """From vertices to the middles of their two-dimensional faces; only the longest."""
    count, n = centred.corners.shape
    subsets = list(itertools.combinations(range(n), n - 2))
    faces = np.sort(centred.corners, 1)[:, subsets].reshape(-1, n - 2)
    face, vertex = group_rows(faces), np.repeat(np.arange(count), len(subsets))
    means = sparse.csr_array((1 / np.bincount(face)[face], (face, vertex)))
    spokes = (means @ centred.arms)[face] - centred.arms[vertex]
    lengths = (spokes @ np.linalg.inv(spread) * spokes).sum(1)
    long = np.argsort(-lengths, kind="stable")[:count]
    hubs, hub = np.unique(face[long], return_inverse=True)
    return Skeleton(means[hubs], np.column_stack([vertex[long], hub]), faces[long])


def _chords(centred: CentredPolytope, counterexamples: Counterexamples) -> Skeleton:
    """From vertices through each witness, or through the nearest point that its facet has now."""
    lifted = np.pad(centred.vertices, ((0, 0), (0, 1)), constant_values=10.0)
    units = centred.rows / np.linalg.norm(centred.rows, axis=1, keepdims=True)
    blends, starts, facets = [], [], []
    for point, facet in zip(
        counterexamples.points, (counterexamples.normals @ units.T).argmax(1), strict=True
    ):
        own, weights = (centred.corners == facet).any(1), np.zeros(len(lifted))
        try:
            weights[own] = nnls(lifted[own].T, np.append(point, 10.0))[0]
        except RuntimeError:
            continue
        for start in np.flatnonzero((weights > LEAST_WEIGHT) & (weights < 1 - LEAST_WEIGHT)):
            others = np.where(np.arange(len(lifted)) == start, 0.0, weights)
            blends.append(others / others.sum())
            starts.append(start)
            facets.append(facet)
    return Skeleton(
        sparse.csr_array(np.reshape(blends, (-1, len(lifted)))),
        np.column_stack([np.array(starts, int), np.arange(len(starts))]),
        np.array(facets, int)[:, None],
    )
