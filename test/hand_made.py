"""Certificates of simple shapes or of one law, for tests that need no whole synthesis."""

import itertools
from dataclasses import replace

import numpy as np

from uis_cbf_ros import Certificate, Problem
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.polytope import Polytope
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.implicit.growth import grow_implicit_sets
from uis_cbf_ros.synthesis.search import Search
from uis_cbf_ros.synthesis.workers import open_executor, run_task

# The delay spans several periods.
UNSTABLE = """
states: {x: [-2, 2]}
inputs: {u: [-1, 1]}
disturbances: {w: [-0.1, 0.1]}
dynamics: {x: x + u + w}
constraints: [x <= 0.7]
timing: {period: 0.02, delay: 0.05}
"""
UNICYCLE = """
states: {x: [-2, 2], y: [-2, 2], th: [-3.2, 3.2]}
inputs: {v: [-0.3, 1], w: [-2, 2]}
dynamics: {x: v*cos(th), y: v*sin(th), th: w}
constraints: [(x - 1.2)**2 + y**2 >= 0.25]
timing: {period: 0.02, delay: 0.04}
"""
DUBINS = """
states: {x: [-3, 3], y: [-2, 2], th: [-1.5, 1.5]}
inputs: {w: [-1, 1]}
dynamics: {x: cos(th), y: sin(th), th: w}
constraints: [x**2 + y**2 >= 0.25]
leave_domain: true
timing: {period: 0.02, delay: 0.01}
"""


def one_implicit_set(text):
    """The first member that the search finds."""
    with open_executor(1, None) as executor:
        search = Search(Frame(Problem.parse(text)), executor, Deadline(600), 0, 64)
        search.thorough = False
        run_task(grow_implicit_sets, search)
    return Certificate([search.proven[0].member])


def boxed(text, size=0.3):
    """The middle `size` of the domain, with a law that pushes against the first states."""
    frame = Frame(Problem.parse(text))
    n, m = frame.n, frame.m
    corners = np.array(list(itertools.product((0, n), repeat=n))) + np.arange(n)
    box = Polytope(np.vstack([np.eye(n), -np.eye(n)]), np.full(2 * n, size), corners)
    working = np.tile([-0.995, 0.995], (m, 1))
    law = Law(-10 * np.eye(m, n), np.zeros(m), np.zeros(0), np.zeros(m), 0.99 * np.eye(m), working)
    return Certificate([PiecewiseMember(frame, box, law, 1.0)])


def halting(text, size):
    """As `boxed`, with the law that stops the plant."""
    certificate = boxed(text, size)
    return changed(certificate, law=Law.halting(certificate.frame))


def polygon(angles, offsets):
    """Facets whose outward normals have these rising angles."""
    facets = np.arange(len(angles))
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    corners = np.column_stack([facets, np.roll(facets, -1)])
    return Polytope(normals, np.broadcast_to(offsets, len(angles)).astype(float), corners)


def changed(certificate, **parts):
    """The first member alone, with another shape or law."""
    return Certificate([replace(certificate.members[0], **parts)])


def restated(certificate, old, new):
    """The same members, as a claim about a problem whose text is edited."""
    assert old in certificate.problem.text
    frame = Frame(Problem.parse(certificate.problem.text.replace(old, new)))
    return Certificate([member.in_frame(frame) for member in certificate.members])
