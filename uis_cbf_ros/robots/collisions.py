"""What `new arm --collisions` guards: the bodies, and the pairs of them that need a check."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.bodies.clearance import Clearance
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.bodies import WORKSPACE, Bodies
from uis_cbf_ros.propose.arm.search import Planes
from uis_cbf_ros.reading.messages import quote, shorten, suggest
from uis_cbf_ros.robots.document import Document
from uis_cbf_ros.robots.links import Link, read_links
from uis_cbf_ros.robots.scene import read_scene
from uis_cbf_ros.robots.shapes import Warn
from uis_cbf_ros.robots.tree import Body, Tree

POSES = 300  # random ones, to find the pairs that always touch
WELDED, ADJACENT = "no filtered joint moves between them", "they are adjacent"
DISABLED, TOUCHING = "the SRDF says so", f"their covers touch in each of {POSES} random poses"
Pair = tuple[int, int]


class Collisions(NamedTuple):
    bodies: Bodies
    root: str  # the link in whose frame they are
    excesses: dict[str, float]  # how much each body's cover adds, in metres
    left_out: dict[str, list[tuple[str, str]]]  # pairs of links, by the reason
    swept: list[str]  # the unfiltered joints that count over their whole range
    free_share: float  # of random poses
    most_blocking: str  # the pair that rules out most of the others


def read_collisions(
    urdf: Document,
    ranges: Mapping[str, tuple[float, float]],
    errors: Sequence[float],
    fixed: Mapping[str, float],
    srdf: Path | None,
    scene: Path | None,
    warn: Warn,
) -> Collisions:
    """`ranges` are the filtered joints', and `errors` say how far each may be off at rest."""
    links = read_links(urdf, warn)
    tree = Tree(links, list(ranges), fixed)
    if not any(body.frame for body in tree.bodies):
        cause = "no link that a filtered joint moves has a <collision>"
        raise urdf.error(urdf.robot, f"{cause}. Add some, or leave out --collisions.")
    own = len(tree.bodies)
    for name, cover in (read_scene(scene, urdf.packages, warn) if scene else {}).items():
        if any(link.name == name for link in links):
            raise InputError(f"{scene}: {quote(name)} names a link too. Rename the obstacle.")
        tree.bodies.append(Body(name, 0, cover))
    names = [body.name for body in tree.bodies]
    needless = (
        _disabled(Document(srdf, urdf.packages, "SRDF"), links, names[own:], warn) if srdf else None
    )
    reasons = _reasons(tree.bodies, own, links, needless)
    poses = _poses([*ranges.values(), *tree.ranges])
    rests = np.outer([*errors, *[0] * len(tree.ranges)], [-1, 1])
    doubtful = [(a, b) for (a, b), why in reasons.items() if not why or a >= own and why == WELDED]
    for a, b in _always_touching(tree, doubtful, poses[:, :, None] + rests):
        _judge_contact(tree.bodies[a], tree.bodies[b], a >= own, bool(srdf), warn)
        reasons[a, b] = reasons[a, b] or TOUCHING
    if all(reasons.values()):
        raise InputError("no pair of bodies is left to check. Add --scene, or drop --collisions.")
    bodies = tree.with_pairs([pair for pair, why in reasons.items() if not why])
    left_out: dict[str, list[tuple[str, str]]] = {}
    for (a, b), why in reasons.items():
        if why and (a < own or why != WELDED):
            left_out.setdefault(why, []).append((names[a], names[b]))
    moving = {link.leader for link in links if link.kind != "fixed"}
    swept = [link.joint for link in links if link.joint in moving - {*ranges, *fixed}]
    excesses = {body.name: body.cover.excess for body in tree.bodies}
    boxes = (poses[:, :, None] + rests)[:, : len(ranges)]
    return Collisions(bodies, links[0].name, excesses, left_out, swept, *_free_share(bodies, boxes))


