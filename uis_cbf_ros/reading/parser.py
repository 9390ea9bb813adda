"""A recursive-descent parser from an expression's text to nodes of the graph.

chain   = sum (("<=" | ">=" | "<" | ">") sum)+
sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom ("**" signed)?
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
from collections.abc import Callable
from functools import partial, reduce

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.graph import Graph
from uis_cbf_ros.reading import advice
from uis_cbf_ros.reading.entry import DECIMAL_COMMA, Entry
from uis_cbf_ros.reading.messages import quote, shorten
from uis_cbf_ros.reading.tokens import Token, tokenize

FUNCTIONS = ("sin", "cos", "tan", "atan", "exp", "log", "sqrt", "tanh", "abs", "min", "max")
# Files may use these as names too, so only a bracket after one makes it a function.
LATER_FUNCTIONS = {"atan2": ("y", "x"), "clip": ("x", "low", "high")}
_SECOND_ARGUMENT = {
    "atan": "Write atan2(y, x) for two.",
    "log": "Write (log(x)/log(base)) for another base.",
}
_OPERATIONS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_COMPARISONS = ("<=", "<", ">=", ">")


class Parser:
    """Reads one entry. `look_up` gives a name's node, or raises; `called` collects functions."""

    def __init__(
        self, entry: Entry, graph: Graph, look_up: Callable[[str], int], called: set[str]
    ) -> None:
        self._entry, self._graph, self._look_up = entry, graph, look_up
        self._tokens: list[Token] = []
        self._position = self._depth = 0
        self._called = called

    def expression(self) -> int:
        self._tokens = tokenize(self._entry, "a number or an expression")
        node = self._sum()
        self._expect("end")
        return node

    def inequalities(self) -> list[tuple[int, int]]:
        """The (lesser, greater) sides of each link of a chain such as `0 <= x <= 1`."""
        self._tokens = tokenize(self._entry, "an inequality such as x <= 1")
        links, directions, left = [], set(), self._sum()
        while comparison := self._take(*_COMPARISONS):
            right = self._sum()
            links.append((left, right) if comparison.kind[0] == "<" else (right, left))
            directions.add(comparison.kind[0])
            left = right
        self._expect("end")
        if not links:
            after_comma = self._tokens[0].kind == "number"
            remedy = f"Compare with <= or >=. {DECIMAL_COMMA if after_comma else ''}"
            raise self._error("there is no comparison", remedy.strip())
        if len(directions) > 1:
            raise self._error("the comparisons point both ways", "Write low <= x <= high.")
        return links

    def _sum(self) -> int:
        node = self._product()
        while operator := self._take("+", "-"):
            node = self._apply(_OPERATIONS[operator.kind], node, self._product())
        return node

    def _product(self) -> int:
        node = self._signed()
        while operator := self._take("*", "/"):
            node = self._apply(_OPERATIONS[operator.kind], node, self._signed())
        return node

    def _signed(self) -> int:
        self._entry.check_count(self._depth, size_limits.EXPRESSION_DEPTH, "levels of nesting")
        self._depth += 1
        if sign := self._take("+", "-"):
            node = self._signed() if sign.kind == "+" else self._apply("neg", self._signed())
        else:
            node = self._atom()
            if self._take("**"):
                node = self._power(node, self._signed())
        self._depth -= 1
        return node

    def _power(self, base: int, exponent: int) -> int:
        value = self._graph.value_of(exponent)
        if value is not None and abs(value) > size_limits.EXPONENT:
            cause = f"the exponent {value:g} is over the limit of {size_limits.EXPONENT}"
            raise self._error(cause, "Use a smaller one.")
        return self._apply("pow", base, exponent)

    def _atom(self) -> int:
        if number := self._take("number"):
            return self._checked(self._graph.constant(float(number.text)))
        if name := self._take("name"):
            is_call = name.text in FUNCTIONS or self._tokens[self._position].kind == "("
            return self._call(name.text) if is_call else self._look_up(name.text)
        if not self._take("("):
            found = self._tokens[self._position].text
            place = f"before {quote(found)}" if found else "at the end"
            raise self._error(f"a value is missing {place}", "Add a number or a name there.")
        node = self._sum()
        self._expect(")")
        return node

    def _call(self, function: str) -> int:
        self._called.add(function)
        if function in LATER_FUNCTIONS:
            return self._fixed_call(function)
        if function not in FUNCTIONS:
            raise self._unknown_function(function)
        if not self._take("("):
            raise self._error(
                f"{function} is a function", f"Write {function}(...), and any power after it."
            )
        if function in ("min", "max"):
            return reduce(partial(self._apply, function), self._several_arguments(function))
        argument = self._sum()
        if self._tokens[self._position].kind == "," and not self._at_decimal_comma():
            remedy = _SECOND_ARGUMENT.get(function, "Check the brackets.")
            raise self._error(f"{function} takes one argument", remedy)
        self._expect(")")
        return self._apply(function, argument)

    def _fixed_call(self, function: str) -> int:
        self._expect("(")
        arguments, names = [self._sum()], LATER_FUNCTIONS[function]
        while self._take(","):
            arguments.append(self._sum())
        self._expect(")")
        form = f"Write {function}({', '.join(names)})."
        if len(arguments) != len(names):
            hint = f" {DECIMAL_COMMA}" if len(arguments) > len(names) else ""
            raise self._error(f"{function} takes {len(names)} arguments", form + hint)
        if function == "atan2":
            return self._apply(function, *arguments)
        low, high = map(self._graph.value_of, arguments[1:])
        if low is not None and high is not None and low > high:
            raise self._error("the limits of clip are reversed", form)
        return self._apply("min", self._apply("max", *arguments[:2]), arguments[2])

    def _several_arguments(self, function: str) -> list[int]:
        arguments, ambiguous = [self._sum()], False
        while self._tokens[self._position].kind == ",":
            ambiguous |= self._at_decimal_comma()
            self._position += 1
            arguments.append(self._sum())
        self._expect(")")
        if len(arguments) < 2:
            raise self._error(f"{function} has one argument", "Give it two or more.")
        if ambiguous and len(arguments) > 2:
            remedy = f"{DECIMAL_COMMA} Between arguments, write whole numbers as 1.0."
            raise self._error("a comma stands between digits", remedy)
        return arguments

    def _unknown_function(self, name: str) -> InputError:
        try:
            self._look_up(name)
        except InputError:
            remedy = advice.for_function(name, [*FUNCTIONS, *LATER_FUNCTIONS])
            return self._error(f"unknown function {quote(name)}", remedy)
        inside = "".join(token.text for token in self._tokens[self._position :][:8])
        remedy = advice.for_bracket(shorten(name), inside)
        return self._error(f"{quote(name)} is no function", remedy)

    def _apply(self, operation: str, *arguments: int) -> int:
        return self._checked(self._graph.apply(operation, *arguments))

    def _checked(self, node: int) -> int:
        self._entry.check_count(
            len(self._graph.nodes), size_limits.GRAPH_NODES, "terms in the problem"
        )
        if not math.isfinite(self._graph.value_of(node) or 0):
            remedy = "Look for an overflow, a division by zero, or a function outside its range."
            raise self._error("a constant is infinite or undefined", remedy)
        return node

    def _take(self, *kinds: str) -> Token | None:
        token = self._tokens[self._position]
        if token.kind not in kinds:
            return None
        self._position += 1
        return token

    def _expect(self, kind: str) -> None:
        if self._take(kind):
            return
        previous, token = self._tokens[self._position - 1 : self._position + 1]
        if token.kind in ("end", ")"):
            raise self._error("the brackets do not match", "Give each '(' one ')'.")
        if self._at_decimal_comma():
            raise self._error("a comma stands between digits", DECIMAL_COMMA)
        if token.kind == ",":
            compares = kind == "end" and any(t.kind in _COMPARISONS for t in self._tokens)
            remedy = advice.both(self._entry.section) if compares else "Write one value here."
            raise self._error("unexpected ','", remedy)
        if token.kind in _COMPARISONS:
            raise self._error("a comparison stands where a value belongs", advice.COMPARISON)
        left, right = shorten(previous.text), shorten(token.text)
        remedy = f"Write {left}*{right} for a product."
        if previous.kind == "number" and token.kind == "number":
            remedy = "Write a number without spaces, and with one point at most."
        elif previous.kind == "number" and token.kind == "name":
            remedy += " Numbers take no units: convert them to those of the model."
        raise self._error(f"an operator is missing between '{left}' and '{right}'", remedy)

    def _at_decimal_comma(self) -> bool:
        before, comma, *rest = self._tokens[self._position - 1 : self._position + 2]
        if comma.kind != "," or not before.text.isdigit():
            return False
        return rest[0].text[:1].isdigit() and rest[0].start == before.start + len(before.text) + 1

    def _error(self, cause: str, remedy: str) -> InputError:
        return self._entry.error(f"{cause} in {quote(self._entry.scalar or '')}. {remedy}")
