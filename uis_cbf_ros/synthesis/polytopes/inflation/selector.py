"""A backup law as the unknown of an optimisation: its demand, its overrides and its range."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.barrier.piecewise.law import Law
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.proof.enclosure import sensor_errors
from uis_cbf_ros.synthesis.estimates.flows import input_gains
from uis_cbf_ros.synthesis.laws.saturation import Range
from uis_cbf_ros.synthesis.laws.settings import LARGEST_GAIN
from uis_cbf_ros.synthesis.polytopes.cuts import CollapseError
from uis_cbf_ros.synthesis.polytopes.free_region import FreeRegion

FEEDBACK = 0.5  # a row's first rate of reaction to its own command, times the command's age
MOST_BOOST = 3.0
LEAST_RAMP = 0.25  # the distance over which an override takes away full effort
RESERVE = 0.03  # between a limit and the place where its override stops the state
LEAST_AUTHORITY = 0.3  # of the rate at which the state can near a limit, for it to get an override
MOST_OVERRIDES = 3
NARROWEST = 0.01


class Selector(NamedTuple):
    """Rows and ends are in the levels of `widest`, so that neither changes with the other."""

    widest: Range
    rows: Array  # as Law.rows
    ends: Array  # (2, m): the least and the greatest level

    @staticmethod
    def of(law: Law, widest: Range) -> "Selector":
        half = np.diag(np.linalg.solve(widest.spread, law.spread))
        middle = np.linalg.solve(widest.spread, law.centre - widest.centre)
        rows = law.rows * half[:, None]
        rows[..., -1] += middle
        return Selector(widest, rows, np.array([middle - half, middle + half]))

    @property
    def size(self) -> int:
        return self.rows.size + self.ends.size

    def moved(self, step: Array) -> "Selector":
        rows, ends = np.split(step, [self.rows.size])
        if not abs(rows + self.rows.ravel()).max(initial=0) < LARGEST_GAIN:
            raise CollapseError("the law's gains grew without bound")
        low, high = self.ends + ends.reshape(self.ends.shape)
        low = low.clip(-1, 1 - NARROWEST)
        ends = np.array([low, high.clip(low + NARROWEST, 1)])
        return Selector(self.widest, self.rows + rows.reshape(self.rows.shape), ends)

    def range(self) -> Range:
        centre, spread = self.widest
        return Range(centre + spread @ self.ends.mean(0), spread * np.ptp(self.ends, axis=0) / 2)

    def law(self) -> Law:
        rows = self.rows.copy()
        rows[..., -1] -= self.ends.mean(0)
        rows /= np.ptp(self.ends, axis=0)[:, None] / 2
        law = self.range().law(rows[0, :, :-1].copy(), rows[0, :, -1].copy())
        floors, ceilings = np.split(rows[1:], 2)
        return replace(law, floors=floors, ceilings=ceilings) if floors.size else law


def boosted(frame: Frame, selector: Selector, anchor: Array) -> Selector:
    """A harsher demand, with the same rest. Steps raise a gain slowly, but lower it readily."""
    demand, pushes = selector.rows[0], input_gains(frame, anchor) @ selector.widest.spread
    feedback = abs(np.diag(demand[:, :-1] @ pushes)) * frame.problem.timing.age
    boost = np.clip(FEEDBACK / (feedback + 1e-12), 1, MOST_BOOST)
    demand = demand * boost[:, None]
    demand[:, -1] -= (1 - 1 / boost) * (demand @ np.append(anchor, 1.0))
    return selector._replace(rows=demand[None])


def with_overrides(frame: Frame, selector: Selector, region: FreeRegion, anchor: Array) -> Selector:
    """Give each limit a floor or a ceiling on the inputs that act on it directly.

    They share the barrier condition of that limit alone, for the plant linearised at the anchor.
    """
    (centre, spread), timing = selector.widest, frame.problem.timing
    plant = frame.dynamics.slopes(frame.variables(anchor, centre))[:, : frame.n]
    pushes = region.normals @ input_gains(frame, anchor) @ spread
    half, drift = np.ptp(selector.ends, axis=0) / 2, frame.rate(anchor, centre)
    resting = (selector.rows[0] @ np.append(anchor, 1.0)).clip(*selector.ends)
    found = []
    for normal, offset, push in zip(*region, pushes, strict=True):
        swings, slopes = abs(push) * half, normal @ plant
        helps = swings > LEAST_AUTHORITY * (swings.max() + np.linalg.norm(slopes))
        rate = min(FEEDBACK / timing.age, swings.sum() / LEAST_RAMP)
        stop = offset - RESERVE - timing.delay * swings.sum()
        stop -= abs(normal) @ sensor_errors(frame)
        taken = normal @ drift + push @ resting - slopes @ anchor + swings[~helps].sum()
        allowed = np.append(-rate * normal - slopes, rate * stop - taken)
        for own in np.flatnonzero(helps & (stop > normal @ anchor)):
            row = allowed * np.sign(push[own]) * half[own] / swings[helps].sum()
            row[-1] += resting[own]
            found.append((offset - normal @ anchor, int(push[own] > 0), int(own), row))
    return selector._replace(rows=np.vstack([selector.rows[:1], *_stacked(frame, found)]))


def _stacked(frame: Frame, found: list[tuple[float, int, int, Array]]) -> Array:
    """(2, k, m, n + 1): floors and ceilings, those of the nearest limits first."""
    rows = np.zeros((2, MOST_OVERRIDES, frame.m, frame.n + 1))
    rows[0, ..., -1], rows[1, ..., -1] = -2.0, 2.0  # these never bind
    counts = np.zeros((2, frame.m), int)
    for _, kind, own, row in sorted(found, key=lambda each: each[0]):
        if counts[kind, own] < MOST_OVERRIDES:
            rows[kind, counts[kind, own], own] = row
            counts[kind, own] += 1
    return rows[:, : counts.max(initial=0)]
