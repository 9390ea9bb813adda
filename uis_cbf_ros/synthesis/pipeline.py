"""From a problem to a proven certificate."""

import math
import time
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from importlib import import_module
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.errors import InputError, NoProofError
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.problem.settings import METHODS
from uis_cbf_ros.core.product import ProductMember
from uis_cbf_ros.core.proof.verifier import prove_initial
from uis_cbf_ros.reading.certificate import Certificate
from uis_cbf_ros.reading.writer import with_text
from uis_cbf_ros.synthesis.cluster import LostClusterError
from uis_cbf_ros.synthesis.deadline import Deadline, OutOfTimeError
from uis_cbf_ros.synthesis.diagnosis import explain_failure, explain_uncovered, suspected_causes
from uis_cbf_ros.synthesis.drives import drive_certificate
from uis_cbf_ros.synthesis.estimates.bounds import binding_bounds
from uis_cbf_ros.synthesis.estimates.step_time import longest_step
from uis_cbf_ros.synthesis.interrupts import HAS_PROVEN_SET, no_lost_interrupt
from uis_cbf_ros.synthesis.search import Search, Stage, log
from uis_cbf_ros.synthesis.verification import verified_as_stored
from uis_cbf_ros.synthesis.workers import open_executor, run_task

TIME_LIMIT = 540.0  # seconds; most searches end by themselves long before


class Ending(NamedTuple):
    recorded: str
    message: str


FINISHED = Ending("finished", "")
TIME_LIMIT_REACHED = Ending("time limit", "the time limit is reached. Raise it with --time-limit.")
INTERRUPTED = Ending("interrupt", "the search was interrupted.")
LOST_WORKER = Ending(
    "lost worker", "a worker process was killed, perhaps for lack of memory. Try fewer --jobs."
)
LOST_CLUSTER = Ending("lost worker", "the Dask scheduler, or its workers, were lost. See its log.")


def synthesize(
    problem: Problem,
    *,
    method: str | None = None,
    jobs: int | None = None,
    time_limit: float | None = None,
    scheduler: str | None = None,
) -> Certificate:
    """Find and prove a safe set, or raise NoProofError.

    `method` and `time_limit` override the problem's own. At the time limit, or on Ctrl-C, the
    result is the best set proven so far. Work runs on `jobs` processes (one for each core by
    default), or on the Dask cluster whose scheduler has the address `scheduler`. However the
    search ends, the result is read back from the bytes that `save` writes, and proven again. The
    search leaves time for that within the limit.
    """
    problem = with_text(problem)  # what is proven is what the file will state
    started, settings, timing = time.monotonic(), problem.synthesis, problem.timing
    method = method or settings.method
    deadline = Deadline(_seconds(settings.time_limit if time_limit is None else time_limit))
    grow = _preset(method)
    if problem.input_names and not timing.stated:
        log.warning("no timing is given: assuming a period of %g s and no delay", timing.period)
    HAS_PROVEN_SET.clear()
    if problem.drives or problem.servos:
        return verified_as_stored(drive_certificate(problem, method, started), None, 1)
    with no_lost_interrupt(), ExitStack() as workers, np.errstate(all="ignore"):
        executor = workers.enter_context(open_executor(jobs, scheduler))
        search = Search(Frame(problem), executor, deadline, settings.seed)
        ending = _run(grow, search)
        if ending is not FINISHED or not search.proven:
            workers.close()  # they may be lost, or busy with tasks that nobody waits for
            executor = None
        certificate = _certificate(search, ending, method, time.monotonic() - started)
        return verified_as_stored(certificate, executor, jobs)


def _run(grow: Stage, search: Search) -> Ending:
    try:
        for cause in run_task(suspected_causes, search):
            search.warn(cause)
        run_task(grow, search)
        run_task(_name_binding_bounds, search)
        run_task(_name_short_period, search)
        return FINISHED
    except OutOfTimeError:
        ending = TIME_LIMIT_REACHED
    except KeyboardInterrupt:
        ending = INTERRUPTED
    except LostClusterError:
        ending = LOST_CLUSTER
    except BrokenExecutor:
        ending = LOST_WORKER
    log.warning(ending.message)
    return ending


def _name_binding_bounds(search: Search) -> None:
    """Not for a product: that is mostly an arm, whose bounds are its joints' own limits."""
    if not search.proven or isinstance(search.proven[0].member, ProductMember):
        return
    if bounds := binding_bounds(search.frame, search.samples, search.covered):
        costs = ", ".join(f"{bound} costs about {share:.0%}" for bound, share in bounds)
        search.report(
            f"the states' bounds are walls too, and some bind: {costs} of the domain. "
            "Widen one that is no real limit"
        )


def _name_short_period(search: Search) -> None:
    member = search.useful()[0].member if search.proven else None
    if member and (seconds := longest_step(member)) > search.frame.problem.timing.period:
        search.warn(
            "the period is too short for the reachable tubes that top speed needs: a step may "
            f"take about {seconds * 1e3:.2g} ms on a desktop's core. Run the filter at a longer "
            "period, or lower the limits on speeds"
        )


def _certificate(search: Search, ending: Ending, method: str, seconds: float) -> Certificate:
    if not search.proven:
        raise NoProofError(explain_failure(search, ending.message))
    attempts, problem = search.useful(), search.frame.problem
    members = [attempt.member for attempt in attempts if attempt.member]
    if not (outcome := prove_initial(members)):
        raise NoProofError(explain_uncovered(search, outcome, ending.message))
    disturbances = dict(zip(problem.disturbance_names, problem.disturbances.tolist(), strict=True))
    timing = {"period": problem.timing.period, "delay": problem.timing.delay}
    record = {
        "method": method,
        "seed": search.seed,
        "seconds": round(seconds, 2),
        "stopped": ending.recorded,
        "labels": [attempt.label for attempt in attempts],
        "proof_cells": sum(attempt.outcome.cells for attempt in attempts),
        "claim": {**timing, "disturbances": disturbances},
    }
    # Members come back from the workers with frames of their own.
    return Certificate([member.in_frame(search.frame) for member in members], record)


def _preset(method: str) -> Stage:
    if method not in METHODS:
        raise InputError(f"the method '{method}' is unknown. Use {' or '.join(METHODS)}.")
    return import_module(f"uis_cbf_ros.synthesis.{method}").grow


def _seconds(time_limit: float | None) -> float:
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"the time limit is {time_limit:g}, but must be some seconds above 0.")
    return min(time_limit or TIME_LIMIT, 1e8)
