"""A URDF's tree of links, with the cover of each link's collision geometry."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.bodies import HIGHEST_GEAR, LONGEST
from uis_cbf_ros.reading.messages import quote, shorten, suggest
from uis_cbf_ros.robots import shapes
from uis_cbf_ros.robots.cover import Cover, cover_box, cover_capsule, cover_cylinder
from uis_cbf_ros.robots.document import Document, figure
from uis_cbf_ros.robots.meshes import find_mesh
from uis_cbf_ros.robots.shapes import Warn

_SHAPES = ("box", "sphere", "cylinder", "capsule", "mesh")
_CoverOf = Callable[[Element], Cover]


class Link(NamedTuple):
    """With the joint that carries it. That joint's position is `gear` * `leader`'s + `offset`."""

    name: str
    cover: Cover | None
    parent: str = ""
    joint: str = ""
    kind: str = "fixed"
    origin: Array = np.eye(4)
    axis: Array = np.eye(3)[0]
    span: tuple[float, float] = (0.0, 0.0)
    leader: str = ""  # the joint itself, unless it mimics another
    gear: float = 1.0
    offset: float = 0.0


def read_links(document: Document, warn: Warn) -> list[Link]:
    """The root comes first, and each parent before its children."""
    elements: dict[str, Element] = {}
    for element in document.robot.findall("link"):
        if elements.setdefault(name := element.get("name", ""), element) is not element:
            raise document.error(element, f"{quote(name)} names two links. Rename one.")
    joints = {joint.get("name", ""): joint for joint in document.robot.findall("joint")}
    carried: dict[str, Link] = {}
    for joint in joints.values():
        link = _carried(document, joint, joints, elements)
        if carried.setdefault(link.name, link) is not link:
            cause = f"the link {quote(link.name)} is the child of two joints"
            raise document.error(joint, f"{cause}. A URDF must be a tree.")
    links = [Link(name, None) for name in elements if name not in carried]
    if len(links) != 1:
        roots = shorten(", ".join(quote(link.name) for link in links), 200) or "none"
        raise document.error(document.robot, f"it needs one root link, but has {roots}. Join them.")
    for link in links:  # the list grows
        links += [child for child in carried.values() if child.parent == link.name]
    if len(links) < len(elements):
        raise document.error(document.robot, "its joints form a loop. A URDF must be a tree.")
    shape = cache(partial(_shape, document, warn))
    alike: dict[str, Element] = {}  # a motor's mesh may serve many links

    def cover_of(element: Element) -> Cover:
        return shape(alike.setdefault(repr((element.tag, element.attrib)), element))

    return [
        link._replace(cover=_cover(document, elements[link.name], cover_of, warn)) for link in links
    ]


def _carried(
    document: Document, joint: Element, joints: dict[str, Element], links: dict[str, Element]
) -> Link:
    parent, child = (_child(joint, tag).get("link", "") for tag in ("parent", "child"))
    for name in parent, child:
        if name not in links:
            raise document.error(joint, f"there is no link {quote(name)}. {suggest(name, links)}")
    name, kind = joint.get("name", ""), joint.get("type", "")
    link = Link(child, None, parent, name, kind, _origin(document, joint), leader=name)
    if kind == "fixed":
        return link
    axis = np.array(_numbers(document, _child(joint, "axis"), "xyz", 3, "1 0 0"))
    if not np.linalg.norm(axis) > 1e-9:
        raise document.error(joint, f"the axis of {quote(name)} is zero. Give it a direction.")
    low, high = (document.number(_child(joint, "limit"), end, 0) for end in ("lower", "upper"))
    span = (-np.pi, np.pi) if kind == "continuous" else (min(low, high), max(low, high))
    link = link._replace(axis=axis / np.linalg.norm(axis), span=span)
    for _ in joints:
        if (mimic := joints[link.leader].find("mimic")) is None:
            return link
        if (leader := mimic.get("joint", "")) not in joints:
            cause = f"there is no joint {quote(leader)} to mimic"
            raise document.error(mimic, f"{cause}. {suggest(leader, joints)}")
        gear = link.gear * _numbers(document, mimic, "multiplier", 1, "1")[0]
        offset = link.offset + link.gear * _numbers(document, mimic, "offset", 1, "0")[0]
        if abs(gear) > HIGHEST_GEAR:
            raise document.error(mimic, f"the multiplier is over {HIGHEST_GEAR:g}. Correct it.")
        link = link._replace(leader=leader, gear=gear, offset=offset)
    raise document.error(joint, "joints mimic each other in a circle. Remove one <mimic>.")


def _cover(document: Document, link: Element, cover_of: _CoverOf, warn: Warn) -> Cover | None:
    covers = list(_covers(document, link, cover_of))
    if not covers and link.find("visual") is not None:
        name = quote(link.get("name", ""))
        warn(f"the link {name} is not guarded: it has no <collision>. Copy its <visual> to one.")
    return shapes.joined(covers) if covers else None


def _covers(document: Document, link: Element, cover_of: _CoverOf) -> Iterator[Cover]:
    for collision in link.findall("collision"):
        found = collision.findall("geometry/*")
        if not found:
            raise document.error(collision, "this <collision> has no shape. Give it a <geometry>.")
        for shape in found:
            yield shapes.moved(cover_of(shape), _origin(document, collision))


def _shape(document: Document, warn: Warn, shape: Element) -> Cover:
    def sizes(name: str, count: int = 1) -> list[float]:
        if min(found := _numbers(document, shape, name, count)) < 0:
            raise document.error(shape, f"{name} is negative. Give it in metres.")
        return found

    match shape.tag.rpartition(":")[2]:
        case "box":
            return cover_box(np.array(sizes("size", 3)))
        case "sphere":
            return cover_capsule(sizes("radius")[0], 0.0)
        case "capsule":
            return cover_capsule(sizes("radius")[0], sizes("length")[0])
        case "cylinder":
            return cover_cylinder(sizes("radius")[0], sizes("length")[0])
        case "mesh":
            count = 1 if len(shape.get("scale", "").split()) == 1 else 3
            scale = _numbers(document, shape, "scale", count, "1 1 1")
            try:
                path = find_mesh(shape.get("filename", ""), document.packages, document.path)
                return shapes.mesh_cover(path, scale, shapes.LINK, warn)
            except InputError as error:
                raise document.error(shape, str(error)) from None
    raise document.error(shape, f"{quote(shape.tag)} is no shape. {suggest(shape.tag, _SHAPES)}")


def _child(element: Element, tag: str) -> Element:
    return next(iter(element.findall(tag)), Element(tag))


def _origin(document: Document, element: Element) -> Array:
    origin = _child(element, "origin")
    if unknown := set(origin.attrib) - {"xyz", "rpy"}:
        raise document.error(origin, f"{quote(min(unknown))} is not read. Give xyz and rpy.")
    return shapes.pose_of(*(_numbers(document, origin, key, 3, "0 0 0") for key in ("xyz", "rpy")))


def _numbers(
    document: Document, element: Element, name: str, count: int, default: str = ""
) -> list[float]:
    text = element.get(name, default)
    numbers = [figure(word) for word in text.split()]
    if len(numbers) != count or not all(abs(number) <= LONGEST for number in numbers):
        wanted = f"{count} numbers" if count > 1 else "a number"
        remedy = f"Write {wanted} of at most {LONGEST:g}, in metres or radians."
        raise document.error(element, f"{name} is {quote(text)}. {remedy}")
    return numbers
