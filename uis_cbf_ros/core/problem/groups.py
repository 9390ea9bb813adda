"""Splits a problem into groups of states and inputs that have no bearing on one another.

If each group keeps its own constraints, by its own inputs, then the whole plant keeps them all.
Groups may share a disturbance, since each withstands all of its values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.problem.affine import first_nonaffine_node
from uis_cbf_ros.core.problem.graph import Function
from uis_cbf_ros.core.problem.inputs import InputSet
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.problem.regions import Region


class Group(NamedTuple):
    """Indices of states and of inputs, in rising order."""

    states: tuple[int, ...]
    inputs: tuple[int, ...]


def independent_groups(problem: Problem) -> list[Group]:
    """As many groups as there can be, if each needs a state, and an input if the plant has any."""
    n, m = len(problem.state_names), len(problem.input_names)
    parts = [{column} for column in range(n + m)]
    for link in filter(None, _links(problem)):
        joined = set().union(*(part for part in parts if part & link))
        parts = sorted([joined, *(part for part in parts if not part & link)], key=min)
    complete = [part for part in parts if min(part) < n and (not m or max(part) >= n)]
    if not complete:
        return [Group(tuple(range(n)), tuple(range(m)))]
    for part in [part for part in parts if part not in complete]:
        min(complete, key=len).update(part)
    return sorted(
        Group(tuple(c for c in columns if c < n), tuple(c - n for c in columns if c >= n))
        for columns in map(sorted, complete)
    )


def are_independent(problem: Problem, groups: Sequence[Group]) -> bool:
    """Whether the groups share out all states and inputs, with nothing that links two of them."""
    n, m = len(problem.state_names), len(problem.input_names)
    parts = [[*states, *(n + index for index in inputs)] for states, inputs in groups]
    return (
        sorted(index for group in groups for index in group.states) == list(range(n))
        and sorted(index for group in groups for index in group.inputs) == list(range(m))
        and all(group.states and (group.inputs or not m) for group in groups)
        and all(any(link.issubset(part) for part in parts) for link in _links(problem))
    )


def _links(problem: Problem) -> Iterator[set[int]]:
    """Sets of columns of [x, u] that must be in one group."""
    n, m = len(problem.state_names), len(problem.input_names)
    for state in range(n):
        yield {state, *(c for c in problem.dynamics.rows([state]).columns if c < n + m)}
    for row in problem.input_set.rows:
        yield set((n + np.flatnonzero(row)).tolist())
    for region in problem.forbidden:
        yield set(region.margins.columns)
    # An initial region is the product of its parts, so only each inequality links its states.
    for region in problem.initial:
        yield from (set(region.margins.rows([k]).columns) for k in range(len(region.margins)))
    if problem.map:
        yield set(problem.map.states)
    if problem.scan:  # one filter takes the scans
        yield set(range(n + m))


class Subproblem(Problem):
    """One of a problem's independent groups, as a problem of its own. It has no text."""

    def __init__(self, whole: Problem, group: Group) -> None:
        self.whole, self.group = whole, group
        states, inputs = map(list, group)
        n, m = len(whole.state_names), len(whole.input_names)
        rates = whole.dynamics.rows(states)
        noises = sorted(c - n - m for c in rates.columns if c >= n + m)
        columns = [*states, *(n + i for i in inputs), *(n + m + i for i in noises)]
        self.state_names = tuple(whole.state_names[i] for i in states)
        self.input_names = tuple(whole.input_names[i] for i in inputs)
        self.disturbance_names = tuple(whole.disturbance_names[i] for i in noises)
        self.text, self.name = "", f"{whole.name} ({', '.join(self.state_names)})"
        self.domain, self.disturbances = whole.domain[states], whole.disturbances[noises]
        self.periodic, self.sensor_error = whole.periodic[states], whole.sensor_error[states]
        self.dynamics = rates.of(columns)
        own_inputs = range(len(states), len(states) + len(inputs))
        self.is_affine = first_nonaffine_node(self.dynamics, own_inputs) is None
        self.input_set = _own_inputs(whole.input_set, inputs)
        own = [region for region in whole.forbidden if region.margins.columns.issubset(states)]
        self.forbidden = tuple(_own_part(region, states) for region in own)
        self.initial = tuple(_own_part(region, states) for region in whole.initial)
        self.map, self.scan = None, whole.scan
        if whole.map and whole.map.position[0] in states:
            x, y, *heading = map(states.index, whole.map.states)
            self.map = replace(whole.map, position=(x, y), heading=next(iter(heading), None))
        names = self.state_names + self.input_names
        self.equilibrium = {name: v for name, v in whole.equilibrium.items() if name in names}
        self.controller = None
        self.leave_domain, self.timing = whole.leave_domain, whole.timing
        self.synthesis, self.oldest_format = whole.synthesis, whole.oldest_format

    def __reduce__(self) -> tuple[Any, ...]:
        return Subproblem, (self.whole, self.group)


def _own_inputs(whole: InputSet, inputs: list[int]) -> InputSet:
    own = whole.rows[:, inputs].any(1)
    return InputSet(whole.bounds[inputs], whole.rows[own][:, inputs], whole.limits[own])


def _own_part(region: Region, states: list[int]) -> Region:
    """The region's inequalities on these states. Without any, it holds them all."""
    margins = region.margins
    own = [k for k in range(len(margins)) if margins.rows([k]).columns.issubset(states)]
    part = margins.rows(own).of(states) if own else Function.constant(1, len(states))
    return replace(region, margins=part)
