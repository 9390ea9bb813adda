"""Where a certificate's set lies and how large it is: estimates for reports, never for proofs."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array, some_corners
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.member import Member
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.product import ProductMember
from uis_cbf_ros.propose.piecewise.hull import hull_points

VOLUME_SAMPLES = 2**16
_THINNING = 16  # an implicit h takes a tube for each state, so it gets this many times fewer
_DEEP = 0.6  # of the greatest h


class Part(NamedTuple):
    """A factor of a product as a certificate of its own, and where its states are in the whole."""

    certificate: Certificate
    states: list[int]


def parts(certificate: Certificate) -> list[Part]:
    """A product's factors. Any other certificate is its own only part."""
    if isinstance(member := certificate.members[0], ProductMember):
        return [Part(Certificate(each.members), list(each.group.states)) for each in member.factors]
    return [Part(certificate, list(range(certificate.frame.n)))]


def is_implicit(certificate: Certificate) -> bool:
    """Whether h comes from a way to rest, worked out for each state."""
    kinds = {part.certificate.members[0].kind for part in parts(certificate)}
    return not kinds.isdisjoint(("rollout", "drive"))


def affordable(certificate: Certificate, count: int) -> int:
    """How many values of h to take, where meshes and polytopes would get `count`."""
    return count // _THINNING if is_implicit(certificate) else count


def volumes(certificate: Certificate) -> tuple[float, list[float]]:
    """The volume of the union and of each member, in the problem's units."""
    if certificate.members[0].kind == "product":
        volume = float(np.prod([volumes(part.certificate)[0] for part in parts(certificate)]))
        return volume, [volume]
    box = bounding_box(certificate)
    states = spread_over(box, affordable(certificate, VOLUME_SAMPLES))
    inside = np.array([member.value(states) >= 0 for member in certificate.members])
    size = float(np.ptp(box, axis=1).prod())
    return size * float(inside.any(0).mean()), (size * inside.mean(1)).tolist()


def central_state(certificate: Certificate) -> Array:
    """A state deep inside the set: the origin or the domain's centre, if either is."""
    if certificate.members[0].kind == "product":
        state = np.empty(certificate.frame.n)
        for part in parts(certificate):
            state[part.states] = central_state(part.certificate)
        return state
    if is_implicit(certificate):
        return _calm_state(certificate)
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
    return choices[np.argmax(certificate.value(choices) >= _DEEP * values.max())]


def _calm_state(certificate: Certificate) -> Array:
    """Implicit sets lie about equilibria, where speeds and tilts are 0, so it prefers zeros."""
    domain = certificate.problem.domain
    neutral = np.where((domain[:, 0] <= 0) & (domain[:, 1] >= 0), 0, domain.mean(1))
    spread, random = spread_over(domain, 384), np.random.default_rng(0)
    varied = random.random(spread.shape) < random.random((len(spread), 1))
    if floor := certificate.problem.map:
        varied[::2] = np.isin(range(len(domain)), floor.position)
    states = np.vstack([neutral, domain.mean(1), np.where(varied, spread, neutral)])
    values = certificate.value(states)
    state, least = states[values.argmax()], min(_DEEP * values.max(), values.max())
    for axis in np.argsort(abs(state - neutral) / np.ptp(domain, axis=1)):
        calmer = np.where(np.arange(len(domain)) == axis, neutral, state)
        state = calmer if certificate.value(calmer) >= least else state
    return state


def boundary_states(certificate: Certificate, count: int, seed: int) -> Array:
    """(count, n): states just inside the set, and if possible not at the domain's walls."""
    random, domain = np.random.default_rng(seed), certificate.problem.domain
    boxes = bounding_box(certificate), domain
    states = np.vstack([spread_over(box, affordable(certificate, 2048)) for box in boxes])
    holds = certificate.value(states) >= 0
    inside = random.choice(np.vstack([central_state(certificate), states[holds]]), count)
    outside = random.choice(some_corners(domain, 1024) if holds.all() else states[~holds], count)
    for _ in range(20):
        middle = (inside + outside) / 2
        holds = (certificate.value(middle) >= 0)[:, None]
        inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
    return inside


def bounding_box(certificate: Certificate) -> Array:
    """(n, 2): a box in the domain that holds every member."""
    if certificate.members[0].kind == "product":
        box = np.empty((certificate.frame.n, 2))
        for part in parts(certificate):
            box[part.states] = bounding_box(part.certificate)
        return box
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


def percentage(share: float) -> str:
    """To a tenth of a per cent, but a small share keeps two digits."""
    return f"{share:.1%}" if share >= 0.001 else f"{100 * share:.2g}%"


def _hull_points(member: Member) -> Array:
    """States whose bounding box holds the member: its vertices, or else the domain's corners."""
    corners = member.frame.problem.domain.T
    if isinstance(member, PiecewiseMember):
        return member.frame.states.real(hull_points(member.shape)).clip(*corners)
    return corners
