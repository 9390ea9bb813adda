"""What became of simulated runs, in words."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.reports.description import is_implicit, percentage
from uis_cbf_ros.simulation.run import LaserRun, Run

_ROUNDING = 1e-6  # of h; far above the integrator's error


def fault(certificate: Certificate, run: Run) -> str | None:
    """How the run falls short of what the certificate claims, if it does."""
    said = run.guaranteed
    if said is not None and not said.any() and certificate.problem.sensor_error.any():
        return None  # under sensor error, nothing is claimed until the filter says so
    return _mishap(certificate, run)


def fate(certificate: Certificate, run: Run) -> str:
    if found := _mishap(certificate, run):
        return found
    if (left := run.first_exit(certificate.problem)) is not None:
        return f"every constraint held until the state left the domain, after {left:.3g} s"
    return f"every constraint held for {run.times[-1]:.3g} s"


def compare(certificate: Certificate, unfiltered: Run, filtered: Run, steps: Counter[str]) -> str:
    total = steps.total()
    shares = ", ".join(f"{percentage(count / total)} {name}" for name, count in steps.most_common())
    return (
        f"Without the filter: {fate(certificate, unfiltered)}.\n"
        f"With the filter:    {fate(certificate, filtered)}.\n"
        f"Of {total} filter steps: {shares}.{_guarantee(filtered)}"
    )


def summarize_free(certificate: Certificate, runs: Sequence[Run]) -> str:
    opening = (
        f"The plant has no input to filter. Of {len(runs)} paths from the boundary of the set,"
    )
    faults = [found for run in runs if (found := fault(certificate, run))]
    if faults:
        return f"{opening} {len(faults)} failed. In the first, {faults[0]}."
    longest = max(run.times[-1] for run in runs)
    exits = sum(run.first_exit(certificate.problem) is not None for run in runs)
    leaving = f" {exits} ended by leaving the domain, as the problem allows." if exits else ""
    return f"{opening} all kept every constraint, for up to {longest:.3g} s.{leaving}"


def _mishap(certificate: Certificate, run: Run) -> str | None:
    problem = certificate.problem
    lost = ~np.isfinite(run.states).all(1)
    if lost.any():
        return f"the model could not be integrated beyond {run.times[lost.argmax() - 1]:.3g} s"
    if (broken := run.first_violation(problem)) is not None:
        return f"a constraint was broken after {broken:.3g} s"
    may_lapse = (
        isinstance(run, LaserRun) or problem.drives or problem.servos
    )  # to leave what is too near
    if (lapse := _first_lapse(run)) is not None and not may_lapse:
        return f"the filter withdrew its guarantee after {lapse:.3g} s"
    if is_implicit(certificate):  # h may dip below 0 while the filter keeps its last plan
        return None
    outside = problem.in_domain(run.states) & (certificate.value(run.states) < -_ROUNDING)
    if outside.any():
        return f"the state left the proven set after {run.times[outside.argmax()]:.3g} s"
    return None


def _guarantee(run: Run) -> str:
    if run.guaranteed is None:
        return ""
    if not run.guaranteed.any():
        return " None said `guaranteed`."
    until = "" if (lapse := _first_lapse(run)) is None else f", with a break at {lapse:.3g} s"
    return f" Guaranteed from {run.times[run.guaranteed.argmax()]:.3g} s{until}."


def _first_lapse(run: Run) -> float | None:
    if run.guaranteed is None:
        return None
    lapsed = np.logical_or.accumulate(run.guaranteed) & ~run.guaranteed
    return float(run.times[lapsed.argmax()]) if lapsed.any() else None
