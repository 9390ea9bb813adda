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
from uis_cbf_ros.synthesis.polytopes.cuts import JITTER, CollapseError
from uis_cbf_ros.synthesis.polytopes.free_region import STANDOFF, Room, fenced
from uis_cbf_ros.synthesis.polytopes.inflation.centred_polytope import Outline
from uis_cbf_ros.synthesis.polytopes.inflation.inward import Inward
from uis_cbf_ros.synthesis.polytopes.inflation.late_flows import LateFlows
from uis_cbf_ros.synthesis.polytopes.inflation.newton import penalised_step
from uis_cbf_ros.synthesis.polytopes.inflation.selector import Selector
from uis_cbf_ros.synthesis.polytopes.inflation.skeleton import Witnesses, wireframe
from uis_cbf_ros.synthesis.polytopes.inflation.subproblem import conditions, intrusions, step_metric
from uis_cbf_ros.synthesis.polytopes.inflation.worst_points import worst_rates

RAYS = 8192
MARGIN = 0.006  # of a facet's speed
PUSH_MARGIN = 0.007  # of what the inputs can add to it; this costs little, and speeds the proof
LEAST_SPEED = 0.3  # of the facets' median
FIRST_DAMPING, MOST_DAMPING = 10.0, 300.0
SETBACK = 0.005  # of the volume; a step may lose this much, as the next one mends its errors
WIDEST_BREACH = 0.3  # past this the penalty rises, since the way back can cost the whole set
RETRIES = 3
MENDING_PENALTY, MENDING_STEPS = 1000.0, 8
MOST_WITNESSES = 80
TOLERANCE = MARGIN / 4

Worth = Callable[[Array], Array]  # how much it is worth to hold each of some states


class Start(NamedTuple):
    """What an inflation starts from, and ends with."""

    polytope: Polytope
    selector: Selector
    room: Room
    anchor: Array


class Draft(NamedTuple):
    outline: Outline
    selector: Selector
    misses: Array  # by how much the conditions understate each facet's outward rate
    inward: Inward
    reaches: Array  # along the rays
    struck: Array  # the facet that each ray meets
    worth: Array  # where it does so
    breaches: Array  # the worst of each facet, and of each wall of the room


