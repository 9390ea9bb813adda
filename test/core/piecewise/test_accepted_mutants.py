"""Whatever `verify` accepts, the filter must keep safe: both must read a certificate alike."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hand_made import boxed
from jittery_loop import run_loops

from uis_cbf_ros import Certificate, Problem, synthesize, verify
from uis_cbf_ros.core.piecewise.mesh import Mesh
from uis_cbf_ros.reports.description import boundary_states

SLIDER = """
states: {x: [-1, 1]}
inputs: {u: [-1, 1]}
dynamics: {x: u}
constraints: [x <= 0.8]
timing: {period: 0.04, delay: 0.01}
"""
TINY = 1e-27


def on_line(vertices, heights, simplices=None, **law):
    member, count = boxed(SLIDER).members[0], len(vertices)
    simplices = simplices or [(i, i + 1) for i in range(count - 1)]
    mesh = Mesh(np.array(vertices)[:, None], np.array(simplices), np.array(heights))
    law = {name: np.array(part, float) for name, part in law.items()}
    return replace(member, shape=mesh, law=replace(member.law, **law))


def assert_kept_safe(certificate, starts, periods):
    states, runs = run_loops(certificate, starts, periods)
    assert not certificate.problem.violates(states).any()
    assert certificate.value(states).min() > -2e-8
    assert not any(step.status == "outside" or step.broken for steps in runs for step in steps)


def test_at_a_tie_no_member_is_adopted_that_does_not_hold_the_state():
    left = on_line([-1, -0.7, -0.5, -0.3, 1], [-0.5, 0.5, TINY, -TINY, -TINY], offset=[-7])
    right = on_line([-0.2, 0.2, 0.4, 0.6, 0.8], [-0.5, 0.5, TINY, TINY, -TINY], offset=[2])
    assert verify(Certificate([left, right]))
    assert_kept_safe(Certificate([left, right]), [[0.2]] * 8, 40)


def test_where_simplices_overlap_the_filter_takes_the_greatest_value():
    table = np.array([1, 1, 1, 0, -1, -1, *[1] * 15])[:, None]
    left = on_line([-1, -0.7, -0.4], [-0.5, 0.5, -0.5], gain=[[0]], table=table)
    heights, simplices = [-0.9, -0.9, -0.5, 0.5, -0.5], [(0, 1), (2, 3), (3, 4)]
    right = on_line([-1, 1, -0.2, 0.2, 0.6], heights, simplices, offset=[2])
    assert verify(Certificate([left, right]))
    assert_kept_safe(Certificate([left, right]), [[0.2]] * 8, 40)


def with_mesh(member, **parts):
    return replace(member, shape=replace(member.shape, **parts))


def flattened(member, random):
    """Some heights come as near to zero as a file may put them."""
    heights = member.shape.heights
    chosen = (random.random(len(heights)) < 0.5) & (heights < heights.max())
    return with_mesh(member, heights=np.where(chosen, np.sign(heights) * TINY, heights))


def rescaled(member, random):
    heights = member.shape.heights
    return with_mesh(
        member, heights=heights * np.where(heights < 0, 10.0 ** -random.integers(9), 1)
    )


def overlaid(member, random):
    """A large simplex, outside the set by its own heights, lies over the others and comes first."""
    mesh, n = member.shape, member.frame.n
    corners = np.vstack([-np.ones(n), 2 * np.eye(n) - 1]) * random.choice([-1, 1], n)
    return with_mesh(
        member,
        vertices=np.vstack([corners, mesh.vertices]),
        simplices=np.vstack([np.arange(n + 1), mesh.simplices + n + 1]),
        heights=np.concatenate([np.full(n + 1, -random.choice([TINY, 0.9])), mesh.heights]),
    )


def shuffled(member, random):
    simplices = random.permuted(random.permutation(member.shape.simplices), axis=1)
    return with_mesh(member, simplices=simplices)


def resized(member, random):
    shape, factor = member.shape, random.uniform(0.4, 1.3)
    if isinstance(shape, Mesh):
        return with_mesh(member, vertices=(shape.vertices * factor).clip(-1, 1))
    return with_mesh(member, offsets=shape.offsets * factor)


def weakened(member, random):
    factor, law = random.uniform(0.1, 1), member.law
    parts = {name: getattr(law, name) * factor for name in ("centre", "spread", "working")}
    return replace(member, law=replace(law, **parts))


def skewed(member, random):
    return replace(member, law=replace(member.law, offset=member.law.offset + random.normal()))


def resloped(member, random):
    return replace(member, slope=10.0 ** random.uniform(-12, 12))


def mutant_of(members, random):
    chosen = [members[i] for i in random.integers(len(members), size=random.integers(1, 3))]
    for index, member in enumerate(chosen):
        changes = [resized, weakened, skewed, resloped]
        changes += [flattened, rescaled, overlaid, shuffled] * isinstance(member.shape, Mesh)
        for change in random.choice(changes, 2):
            chosen[index] = change(chosen[index], random)
    return Certificate(chosen)


@pytest.mark.parametrize(
    "make",
    [
        lambda: synthesize(Problem.parse(SLIDER), jobs=1),
        lambda: Certificate.load(Path(__file__).parents[2] / "released" / "format2.npz"),
    ],
    ids=["one state", "a mesh and a polytope"],
)
def test_the_filter_keeps_every_accepted_mutant_safe(make, tmp_path):
    members, random, accepted = make().members, np.random.default_rng(0), 0
    for _ in range(30):
        mutant = mutant_of(members, random)
        if verify(mutant):
            mutant.save(tmp_path / "mutant.npz")
            mutant, accepted = Certificate.load(tmp_path / "mutant.npz"), accepted + 1
            starts = boundary_states(mutant, 8, 0)
            assert_kept_safe(mutant, starts[mutant.value(starts) >= 0], 40)
    assert 5 <= accepted < 30
