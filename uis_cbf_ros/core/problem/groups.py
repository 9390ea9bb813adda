"""Splits a problem into groups of states and inputs that have no bearing on one another.

If each group keeps its own constraints, by its own inputs, then the whole plant keeps them all.
Groups may share a disturbance, since each withstands all of its values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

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
    if problem.scan or problem.drives or problem.servos or problem.bodies:  # each has one filter
        yield set(range(n + m))


def subproblem(whole: Problem, group: Group) -> Problem:
    """One of a problem's independent groups, as a problem of its own."""
    states, inputs = map(list, group)
    n, m = len(whole.state_names), len(whole.input_names)
    rates = whole.dynamics.rows(states)
    noises = sorted(c - n - m for c in rates.columns if c >= n + m)
    state_names = tuple(whole.state_names[i] for i in states)
    input_names = tuple(whole.input_names[i] for i in inputs)
    forbidden = [region for region in whole.forbidden if region.margins.columns.issubset(states)]
    site = None
    if whole.map and whole.map.position[0] in states:
        x, y, *heading = map(states.index, whole.map.states)
        site = replace(whole.map, position=(x, y), heading=next(iter(heading), None))
    return whole.changed(
        name=f"{whole.name} ({', '.join(state_names)})",
        state_names=state_names,
        input_names=input_names,
        disturbance_names=tuple(whole.disturbance_names[i] for i in noises),
        domain=whole.domain[states],
        input_set=_own_inputs(whole.input_set, inputs),
        disturbances=whole.disturbances[noises],
        dynamics=rates.of([*states, *(n + i for i in inputs), *(n + m + i for i in noises)]),
        periodic=whole.periodic[states],
        sensor_error=whole.sensor_error[states],
        forbidden=tuple(_own_part(region, states) for region in forbidden),
        initial=tuple(_own_part(region, states) for region in whole.initial),
        map=site,
        controller=None,
        equilibrium={k: v for k, v in whole.equilibrium.items() if k in state_names + input_names},
    )


def _own_inputs(whole: InputSet, inputs: list[int]) -> InputSet:
    own = whole.rows[:, inputs].any(1)
    return InputSet(whole.bounds[inputs], whole.rows[own][:, inputs], whole.limits[own])


def _own_part(region: Region, states: list[int]) -> Region:
    """The region's inequalities on these states. Without any, it holds them all."""
    margins = region.margins
    own = [k for k in range(len(margins)) if margins.rows([k]).columns.issubset(states)]
    part = margins.rows(own).of(states) if own else Function.constant(1, len(states))
    return replace(region, margins=part)
