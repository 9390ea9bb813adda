"""The joints of a URDF, and their limits.

The URDF libraries load meshes or expand entities. The few attributes that are needed here come
straight from Expat.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from uis_cbf_ros.model import limits
from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.model.reading.messages import mistake, quote, suggest

LARGEST_FILE = 16 * 2**20
COMMANDED = ("revolute", "continuous", "prismatic")
_TYPES = (*COMMANDED, "fixed", "floating", "planar")
_EXPAND = "Expand it first: xacro robot.urdf.xacro > robot.urdf"


@dataclass(frozen=True)
class Joint:
    """`kind` is the URDF's type, or "mimic". A limit that is not stated is infinite."""

    name: str
    kind: str
    lower: float = -math.inf
    upper: float = math.inf
    speed: float = math.inf
    acceleration: float = math.inf


def read_joints(path: Path) -> list[Joint]:
    """In the file's order. Only the robot's own children count: transmissions name joints too."""
    document = _Document(path)
    joints: dict[str, Joint] = {}
    for element in document.robot.findall("joint"):
        joint = _joint(document, element)
        if joints.setdefault(joint.name, joint) is not joint:
            raise document.error(element, f"{quote(joint.name)} names two joints. Rename one.")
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
    limit, safety = element.find("limit"), element.find("safety_controller")
    speed = abs(document.number(limit, "velocity", 0)) or math.inf
    if kind == "continuous":
        return Joint(name, kind, speed=speed)
    lower, upper = document.number(limit, "lower", 0), document.number(limit, "upper", 0)
    soft_lower = document.number(safety, "soft_lower_limit", lower)
    soft_upper = document.number(safety, "soft_upper_limit", upper)
    if soft_lower or soft_upper:  # exporters write two zeros for none
        lower, upper = max(lower, soft_lower), min(upper, soft_upper)
    return Joint(name, kind, lower, upper, speed)


class _Document:
    def __init__(self, path: Path) -> None:
        self._source, self._builder = str(path), TreeBuilder()
        self._lines: dict[Element, int] = {}
        content = _read(path)
        body = content.lstrip()  # ROS accepts blank lines before the declaration
        self._skipped = content[: len(content) - len(body)].count(b"\n")
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._builder.end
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
        return mistake(self._source, self._lines[element], message)

    def number(self, element: Element | None, name: str, default: float) -> float:
        if element is None or (text := element.get(name)) is None:
            return default
        if "${" in text or "$(" in text:
            raise self.error(element, f"{quote(text)} is xacro, not a number. {_EXPAND}")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if math.isnan(value):
            remedy = "Write a number, with a point for decimals."
            raise self.error(element, f"{name} is {quote(text)}. {remedy}")
        # Exporters write the largest float for no limit.
        return value if abs(value) < limits.BOUND else math.copysign(math.inf, value)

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
        raise mistake(self._source, self._line(), message) from None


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
