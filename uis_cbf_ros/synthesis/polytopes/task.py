"""One task of the polytope search: pick an equilibrium, tune a law, cut and prove."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.proof.outcome import Outcome, Verdict
from uis_cbf_ros.synthesis.attempt import Attempt
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.laws.regulator import Regulator, Tuning, design
from uis_cbf_ros.synthesis.laws.saturation import Range
from uis_cbf_ros.synthesis.laws.steady_motions import stays_in
from uis_cbf_ros.synthesis.polytopes.cuts import CollapseError, Cutter, IntricacyError
from uis_cbf_ros.synthesis.polytopes.free_region import Room, room_around
from uis_cbf_ros.synthesis.polytopes.tuning import Tuner

ROOMS = 6
STARTS = 10
COARSENINGS = 3


class Quest(NamedTuple):
    """What a task is to look for."""

    seed: int
    limits: Range | None
    equilibria: Array  # or cruises
    proven: list[Tuning]  # of the members so far
    targets: Array  # states outside the union, in random order
    weights: Array
    least_gain: float  # in targets; a set that holds fewer is not worth its proof
    coarseness: float


def find_polytope(frame: Frame, quest: Quest, deadline: Deadline) -> Attempt:
    rng = np.random.default_rng(quest.seed)
    if (chosen := _choose_room(frame, quest, rng)) is None:
        return _failure("no steady motion keeps clear of what is forbidden")
    rest, room = chosen
    tuning: Tuning | None = Tuning(rest, np.zeros(frame.n))
    if quest.limits is not None:
        inside = room.depth(quest.targets) > 0
        tuner = Tuner(frame, quest.limits, room, rng)
        starts = _starts(frame, quest, tuner, rest, room, rng)
        tuning = tuner.improve(starts, quest.targets[inside], quest.weights[inside], deadline)
    if tuning is None or (regulator := design(frame, quest.limits, tuning)) is None:
        return _failure("no linear law holds the plant steady at this timing")
    attempt = _cut_and_prove(frame, regulator, room, quest, deadline)
    where = ", ".join(f"{value:.3g}" for value in frame.states.real(regulator.anchor).round(9) + 0)
    return attempt._replace(label=f"polytope around ({where})", recipe=tuning)


def _cut_and_prove(
    frame: Frame, regulator: Regulator, room: Room, quest: Quest, deadline: Deadline
) -> Attempt:
    for level in range(COARSENINGS):
        cutter = Cutter(frame, regulator, quest.coarseness * 1.8**level, room)
        try:
            if (cutter.fit(deadline).values(quest.targets) > 0).sum() < quest.least_gain:
                return _failure("it would add too little")
            return cutter.prove(deadline)
        except IntricacyError as error:
            reason = str(error)
        except CollapseError as error:
            return _failure(str(error))
    return _failure(reason)


def _choose_room(frame: Frame, quest: Quest, rng: np.random.Generator) -> tuple[Array, Room] | None:
    """Of a few equilibria, the one whose room holds the most targets."""
    picks = rng.permutation(len(quest.equilibria))
    count = ROOMS if frame.m else 1
    if not quest.proven and quest.seed % 2 == 0:
        picks, count = np.append(0, picks), count + 1
    pairs = ((rest, room_around(frame, rest[: frame.n])) for rest in quest.equilibria[picks])
    usable = ((rest, room) for rest, room in pairs if stays_in(frame, room, rest))
    return max(
        islice(usable, count),
        key=lambda pair: quest.weights @ (pair[1].depth(quest.targets) > 0),
        default=None,
    )


def _starts(
    frame: Frame, quest: Quest, tuner: Tuner, rest: Array, room: Room, rng: np.random.Generator
) -> list[Tuning]:
    """Laws from gentle to harsh if none is known to work, else mostly variants of those that do."""
    starts = []
    for index in rng.permutation(len(quest.proven))[:STARTS]:
        known = quest.proven[index]
        if room.depth(known.rest[: frame.n]) < 0.02 or rng.random() < 0.3:
            known = known._replace(rest=rest)
        starts += tuner.varied(known, 1, 1.0)
    for _ in range(max(2, 2 * STARTS - 4 * len(starts))):
        weights = np.append(rng.uniform(-5, 4) + rng.normal(size=frame.n), np.zeros(frame.m))
        starts.append(Tuning(rest, weights, min(1.0, 2 ** rng.uniform(-3.5, 1.5))))
    return starts


def _failure(reason: str) -> Attempt:
    return Attempt(None, Outcome(Verdict.UNDECIDED, reason), "polytope")
