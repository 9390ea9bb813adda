"""Expressions as one shared graph, evaluated on numbers or on any other arithmetic."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array

Operations = Mapping[str, Callable[..., Any]]

ON_NUMBERS: Operations = {
    "constant": np.float64,
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "sign": np.sign,  # arises only in derivatives
}

ON_FRACTIONS: Operations = {
    "constant": Fraction,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}


class Node(NamedTuple):
    operation: str
    arguments: tuple[int, ...] = ()
    value: float = 0.0  # a constant's value or a variable's column


class Graph:
    """Nodes in evaluation order, named by index. Equal subexpressions share one node."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._indices: dict[Node, int] = {}

    def constant(self, value: float) -> int:
        return self._add(Node("constant", value=float(value)))

    def variable(self, column: int) -> int:
        return self._add(Node("variable", value=column))

    def apply(self, operation: str, *arguments: int) -> int:
        """Add an operation of ON_NUMBERS. Constants fold, possibly to infinity or NaN."""
        values = [self.value_of(argument) for argument in arguments]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.constant(ON_NUMBERS[operation](*values))
        if operation == "mul" and arguments[0] == arguments[1]:
            # A square has a tighter enclosure than a product.
            return self.apply("pow", arguments[0], self.constant(2))
        return self._add(Node(operation, arguments))

    def value_of(self, index: int) -> float | None:
        """A node's value if it is a constant."""
        node = self.nodes[index]
        return node.value if node.operation == "constant" else None

    def ancestry(self, outputs: Sequence[int]) -> list[int]:
        """Every node that the outputs need, in evaluation order."""
        needed, pending = set(outputs), list(outputs)
        while pending:
            fresh = set(self.nodes[pending.pop()].arguments) - needed
            needed |= fresh
            pending.extend(fresh)
        return sorted(needed)

    def differentiate(self, outputs: Sequence[int], column: int) -> list[int]:
        """The outputs' exact derivatives by one variable: no constant in them is rounded.

        At a kink, `sign` spans both sides. At a jump, they divide by a `sign` that is zero there.
        """
        partials: dict[int, int] = {}
        for index in self.ancestry(outputs):
            node = self.nodes[index]
            slope = self.constant(node.operation == "variable" and node.value == column)
            for position, argument in enumerate(node.arguments):
                if self.value_of(partials[argument]) != 0:
                    term = self._product(self._partial(index, position), partials[argument])
                    slope = term if self.value_of(slope) == 0 else self._exactly("add", slope, term)
            partials[index] = slope
        return [partials[index] for index in outputs]

    def _partial(self, index: int, position: int) -> int:
        """The derivative of a node by its argument at `position`."""
        apply, number = self._exactly, self.constant
        operation, arguments, _ = self.nodes[index]
        this, other = arguments[position], arguments[-1 - position]
        one, two = number(1), number(2)
        match operation, position:
            case ("add", _) | ("sub", 0):
                return one
            case ("sub", 1) | ("neg", _):
                return number(-1)
            case "mul", _:
                return other
            case "div", 0:
                return apply("div", one, other)
            case "div", 1:
                return apply("neg", apply("div", index, this))
            case "pow", 0:
                exponent = self.value_of(other)
                if exponent is None or Fraction(exponent - 1) != Fraction(exponent) - 1:
                    # Folding the exponent minus one would round it.
                    return apply("mul", other, apply("div", index, this))
                if exponent in (0, 1):
                    return other
                lower = this if exponent == 2 else apply("pow", this, number(exponent - 1))
                return apply("mul", other, lower)
            case "pow", 1:
                return apply("mul", index, apply("log", other))
            case "sin", _:
                return apply("cos", this)
            case "cos", _:
                return apply("neg", apply("sin", this))
            case "tan", _:
                return apply("add", one, apply("pow", index, two))
            case "atan", _:
                return apply("div", one, apply("add", one, apply("pow", this, two)))
            case "atan2", _:
                y, x = arguments
                off_cut = apply("sign", apply("max", apply("abs", y), x))
                square = apply("add", apply("pow", x, two), apply("pow", y, two))
                return apply(
                    "div", apply("neg", y) if position else x, apply("mul", square, off_cut)
                )
            case "sign", _:
                return apply("div", number(0), index)
            case "exp", _:
                return index
            case "log", _:
                return apply("div", one, this)
            case "sqrt", _:
                return apply("div", number(0.5), index)
            case "tanh", _:
                return apply("sub", one, apply("pow", index, two))
            case "abs", _:
                return apply("sign", this)
            case ("min" | "max", _):
                lead = (
                    apply("sub", this, other) if operation == "max" else apply("sub", other, this)
                )
                return apply("mul", number(0.5), apply("add", one, apply("sign", lead)))
        raise NotImplementedError(f"{operation} has no derivative")

    def _exactly(self, operation: str, *arguments: int) -> int:
        """As `apply`, but constants fold only if that rounds nothing."""
        values = [self.value_of(argument) for argument in arguments]
        if None in values:
            return self.apply(operation, *arguments)
        with suppress(KeyError, ArithmeticError, ValueError):
            result = ON_FRACTIONS[operation](*map(ON_FRACTIONS["constant"], values))
            if float(result) == result:
                return self.constant(result)
        return self._add(Node(operation, arguments))

    def _product(self, left: int, right: int) -> int:
        if self.value_of(left) == 1:
            return right
        return left if self.value_of(right) == 1 else self._add(Node("mul", (left, right)))

    def _add(self, node: Node) -> int:
        if node not in self._indices:
            self._indices[node] = len(self.nodes)
            self.nodes.append(node)
        return self._indices[node]


