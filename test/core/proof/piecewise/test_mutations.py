"""True certificates are changed and saved with a right checksum. `verify` refuses the unsafe ones.

Whether a change is unsafe is decided apart from the proof, by simulation or by sampling.
"""

from dataclasses import replace

import numpy as np
import pytest
from hand_made import changed, restated

from uis_cbf_ros import Certificate, verify
from uis_cbf_ros.cli import main
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.reports.description import boundary_states
from uis_cbf_ros.synthesis.polytopes.cuts import dual_hull


@pytest.fixture(scope="module")
def pendulum(pendulum_file):
    return changed(Certificate.load(pendulum_file))


@pytest.fixture(scope="module")
def cartpole(polytopes_file):
    return changed(Certificate.load(polytopes_file))


@pytest.fixture
def is_accepted(tmp_path):
    def accepted(certificate):
        certificate.save(tmp_path / "mutant.npz")
        return main(["verify", str(tmp_path / "mutant.npz"), "--jobs", "1"]) == 0

    return accepted


def leaks(certificate, starts, periods=1):
    """Whether the held backup law lets some path from these states out of the set."""
    frame, member, x = certificate.frame, certificate.members[0], starts
    step = certificate.problem.timing.period / 20
    for _ in range(periods):
        u = frame.inputs.real(member.law(frame.states.scaled(x)))
        for _ in range(20):
            x = x + step * certificate.problem.rate(
                x + step / 2 * certificate.problem.rate(x, u), u
            )
            if (certificate.value(x) < -1e-6).any() or certificate.problem.violates(x).any():
                return True
    return False


def rebuilt(certificate, normals, offsets):
    """A well-formed polytope, so that only the flow can give it away."""
    inside = certificate.frame.states.scaled(boundary_states(certificate, 200, 0).mean(0))
    arms, corners = dual_hull(normals / (offsets - normals @ inside)[:, None])
    mutant = changed(certificate, shape=Polytope(normals, offsets, corners))
    return mutant, certificate.frame.states.real(inside + arms * (1 - 1e-6))


def test_the_originals_are_accepted_and_do_not_leak(pendulum, cartpole, is_accepted):
    for certificate in pendulum, cartpole:
        assert is_accepted(certificate)
        assert not leaks(certificate, boundary_states(certificate, 300, 0), periods=5)


def test_shifted_pieces_of_a_mesh(pendulum, is_accepted):
    mesh, unsafe = pendulum.members[0].shape, 0
    for cell in np.random.default_rng(0).choice(mesh.crossed, 12):
        heights = mesh.heights.copy()
        heights[mesh.simplices[cell]] += 0.3 * np.ptp(heights[mesh.simplices[cell]])
        mutant = changed(pendulum, shape=replace(mesh, heights=heights))
        middle = mesh.vertices[mesh.simplices[cell]].mean(0)
        near = middle + np.random.default_rng(0).uniform(-0.03, 0.03, (20_000, 2))
        near = pendulum.frame.states.real(near)
        if leaks(mutant, near[(mutant.value(near) >= 0) & (pendulum.value(near) < 0)]):
            unsafe += 1
            assert not is_accepted(mutant)
    assert unsafe >= 3


@pytest.mark.parametrize("shift", [0.02, 50.0], ids=["shifted", "dropped"])
def test_moved_facets_of_a_polytope(cartpole, is_accepted, shift):
    shape, unsafe = cartpole.members[0].shape, 0
    for facet in np.argsort(-np.bincount(shape.corners.ravel()))[:12]:
        offsets = shape.offsets + shift * (np.arange(len(shape)) == facet)
        mutant, vertices = rebuilt(cartpole, shape.normals, offsets)
        if leaks(mutant, vertices):
            unsafe += 1
            assert not is_accepted(mutant)
    assert unsafe >= 3


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("pendulum", "[-1.5, 1.5]", "[-1.4, 1.4]"),
        ("pendulum", "period: 0.02", "period: 3"),
        ("pendulum", "sin(theta) +", "1.2*sin(theta) +"),
        ("cartpole", "[-30, 30]", "[-10, 10]"),
        ("cartpole", "period: 0.01", "period: 0.2"),
    ],
)
def test_a_harder_problem(request, is_accepted, name, old, new):
    mutant = restated(request.getfixturevalue(name), old, new)
    assert leaks(mutant, boundary_states(mutant, 500, 0), periods=5)
    assert not is_accepted(mutant)


def test_the_record_proves_nothing(pendulum):
    mutant = restated(pendulum, "[-1.5, 1.5]", "[-1, 1]")
    mutant.record = {"claim": {"period": 0.02}, "proof_cells": 1, "stopped": "finished"}
    assert not verify(mutant)
