"""From a problem to a proven certificate."""

import math
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from importlib import import_module

import numpy as np

from uis_cbf_ros.barrier.certificate import Certificate
from uis_cbf_ros.barrier.frame import Frame
from uis_cbf_ros.model.errors import InputError, NoProofError
from uis_cbf_ros.model.problem import Problem
from uis_cbf_ros.model.settings import METHODS
from uis_cbf_ros.proof.verifier import prove_initial
from uis_cbf_ros.synthesis.deadline import Deadline, OutOfTimeError
from uis_cbf_ros.synthesis.diagnosis import explain_failure, explain_uncovered
from uis_cbf_ros.synthesis.search import Search, log
from uis_cbf_ros.synthesis.workers import open_executor, run_task

TIME_LIMIT = 540.0  # seconds; most searches end by themselves long before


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
    default), or on the Dask cluster whose scheduler has the address `scheduler`.
    """
    started, settings, timing = time.monotonic(), problem.synthesis, problem.timing
    method = method or settings.method
    deadline = Deadline(_seconds(settings.time_limit if time_limit is None else time_limit))
    grow = _preset(method)
    if problem.input_names and not timing.stated:
        log.warning("no timing is given: assuming a period of %g s and no delay", timing.period)
    with open_executor(jobs, scheduler) as executor, np.errstate(all="ignore"):
        search = Search(Frame(problem), executor, deadline, settings.seed)
        stopped = _run(grow, search)
    if not search.proven:
        raise NoProofError(explain_failure(search, stopped))
    attempts = search.useful()
    members = [attempt.member for attempt in attempts if attempt.member]
    if not (outcome := prove_initial(members)):
        raise NoProofError(explain_uncovered(search, outcome, stopped))
    disturbances = dict(zip(problem.disturbance_names, problem.disturbances.tolist(), strict=True))
    record = {
        "method": method,
        "seed": settings.seed,
        "seconds": round(time.monotonic() - started, 2),
        "stopped": stopped,
        "labels": [attempt.label for attempt in attempts],
        "proof_cells": sum(attempt.outcome.cells for attempt in attempts),
        "claim": {"period": timing.period, "delay": timing.delay, "disturbances": disturbances},
    }
    # Members come back from the workers with frames of their own.
    return Certificate([member.in_frame(search.frame) for member in members], record)


def _run(grow: Callable[[Search], None], search: Search) -> str:
    try:
        run_task(grow, search)
    except OutOfTimeError:
        log.warning("the time limit is reached")
        return "time limit"
    except KeyboardInterrupt:
        log.warning("interrupted")
        return "interrupt"
    except BrokenExecutor:
        log.warning("a worker process was killed, perhaps for lack of memory; try fewer jobs")
        return "lost worker"
    return "finished"


def _preset(method: str) -> Callable[[Search], None]:
    if method not in METHODS:
        raise InputError(f"the method '{method}' is unknown. Use {' or '.join(METHODS)}.")
    return import_module(f"uis_cbf_ros.synthesis.{method}").grow


def _seconds(time_limit: float | None) -> float:
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"the time limit is {time_limit:g}, but must be some seconds above 0.")
    return min(time_limit or TIME_LIMIT, 1e8)