class Function:
    """A map from `arity` variables to the values of some of a graph's nodes.

    A node's number means nothing in another graph, so derive functions by `rows`, `of` and `stack`.
    """

    def __init__(self, graph: Graph, outputs: Sequence[int], arity: int) -> None:
        self.graph, self.outputs, self.arity = graph, tuple(outputs), arity
        self._steps = [(index, graph.nodes[index]) for index in graph.ancestry(outputs)]

    @classmethod
    def constant(cls, value: float, arity: int) -> "Function":
        graph = Graph()
        return cls(graph, [graph.constant(value)], arity)

    @classmethod
    def stack(cls, functions: Sequence["Function"], arity: int) -> "Function":
        """All their outputs in turn. They may come from different graphs."""
        graph = Graph()
        outputs = [node for each in functions for node in each._copy_to(graph, range(arity))]
        return cls(graph, outputs, arity)

    def rows(self, places: Iterable[int]) -> "Function":
        """Only the outputs at these places."""
        return Function(self.graph, [self.outputs[place] for place in places], self.arity)

    def of(self, columns: Sequence[int]) -> "Function":
        """As a function of these variables, which must be all that it depends on."""
        graph = Graph()
        return Function(graph, self._copy_to(graph, columns), len(columns))

    def _copy_to(self, graph: Graph, columns: Sequence[int]) -> list[int]:
        """Node for node: nothing is folded anew. Returns the outputs' numbers in that graph."""
        copies: dict[int, int] = {}
        for index, (operation, arguments, value) in self._steps:
            value = columns.index(int(value)) if operation == "variable" else value
            copies[index] = graph._add(Node(operation, tuple(copies[a] for a in arguments), value))
        return [copies[output] for output in self.outputs]

    def __len__(self) -> int:
        return len(self.outputs)

    def __call__(self, points: Array) -> Array:
        """(..., arity) -> (..., outputs); NaN where the function is undefined."""
        points = np.asarray(points, float)
        values = np.empty((*points.shape[:-1], len(self)))
        columns = [points[..., column] for column in range(self.arity)]
        for position, value in enumerate(self.evaluate(ON_NUMBERS, columns)):
            values[..., position] = value
        return values

    def evaluate(self, operations: Operations, variables: Sequence[Any]) -> list[Any]:
        """The outputs in another arithmetic, given one value for each variable."""
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for index, (operation, arguments, value) in self._steps:
                if operation == "variable":
                    values[index] = variables[int(value)]
                elif operation == "constant":
                    values[index] = operations[operation](value)
                else:
                    values[index] = operations[operation](*[values[a] for a in arguments])
        return [values[index] for index in self.outputs]

    @cached_property
    def columns(self) -> frozenset[int]:
        """The variables that the outputs depend on."""
        return frozenset(int(n.value) for _, n in self._steps if n.operation == "variable")

    @cached_property
    def jacobian(self) -> "Function":
        """All first derivatives, row by row: reshape its values to (outputs, arity)."""
        partials = [self.graph.differentiate(self.outputs, column) for column in range(self.arity)]
        return Function(
            self.graph, [s for row in zip(*partials, strict=True) for s in row], self.arity
        )
