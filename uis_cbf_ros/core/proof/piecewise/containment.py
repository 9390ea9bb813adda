"""Proves that members avoid the forbidden regions, and that their union holds the initial ones."""

from collections.abc import Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.intervals.bounds import enclose, linearize
from uis_cbf_ros.core.intervals.interval import Interval, contract
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.problem.frame import GUARD, Frame, Scaled
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict
from uis_cbf_ros.core.proof.piecewise.cells import Geometry

MOST_BOXES = 2_000_000
SMALLEST = 1e-9
BATCH_ENTRIES = 2_000_000


def prove_in_domain(
    frame: Frame, geometry: Geometry, sealed_walls: Sequence[tuple[int, int]]
) -> Outcome:
    points = geometry.parts.reshape(-1, frame.n)
    real = Interval.around(points, geometry.error) * frame.states.half + frame.states.centre
    bounds = frame.problem.domain.copy()
    for axis, side in sealed_walls:
        bounds[axis, side] = np.inf if side else -np.inf
    low, high = bounds.T
    doubtful = ~((real.lo >= low) & (real.hi <= high)).all(1)
    if frame.problem.leave_domain or not doubtful.any():
        return Outcome(Verdict.PROVEN)
    outside = ((real.hi < low) | (real.lo > high)).any(1)
    return _failure(frame, "the set leaves the domain", "domain", points[outside], points[doubtful])


def prove_clear_of(
    member: PiecewiseMember, geometry: Geometry, region: Scaled, label: str
) -> Outcome:
    """Branch and bound over pairs of a convex part and a box."""
    frame, reason = member.frame, f"the set meets a forbidden region ({label})"
    parts = Interval.around(geometry.parts, geometry.error)
    extents = contract("pki,pvi->pkv", geometry.directions, parts).hi.max(2)
    hull = parts.hull(1).clip(-1.0, 1.0)
    stack = [(Interval(hull.lo.T, hull.hi.T), np.arange(len(extents)))]
    batch = max(1, BATCH_ENTRIES // (frame.n * max(parts.lo.shape[1], extents.shape[1])))
    count = 0
    while stack:
        boxes, part = _pop(stack, batch)
        count += len(part)
        nearest = contract("nki,in->nk", geometry.directions[part], boxes).lo
        clear = (nearest > extents[part]).any(1) | (enclose(region, boxes).hi < 0).any(0)
        clear[~clear] = _misses(region, boxes[:, ~clear], parts[part[~clear]])
        if clear.all():
            continue
        boxes, part = boxes[:, ~clear], part[~clear]
        centres = boxes.middle.T
        witnesses = centres[_holds(region, centres) & (member.values(centres) >= 0)]
        if len(witnesses) or count > MOST_BOXES or _too_small(boxes):
            return _failure(frame, reason, "forbidden", witnesses, centres)
        stack.append((_halves(boxes, _weights(region)), np.tile(part, 2)))
    return Outcome(Verdict.PROVEN, cells=count)


def prove_covers(members: Sequence[PiecewiseMember], region: Scaled, label: str) -> Outcome:
    """Branch and bound over boxes. A box is in a member if its centre is and no facet meets it."""
    frame, reason = members[0].frame, f"part of the {label} is outside the set"
    ones = np.ones((frame.n, 1))
    stack = [(Interval(-ones, ones), np.zeros(1, int))]
    batch = max(1, BATCH_ENTRIES // (frame.n * max(len(m.shape.facets[0]) + 1 for m in members)))
    count = 0
    while stack:
        boxes, _ = _pop(stack, batch)
        count += boxes.lo.shape[1]
        boxes = boxes[:, ~(enclose(region, boxes).hi < 0).any(0)]
        centres = boxes.middle.T
        inside = np.array([member.values(centres) >= 0 for member in members])
        covered = (inside & [~_meets_boundary(member, boxes) for member in members]).any(0)
        if covered.all():
            continue
        witnesses = centres[~inside.any(0) & _holds(region, centres)]
        boxes = boxes[:, ~covered]
        if len(witnesses) or count > MOST_BOXES or _too_small(boxes):
            return _failure(frame, reason, "initial", witnesses, centres[~covered])
        stack.append((_halves(boxes, ones), np.zeros(2 * boxes.lo.shape[1], int)))
    return Outcome(Verdict.PROVEN, cells=count)


def _misses(region: Scaled, boxes: Interval, parts: Interval) -> Array:
    """Whether some margin is negative wherever the part is in the box."""
    centre, value, partials = linearize(region, boxes)
    middle = partials.middle
    linear = contract("rin,nvi->rnv", middle, parts - centre.T[:, None]).hi.max(2)
    bound = value + linear + contract("rin,in->rn", partials - middle, boxes - centre)
    return (bound.hi < 0).any(0)


def _meets_boundary(member: PiecewiseMember, boxes: Interval) -> Array:
    normals, offsets, low, high = member.shape.facets
    room = offsets[:, None] - contract("pi,in->pn", normals, boxes)
    overlaps = ((low[..., None] <= boxes.hi) & (high[..., None] >= boxes.lo)).all(1)
    return np.asarray((overlaps & ~((room.lo > GUARD) | (room.hi < -GUARD))).any(0))


def _holds(region: Scaled, points: Array) -> Array:
    return enclose(region, Interval(points.T)).lo.min(0) >= 0


def _weights(region: Scaled) -> Array:
    """Axes that the region ignores are split far less often."""
    used = region.function.columns
    return np.array([[1.0 if axis in used else 0.002] for axis in range(region.function.arity)])


def _halves(boxes: Interval, weights: Array) -> Interval:
    split = ((boxes.hi - boxes.lo) * weights).argmax(0) == np.arange(len(weights))[:, None]
    return Interval(
        np.hstack([boxes.lo, np.where(split, boxes.middle, boxes.lo)]),
        np.hstack([np.where(split, boxes.middle, boxes.hi), boxes.hi]),
    )


def _too_small(boxes: Interval) -> bool:
    return bool((boxes.hi - boxes.lo).max(0).min() < SMALLEST)


def _pop(stack: list[tuple[Interval, Array]], most: int) -> tuple[Interval, Array]:
    boxes, owners = stack.pop()
    if len(owners) > most:
        stack.append((boxes[:, most:], owners[most:]))
    return boxes[:, :most], owners[:most]


def _failure(frame: Frame, reason: str, check: str, witnesses: Array, doubts: Array) -> Outcome:
    if len(witnesses):
        witness = frame.states.real(witnesses[0])
        return Outcome(Verdict.REFUTED, reason, witness, check=check, points=witnesses)
    reason = f"it could not be ruled out that {reason}"
    witness = frame.states.real(doubts[0])
    return Outcome(Verdict.UNDECIDED, reason, witness, check=check, points=doubts)
