"""Newton steps on a polytope and its law: for more worth, or only to meet the conditions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.barrier.piecewise.polytope import Polytope
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.estimates.clearance import clearance
from uis_cbf_ros.synthesis.estimates.flows import input_gains
from uis_cbf_ros.synthesis.polytopes import settings
from uis_cbf_ros.synthesis.polytopes.cuts import CollapseError
from uis_cbf_ros.synthesis.polytopes.free_region import FreeRegion, exclude_forbidden
from uis_cbf_ros.synthesis.polytopes.inflation.centred_polytope import CentredPolytope
from uis_cbf_ros.synthesis.polytopes.inflation.inward import InwardConditions
from uis_cbf_ros.synthesis.polytopes.inflation.late_flows import LateFlows
from uis_cbf_ros.synthesis.polytopes.inflation.newton import penalised_step
from uis_cbf_ros.synthesis.polytopes.inflation.selector import Selector
from uis_cbf_ros.synthesis.polytopes.inflation.skeleton import Counterexamples, skeleton_of
from uis_cbf_ros.synthesis.polytopes.inflation.subproblem import conditions, intrusions, step_metric
from uis_cbf_ros.synthesis.polytopes.inflation.worst_points import worst_rates

RAYS = 8192
MARGIN = 0.006  # of a facet's speed
PUSH_MARGIN = 0.007  # of what the inputs can add to it; this costs little, and speeds the proof
LEAST_SPEED = 0.3  # of the facets' median
FIRST_DAMPING, MOST_DAMPING = 10.0, 300.0
SETBACK = 0.005  # of the volume; a step may lose this much, as the next one repairs its errors
WIDEST_VIOLATION = 0.3  # past this the penalty rises, since the way back can cost the whole set
RETRIES = 3
REPAIR_PENALTY, REPAIR_STEPS = 1000.0, 8
MOST_COUNTEREXAMPLES = 80
TOLERANCE = MARGIN / 4

Worth = Callable[[Array], Array]  # how much it is worth to hold each of some states


class WarmStart(NamedTuple):
    """What an inflation starts from, and ends with."""

    polytope: Polytope
    selector: Selector
    region: FreeRegion
    anchor: Array


class Iterate(NamedTuple):
    centred: CentredPolytope
    selector: Selector
    misses: Array  # by how much the conditions understate each facet's outward rate
    inward: InwardConditions
    reaches: Array  # along the rays
    struck: Array  # the facet that each ray meets
    worth: Array  # where it does so
    violations: Array  # the worst of each facet, and of each wall of the region


class Inflater:
    iterate: Iterate

    def __init__(self, frame: Frame, start: WarmStart, worth: Worth, deadline: Deadline) -> None:
        polytope, selector, self._region, self._anchor = start
        self._frame, self._worth, self._deadline = frame, worth, deadline
        self._model, self._damping = LateFlows(frame, start.anchor), FIRST_DAMPING
        self._pushes = input_gains(frame, start.anchor) @ selector.widest.spread
        self._rng = np.random.default_rng(0)
        self._counterexamples = Counterexamples(*np.zeros((2, 0, frame.n)))
        self._rescale(CentredPolytope.of(polytope, start.anchor), selector, np.zeros(len(polytope)))

    def grow(self, penalty: float, steps: int) -> None:
        """The lower the penalty, the longer the steps, and the more there is to repair later."""
        self._rescale(*self.iterate[:3])
        self._damping = min(self._damping, 3 * FIRST_DAMPING)
        for _ in range(steps):
            overdrawn = max(1.0, self.iterate.violations.max() / WIDEST_VIOLATION) ** 2
            self._step(penalty * overdrawn, 1 / self.iterate.worth.mean())

    def repair(self) -> bool:
        """Move as little as it takes to meet the conditions. Tells whether they are met."""
        self._damping = FIRST_DAMPING
        for _ in range(REPAIR_STEPS):
            self.avoid(self.iterate.centred.vertices)
            if self.iterate.violations.max() < TOLERANCE:
                return True
            self._step(REPAIR_PENALTY, 0.0)
        return bool(self.iterate.violations.max() < TOLERANCE)

    def refine(self, count: int) -> None:
        centred, selector, misses, inward, *_ = self.iterate
        bevels = centred.bevels(inward.strain(), self._spread, count)
        finer = CentredPolytope(np.vstack([centred.rows, bevels]), centred.centre)
        self.iterate = self._iterate(finer, selector, np.pad(misses, (0, len(bevels)))[finer.kept])

    def calibrate(self) -> bool:
        """Allow for what the conditions miss. Tells whether each facet has most of its margin."""
        centred, selector, misses, inward, *_ = self.iterate
        speeds, margins = self._scales(centred, selector)
        rates, points = worst_rates(self._frame, self._model, centred, selector, self._rng)
        excess = rates / speeds + margins
        missed = np.flatnonzero((excess > -MARGIN) & (excess + misses > inward.worst + TOLERANCE))
        self._watch(points[missed], missed)
        seen = np.maximum(excess - self.iterate.inward.worst + misses, misses)
        self.iterate = self._iterate(centred, selector, np.where(excess > -MARGIN, seen, misses))
        return bool((excess < 0.6 * margins).all())

    def add_counterexamples(self, points: Array, facets: Array) -> None:
        """Heed the places where the proof failed."""
        facets, first = np.unique(facets, return_index=True)
        self._watch(points[first], facets)
        centred, selector, misses, inward, *_ = self.iterate
        unseen = np.isin(np.arange(len(misses)), facets) & (inward.worst < MARGIN / 2)
        more = np.maximum(-inward.worst, 0) + misses + MARGIN
        self.iterate = self._iterate(centred, selector, misses + unseen * more)

    def avoid(self, points: Array) -> None:
        """Separate the region from what is forbidden near these points."""
        near = points[clearance(self._frame, points) < settings.STANDOFF / 4][:512]
        region, self._region = (
            self._region,
            exclude_forbidden(self._frame, self._region, self._anchor, near),
        )
        if len(self._region.offsets) > len(region.offsets):
            self.iterate = self._iterate(*self.iterate[:3])

    def result(self) -> WarmStart:
        """The jitter keeps more than n facets from meeting in a point."""
        centred, selector, misses, *_ = self.iterate
        rows = centred.rows * (1 + settings.JITTER * self._rng.random((len(misses), 1)))
        centred = CentredPolytope(rows, centred.centre)
        self.iterate = self._iterate(centred, selector, misses[centred.kept])
        return WarmStart(centred.polytope(), selector, self._region, self._anchor)

    def _watch(self, points: Array, facets: Array) -> None:
        pairs = zip((points, self.iterate.centred.rows[facets]), self._counterexamples, strict=True)
        self._counterexamples = Counterexamples(
            *(np.vstack(pair)[:MOST_COUNTEREXAMPLES] for pair in pairs)
        )
        self.iterate = self._iterate(*self.iterate[:3])

    def _rescale(self, centred: CentredPolytope, selector: Selector, misses: Array) -> None:
        """Measure everything against the set as it is now."""
        centred = CentredPolytope.of(centred.polytope(), centred.vertices.mean(0))
        flows = self._model.at(centred.vertices, selector)
        self._motion = np.einsum("cip,cjp->ij", flows, flows) / flows[:, 0].size
        self._spread = centred.arms.T @ centred.arms / len(centred.arms)
        directions = self._rng.normal(size=(RAYS // 2, self._frame.n))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        self._rays = np.vstack([directions, -directions]) @ np.linalg.cholesky(self._spread).T
        self.iterate = self._iterate(centred, selector, misses[centred.kept])

    def _scales(self, centred: CentredPolytope, selector: Selector) -> tuple[Array, Array]:
        """How fast the state typically moves across each facet, and its margin per that speed."""
        speeds = np.sqrt(((centred.rows @ self._motion) * centred.rows).sum(1))
        speeds += LEAST_SPEED * np.median(speeds)
        pushes = abs(centred.rows @ self._pushes) @ np.ptp(selector.ends, axis=0) / 2
        return speeds, MARGIN + PUSH_MARGIN * np.minimum(pushes / speeds, 2)

    def _iterate(self, centred: CentredPolytope, selector: Selector, misses: Array) -> Iterate:
        speeds, margins = self._scales(centred, selector)
        skeleton = skeleton_of(centred, self._spread, self._counterexamples)
        inward = InwardConditions(
            self._model, centred, selector, skeleton, speeds, margins + misses
        )
        nearness = self._rays @ centred.rows.T
        struck = nearness.argmax(1)
        reaches = 1 / nearness[np.arange(RAYS), struck]
        worth = self._worth(centred.centre + reaches[:, None] * self._rays)
        violations = np.maximum(
            np.append(inward.worst, intrusions(centred, self._region).max(0)), 0
        )
        return Iterate(centred, selector, misses, inward, reaches, struck, worth, violations)

    def _step(self, penalty: float, volume_weight: float) -> None:
        self._deadline.check()
        self.avoid(self.iterate.centred.vertices)
        centred, selector, misses, inward, *_ = self.iterate
        gain, metric = volume_weight * self._gain(), step_metric(centred, selector, self._spread)
        reactions = -self._pushes.T * self._frame.problem.timing.period
        excess, slopes = conditions(inward, centred, selector, self._region, reactions)
        for _ in range(RETRIES):
            try:
                step = penalised_step(gain, self._damping * metric, excess, slopes, penalty)
                rows, rest = np.split(step, [centred.rows.size])
                moved = CentredPolytope(
                    centred.rows + rows.reshape(centred.rows.shape), centred.centre
                )
                trial = self._iterate(moved, selector.moved(rest), misses[moved.kept])
                progress = self._progress(trial, penalty, volume_weight)
            except (CollapseError, np.linalg.LinAlgError):
                progress = -np.inf
            if progress > -SETBACK or (self._damping >= MOST_DAMPING and progress > -np.inf):
                self.iterate = trial
                self._damping = min(self._damping * (0.6 if progress > 0 else 1.2), MOST_DAMPING)
                return
            self._damping = min(3 * self._damping, 10 * MOST_DAMPING)

    def _progress(self, trial: Iterate, penalty: float, volume_weight: float) -> float:
        iterate, n = self.iterate, self._frame.n
        gained = (trial.reaches**n - iterate.reaches**n) @ (trial.worth + iterate.worth) / 2
        violated = trial.violations @ trial.violations - iterate.violations @ iterate.violations
        return float(volume_weight * gained / (iterate.reaches**n).sum() - penalty * violated / 2)

    def _gain(self) -> Array:
        """The derivative of the worth of the set, relative to its volume."""
        iterate, n = self.iterate, self._frame.n
        weights = -n * iterate.worth * iterate.reaches ** (n + 1) / (iterate.reaches**n).sum()
        gain = np.zeros_like(iterate.centred.rows)
        np.add.at(gain, iterate.struck, weights[:, None] * self._rays)
        return np.append(gain, np.zeros(iterate.selector.size))
