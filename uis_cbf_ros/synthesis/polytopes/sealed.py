"""Members that reach right up to limits which the flow runs along; see proof/piecewise/seals.py."""

import itertools
from collections.abc import Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.piecewise.seals import Seal, find_seals
from uis_cbf_ros.synthesis.attempt import Attempt, timed_proof
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.estimates.flows import typical_speeds
from uis_cbf_ros.synthesis.polytopes import settings
from uis_cbf_ros.synthesis.polytopes.cuts import CollapseError, dual_hull
from uis_cbf_ros.synthesis.polytopes.free_region import FreeRegion, domain_region
from uis_cbf_ros.synthesis.search import Search

MOST_REGIONS = 16


def grow_sealed_polytopes(search: Search) -> None:
    """Tries the whole domain, with each forbidden region shut out by one of its seals."""
    frame = search.frame
    if seals := find_seals(frame):
        walls = [seal for seal in seals if seal.wall]
        choices = [[s for s in seals if s.region == i] for i in range(len(frame.forbidden))]
        for chosen in itertools.islice(itertools.product(*choices), MOST_REGIONS):
            region = _region(frame, [*walls, *chosen])
            if len(inside := search.samples[region.depth(search.samples) > 0]):
                search.run(prove_region, [(region, inside.mean(0))])


def prove_region(
    frame: Frame, region: FreeRegion, inside: Array, deadline: Deadline
) -> Attempt | None:
    try:
        corners = dual_hull(region.normals / (region.offsets - region.normals @ inside)[:, None])[1]
    except CollapseError:
        return None
    slope = float(np.linalg.norm(typical_speeds(frame)))
    member = PiecewiseMember(frame, Polytope(*region, corners), Law.without_inputs(frame.n), slope)
    outcome = timed_proof(member, deadline, settings.PROOF_CELLS)
    return Attempt(member, outcome, "sealed polytope") if outcome else None


def _region(frame: Frame, seals: Sequence[Seal]) -> FreeRegion:
    normals, offsets = domain_region(frame)
    offsets = offsets - settings.JITTER * np.random.default_rng(0).random(len(offsets))
    sealed_walls = [(normals @ seal.normal).argmax() for seal in seals if seal.wall]
    planes = np.delete(np.column_stack([normals, offsets]), sealed_walls, 0)
    # A constraint may repeat a wall.
    planes = np.unique(np.vstack([planes, *([*s.normal, s.offset] for s in seals)]), axis=0)
    return FreeRegion(planes[:, :-1].copy(), planes[:, -1].copy())
