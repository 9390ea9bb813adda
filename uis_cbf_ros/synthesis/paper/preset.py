"""Trains a surrogate and fits one member for each slope. If none is proven, it tries another."""

from collections.abc import Iterator
from importlib import import_module

import numpy as np

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.proof.outcome import Outcome, Verdict
from uis_cbf_ros.core.proof.piecewise.prover import unsupported_feature
from uis_cbf_ros.synthesis.attempt import Attempt
from uis_cbf_ros.synthesis.estimates.flows import typical_speeds
from uis_cbf_ros.synthesis.paper import settings
from uis_cbf_ros.synthesis.paper.loop import fit_slope
from uis_cbf_ros.synthesis.paper.network import cut_into_regions
from uis_cbf_ros.synthesis.paper.reference import Reference, reference_laws
from uis_cbf_ros.synthesis.paper.seeds import fan, grid
from uis_cbf_ros.synthesis.paper.surrogate import Surrogate
from uis_cbf_ros.synthesis.search import Search
from uis_cbf_ros.synthesis.simplicial.partition import Partition


def grow(search: Search) -> None:
    if feature := unsupported_feature(search.frame.problem):
        raise InputError(
            f"the method 'paper' cannot serve a problem with {feature}. Use the method 'auto'."
        )
    _require_torch()
    references = reference_laws(search.frame, search.rng, search.deadline)
    if not references:
        reason = "there is no equilibrium for an LQR law, so the method needs a `controller`"
        search.offer(Attempt(None, Outcome(Verdict.UNDECIDED, reason), "reference law"))
        return
    for reference, seed in _starts(search, references):
        surrogate = build_surrogate(search, reference, seed)
        search.run(fit_slope, [(surrogate, slope) for slope in slopes_of(search.frame)])
        if search.holds_initial():
            return


def slopes_of(frame: Frame) -> tuple[float, ...]:
    """The problem's `alphas`, else the defaults, in 1/s."""
    speed = float(np.linalg.norm(typical_speeds(frame)))
    return frame.problem.synthesis.alphas or tuple(
        float(f"{s * speed:.2g}") for s in settings.SLOPES
    )


def build_surrogate(search: Search, reference: Reference, seed: Partition) -> Surrogate:
    from uis_cbf_ros.synthesis.paper.training import train

    frame, (law, regulator, _) = search.frame, reference
    rest = regulator.anchor if regulator else None
    neurons = frame.problem.synthesis.neurons or settings.NEURONS_PER_STATE * frame.n
    network = train(frame, law, seed, rest, neurons, search.rng, search.deadline)
    partition = cut_into_regions(seed, network, settings.REGION_CELLS)
    search.report(f"trained a surrogate of {neurons} neurons, on {len(partition.simplices)} cells")
    return Surrogate(law, network, partition, rest, settings.MOST_CELLS)


def _starts(search: Search, references: list[Reference]) -> Iterator[tuple[Reference, Partition]]:
    """Laws and seed partitions, the likeliest first: a grid in the plane, a fan above it."""
    frame = search.frame
    best = max(references, key=lambda reference: len(reference.kept))
    if frame.n <= 2 and (even := grid(frame.n, settings.GRID_CELLS)):
        yield best, even
    for reference in sorted(references, key=_promise, reverse=True)[: settings.FANS]:
        if reference.regulator and frame.n > 1:
            cells = settings.FAN_CELLS if frame.n > 2 else settings.GRID_CELLS // 2
            yield reference, fan(frame, reference.regulator, reference.kept, cells, search.rng)
    if frame.n > 2 and (even := grid(frame.n, settings.REGION_CELLS)):
        yield best, even


def _promise(reference: Reference) -> float:
    """Coarse cells suffer more from late commands than simulation shows, so a narrow range wins."""
    spread = reference.law.spread
    width = abs(np.linalg.det(spread)) ** (1 / max(len(spread), 1))
    return (len(reference.kept) + 1) / width**settings.RANGE_EXPONENT


def _require_torch() -> None:
    try:
        import_module("torch")
    except ImportError:
        raise InputError(
            "the method 'paper' needs torch, from the extra 'relu': pip install '.[relu]'"
        ) from None
