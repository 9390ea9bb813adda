"""The conditions that the flow points inward on every facet, and their derivatives.

They are posed at the vertices and at the worst point of each edge. The proof covers the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.synthesis.polytopes.inflation.centred_polytope import CentredPolytope, sparse_rows
from uis_cbf_ros.synthesis.polytopes.inflation.late_flows import LateFlows, Plant
from uis_cbf_ros.synthesis.polytopes.inflation.selector import Selector
from uis_cbf_ros.synthesis.polytopes.inflation.skeleton import Skeleton

STOPS = 6  # gaps between the points that are tried along an edge
ZOOM = np.arange(-5, 6) / 4  # more points around the worst one, in gaps
NEAR = -0.15  # conditions with more slack are left out of a step
STRAIGHT = 1e-3  # an edge with less of a bulge is covered by its ends
NUDGE = 1e-6


class Probes(NamedTuple):
    """Points on facets, each with a case of `LateFlows`. A condition is a weighted sum of some."""

    ends: Array  # (N, 2): vertices
    along: Array  # how far from the first to the second
    facets: Array
    cases: Array
    weights: Array
    conditions: Array


class InwardConditions:
    """`excess` is the outward rate over the facet's `speed`, plus its margin. It must be <= 0."""

    def __init__(
        self,
        model: LateFlows,
        centred: CentredPolytope,
        selector: Selector,
        skeleton: Skeleton,
        speeds: Array,
        margins: Array,
    ) -> None:
        self._model, self._centred, self._selector = model, centred, selector
        self._speeds, self._margins = speeds, margins
        self._wires, self._nodes = skeleton, skeleton.blend @ centred.vertices
        self._normals = centred.rows / speeds[:, None]
        at_vertices, vertex_probes = self._at_vertices()
        on_edges, edge_probes = self._on_edges(len(at_vertices))
        self.excess = np.concatenate([at_vertices, on_edges])
        self._probes = Probes(*map(np.concatenate, zip(vertex_probes, edge_probes, strict=True)))
        self.worst = np.full(len(speeds), NEAR)  # of each facet
        np.maximum.at(self.worst, self._probes.facets, self.excess[self._probes.conditions])

    def strain(self) -> Array:
        """Like the polytope's corners: by how much each vertex breaks each facet's conditions."""
        (ends, along, facets, _, weights, conditions), corners = self._probes, self._centred.corners
        strain, excess = np.zeros(corners.shape), np.maximum(self.excess, 0)[conditions] * weights
        # An end that is no vertex passes its share on to the start.
        ends = np.where(ends < len(corners), ends, ends[:, :1])
        for vertex, share in zip(ends.T, [1 - along, along], strict=True):
            slot = (corners[vertex] == facets[:, None]).argmax(1)
            np.add.at(strain, (vertex, slot), share * excess)
        return strain

    def slopes(self) -> sparse.csr_array:
        """The derivative of `excess` in the polytope's rows, then in the selector."""
        (ends, along, facets, cases, weights, conditions), centred = self._probes, self._centred
        n, size = centred.rows.shape[1], centred.rows.size
        keys = (ends @ [len(self._nodes), 1]) * 2.0 + along
        _, first, place = np.unique(keys, return_index=True, return_inverse=True)
        points = self._between(ends[first], along[first, None])[:, 0]
        normals = self._normals[facets] * weights[:, None]
        plant = self._model.plant(points)
        nudged = np.array(
            [self._flows(points + NUDGE * axis, True) for axis in np.eye(n + 1, n, -1)]
        )
        flows = nudged[:, cases, :, place]
        by_state = np.einsum("pki,pi->pk", flows[:, 1:] - flows[:, :1], normals) / NUDGE
        by_ends = by_state[:, None] * np.column_stack([1 - along, along])[..., None]
        by_ends = sparse_rows(
            by_ends.reshape(-1, 2 * n), ends[..., None] * n + np.arange(n), self._nodes.size
        )
        direct = flows[:, 0] * (weights / self._speeds[facets])[:, None]
        direct = sparse_rows(direct, facets[:, None] * n + np.arange(n), size)
        sums = sparse.csr_array((np.ones(len(facets)), (conditions, np.arange(len(facets)))))
        by_law = sums @ self._law_slopes(plant, place, normals)
        blend = sparse.kron(self._wires.blend, sparse.identity(n), "csr")
        return sparse.hstack(
            [sums @ by_ends @ blend @ centred.vertex_slopes + sums @ direct, by_law], "csr"
        )

    def _law_slopes(self, plant: Plant, place: Array, normals: Array) -> sparse.csr_array:
        """A level follows one row, so one nudge to a column of all rows serves them all."""
        model, selector, cases = self._model, self._selector, self._probes.cases
        _, m, width = selector.rows.shape
        if not m:
            return sparse.csr_array((len(cases), 0))
        demands = model.demands(plant, selector)
        levels = model.levels(plant, selector, True)
        steps = [
            np.append(np.tile(column, selector.rows.size // width), np.zeros(2 * m))
            for column in np.eye(width)
        ]
        steps += list(np.eye(2 * m, selector.size, selector.rows.size))
        # Ends are nudged inward, since they may be as far out as they can go.
        sizes = NUDGE * np.concatenate([np.ones(width + m), -np.ones(m)])
        moved = [
            model.levels(plant, selector.moved(s * h), True)
            for s, h in zip(steps, sizes, strict=True)
        ]
        picked = model.case_sides[cases], np.arange(m), place[:, None]
        changes = np.stack([(each - levels)[picked] for each in moved], -1) / sizes
        gains = plant.gains[model.case_disturbances[cases], :, :, place]
        changes *= (np.einsum("pki,pi->pk", gains, normals) @ selector.widest.spread)[..., None]
        active = abs(np.tile(demands, (2, 1, 1, 1)) - levels[:, None]).argmin(1)[picked]
        columns = (active * m + np.arange(m))[..., None] * width + np.arange(width)
        of_ends = np.tile(selector.rows.size + np.arange(2 * m), (len(cases), 1))
        values = np.hstack(
            [changes[..., :width].reshape(len(cases), -1), changes[..., width:].sum(1)]
        )
        columns = np.hstack([columns.reshape(len(cases), -1), of_ends])
        return sparse_rows(values, columns, selector.size)

    def _at_vertices(self) -> tuple[Array, Probes]:
        """The three worst cases count, since a step may swap them."""
        corners, flows = self._centred.corners, self._flows(self._centred.vertices, True)
        excess = self._normals[corners] @ flows.T + self._margins[corners, None]
        repeats = np.triu((flows[:, None] == flows).all(2).transpose(2, 0, 1), 1).any(1)
        leaders, runners_up = np.split(excess, 2, -1)
        runners_up[runners_up > leaders] = -np.inf  # these bound the level from its other side
        excess = np.where(repeats[:, None], -np.inf, excess)
        third = np.sort(excess)[..., -3:][..., :1]
        vertex, slot, case = np.nonzero(excess >= np.maximum(third, min(NEAR, excess.max())))
        ones, numbers = np.ones(len(vertex)), np.arange(len(vertex))
        ends = np.column_stack([vertex, vertex])
        probes = Probes(ends, 0 * ones, corners[vertex, slot], case, ones, numbers)
        return excess[vertex, slot, case], probes

    def _on_edges(self, first: int) -> tuple[Array, Probes]:
        """A peak is mostly a kink of the law. Two probes, one on each side, follow its height."""
        ends, facets = self._wires.ends, self._wires.facets
        excess = self._along(ends, np.linspace(0, 1, STOPS + 1)[None], facets)
        bulges = 2 * excess[..., 1:-1] - excess[..., :-2] - excess[..., 2:]
        reach = np.where(bulges > STRAIGHT, excess[..., 1:-1] + bulges, -np.inf)
        edge, slot, case = np.nonzero((reach.max(-1) > NEAR) & (facets >= 0)[..., None])
        stop = reach[edge, slot, case].argmax(-1) + 1
        keys, place = np.unique(edge * STOPS + stop, return_inverse=True)
        along = ((keys[:, None] % STOPS + ZOOM) / STOPS).clip(0, 1)
        close = self._along(ends[keys // STOPS], along, facets[keys // STOPS])[place, slot, case]
        peak = close.argmax(-1)
        inner = (peak > 0) & (peak < len(ZOOM) - 1) & (along[place, peak] % 1 > 0)
        found = np.flatnonzero(inner & (close.max(-1) > NEAR))
        around = (peak[found, None] + np.arange(-2, 3)).clip(0, len(ZOOM) - 1)
        height, share = _kink(*close[found[:, None], around].T)
        twice = np.tile(found, 2)
        return height, Probes(
            ends[edge[twice]],
            along[place[found], around[:, [1, 3]].T].ravel(),
            facets[edge[twice], slot[twice]],
            case[twice],
            np.concatenate([share, 1 - share]),
            first + np.tile(np.arange(len(found)), 2),
        )

    def _along(self, ends: Array, along: Array, facets: Array) -> Array:
        """(edges, facets, cases, points)."""
        points = self._between(ends, along)
        count, stops, n = points.shape
        flows = self._flows(points.reshape(-1, n))
        cases = len(flows)
        flows = flows.reshape(cases, n, count, stops).transpose(2, 1, 0, 3)
        rates = self._normals[facets] @ flows.reshape(count, n, cases * stops)
        return (rates + self._margins[facets, None]).reshape(*facets.shape, cases, stops)

    def _between(self, ends: Array, along: Array) -> Array:
        start, end = self._nodes[ends.T, None]
        return start + along[..., None] * (end - start)

    def _flows(self, points: Array, both: bool = False) -> Array:
        return self._model.at(points, self._selector, both)


def _kink(
    before: Array, left: Array, top: Array, right: Array, after: Array
) -> tuple[Array, Array]:
    """Where the two flanks of a peak meet, and the left one's share in that height."""
    rise, fall = np.maximum(left - before, 1e-12), np.maximum(right - after, 1e-12)
    share = fall / (rise + fall)
    return np.maximum(top, share * (left + rise) + (1 - share) * (right + fall)), share
