"""Quick searches for mistakes that only values reveal. They may miss one; the proof does not."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from uis_cbf_ros.core.arrays import Array, sample
from uis_cbf_ros.core.problem.graph import ON_NUMBERS, Graph
from uis_cbf_ros.reading.scope import Scope

_CAUSES = {
    "div": "a division by zero",
    "log": "the log of a number that is not positive",
    "sqrt": "the square root of a negative number",
    "pow": "a power that is undefined or too large",
    "tan": "a pole of tan",
}


def check_defined(scope: Scope, outputs: Sequence[int], box: Array) -> None:
    """Refuse expressions that have no finite value somewhere in the box of all variables."""
    graph, points = scope.graph, sample(box)
    nodes = graph.ancestry(outputs)
    results = scope.function(nodes).evaluate(ON_NUMBERS, list(points.T))
    values = dict(zip(nodes, results, strict=True))
    cleared: set[int] = set()
    for node in nodes:
        finite = np.isfinite(values[node])
        witness = None if finite.all() else points[finite.argmin()]
        if witness is None and graph.nodes[node].operation == "tan":
            (angle,) = graph.nodes[node].arguments
            witness = _zero(scope, angle, points, values[angle], _cosine)
        for factor in _factors(graph, _divisors(graph, node), cleared):
            if witness is None:
                witness = _zero(scope, factor, points, values[factor], np.asarray)
        if witness is not None:
            cause = _CAUSES.get(graph.nodes[node].operation, "an overflow")
            names = scope.variables_of(node)
            place = describe(names, witness[[scope.variables.index(name) for name in names]])
            raise scope.origins[node].error(
                f"this is undefined at {place}: {cause}."
                " Narrow the bounds, or rewrite it so that it has a value everywhere within them."
            )


def _zero(
    scope: Scope, node: int, points: Array, values: Array, measure: Callable[[Array], Array]
) -> Array | None:
    """A point at which the measure of a node is zero, if the samples show a change of sign."""
    signs = np.sign(measure(values))
    if not signs.all():
        return points[np.abs(signs).argmin()]
    if signs.min() == signs.max():
        return None
    function = scope.function([node])
    below, above = points[signs.argmin()], points[signs.argmax()]
    for _ in range(60):
        middle = (below + above) / 2
        below, above = (middle, above) if measure(function(middle))[0] < 0 else (below, middle)
    return above


def _cosine(angles: Array) -> Array:
    """Zero at the float nearest pi/2 too, where tan is finite only by rounding."""
    return np.round(np.cos(angles), 14)


def _divisors(graph: Graph, node: int) -> set[int]:
    """The arguments of a node that must not be zero."""
    operation, arguments, _ = graph.nodes[node]
    if operation in ("div", "log"):
        return {arguments[-1]}
    is_reciprocal = operation == "pow" and (graph.value_of(arguments[1]) or 0) < 0
    return {arguments[0]} if is_reciprocal else set()


def _factors(graph: Graph, nodes: set[int], seen: set[int]) -> Iterator[int]:
    """Nodes whose zeros are zeros of the given ones: `(x - 1)**2` keeps its sign, `x - 1` not."""
    pending = sorted(nodes - seen)
    seen |= nodes
    while pending:
        yield (node := pending.pop())
        operation, arguments, _ = graph.nodes[node]
        if operation == "pow" and (graph.value_of(arguments[1]) or 0) <= 0:
            continue
        if operation in ("mul", "div", "pow", "neg", "abs", "sqrt"):
            fresh = set(arguments if operation == "mul" else arguments[:1]) - seen
            seen |= fresh
            pending.extend(sorted(fresh))


def describe(names: Sequence[str], point: Array) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, point, strict=True))
