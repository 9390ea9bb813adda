"""The joints of a URDF, and their limits."""

import math
from xml.etree.ElementTree import Element

from uis_cbf_ros.reading.messages import quote, suggest
from uis_cbf_ros.robots.document import Document, figure
from uis_cbf_ros.robots.joint import COMMANDED, Joint

_TYPES = (*COMMANDED, "fixed", "floating", "planar")
_RATES = {
    "velocity": "speed",
    "acceleration": "acceleration_ceiling",
    "deceleration": "acceleration_ceiling",
    "jerk": "jerk",
}
_LIMIT_ATTRIBUTES = ("lower", "upper", "effort", *_RATES)
_INTERFACE_RATES = _RATES | {"velocity": "speed_ceiling"}


def read_joints(document: Document) -> list[Joint]:
    """In the file's order. Only the robot's own children count: transmissions name joints too."""
    joints: dict[str, Joint] = {}
    for element in document.robot.findall("joint"):
        joint = _joint(document, element)
        if joints.setdefault(joint.name, joint) is not joint:
            raise document.error(element, f"{quote(joint.name)} names two joints. Rename one.")
    for element in document.robot.findall("ros2_control/joint"):
        if (name := element.get("name", "")) in joints:
            joints[name] = _within_interfaces(document, joints[name], element)
    return list(joints.values())


def _joint(document: Document, element: Element) -> Joint:
    name, kind = element.get("name", ""), element.get("type", "")
    if not name:
        raise document.error(element, "this joint has no name. Give it one.")
    if kind not in _TYPES:
        cause = f"the joint {quote(name)} has the unknown type {quote(kind)}"
        raise document.error(element, f"{cause}. {suggest(kind, _TYPES)}")
    if element.find("mimic") is not None and kind in COMMANDED:
        kind = "mimic"
    if kind not in COMMANDED:
        return Joint(name, kind)
    return _within_ranges(document, _within_rates(document, Joint(name, kind), element), element)


def _within_rates(document: Document, joint: Joint, element: Element) -> Joint:
    for limit in element.findall("limit"):
        for attribute in limit.attrib:
            if attribute in _RATES:
                joint = joint.slowed(_RATES[attribute], document.number(limit, attribute, 0))
            elif attribute not in _LIMIT_ATTRIBUTES:
                joint = joint.noting(
                    f"{document.source}: <limit> has an unknown {quote(attribute)}"
                )
    return joint


def _within_ranges(document: Document, joint: Joint, element: Element) -> Joint:
    first, *others = element.findall("limit") or [Element("limit")]
    if joint.kind == "continuous":
        if any(first.get(end, "").strip("+-0. ") for end in ("lower", "upper")):
            return joint.noting(f"{document.source}: lower and upper bind no continuous joint")
        return joint
    joint = joint.within(document.number(first, "lower", 0), document.number(first, "upper", 0))
    for tags, ends in (
        (others, ("lower", "upper")),
        (element.findall("safety_controller"), ("soft_lower_limit", "soft_upper_limit")),
    ):
        for tag in tags:
            lower = document.number(tag, ends[0], joint.lower)
            upper = document.number(tag, ends[1], joint.upper)
            if lower or upper:  # exporters write two zeros for none
                joint = joint.within(lower, upper)
    return joint


def _within_interfaces(document: Document, joint: Joint, element: Element) -> Joint:
    """The `min` and `max` of the joint's command interfaces under <ros2_control>."""
    for interface in element.findall("command_interface"):
        quantity = interface.get("name", "")
        if quantity != "position" and quantity not in _INTERFACE_RATES:
            continue
        switches = [*element.findall("limits"), *interface.findall("limits")]
        is_off = any(switch.get("enable", "").casefold() == "false" for switch in switches)
        where = f"{document.source}: a {quantity} limit under <ros2_control>"
        for end in ("min", "max"):
            for parameter in interface.findall(f"param[@name='{end}']"):
                text = (parameter.text or "").strip()
                if is_off:
                    joint = joint.noting(f"{where} is not enabled, so it is unused")
                elif math.isnan(value := figure(text)):
                    # Not refused, since Universal Robots' own files have had "{2*pi}" here.
                    joint = joint.noting(f"{where} is {quote(text)}, no number, so it is unused")
                elif quantity == "position":
                    joint = joint.within(value, None) if end == "min" else joint.within(None, value)
                else:
                    joint = joint.slowed(_INTERFACE_RATES[quantity], value)
    return joint
