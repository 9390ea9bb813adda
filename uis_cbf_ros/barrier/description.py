"""Where a certificate's set lies and how large it is: estimates for reports, never for proofs."""

import numpy as np

from uis_cbf_ros.barrier.certificate import Certificate
from uis_cbf_ros.barrier.member import Member
from uis_cbf_ros.model.arrays import Array, corners

VOLUME_SAMPLES = 2**16


def volumes(certificate: Certificate) -> tuple[float, list[float]]:
    """The volume of the union and of each member, in the problem's units."""
    box = bounding_box(certificate)
    states = spread_over(box, VOLUME_SAMPLES)
    inside = np.array([member.value(states) >= 0 for member in certificate.members])
    size = float(np.ptp(box, axis=1).prod())
    return size * float(inside.any(0).mean()), (size * inside.mean(1)).tolist()


def central_state(certificate: Certificate) -> Array:
    """A state deep inside the set: the origin or the domain's centre, if either is."""
    domain = certificate.problem.domain
    known = [_hull_points(member) for member in certificate.members]
    states = np.vstack(
        [
            spread_over(bounding_box(certificate), 4096),
            *(points.mean(0) for points in known),
            *(points[:: 1 + len(points) // 1024] for points in known),
        ]
    )
    values = certificate.value(states)
    if values.max() <= 0:
        return states[values.argmax()]
    middle = states[values >= 0.9 * values.max()].mean(0)
    choices = np.array([np.zeros(len(domain)), domain.mean(1), middle, states[values.argmax()]])
    return choices[np.argmax(certificate.value(choices) >= 0.6 * values.max())]


def edge_states(certificate: Certificate, count: int, seed: int) -> Array:
    """(count, n): states just inside the set, away from the domain's walls if it has an edge."""
    random, domain = np.random.default_rng(seed), certificate.problem.domain
    states = np.vstack([spread_over(box, 2048) for box in (bounding_box(certificate), domain)])
    holds = certificate.value(states) >= 0
    inside = random.choice(np.vstack([central_state(certificate), states[holds]]), count)
    outside = random.choice(corners(domain) if holds.all() else states[~holds], count)
    for _ in range(20):
        middle = (inside + outside) / 2
        holds = (certificate.value(middle) >= 0)[:, None]
        inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
    return inside


def bounding_box(certificate: Certificate) -> Array:
    """(n, 2): a box in the domain that holds every member."""
    points = np.vstack([_hull_points(member) for member in certificate.members])
    return np.column_stack([points.min(0), points.max(0)])


def spread_over(box: Array, count: int) -> Array:
    """(count, n): points that fill a box more evenly than random ones, the same on every call."""
    # An additive recurrence on the powers of the root of r**(n + 1) = r + 1.
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (len(box) + 1))
    shares = (0.5 + np.outer(np.arange(1, count + 1), root ** -np.arange(1, len(box) + 1))) % 1
    return box[:, 0] + shares * np.ptp(box, axis=1)


def _hull_points(member: Member) -> Array:
    """States whose convex hull holds the member."""
    return member.frame.states.real(member.hull_points()).clip(*member.frame.problem.domain.T)