class Inflater:
    draft: Draft

    def __init__(self, frame: Frame, start: Start, worth: Worth, deadline: Deadline) -> None:
        polytope, selector, self._room, self._anchor = start
        self._frame, self._worth, self._deadline = frame, worth, deadline
        self._model, self._damping = LateFlows(frame, start.anchor), FIRST_DAMPING
        self._pushes = input_gains(frame, start.anchor) @ selector.widest.spread
        self._rng = np.random.default_rng(0)
        self._witnesses = Witnesses(*np.zeros((2, 0, frame.n)))
        self._rescale(Outline.of(polytope, start.anchor), selector, np.zeros(len(polytope)))

    def grow(self, penalty: float, steps: int) -> None:
        """The lower the penalty, the longer the steps, and the more there is to mend later."""
        self._rescale(*self.draft[:3])
        self._damping = min(self._damping, 3 * FIRST_DAMPING)
        for _ in range(steps):
            overdrawn = max(1.0, self.draft.breaches.max() / WIDEST_BREACH) ** 2
            self._step(penalty * overdrawn, 1 / self.draft.worth.mean())

    def mend(self) -> bool:
        """Move as little as it takes to meet the conditions. Tells whether they are met."""
        self._damping = FIRST_DAMPING
        for _ in range(MENDING_STEPS):
            self.avoid(self.draft.outline.vertices)
            if self.draft.breaches.max() < TOLERANCE:
                return True
            self._step(MENDING_PENALTY, 0.0)
        return bool(self.draft.breaches.max() < TOLERANCE)

    def refine(self, count: int) -> None:
        outline, selector, misses, inward, *_ = self.draft
        bevels = outline.bevels(inward.strain(), self._spread, count)
        finer = Outline(np.vstack([outline.rows, bevels]), outline.centre)
        self.draft = self._draft(finer, selector, np.pad(misses, (0, len(bevels)))[finer.kept])

    def calibrate(self) -> bool:
        """Allow for what the conditions miss. Tells whether each facet has most of its margin."""
        outline, selector, misses, inward, *_ = self.draft
        speeds, margins = self._scales(outline, selector)
        rates, points = worst_rates(self._frame, self._model, outline, selector, self._rng)
        excess = rates / speeds + margins
        missed = np.flatnonzero((excess > -MARGIN) & (excess + misses > inward.worst + TOLERANCE))
        self._watch(points[missed], missed)
        seen = np.maximum(excess - self.draft.inward.worst + misses, misses)
        self.draft = self._draft(outline, selector, np.where(excess > -MARGIN, seen, misses))
        return bool((excess < 0.6 * margins).all())

    def distrust(self, points: Array, facets: Array) -> None:
        """Heed the places where the proof failed."""
        facets, first = np.unique(facets, return_index=True)
        self._watch(points[first], facets)
        outline, selector, misses, inward, *_ = self.draft
        unseen = np.isin(np.arange(len(misses)), facets) & (inward.worst < MARGIN / 2)
        more = np.maximum(-inward.worst, 0) + misses + MARGIN
        self.draft = self._draft(outline, selector, misses + unseen * more)

    def avoid(self, points: Array) -> None:
        """Fence the room off from what is forbidden near these points."""
        near = points[clearance(self._frame, points) < STANDOFF / 4][:512]
        room, self._room = self._room, fenced(self._frame, self._room, self._anchor, near)
        if len(self._room.offsets) > len(room.offsets):
            self.draft = self._draft(*self.draft[:3])

    def result(self) -> Start:
        """The jitter keeps more than n facets from meeting in a point."""
        outline, selector, misses, *_ = self.draft
        rows = outline.rows * (1 + JITTER * self._rng.random((len(misses), 1)))
        outline = Outline(rows, outline.centre)
        self.draft = self._draft(outline, selector, misses[outline.kept])
        return Start(outline.polytope(), selector, self._room, self._anchor)

    def _watch(self, points: Array, facets: Array) -> None:
        pairs = zip((points, self.draft.outline.rows[facets]), self._witnesses, strict=True)
        self._witnesses = Witnesses(*(np.vstack(pair)[:MOST_WITNESSES] for pair in pairs))
        self.draft = self._draft(*self.draft[:3])

    def _rescale(self, outline: Outline, selector: Selector, misses: Array) -> None:
        """Measure everything against the set as it is now."""
        outline = Outline.of(outline.polytope(), outline.vertices.mean(0))
        flows = self._model.at(outline.vertices, selector)
        self._motion = np.einsum("cip,cjp->ij", flows, flows) / flows[:, 0].size
        self._spread = outline.arms.T @ outline.arms / len(outline.arms)
        directions = self._rng.normal(size=(RAYS // 2, self._frame.n))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        self._rays = np.vstack([directions, -directions]) @ np.linalg.cholesky(self._spread).T
        self.draft = self._draft(outline, selector, misses[outline.kept])

    def _scales(self, outline: Outline, selector: Selector) -> tuple[Array, Array]:
        """How fast the state typically moves across each facet, and its margin per that speed."""
        speeds = np.sqrt(((outline.rows @ self._motion) * outline.rows).sum(1))
        speeds += LEAST_SPEED * np.median(speeds)
        pushes = abs(outline.rows @ self._pushes) @ np.ptp(selector.ends, axis=0) / 2
        return speeds, MARGIN + PUSH_MARGIN * np.minimum(pushes / speeds, 2)

    def _draft(self, outline: Outline, selector: Selector, misses: Array) -> Draft:
        speeds, margins = self._scales(outline, selector)
        wires = wireframe(outline, self._spread, self._witnesses)
        inward = Inward(self._model, outline, selector, wires, speeds, margins + misses)
        nearness = self._rays @ outline.rows.T
        struck = nearness.argmax(1)
        reaches = 1 / nearness[np.arange(RAYS), struck]
        worth = self._worth(outline.centre + reaches[:, None] * self._rays)
        breaches = np.maximum(np.append(inward.worst, intrusions(outline, self._room).max(0)), 0)
        return Draft(outline, selector, misses, inward, reaches, struck, worth, breaches)

    def _step(self, penalty: float, greed: float) -> None:
        self._deadline.check()
        self.avoid(self.draft.outline.vertices)
        outline, selector, misses, inward, *_ = self.draft
        gain, metric = greed * self._gain(), step_metric(outline, selector, self._spread)
        reactions = -self._pushes.T * self._frame.problem.timing.period
        excess, slopes = conditions(inward, outline, selector, self._room, reactions)
        for _ in range(RETRIES):
            try:
                step = penalised_step(gain, self._damping * metric, excess, slopes, penalty)
                rows, rest = np.split(step, [outline.rows.size])
                moved = Outline(outline.rows + rows.reshape(outline.rows.shape), outline.centre)
                trial = self._draft(moved, selector.moved(rest), misses[moved.kept])
                progress = self._progress(trial, penalty, greed)
            except (CollapseError, np.linalg.LinAlgError):
                progress = -np.inf
            if progress > -SETBACK or (self._damping >= MOST_DAMPING and progress > -np.inf):
                self.draft = trial
                self._damping = min(self._damping * (0.6 if progress > 0 else 1.2), MOST_DAMPING)
                return
            self._damping = min(3 * self._damping, 10 * MOST_DAMPING)

    def _progress(self, trial: Draft, penalty: float, greed: float) -> float:
        draft, n = self.draft, self._frame.n
        gained = (trial.reaches**n - draft.reaches**n) @ (trial.worth + draft.worth) / 2
        breached = trial.breaches @ trial.breaches - draft.breaches @ draft.breaches
        return float(greed * gained / (draft.reaches**n).sum() - penalty * breached / 2)

    def _gain(self) -> Array:
        """The derivative of the worth of the set, relative to its volume."""
        draft, n = self.draft, self._frame.n
        weights = -n * draft.worth * draft.reaches ** (n + 1) / (draft.reaches**n).sum()
        gain = np.zeros_like(draft.outline.rows)
        np.add.at(gain, draft.struck, weights[:, None] * self._rays)
        return np.append(gain, np.zeros(draft.selector.size))
