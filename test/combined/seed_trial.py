"""One seed's problem, from its text to its filter, through the public interface alone."""

import tempfile
import time
import traceback
from collections import Counter
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from hard_driver import drive
from problem_generator import write_problem
from text_judge import Judge

from uis_cbf_ros import Certificate, NoProofError, Problem, SafetyFilter, synthesize, verify

SAMPLES, RAYS, RUNS = 512, 48, 10


@dataclass
class Trial:
    text: str
    kinds: set = field(default_factory=set)  # of its members; none if it got no set
    faults: list = field(default_factory=list)
    statuses: Counter = field(default_factory=Counter)  # of the steps that were guaranteed
    refusal: str = ""
    has_inputs: bool = False


def try_seed(seed):
    with tempfile.TemporaryDirectory() as folder:
        path = write_problem(seed, Path(folder))
        trial = Trial(path.read_text())
        try:
            _judge(trial, path, np.random.default_rng(seed))
        except NoProofError as error:
            trial.refusal = str(error)
            if "defect" in trial.refusal:  # a false set, which only the last check stopped
                trial.faults.append(trial.refusal)
        except Exception:
            trial.faults.append(traceback.format_exc())
    return trial


def _judge(trial, path, random):
    _synthesize(Problem.load(path)).save(stored := path.with_suffix(".npz"))
    certificate, trial.kinds = Certificate.load(stored), kinds_in(stored)
    if not (outcome := verify(certificate)):
        trial.faults.append(f"the stored set is {outcome}")
    judge = Judge(trial.text, path.parent)
    trial.has_inputs = bool(len(judge.inputs))
    faults, starts, targets = survey(judge, certificate.value, random)
    trial.faults += faults
    if len(starts):
        new_filter = partial(SafetyFilter, certificate)
        faults, trial.statuses = drive(judge, new_filter, starts, targets, random)
        trial.faults += faults


def _synthesize(problem):
    _compile_kernels()
    seconds = 6 if "footprint" in problem.text else 1 + min(len(problem.state_names), 3)
    # The limit counts processor time, so that a busy machine finds as many sets.
    with patch("time.monotonic", time.process_time):
        return synthesize(problem, jobs=1, time_limit=seconds)


@cache
def _compile_kernels():
    """With an empty cache, that would use up the time of the first rollout."""
    text = "states: {x: [0, 1]}\ninputs: {u: [-1, 1]}\ndynamics: {x: tanh(u)}\ntiming: {delay: 0}"
    synthesize(Problem.parse(text), jobs=1)


def kinds_in(path):
    """By the names of the arrays, as docs/certificate.md gives them."""
    marks = {"heights": "mesh", "normals": "polytope", "factors": "product"}
    with np.load(path) as arrays:
        kinds = {marks.get(name.rpartition("_")[2]) for name in arrays}
        coasting = (arrays[name].any() for name in arrays if name.endswith("_coasting"))
        return kinds - {None} | {"brakes" if any_do else "settles" for any_do in coasting}


def survey(judge, value, random):
    """The set's own faults, and states in it to start from, each with a forbidden target."""
    low, high = judge.domain.T
    states = random.uniform(low, high, (SAMPLES, len(low)))
    around = random.uniform(low - 0.1 * judge.widths, high + 0.1 * judge.widths, states.shape)
    initial = _initial_states(judge, random)
    states = np.vstack([states, initial])
    held = value(states) >= 0
    missed = states[~held & judge.in_region("initial", states)]
    faults = [f"the set lacks the initial state {state}" for state in missed[:1]]
    if not held.any():
        return faults, [], []
    forbidden = np.vstack([each[judge.forbidden(each)] for each in (states, around)])
    inner, targets = (
        random.choice(states[held], SAMPLES // 2),
        random.choice(forbidden, SAMPLES // 2),
    )
    barely_forbidden = _crossing(judge.forbidden, targets, inner, 20)
    edge = _crossing(lambda x: value(x) >= 0, inner[:RAYS], targets[:RAYS], 12)
    claimed = np.vstack([states[held], edge, barely_forbidden[value(barely_forbidden) >= 0]])
    wrong = claimed[judge.forbidden(claimed)]
    faults += [f"the set holds the forbidden state {state}" for state in wrong[:1]]
    depths = np.resize([0, 0.02, 0.1, 0.3, 1], (RUNS, 1))
    starts = edge[:RUNS] + depths * (inner[:RUNS] - edge[:RUNS])
    starts = np.where(value(starts)[:, None] >= 0, starts, inner[:RUNS])
    return faults, starts, targets[:RUNS]


def _crossing(holds, inside, outside, halvings):
    """Points at which `holds` is true, next to ones at which it is not."""
    for _ in range(halvings):
        middle = (inside + outside) / 2
        kept = holds(middle)[:, None]
        inside, outside = np.where(kept, middle, inside), np.where(kept, outside, middle)
    return inside


def _initial_states(judge, random):
    """Random states would miss so small a region. The generator writes each as a box."""
    states = [np.zeros((0, len(judge.domain)))]
    for region in judge.file.get("initial", []):
        bounds = {name: (low, high) for low, name, high in (each.split(" <= ") for each in region)}
        box = np.array([bounds[name] for name in judge.file["states"]], float)
        states.append(
            box[:, 0] + np.ptp(box, axis=1) * random.choice([0.001, 0.5, 0.999], (16, len(box)))
        )
    return np.vstack(states)
