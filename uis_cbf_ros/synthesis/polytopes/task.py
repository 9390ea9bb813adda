"""One task of the polytope search: pick an equilibrium, tune a law, cut and prove."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict
from uis_cbf_ros.synthesis.attempt import Attempt
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.laws.regulator import Regulator, Tuning, design
from uis_cbf_ros.synthesis.laws.saturation import Range
from uis_cbf_ros.synthesis.polytopes import settings
from uis_cbf_ros.synthesis.polytopes.cuts import CollapseError, Cutter, TooManyFacetsError
from uis_cbf_ros.synthesis.polytopes.free_region import FreeRegion, free_region_around, stays_in
from uis_cbf_ros.synthesis.polytopes.tuning import Tuner


class Request(NamedTuple):
    """What a task is to look for."""

    seed: int
    limits: Range | None
    equilibria: Array  # or steady motions
    proven: list[Tuning]  # of the members so far
    targets: Array  # states outside the union, in random order
    weights: Array
    least_gain: float  # in targets; a set that holds fewer is not worth its proof
    coarseness: float


def find_polytope(frame: Frame, request: Request, deadline: Deadline) -> Attempt:
    rng = np.random.default_rng(request.seed)
    if (chosen := _choose_region(frame, request, rng)) is None:
        return _failure("no steady motion keeps clear of what is forbidden")
    rest, region = chosen
    tuning: Tuning | None = Tuning(rest, np.zeros(frame.n))
    if request.limits is not None:
        inside = region.depth(request.targets) > 0
        tuner = Tuner(frame, request.limits, region, rng)
        starts = _starts(frame, request, tuner, rest, region, rng)
        tuning = tuner.improve(starts, request.targets[inside], request.weights[inside], deadline)
    if tuning is None or (regulator := design(frame, request.limits, tuning)) is None:
        return _failure("no linear law holds the plant steady at this timing")
    attempt = _cut_and_prove(frame, regulator, region, request, deadline)
    where = ", ".join(f"{value:.3g}" for value in frame.states.real(regulator.anchor).round(9) + 0)
    return attempt._replace(label=f"polytope around ({where})", recipe=tuning)


def _cut_and_prove(
    frame: Frame, regulator: Regulator, region: FreeRegion, request: Request, deadline: Deadline
) -> Attempt:
    for level in range(settings.COARSENINGS):
        cutter = Cutter(frame, regulator, request.coarseness * 1.8**level, region)
        try:
            if (cutter.fit(deadline).values(request.targets) > 0).sum() < request.least_gain:
                return _failure("it would add too little")
            return cutter.prove(deadline)
        except TooManyFacetsError as error:
            reason = str(error)
        except CollapseError as error:
            return _failure(str(error))
    return _failure(reason)


def _choose_region(
    frame: Frame, request: Request, rng: np.random.Generator
) -> tuple[Array, FreeRegion] | None:
    """Of a few equilibria, the one whose region holds the most targets."""
    picks = rng.permutation(len(request.equilibria))
    count = settings.REGIONS if frame.m else 1
    if not request.proven and request.seed % 2 == 0:
        picks, count = np.append(0, picks), count + 1
    pairs = (
        (rest, free_region_around(frame, rest[: frame.n])) for rest in request.equilibria[picks]
    )
    usable = ((rest, region) for rest, region in pairs if stays_in(frame, region, rest))
    return max(
        islice(usable, count),
        key=lambda pair: request.weights @ (pair[1].depth(request.targets) > 0),
        default=None,
    )


def _starts(
    frame: Frame,
    request: Request,
    tuner: Tuner,
    rest: Array,
    region: FreeRegion,
    rng: np.random.Generator,
) -> list[Tuning]:
    """Laws from gentle to harsh if none is known to work, else mostly variants of those that do."""
    starts = []
    for index in rng.permutation(len(request.proven))[: settings.STARTS]:
        known = request.proven[index]
        if region.depth(known.rest[: frame.n]) < 0.02 or rng.random() < 0.3:
            known = known._replace(rest=rest)
        starts += tuner.varied(known, 1, 1.0)
    for _ in range(max(2, 2 * settings.STARTS - 4 * len(starts))):
        weights = np.append(rng.uniform(-5, 4) + rng.normal(size=frame.n), np.zeros(frame.m))
        starts.append(Tuning(rest, weights, min(1.0, 2 ** rng.uniform(-3.5, 1.5))))
    return starts


def _failure(reason: str) -> Attempt:
    return Attempt(None, Outcome(Verdict.UNDECIDED, reason), "polytope")
