"""Filters each group alone, so that trouble in one never moves another."""

import math
from collections.abc import Callable, Sequence
from importlib import import_module
from operator import itemgetter

import numpy as np

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.product import Factor, ProductMember
from uis_cbf_ros.core.result import FILTERS, MemberFilter, Options, Result, Status
from uis_cbf_ros.core.saturation import Saturation

PASSED = Status.PASSED  # an enum's members are slow to look up
SEVERITY = {Status.PASSED: 0, Status.CORRECTED: 1, Status.FALLBACK: 2, Status.OUTSIDE: 3}


class Filter:
    """With `keep_direction`, a second filter for each group tells how much of its command may go.

    All commands are scaled by the least of those shares. That only changes what is wanted: each
    group's own filter still decides, so the guarantee does not rest on the second one.
    """

    def __init__(self, members: Sequence[ProductMember], options: Options) -> None:
        if len(members) > 1:
            raise InputError("a product must be a certificate's only member. Synthesize it anew.")
        factors = members[0].factors
        self._groups = [_GroupFilter(factor, options) for factor in factors]
        self._probes = [_GroupFilter(f, options) for f in factors] if options.keep_direction else []
        self._order = np.argsort([index for factor in factors for index in factor.group.inputs])
        self.guaranteed = False
        self.unexpected: int | None = None

    def reset(self) -> None:
        for group in self._groups + self._probes:
            group.filter.reset()
        self.guaranteed, self.unexpected = False, None

    def step(self, state: list[float], wanted: list[float] | None, time: float | None) -> Result:
        share = min([p.share(state, wanted, time) for p in self._probes]) if self._probes else 1.0
        commands, least, reason = [], math.inf, ""
        status, guaranteed, self.unexpected = PASSED if share == 1 else Status.CORRECTED, True, None
        for group in self._groups:
            u, own_status, value, own_reason = group.step(state, wanted, time, share)
            commands.append(u)
            if value < least:
                least = value
            is_news = own_status is not PASSED and own_status is not status
            if is_news and SEVERITY[own_status] > SEVERITY[status]:
                status, reason = own_status, own_reason and f"{own_reason} ({group.label})"
            if not group.filter.guaranteed:
                guaranteed = False
                if self.unexpected is None and group.filter.unexpected is not None:
                    self.unexpected = group.states[group.filter.unexpected]
        self.guaranteed = guaranteed
        return Result(np.concatenate(commands)[self._order], status, least, reason)


class _GroupFilter:
    """A factor's filter, which picks its own part of the whole plant's states and commands."""

    def __init__(self, factor: Factor, options: Options) -> None:
        first = factor.members[0]
        kind = import_module(FILTERS[first.kind])
        self.filter: MemberFilter = kind.Filter(factor.members, options)
        self.label, self.inputs = factor.label, list(factor.group.inputs)
        self.states = factor.group.states
        self._saturate = Saturation(first.frame.problem.input_set)
        self._own_states, self._own_inputs = _picker(self.states), _picker(self.inputs)
        self._half_ranges = first.frame.inputs.half

    def step(
        self, state: list[float], wanted: list[float] | None, time: float | None, share: float = 1.0
    ) -> Result:
        own = None if wanted is None else self._own_inputs(wanted)
        if own and share < 1:
            own = self._saturate([share * value for value in own])
        return self.filter.step(self._own_states(state), own, time)

    def share(self, state: list[float], wanted: list[float] | None, time: float | None) -> float:
        """How far the filtered command goes along the wanted one, from 0 to 1."""
        result = self.step(state, wanted, time)
        if wanted is None or result.status is Status.PASSED:
            return 1.0
        asked = np.array(wanted)[self.inputs] / self._half_ranges
        length, along = asked @ asked, result.u / self._half_ranges @ asked
        return float(np.clip(along, 0, length) / length) if length else 1.0


def _picker(indices: Sequence[int]) -> Callable[[list[float]], list[float]]:
    """Evenly spaced ones, such as a joint's two states, are quicker as a slice."""
    stride = indices[1] - indices[0] if len(indices) > 1 else 1
    if indices and stride > 0 and list(indices) == list(range(indices[0], indices[-1] + 1, stride)):
        return itemgetter(slice(indices[0], indices[-1] + 1, stride))
    return lambda values: [values[i] for i in indices]
