"""Certificates whose set is a box, so that these tests need no synthesis."""

import itertools

import numpy as np

from uis_cbf_ros import Certificate, Problem
from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.barrier.law import Law
from uis_cbf_ros.barrier.member import Member
from uis_cbf_ros.barrier.polytope import Polytope

# The delay spans several periods.
UNSTABLE = """
states: {x: [-2, 2]}
inputs: {u: [-1, 1]}
disturbances: {w: [-0.1, 0.1]}
dynamics: {x: x + u + w}
constraints: [x <= 0.7]
timing: {period: 0.02, delay: 0.05}
"""


def boxed(text, size=0.3):
    """The middle `size` of the domain, with a law that pushes against the first states."""
    frame = Frame(Problem.parse(text))
    n, m = frame.n, frame.m
    corners = np.array(list(itertools.product((0, n), repeat=n))) + np.arange(n)
    box = Polytope(np.vstack([np.eye(n), -np.eye(n)]), np.full(2 * n, size), corners)
    working = np.tile([-0.995, 0.995], (m, 1))
    law = Law(-10 * np.eye(m, n), np.zeros(m), np.zeros(0), np.zeros(m), 0.99 * np.eye(m), working)
    return Certificate([Member(frame, box, law, 1.0)])
