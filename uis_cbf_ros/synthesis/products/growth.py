"""Searches each independent group's own problem, and offers the product of the unions."""

from collections import deque
from collections.abc import Hashable, Sequence

from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.groups import Group, subproblem
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.product import Factor, ProductMember
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict
from uis_cbf_ros.synthesis.attempt import Attempt
from uis_cbf_ros.synthesis.deadline import OutOfTimeError
from uis_cbf_ros.synthesis.search import Search, Stage, percentage


def grow(search: Search, groups: Sequence[Group], grow_factor: Stage) -> None:
    """Groups that differ only in their names are searched once."""
    problems = [subproblem(search.frame.problem, group) for group in groups]
    distinct: dict[Hashable, Search] = {}
    for problem in problems:
        if (key := _without_names(problem)) not in distinct:
            distinct[key] = search.fork(Frame(problem))
    parts = [distinct[_without_names(problem)] for problem in problems]
    try:
        _grow_in_turn(search, list(distinct.values()), grow_factor)
    finally:
        if all(part.proven for part in parts):
            # A factor has few samples where its values cost much, and so do the product's.
            with search.other_kind(min(len(part.samples) for part in parts)) as whole:
                whole.offer(_product(search.frame, groups, parts))
            for problem, part in zip(problems, parts, strict=True):
                names = ", ".join(problem.state_names)
                search.report(f"the set has {percentage(part.covered)} of the range of {names}")


def _grow_in_turn(search: Search, parts: list[Search], grow_factor: Stage) -> None:
    """Each gets an equal part of the time that is left, as a product needs all of its factors."""
    waiting, cut_short = deque(parts), set()
    while waiting:
        search.deadline.check()
        part = waiting.popleft()
        part.deadline = search.deadline.part(1 / (len(waiting) + 1))
        try:
            grow_factor(part)
        except OutOfTimeError:
            if part not in cut_short and not part.holds_initial():
                waiting.append(part)
            cut_short.add(part)
            continue
        finally:
            part.deadline = search.deadline
        if not part.holds_initial():
            search.failed_part = part
        if not part.proven:
            return
    if cut_short:
        raise OutOfTimeError


def _product(frame: Frame, groups: Sequence[Group], parts: Sequence[Search]) -> Attempt:
    unions = [part.useful() for part in parts]
    factors = tuple(
        Factor(group, tuple(attempt.member for attempt in union if attempt.member))
        for group, union in zip(groups, unions, strict=True)
    )
    cells = sum(attempt.outcome.cells for union in unions for attempt in union)
    member = ProductMember(frame, factors).in_frame(frame)
    seconds = sum(attempt.value_seconds for union in unions for attempt in union)
    outcome, label = Outcome(Verdict.PROVEN, cells=cells), f"product of {len(groups)} sets"
    return Attempt(member, outcome, label, value_seconds=seconds)


def _without_names(problem: Problem) -> Hashable:
    inputs = problem.input_set
    arrays = [problem.domain, problem.disturbances, problem.periodic, problem.sensor_error]
    arrays += [inputs.bounds, inputs.rows, inputs.limits]
    functions = [problem.dynamics, *(r.margins for r in problem.forbidden + problem.initial)]
    return (
        tuple(array.tobytes() for array in arrays),
        tuple((tuple(function.graph.nodes), function.outputs) for function in functions),
        tuple(map(problem.equilibrium.get, problem.state_names + problem.input_names)),
        problem.map,
    )
