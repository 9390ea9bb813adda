"""Whether expressions are affine in some variables, decided from their form alone.

The proof relies on the answer, so nothing is sampled or simplified: `u*u - u*u` is not affine.
"""

from collections.abc import Collection

from uis_cbf_ros.core.problem.graph import Function


def first_nonaffine_node(function: Function, columns: Collection[int]) -> int | None:
    """The node at which the function stops being affine in the given variables, if it does."""
    graph = function.graph
    dependent: set[int] = set()
    for index in graph.ancestry(function.outputs):
        operation, arguments, value = graph.nodes[index]
        depends = [argument in dependent for argument in arguments]
        if operation == "variable" and value in columns:
            dependent.add(index)
        elif any(depends):
            if not (
                operation in ("add", "sub", "neg")
                or (operation == "mul" and not all(depends))
                or (operation == "div" and not depends[1])
                or (operation == "pow" and graph.value_of(arguments[1]) == 1)
            ):
                return index
            dependent.add(index)
    return None
