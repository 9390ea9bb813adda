"""Whatever the proof says, no pair comes nearer in a box than the check claims. MuJoCo measures."""

import numpy as np
import pytest
from real_arms import ARMS

from uis_cbf_ros.core.bodies.planes import OPEN_FIRST, OPEN_SECOND, PLANE
from uis_cbf_ros.propose.arm.search import Planes
from uis_cbf_ros.reports.bodies import Scenery

MUJOCO_ERROR = 1e-5


def least_gaps(judge, box, random):
    shares = random.uniform(-2, 3, (60, len(box))).clip(0, 1)
    return np.min([judge.gaps(box[:, 0] + s * np.ptp(box, axis=1), random) for s in shares], 0)


@pytest.mark.parametrize("name", ARMS)
def test_the_bounds_hold_over_boxes_of_any_size_and_are_tight(arm, name):
    (certificate, judge), random = arm(name), np.random.default_rng(0)
    clearance, planes = (
        certificate.members[0].clearance,
        Planes(certificate.problem.bodies, certificate.frame.m),
    )
    proven = roomy = 0
    for q, _ in zip(judge.poses(random), range(60), strict=False):
        scale = np.minimum(np.ptp(judge.limits, axis=0) / 4, 1) * random.choice([0.02, 0.2, 1])
        box = q[:, None] + np.outer(scale * random.random(len(q)) ** 2, [-1, 1])
        true = least_gaps(judge, box, random)
        for proof in planes.prove(box).copy(), planes.survey(box, 9.0)[1].copy():
            for ample in 0.0, np.inf:
                assert (clearance.gaps(box, proof, ample) <= true + MUJOCO_ERROR).all()
        if true.min() > 0.02:
            roomy, proven = roomy + 1, proven + (clearance.gaps(box, planes.prove(box)).min() > 0)
    assert proven >= 0.9 * roomy > 15


@pytest.mark.parametrize("name", ARMS)
def test_no_altered_proof_shows_touching_bodies_apart(arm, name):
    (certificate, judge), random = arm(name), np.random.default_rng(1)
    clearance, planes = (
        certificate.members[0].clearance,
        Planes(certificate.problem.bodies, certificate.frame.m),
    )
    steps = [PLANE, OPEN_FIRST, OPEN_SECOND, 0, 1, 0.5, 99, -9, 1e300, np.nan, np.inf]
    for q, _ in zip(judge.poses(random, 0, 0.05), range(15), strict=False):
        box = q[:, None] + [-0.1, 0.1]
        true = least_gaps(judge, box, random)
        for _ in range(40):
            proof = np.tile(planes.survey(np.outer(q, [1, 1]), 9.0)[1], (3, 1))
            rows = random.integers(len(proof) // 3, size=3)
            proof[rows[0], :3] *= random.choice([-1, 0, 1.9, 1e9, np.nan])
            proof = np.insert(proof, rows[1:], [[0, 0, 1, random.choice(steps)] for _ in "ab"], 0)
            assert (clearance.gaps(box, proof) <= true + MUJOCO_ERROR).all()
    for proof in np.zeros((0, 4)), np.zeros((9, 3)), np.zeros((10**4, 4)):
        assert (clearance.gaps(box, proof) == -np.inf).all()


def test_the_nearest_pair_is_mujoco_s_to_within_the_cover(arm):
    (certificate, judge), random = arm("twins"), np.random.default_rng(2)
    bodies, scenery = certificate.problem.bodies, Scenery(certificate.problem.bodies, 5)
    for q, _ in zip(judge.poses(random, 0), range(50), strict=False):
        nearest, true = scenery.nearest(q), judge.gaps(q, random)
        assert true.min() - 0.0005 < nearest.gap < true.min() + MUJOCO_ERROR
        assert true[bodies.pairs.tolist().index(list(nearest.bodies))] < true.min() + 0.0005
