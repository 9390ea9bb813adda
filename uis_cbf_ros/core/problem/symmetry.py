"""Whether a plant moves alike from every place and heading, as the form of its dynamics shows."""

from collections.abc import Sequence
from fractions import Fraction

from uis_cbf_ros.core.problem.graph import Function

MOST_TERMS, MOST_FACTORS = 32, 16
COS, SIN = -1, -2  # of the heading. Any other factor is a node that the pose has no part in.

Terms = dict[tuple[int, ...], Fraction]  # a polynomial: each product of factors, and its weight


def asymmetric_output(dynamics: Function, pose: Sequence[int]) -> int | None:
    """The first rate that breaks x' = a cos - b sin, y' = a sin + b cos, or else uses the pose."""
    x, y, _ = pose
    rates = _expanded(dynamics, pose)
    for state, terms in enumerate(rates):
        turns = int(state in (x, y))
        if terms is None or any(sum(each < 0 for each in term) != turns for term in terms):
            return state
    turned = {
        (COS + SIN - term[0], *term[1:]): weight if term[0] == COS else -weight
        for term, weight in (rates[x] or {}).items()
    }
    return None if turned == rates[y] else y


def _expanded(dynamics: Function, pose: Sequence[int]) -> list[Terms | None]:
    graph, posed = dynamics.graph, set[int]()
    terms: dict[int, Terms | None] = {}
    for index in graph.ancestry(dynamics.outputs):
        operation, arguments, value = graph.nodes[index]
        if operation == "variable" and value in pose or posed.intersection(arguments):
            posed.add(index)
        if operation in ("cos", "sin") and graph.nodes[arguments[0]] == ("variable", (), pose[2]):
            terms[index] = {(COS if operation == "cos" else SIN,): Fraction(1)}
        elif operation == "constant":
            terms[index] = {(): Fraction(value)} if value else {}
        else:
            parts = [terms[argument] for argument in arguments]
            if operation == "div" and arguments[1] not in posed:
                operation, parts[1] = "mul", {(len(graph.nodes) + arguments[1],): Fraction(1)}
            terms[index] = _combined(operation, parts)
        if terms[index] is None and index not in posed:
            terms[index] = {(index,): Fraction(1)}
    return [terms[output] for output in dynamics.outputs]


def _combined(operation: str, parts: list[Terms | None]) -> Terms | None:
    known = [part.items() for part in parts if part is not None]
    if len(known) < len(parts) or operation not in ("add", "sub", "neg", "mul"):
        return None
    if operation == "mul":
        pairs = [(tuple(sorted(a + b)), p * q) for a, p in known[0] for b, q in known[1]]
    else:
        sign = 1 if operation == "add" else -1
        pairs = [*(known[0] if len(known) > 1 else ()), *((a, sign * p) for a, p in known[-1])]
    total: Terms = {}
    for term, weight in pairs:
        total[term] = total.get(term, Fraction(0)) + weight
    too_large = len(total) > MOST_TERMS or any(len(term) > MOST_FACTORS for term in total)
    return None if too_large else {term: weight for term, weight in total.items() if weight}