def _disabled(
    srdf: Document, links: Sequence[Link], obstacles: Sequence[str], warn: Warn
) -> set[frozenset[str]]:
    known = {*obstacles, *(link.name for link in links)}
    pairs: dict[str, set[frozenset[str]]] = {}
    for tag in "disable_collisions", "enable_collisions":
        found = srdf.robot.findall(tag)
        pairs[tag] = {frozenset(each.get(key, "") for key in ("link1", "link2")) for each in found}
    disabled = pairs["disable_collisions"]
    for each in srdf.robot.findall("disable_default_collisions"):
        disabled |= {frozenset((each.get("link", ""), link.name)) for link in links}
    if strangers := sorted(set().union(*disabled) - known):
        listed = shorten(", ".join(map(quote, strangers)), 200)
        warn(f"{srdf.source}: the URDF has no {listed}. {suggest(strangers[0], sorted(known))}")
    return disabled - pairs["enable_collisions"]


def _reasons(
    bodies: Sequence[Body], own: int, links: Sequence[Link], needless: set[frozenset[str]] | None
) -> dict[Pair, str]:
    """Why each pair needs no check, or "". Its first body, which holds the plane, moves less."""
    listed = _adjacent(links) if needless is None else needless
    reasons = {}
    for i, j in itertools.combinations(range(len(bodies)), 2):
        a, b = (j, i) if j >= own or bodies[j].frame < bodies[i].frame else (i, j)
        if frozenset((bodies[a].name, bodies[b].name)) in listed:
            reasons[a, b] = ADJACENT if needless is None else DISABLED
        elif i < own:
            reasons[a, b] = WELDED if bodies[a].frame == bodies[b].frame else ""
    return reasons


def _adjacent(links: Sequence[Link]) -> set[frozenset[str]]:
    """Links without geometry are passed over, as long as only one joint moves."""
    by_name, pairs = {link.name: link for link in links}, set()
    for link in links[1:]:
        parent, joints = by_name[link.parent], int(link.kind != "fixed")
        while parent.parent and not parent.cover:
            parent, joints = by_name[parent.parent], joints + (parent.kind != "fixed")
        if joints <= 1:
            pairs.add(frozenset((link.name, parent.name)))
    return pairs


def _poses(ranges: Sequence[tuple[float, float]]) -> Array:
    low, high = np.nan_to_num(np.array(ranges), posinf=np.pi, neginf=-np.pi).T
    return np.random.default_rng(0).uniform(low, high, (POSES, len(low)))


def _always_touching(tree: Tree, pairs: list[Pair], boxes: Array) -> list[Pair]:
    clearance, count = None, boxes.shape[1]
    for box in boxes:
        if not pairs:
            break
        if clearance is None:
            bodies = replace(tree.with_pairs(pairs), ranges=np.zeros((0, 2)))
            planes = Planes(bodies, count)
            clearance = Clearance(bodies, range(count), planes.prove)
        touches = clearance.gaps(box, planes.survey(box)[1]) <= 0
        if not touches.all():
            pairs, clearance = list(itertools.compress(pairs, touches)), None
    return pairs


def _judge_contact(a: Body, b: Body, is_scene: bool, has_srdf: bool, warn: Warn) -> None:
    both = f"{quote(b.name)} and {a.name if a.name == WORKSPACE else quote(a.name)}"
    if is_scene and not b.frame:
        warn(
            f"{both} touch already. No filtered joint moves either, so that is not checked. If"
            " the arm is not mounted there, correct the scene: it is in the root link's frame."
        )
    elif swept := a.swept + b.swept:
        raise InputError(
            f"{both} may touch in every pose, since {quote(swept[-1].leader)} is not filtered and"
            " counts over its whole range. Give it to --fixed or --joints, or list the pair in an"
            " SRDF."
        )
    elif is_scene:
        raise InputError(
            f"{both} touch in every pose, so the arm could never move. Correct the scene, which"
            " is in metres and in the root link's frame, or list the pair in an SRDF."
        )
    elif has_srdf:
        warn(f"{both} always touch, so they are not checked. Add the pair to the SRDF.")


def _free_share(bodies: Bodies, boxes: Array) -> tuple[float, str]:
    planes, blocking = Planes(bodies, boxes.shape[1]), []
    for box in boxes:
        planes.prove(box)
        blocking.append(planes.blocking + 1)
    counts = np.bincount(blocking, minlength=2)
    a, b = bodies.pairs[counts[1:].argmax()]
    return counts[0] / len(boxes), f"{quote(bodies.names[b])} and {quote(bodies.names[a])}"
