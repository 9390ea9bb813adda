"""The joints of a URDF, and their limits.

The URDF libraries load meshes or expand entities. The few attributes that are needed here come
straight from Expat.
"""

import math
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.reading.messages import mistake, quote, suggest
from uis_cbf_ros.robots.joint import COMMANDED, Joint

LARGEST_FILE = 16 * 2**20
_TYPES = (*COMMANDED, "fixed", "floating", "planar")
_EXPAND = "Expand it first: xacro robot.urdf.xacro > robot.urdf"
_RATES = {
    "velocity": "speed",
    "acceleration": "acceleration_ceiling",
    "deceleration": "acceleration_ceiling",
    "jerk": "jerk",
}
_LIMIT_ATTRIBUTES = ("lower", "upper", "effort", *_RATES)
_INTERFACE_RATES = _RATES | {"velocity": "speed_ceiling"}


def read_joints(path: Path) -> list[Joint]:
    """In the file's order. Only the robot's own children count: transmissions name joints too."""
    document = _Document(path)
    joints: dict[str, Joint] = {}
    for element in document.robot.findall("joint"):
        joint = _joint(document, element)
        if joints.setdefault(joint.name, joint) is not joint:
            raise document.error(element, f"{quote(joint.name)} names two joints. Rename one.")
    for element in document.robot.findall("ros2_control/joint"):
        if (name := element.get("name", "")) in joints:
            joints[name] = _within_interfaces(document, joints[name], element)
    return list(joints.values())


def _joint(document: "_Document", element: Element) -> Joint:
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


def _within_rates(document: "_Document", joint: Joint, element: Element) -> Joint:
    for limit in element.findall("limit"):
        for attribute in limit.attrib:
            if attribute in _RATES:
                joint = joint.slowed(_RATES[attribute], document.number(limit, attribute, 0))
            elif attribute not in _LIMIT_ATTRIBUTES:
                joint = joint.noting(
                    f"{document.source}: <limit> has an unknown {quote(attribute)}"
                )
    return joint


def _within_ranges(document: "_Document", joint: Joint, element: Element) -> Joint:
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


def _within_interfaces(document: "_Document", joint: Joint, element: Element) -> Joint:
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
                elif math.isnan(value := _figure(text)):
                    # Not refused, since Universal Robots' own files have had "{2*pi}" here.
                    joint = joint.noting(f"{where} is {quote(text)}, no number, so it is unused")
                elif quantity == "position":
                    joint = joint.within(value, None) if end == "min" else joint.within(None, value)
                else:
                    joint = joint.slowed(_INTERFACE_RATES[quantity], value)
    return joint


def _figure(text: str) -> float:
    """NaN for text that is no number. Exporters write the largest float for no limit."""
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return math.copysign(math.inf, value) if abs(value) >= size_limits.BOUND else value


class _Document:
    def __init__(self, path: Path) -> None:
        self.source, self._builder = str(path), TreeBuilder()
        self._lines: dict[Element, int] = {}
        content = _read(path)
        body = content.lstrip()  # ROS accepts blank lines before the declaration
        self._skipped = content[: len(content) - len(body)].count(b"\n")
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._builder.end
        parser.CharacterDataHandler = self._builder.data
        parser.StartDoctypeDeclHandler = self._doctype
        try:
            parser.Parse(body, True)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:
            cause = str(error).partition(": line")[0]
            self._refuse(f"this is not valid XML ({cause}). Give a URDF, saved as UTF-8.")
        self.robot = self._builder.close()
        if self.robot.tag != "robot":
            cause = f"it starts with {quote(self.robot.tag)} instead of 'robot'"
            raise self.error(self.robot, f"{cause}, so it is no URDF. Give the robot's URDF.")

    def error(self, element: Element, message: str) -> InputError:
        return mistake(self.source, self._lines[element], message)

    def number(self, element: Element, name: str, default: float) -> float:
        if (text := element.get(name)) is None:
            return default
        if "${" in text or "$(" in text:
            raise self.error(element, f"{quote(text)} is xacro, not a number. {_EXPAND}")
        if math.isnan(value := _figure(text)):
            remedy = "Write a number, with a point for decimals."
            raise self.error(element, f"{name} is {quote(text)}. {remedy}")
        return value

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag.startswith("xacro:"):
            self._refuse(f"this is a xacro file, not a URDF. {_EXPAND}")
        self._lines[self._builder.start(tag, attributes)] = self._line()

    def _doctype(self, _name: str, system: Any, _public: Any, has_declarations: bool) -> None:
        if system or has_declarations:
            self._refuse("XML entities are not expanded. Write them out, and remove the DOCTYPE.")

    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped

    def _refuse(self, message: str) -> NoReturn:
        raise mistake(self.source, self._line(), message) from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        message = f"cannot be read ({error.strerror}). Give the path of the robot's URDF."
        raise mistake(str(path), None, message) from None
    if len(content) > LARGEST_FILE:
        limit = f"{LARGEST_FILE // 2**20} MiB"
        raise mistake(str(path), None, f"is over the limit of {limit}. Give the robot's URDF.")
    return content
