"""Filters each group alone, so that trouble in one never moves another."""

from collections.abc import Sequence
from importlib import import_module

import numpy as np

from uis_cbf_ros.barrier.product.member import Factor, ProductMember
from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.runtime.protocol import MemberFilter, Options, Result, Status
from uis_cbf_ros.runtime.saturation import Saturation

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
        self._inputs = members[0].frame.m
        self.guaranteed = False
        self.unexpected: int | None = None

    def reset(self) -> None:
        for group in self._groups + self._probes:
            group.filter.reset()
        self.guaranteed, self.unexpected = False, None

    def step(self, state: list[float], wanted: list[float] | None, time: float | None) -> Result:
        share = min((probe.share(state, wanted, time) for probe in self._probes), default=1.0)
        results = [group.step(state, wanted, time, share) for group in self._groups]
        self.guaranteed = all(group.filter.guaranteed for group in self._groups)
        self.unexpected = next((i for g in self._groups if (i := g.unexpected) is not None), None)
        return self._joined(results, Status.PASSED if share == 1 else Status.CORRECTED)

    def _joined(self, results: list[Result], status: Status) -> Result:
        u, reason = np.empty(self._inputs), ""
        for group, result in zip(self._groups, results, strict=True):
            u[group.inputs] = result.u
            if SEVERITY[result.status] > SEVERITY[status]:
                status, reason = result.status, result.reason and f"{result.reason} ({group.label})"
        return Result(u, status, min(result.value for result in results), reason)


class _GroupFilter:
    """A factor's filter, which picks its own part of the whole plant's states and commands."""

    def __init__(self, factor: Factor, options: Options) -> None:
        first = factor.members[0]
        kind = import_module(f"uis_cbf_ros.runtime.{first.kind}.filter")
        self.filter: MemberFilter = kind.Filter(factor.members, options)
        self.label, self.inputs = factor.label, list(factor.group.inputs)
        self._states = factor.group.states
        self._saturate = Saturation(first.frame.problem.input_set)
        self._half_ranges = first.frame.inputs.half

    @property
    def unexpected(self) -> int | None:
        return None if self.filter.unexpected is None else self._states[self.filter.unexpected]

    def step(
        self, state: list[float], wanted: list[float] | None, time: float | None, share: float = 1.0
    ) -> Result:
        own = None if wanted is None else self._saturate([share * wanted[i] for i in self.inputs])
        return self.filter.step([state[i] for i in self._states], own, time)

    def share(self, state: list[float], wanted: list[float] | None, time: float | None) -> float:
        """How far the filtered command goes along the wanted one, from 0 to 1."""
        result = self.step(state, wanted, time)
        if wanted is None or result.status is Status.PASSED:
            return 1.0
        asked = np.array(wanted)[self.inputs] / self._half_ranges
        length, along = asked @ asked, result.u / self._half_ranges @ asked
        return float(np.clip(along, 0, length) / length) if length else 1.0
