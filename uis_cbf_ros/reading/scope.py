"""The names that a problem declares, and the expressions that use them."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.graph import Function, Graph
from uis_cbf_ros.reading import advice
from uis_cbf_ros.reading.entry import Entry
from uis_cbf_ros.reading.messages import quote
from uis_cbf_ros.reading.parser import FUNCTIONS, Parser
from uis_cbf_ros.reading.tokens import is_name

_NOT_FINITE = ("inf", "infinity", "nan")


class Scope:
    """One graph for the whole problem, with the entry that each of its nodes came from."""

    def __init__(self) -> None:
        self.graph = Graph()
        self.variables: list[str] = []
        self.origins: list[Entry] = []
        self.called: set[str] = set()
        self._declarations: dict[str, tuple[str, int]] = {}
        self._nodes: dict[str, int] = {}
        self._dependencies: list[frozenset[int]] = []

    def declare(self, section: Entry, kind: str) -> dict[str, Entry]:
        """Reserve the names of a section, and give their values."""
        values = section.mapping(_name)
        for name, value in values.items():
            if name in self._declarations:
                other, line = self._declarations[name]
                raise value.error(f"{quote(name)} is also the {other} on line {line}. Rename one.")
            self._declarations[name] = kind, value.line
        return values

    def add_variable(self, name: str, entry: Entry) -> None:
        self._nodes[name] = self.graph.variable(len(self.variables))
        self.variables.append(name)
        self.credit(entry)

    def define(self, name: str, node: int) -> None:
        self._nodes[name] = node

    def expression(self, entry: Entry) -> int:
        with _naming_habits(entry):
            node = self._parser(entry).expression()
        self.credit(entry)
        return node

    def constant(self, entry: Entry) -> float:
        if (entry.scalar or "").casefold().lstrip("+-") in (".inf", ".nan"):
            raise entry.error(f"{quote(entry.scalar or '')} is not finite. {advice.FINITE}")
        node = self.expression(entry)
        if (value := self.graph.value_of(node)) is None:
            self.restrict(entry, node, (), "numbers and parameters")
        return float(value or 0)

    def margins(self, entry: Entry, *, negated: bool = False) -> list[int]:
        """For each link of an inequality, a node that is >= 0 where the link holds."""
        with _naming_habits(entry):
            links = self._parser(entry).inequalities()
        margins = [self.graph.apply("sub", *(link if negated else link[::-1])) for link in links]
        self.credit(entry)
        if any(self.graph.value_of(margin) is not None for margin in margins):
            raise entry.error(f"{quote(entry.scalar or '')} compares two constants. Remove that.")
        return margins

    def restrict(self, entry: Entry, node: int, names: Collection[str], allowed: str) -> None:
        """Refuse a node that depends on a variable other than the named ones."""
        for name in self.variables_of(node):
            if name not in names:
                cause = f"this depends on the {self._declarations[name][0]} {quote(name)}"
                raise entry.error(f"{cause}. Use only {allowed} here.")

    def variables_of(self, node: int) -> list[str]:
        return [self.variables[column] for column in sorted(self._dependencies[node])]

    def function(self, outputs: Sequence[int], arity: int | None = None) -> Function:
        """Of all variables, or of the first so many."""
        return Function(self.graph, outputs, len(self.variables) if arity is None else arity)

    def _parser(self, entry: Entry) -> Parser:
        return Parser(entry, self.graph, partial(self._look_up, entry), self.called)

    def _look_up(self, entry: Entry, name: str) -> int:
        if name in self._nodes:
            return self._nodes[name]
        if name in self._declarations:
            kind, line = self._declarations[name]
            cause = f"the {kind} {quote(name)} of line {line} has no value yet"
            raise entry.error(f"{cause}. Use only earlier {entry.section} here.")
        if name in ("pi", "π"):
            return self.graph.constant(math.pi)
        if name.casefold() in _NOT_FINITE:
            raise entry.error(f"{quote(name)} is not finite. {advice.FINITE}")
        raise entry.error(
            f"unknown name {quote(name)}. {advice.for_name(name, self._declarations)}"
        )

    def credit(self, entry: Entry) -> None:
        for operation, arguments, value in self.graph.nodes[len(self.origins) :]:
            own = frozenset([int(value)] if operation == "variable" else [])
            self._dependencies.append(own.union(*(self._dependencies[a] for a in arguments)))
            self.origins.append(entry)


@contextmanager
def _naming_habits(entry: Entry) -> Iterator[None]:
    """Where the parser stumbles says less than which other language the text is in."""
    try:
        yield
    except InputError:
        text = entry.scalar or ""
        if len(text) <= advice.LONGEST_TEXT and (habit := advice.habit(text, entry.section)):
            raise entry.error(f"{quote(text)} has {habit[0]}. {habit[1]}") from None
        raise


def _name(key: Entry) -> str:
    name = key.text("a name")
    key.check_count(len(name), size_limits.NAME_LENGTH, "characters in one name")
    if name in FUNCTIONS:
        raise key.error(f"{quote(name)} is a function. Choose another name.")
    if not is_name(name):
        remedy = "Use letters, digits and _, starting with a letter, and a space after the colon."
        raise key.error(f"{quote(name)} is not a name. {remedy}")
    return name
