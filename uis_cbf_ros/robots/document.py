"""A URDF, xacro or SRDF file, as XML elements that know their lines.

The URDF libraries load meshes or expand entities. What is needed here comes straight from Expat.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn
from unittest.mock import patch
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.reading.messages import mistake, quote, shorten
from uis_cbf_ros.robots.meshes import find_package, optional_library

LARGEST_FILE = 16 * 2**20
_EXPAND = "Expand it first: xacro robot.urdf.xacro > robot.urdf"


def figure(text: str) -> float:
    """NaN for text that is no number. Exporters write the largest float for no limit."""
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return math.copysign(math.inf, value) if abs(value) >= size_limits.BOUND else value


class _IsXacroError(Exception):
    pass


class Document:
    """`packages` are folders that hold packages. `kind` is "URDF" or "SRDF"."""

    def __init__(self, path: Path, packages: Sequence[Path] = (), kind: str = "URDF") -> None:
        self.path, self.packages, self.source, self._kind = path, packages, str(path), kind
        try:
            self._parse(_read(path, kind), may_be_xacro=True)
        except _IsXacroError:
            self.source += " (as xacro expands it)"
            self._parse(_expanded(path, packages), may_be_xacro=False)

    def _parse(self, content: bytes, may_be_xacro: bool) -> None:
        self._builder, self._may_be_xacro, kind = TreeBuilder(), may_be_xacro, self._kind
        self._lines: dict[Element, int] = {}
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
            self._refuse(f"this is not valid XML ({cause}). Give a {kind}, saved as UTF-8.")
        self.robot = self._builder.close()
        if self.robot.tag != "robot":
            cause = f"it starts with {quote(self.robot.tag)} instead of 'robot'"
            raise self.error(self.robot, f"{cause}, so it is no {kind}. Give the robot's {kind}.")

    def error(self, element: Element, message: str) -> InputError:
        return mistake(self.source, self._lines[element], message)

    def number(self, element: Element, name: str, default: float) -> float:
        if (text := element.get(name)) is None:
            return default
        if "${" in text or "$(" in text:
            raise self.error(element, f"{quote(text)} is xacro, not a number. {_EXPAND}")
        if math.isnan(value := figure(text)):
            remedy = "Write a number, with a point for decimals."
            raise self.error(element, f"{name} is {quote(text)}. {remedy}")
        return value

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._may_be_xacro and (tag.startswith("xacro:") or self.path.suffix == ".xacro"):
            raise _IsXacroError
        self._lines[self._builder.start(tag, attributes)] = self._line()

    def _doctype(self, _name: str, system: Any, _public: Any, has_declarations: bool) -> None:
        if system or has_declarations:
            self._refuse("XML entities are not expanded. Write them out, and remove the DOCTYPE.")

    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped

    def _refuse(self, message: str) -> NoReturn:
        raise mistake(self.source, self._line(), message) from None


def _expanded(path: Path, packages: Sequence[Path]) -> bytes:
    """xacro evaluates the file's expressions as Python, just as in a launch file."""
    xacro = optional_library("xacro", f"expanding {path.name}")
    arguments = optional_library("xacro.substitution_args", f"expanding {path.name}")

    def find(package: str) -> str:
        return str(find_package(package, packages, path))

    try:  # xacro has no option for where $(find) looks
        with patch.object(arguments, "_eval_find", find):
            return xacro.process_file(str(path)).toprettyxml(indent="  ").encode()
    except Exception as error:  # an expression may raise anything
        cause = shorten(" ".join(str(error).split()), 300).rstrip(".")
        remedy = "If it needs arguments, expand it first: xacro FILE name:=value > robot.urdf"
        raise mistake(str(path), None, f"xacro cannot expand it: {cause}. {remedy}") from None


def _read(path: Path, kind: str) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        message = f"cannot be read ({error.strerror}). Give the path of the robot's {kind}."
        raise mistake(str(path), None, message) from None
    if len(content) > LARGEST_FILE:
        limit = f"{LARGEST_FILE // 2**20} MiB"
        raise mistake(str(path), None, f"is over the limit of {limit}. Give the robot's {kind}.")
    return content
