"""Says why no set could be proven, and what to change. It tries easier problems to find out."""

import copy
from contextlib import suppress

import numpy as np

from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.problem import Problem
from uis_cbf_ros.model.settings import Timing
from uis_cbf_ros.proof.outcome import Outcome
from uis_cbf_ros.synthesis.auto import ENOUGH, grow_in_stages
from uis_cbf_ros.synthesis.deadline import Deadline, OutOfTimeError
from uis_cbf_ros.synthesis.estimates.clearance import is_forbidden
from uis_cbf_ros.synthesis.estimates.flows import typical_speeds
from uis_cbf_ros.synthesis.laws.equilibria import find_equilibria
from uis_cbf_ros.synthesis.laws.saturation import widest_range
from uis_cbf_ros.synthesis.meshes.growth import largest_share
from uis_cbf_ros.synthesis.search import Search, log
from uis_cbf_ros.synthesis.workers import open_executor, run_task

TRIAL_SECONDS = 20.0
PROMPT = 1e-3  # how far the state typically moves on one command, in a domain of width 2
BISECTIONS = 3
EARLY_ENDS = {
    "time limit": "the time limit came first. Raise it with --time-limit.",
    "interrupt": "the search was interrupted.",
    "lost worker": "a worker process was killed, perhaps for lack of memory. Try fewer --jobs.",
}


def explain_failure(search: Search, stopped: str) -> str:
    if stopped in EARLY_ENDS:
        return f"no safe set was proven: {EARLY_ENDS[stopped]}"
    located = [failure for failure in search.failures if failure.witness is not None]
    last = _where(search.frame, located[-1]) if located else ""
    return f"no safe set could be proven: {run_task(_cause, search)}{last}"


def explain_uncovered(search: Search, outcome: Outcome, stopped: str) -> str:
    cause = EARLY_ENDS.get(stopped) or run_task(_easier_problem, search)
    cause = cause or "shrink the initial region, or loosen the constraints or the input limits."
    place = _place(search.frame, outcome.witness)
    return f"a set was proven, but {outcome.reason}, at {place}: {cause}"


def _cause(search: Search) -> str:
    frame = search.frame
    if is_forbidden(frame, search.samples).all():
        return "the constraints and unsafe regions leave no state. Check their signs."
    if cause := _easier_problem(search):
        return cause
    remedy = "Widen the input limits or the domain" if frame.m else "Widen the domain"
    if not frame.problem.leave_domain:
        remedy += ", or set `leave_domain: true` if the state may leave it"
    with suppress(OutOfTimeError):
        limits = widest_range(frame) if frame.m else None
        if frame.n in ENOUGH and not largest_share(frame, limits, search.deadline):
            return f"on a grid, every path breaks a constraint or leaves the domain. {remedy}."
    if not len(find_equilibria(frame, search.rng)):
        return f"no state was found at which the plant can rest within its limits. {remedy}."
    return (
        "no candidate's edge had the flow pointing strictly inward. "
        f"{remedy}. An `equilibrium` hint, or a domain that fits the safe states closely, may help."
    )


def _easier_problem(search: Search) -> str:
    """The timing or the disturbances, if a proof is found without them."""
    frame, timing = search.frame, search.frame.problem.timing
    log.info("looking for the cause")
    share = PROMPT / (timing.age * float(np.linalg.norm(typical_speeds(frame))))
    if frame.m and share < 0.5 and _is_provable(search, _faster(frame.problem, share)):
        failing = 1.0
        for _ in range(BISECTIONS):
            middle = float(f"{np.sqrt(share * failing):.1g}")
            provable = _is_provable(search, _faster(frame.problem, middle))
            share, failing = (middle, failing) if provable else (share, middle)
        return (
            f"the timing (period {timing.period:g} s, delay {timing.delay:g} s) is too slow for "
            f"this plant. A set is proven with period {share * timing.period:.2g} s and delay "
            f"{share * timing.delay:.2g} s. Speed up the loop, and state that in `timing`."
        )
    if frame.d and _is_provable(search, _calm(frame.problem)):
        return "the disturbances are too strong; without them a set is proven. Narrow their bounds."
    return ""


def _faster(problem: Problem, share: float) -> Problem:
    changed = copy.copy(problem)
    changed.timing = Timing(share * problem.timing.period, share * problem.timing.delay, True)
    return changed


def _calm(problem: Problem) -> Problem:
    changed = copy.copy(problem)
    changed.disturbances = np.repeat(problem.disturbances.mean(1, keepdims=True), 2, 1)
    return changed


class _Trial(Search):
    """A silent search that ends at its first success."""

    def offer(self, attempt: object) -> None:
        super().offer(attempt)
        if self.holds_initial():
            raise OutOfTimeError

    def report(self, news: str) -> None:
        log.debug(news)


def _is_provable(search: Search, problem: Problem) -> bool:
    """Runs in this process, as a changed problem would reach a worker as its original text."""
    deadline = Deadline(min(TRIAL_SECONDS, search.deadline.remaining()))
    with open_executor(1, None) as executor:
        trial = _Trial(Frame(problem), executor, deadline, search.seed)
        with suppress(OutOfTimeError):
            grow_in_stages(trial)
    return trial.holds_initial()


def _where(frame: Frame, failure: Outcome) -> str:
    return f" The last proof failed at {_place(frame, failure.witness)}: {failure.reason}."


def _place(frame: Frame, state: Array | None) -> str:
    assert state is not None
    pairs = zip(frame.problem.state_names, state, strict=True)
    return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)
